package archive

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// Reader turns records into events. It is not safe for concurrent use.
type Reader struct {
	// DropVerdicts takes the keys of the RPKI out of each record, since its route is to be validated anew.
	DropVerdicts bool

	event   event.Event
	session event.Identity
	members map[string]gjson.Result
	err     error // The first fault in the present record.

	// These are storage for the event.
	address     [16]byte
	labels      bgp.Labels
	asns        []uint32
	route, rare []byte
	key         []byte
}

// Read returns the event of a record, which is valid until the next call. Its ReceivedAt is
// zero if the record has no time.
func (r *Reader) Read(line []byte) (*event.Event, error) {
	r.load(line)
	if err := r.checkKeys(); err != nil {
		return nil, err
	}
	e := &r.event
	e.Reset(uint8(r.number(r.members["bmp_version"], "bmp_version", math.MaxUint8)), 0)
	e.Tracking = event.Tracking{}
	e.Upstream = event.Upstream{Present: true}
	e.Verbatim = event.Verbatim{Record: line}
	e.Err = nil
	e.Type = event.Type(r.choice("type", event.TypeNames[:]))
	e.Tags = bmp.Tags{Table: wire.Text(strings.Clone(r.members["table"].Str))}
	r.readPlace()
	r.readPeer()
	switch {
	case e.Type.HasRoutes():
		r.readRoute()
		r.recoverIdentity()
	case e.Type == event.EndOfRIB:
		e.Family = r.family()
	default:
		r.readDetails()
	}
	if e.Type == event.SnapshotEnd {
		e.Count = int(r.members["count"].Int())
	}
	e.Upstream.Tracked = e.Upstream.Change != event.Untracked || e.Type >= event.SnapshotStart
	e.Upstream.Implied = e.Cause != 0 || e.Type >= event.SnapshotStart
	if r.DropVerdicts && e.Verbatim.HasVerdict {
		e.Verbatim = event.Verbatim{Record: record.WithoutVerdict(line)}
	}
	return e, r.err
}

func (r *Reader) load(line []byte) {
	if r.members == nil {
		r.members = map[string]gjson.Result{}
	}
	clear(r.members)
	r.err = nil
	for key, value := range gjson.ParseBytes(line).ForEach {
		if value.Type != gjson.Null {
			r.members[key.Str] = value
		}
	}
}

// requiredKeys has what it takes, beside the type, to tell what a record is about.
var requiredKeys = map[string][]string{
	"route":          {"peer", "rib", "action", "family"},
	"snapshot_route": {"peer", "rib", "family"},
	"end_of_rib":     {"peer", "rib", "family"},
	"peer_up":        {"peer"},
	"peer_down":      {"peer"},
	"stats":          {"peer"},
}

func (r *Reader) checkKeys() error {
	kind, hasType := r.members["type"]
	required := requiredKeys[kind.Str]
	if !hasType {
		required = []string{"type"}
		if r.has("prefix") {
			required = append(required, requiredKeys["route"]...)
		}
	}
	if missing := slices.DeleteFunc(slices.Clone(required), r.has); len(missing) > 0 {
		return tooFewKeys(missing...)
	}
	return nil
}

func tooFewKeys(missing ...string) error {
	return fmt.Errorf("it has too few keys: it lacks %s, perhaps because it was written with fields", strings.Join(missing, ", "))
}

func (r *Reader) has(key string) bool {
	_, ok := r.members[key]
	return ok
}

func (r *Reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// check notes a value that is not what its key should have.
func (r *Reader) check(ok bool, key string, value gjson.Result) {
	if !ok {
		r.fail(fmt.Errorf("%s cannot have the value %.60s", key, wire.Text(value.Raw).Printable()))
	}
}

// number returns zero for a value that is absent.
func (r *Reader) number(value gjson.Result, key string, highest uint64) uint64 {
	isWhole := value.Type == gjson.Number && value.Num >= 0 && value.Num == math.Trunc(value.Num)
	if value.Type == gjson.String {
		r.fail(fmt.Errorf("%s is text, and must be a number", key))
	}
	r.check(!value.Exists() || isWhole && value.Uint() <= highest, key, value)
	return value.Uint()
}

func (r *Reader) choice(key string, names []string) int {
	i := slices.Index(names, r.members[key].Str)
	r.check(i >= 0, key, r.members[key])
	return max(i, 0)
}

// addr returns the zero Addr for a value that is absent.
func (r *Reader) addr(value gjson.Result, key string) netip.Addr {
	if !value.Exists() {
		return netip.Addr{}
	}
	addr, err := netip.ParseAddr(value.Str)
	r.check(err == nil && addr.Zone() == "", key, value)
	return addr.WithZone("")
}

func (r *Reader) rd(value gjson.Result, key string) (rd bgp.RD) {
	r.check(!value.Exists() || rd.UnmarshalText([]byte(value.Str)) == nil, key, value)
	return rd
}

func (r *Reader) family() (family bgp.Family) {
	value := r.members["family"]
	r.check(family.UnmarshalText([]byte(value.Str)) == nil, "family", value)
	return family
}

func (r *Reader) time(key string) time.Time {
	value, ok := r.members[key]
	if !ok {
		return time.Time{}
	}
	t, err := time.Parse(time.RFC3339Nano, value.Str)
	if err != nil {
		t, err = userinput.Time(value.Str) // A database may have written the record again.
	}
	r.check(err == nil, key, value)
	return t
}

// sessionID matches an ID that can be written without escaping.
var sessionID = regexp.MustCompile(`^[\w-]{0,64}$`)

func (r *Reader) readPlace() {
	e := &r.event
	if id := r.members["session"]; id.Str != r.session.ID {
		r.check(sessionID.MatchString(id.Str), "session", id)
		if r.err == nil {
			r.session.ID = strings.Clone(id.Str)
		}
	}
	router := r.members["router"]
	r.session.Router.Address = r.addr(router.Get("address"), "router.address")
	if name := router.Get("name").Str; name != string(r.session.Router.Name) {
		r.session.Router.Name = wire.NewText([]byte(name))
	}
	e.Session = &r.session
	e.Seq = r.number(r.members["seq"], "seq", math.MaxInt64)
	e.Part = int(r.number(r.members["part"], "part", math.MaxInt32))
	e.ReceivedAt = r.time("received_at")
}

func (r *Reader) readPeer() {
	e := &r.event
	peer, hasPeer := r.members["peer"]
	e.HasPeer = hasPeer
	if !hasPeer {
		return
	}
	address := peer.Get("address")
	if !address.Exists() {
		r.fail(tooFewKeys("peer.address"))
	}
	e.Peer.Address = r.addr(address, "peer.address")
	e.Peer.ASN = uint32(r.number(peer.Get("asn"), "peer.asn", math.MaxUint32))
	e.Peer.BGPID = r.addr(peer.Get("bgp_id"), "peer.bgp_id")
	e.Peer.Mask = r.addr(peer.Get("mask"), "peer.mask")
	e.Peer.Distinguisher = r.rd(peer.Get("distinguisher"), "peer.distinguisher")
	e.Peer.Type = r.peerType(peer.Get("type"))
	e.Peer.Filtered = r.members["filtered"].Bool()
	if at := r.time("timestamp"); !at.IsZero() {
		e.Peer.Time = bmp.Timestamp{Seconds: uint32(at.Unix()), Micros: uint32(at.Nanosecond() / 1000)}
	}
	if r.has("rib") {
		e.Peer.RIB = bmp.RIB(r.choice("rib", bmp.RIBNames[:]))
	} else if strings.Contains(r.members["peer_flags"].Raw, "post_policy") {
		e.Peer.RIB = bmp.AdjRIBInPost
	}
	e.PeerKey = e.Peer.Key()
}

func (r *Reader) peerType(value gjson.Result) bmp.PeerType {
	for number := range math.MaxUint8 + 1 {
		if kind := bmp.PeerType(number); !value.Exists() || kind.String() == value.Str {
			return kind
		}
	}
	r.check(false, "peer.type", value)
	return 0
}

// readUnknownTLVs serves a Peer Down, which may name further tables in them.
func (r *Reader) readUnknownTLVs() {
	for _, tlv := range r.members["tlvs"].ForEach {
		if value, err := hex.DecodeString(tlv.Get("value").Str); err == nil && !tlv.Get("pen").Exists() {
			r.event.Tags.Unknown = append(r.event.Tags.Unknown, &bmp.TLV{Type: uint16(tlv.Get("type").Uint()), Value: value})
		}
	}
}

func (r *Reader) readDetails() {
	e := &r.event
	e.Details = new(bmp.Details)
	r.fail(json.Unmarshal(e.Verbatim.Record, e.Details))
	if e.Type == event.PeerDown {
		r.readUnknownTLVs()
	}
	if e.Type != event.Error {
		return
	}
	e.Err = errors.New(wire.Text(r.members["error"].Str).Printable())
	e.Message.Type = math.MaxUint8
	if kind, ok := r.members["message_type"]; ok {
		e.Message.Type = bmp.MessageType(kind.Uint())
	}
}
