package archive

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// Reader turns records into events. It is not safe for concurrent use.
type Reader struct {
	// DropVerdicts takes the keys of the RPKI out of each record, since its route is to be validated anew.
	DropVerdicts bool

	keys    record.Reader
	event   event.Event
	session event.Identity
	// wholePeer is the last value of peer that had an address.
	wholePeer string

	// These are storage.
	substitute longtail.Substitute
	key        []byte
}

// Read returns the event of a record, which is valid until the next call. Its ReceivedAt is
// zero if the record has no time.
func (r *Reader) Read(line []byte) (*event.Event, error) {
	r.keys.Load(line)
	if err := r.checkKeys(); err != nil {
		return nil, err
	}
	e := r.clearEvent()
	if err := r.keys.Read(e); err != nil {
		return nil, err
	}
	if e.HasPeer {
		r.finishPeer()
	}
	e.Verbatim = event.Verbatim{Record: line}
	e.Upstream.Tracked = e.Upstream.Change != event.Untracked || e.Type >= event.SnapshotStart
	e.Upstream.Implied = e.Cause != 0 || e.Type >= event.SnapshotStart
	switch {
	case e.Type.HasRoutes():
		return e, r.finishRoute()
	case e.Type == event.EndOfRIB:
		return e, nil
	default:
		return e, r.readDetails()
	}
}

func (r *Reader) clearEvent() *event.Event {
	r.session = event.Identity{}
	e := &r.event
	*e = event.Event{Session: &r.session, Update: e.Update, Verdicts: e.Verdicts[:0]}
	e.Upstream.Present = true
	e.HasPeer = r.has("peer")
	return e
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
	kind := r.keys.Get("type")
	required := requiredKeys[kind.Str]
	if !kind.Exists() {
		required = []string{"type"}
		if r.has("prefix") {
			required = append(required, requiredKeys["route"]...)
		}
	}
	var missing []string
	for _, key := range required {
		if !r.has(key) {
			missing = append(missing, key)
		}
	}
	if len(missing) > 0 {
		return tooFewKeys(missing...)
	}
	if peer := r.keys.Get("peer"); peer.Exists() && peer.Raw != r.wholePeer {
		if !peer.Get("address").Exists() {
			return tooFewKeys("peer.address")
		}
		r.wholePeer = peer.Raw
	}
	return nil
}

func tooFewKeys(missing ...string) error {
	return fmt.Errorf("it has too few keys: it lacks %s, perhaps because it was written with fields", strings.Join(missing, ", "))
}

func (r *Reader) has(key string) bool { return r.keys.Get(key).Exists() }

func (r *Reader) finishPeer() {
	e := &r.event
	if !r.has("rib") && strings.Contains(r.keys.Get("peer_flags").Raw, "post_policy") {
		e.Peer.RIB = bmp.AdjRIBInPost
	}
	e.PeerKey = e.Peer.Key()
}

// These keys stay as JSON, because the bytes that they were decoded from cannot be worked out.
var (
	rareRouteKeys     = record.KeysOf[longtail.NLRI]()
	rareAttributeKeys = append(record.KeysOf[longtail.Attributes](), record.Key{Name: "srv6_sid"})
)

func (r *Reader) finishRoute() error {
	e := &r.event
	r.substitute.Route = r.appendObject(r.substitute.Route[:0], rareRouteKeys)
	r.substitute.Attributes = r.appendObject(r.substitute.Attributes[:0], rareAttributeKeys)
	section := &e.Update.Sections[0]
	section.Opaque = !section.Family.Known()
	if err := cmp.Or(r.checkRoute(section), e.Rare.DecodeSubstitute(&e.Update, r.substitute)); err != nil {
		return err
	}
	r.recoverIdentity()
	e.Verbatim.HasVerdict = e.Verdicts[0] != 0
	if r.DropVerdicts && e.Verbatim.HasVerdict {
		e.Verbatim = event.Verbatim{Record: record.WithoutVerdict(e.Verbatim.Record)}
	}
	return nil
}

// checkRoute checks that the record says which route it is of.
func (r *Reader) checkRoute(section *bgp.Section) error {
	route := &section.Routes[0]
	switch addressLen, hasRD := section.Family.PrefixLayout(); {
	case route.HasPrefix() && hasRD && !route.RD.Present:
		return tooFewKeys("rd")
	case route.HasPrefix() || route.NLRI != nil:
		return nil
	case addressLen > 0:
		return tooFewKeys("prefix")
	case len(r.substitute.Route) == 0:
		return tooFewKeys("the route itself")
	default:
		return nil
	}
}

// appendObject appends an object with those of some keys that the record has, or nothing.
func (r *Reader) appendObject(dst []byte, keys []record.Key) []byte {
	if !r.keys.HasRareKeys() {
		return dst
	}
	for _, key := range keys {
		if value := r.keys.Get(key.Name); value.Exists() {
			dst = append(dst, `,"`+key.Name+`":`...)
			dst = append(dst, value.Raw...)
		}
	}
	if len(dst) == 0 {
		return dst
	}
	dst[0] = '{'
	return append(dst, '}')
}

func (r *Reader) readDetails() error {
	e := &r.event
	if e.Type == event.Error {
		e.Err = errors.New(wire.Text(r.keys.Get("error").Str).Printable())
		e.Message.Type = math.MaxUint8
		if kind := r.keys.Get("message_type"); kind.Exists() {
			e.Message.Type = bmp.MessageType(kind.Uint())
		}
	}
	e.Details = new(bmp.Details)
	return json.Unmarshal(e.Verbatim.Record, e.Details)
}
