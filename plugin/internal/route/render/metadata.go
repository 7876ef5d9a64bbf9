package render

import (
	"errors"
	"net/netip"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// These keys are read again when a raw frame is decoded.
const (
	KeySession = "bmp_session"
	KeyRouter  = "bmp_router"
)

// Metadata is the metadata of a message. None of it varies per prefix, so a
// decoder hands out the same pointer for as long as it can.
type Metadata struct {
	facts
	// ofLines is the part that a message of many lines carries, once that has been asked for.
	ofLines *Metadata
}

// facts is what the metadata is made from, in a form that is cheap to compare.
type facts struct {
	identity event.Identity
	kind     event.Type
	version  uint8
	dialect  string
	hour     int64
	peer     netip.Addr
	peerASN  uint32
	table    wire.Text
	rib      bgp.Optional[bmp.RIB]
	family   bgp.Optional[bgp.Family]
	action   string
	change   event.Change
}

// Each calls set for every key, with an empty value if the key does not apply.
// A router's text is made printable, since metadata ends up in headers and logs.
func (m *Metadata) Each(set func(key, value string)) {
	when := func(applies bool, value string) string {
		if applies {
			return value
		}
		return ""
	}
	hour := time.Unix(m.hour*3600, 0).UTC()

	set("bmp_type", m.kind.String())
	set(KeySession, m.identity.ID)
	set(KeyRouter, when(m.identity.Router.Address.IsValid(), m.identity.Router.Address.String()))
	set("bmp_router_name", m.identity.Router.Name.Printable())
	set("bmp_version", when(m.version != 0, strconv.Itoa(int(m.version))))
	set("bmp_dialect", m.dialect)
	set("bmp_received_date", hour.Format(time.DateOnly))
	set("bmp_received_hour", hour.Format("15"))
	set("bmp_peer", when(m.peer.IsValid(), m.peer.String()))
	set("bmp_peer_asn", when(m.peer.IsValid(), strconv.FormatUint(uint64(m.peerASN), 10)))
	set("bmp_table", m.table.Printable())
	set("bmp_rib", when(m.rib.Present, m.rib.Value.String()))
	set("bmp_family", when(m.family.Present, m.family.Value.String()))
	set("bmp_action", m.action)
	set("bmp_change", m.change.String())
}

// AllMetadata stands for every key in a list of the metadata to set.
const AllMetadata = "all"

// OmittedMetadata returns the keys of a record's metadata that a user's list does not name, or nil if
// the list has [AllMetadata]. The error has a part for each name that is no key.
func OmittedMetadata(names []string) (map[string]bool, error) {
	var keys []string
	new(Metadata).Each(func(key, _ string) { keys = append(keys, key) })
	keys = append(keys, KeyRouteID)

	omitted := map[string]bool{}
	for _, key := range keys {
		omitted[key] = true
	}
	var faults []error
	options := append([]string{AllMetadata}, keys...)
	for _, name := range names {
		switch i, errName := userinput.Choose(name, options); {
		case errName != nil:
			faults = append(faults, errName)
		case options[i] == AllMetadata:
			omitted = nil
		default:
			delete(omitted, options[i])
		}
	}
	return omitted, errors.Join(faults...)
}

// MetadataCacheSize bounds the distinct Metadata that are kept for sharing.
const MetadataCacheSize = 1024

type metadataCache struct {
	last  *Metadata
	known map[facts]*Metadata
	// recent spares most routes a lookup in known, whose keys are slow to hash.
	recent [128]*Metadata
}

// ofEvent returns the metadata of an event that has no routes.
func (c *metadataCache) ofEvent(e *event.Event) *Metadata {
	f := factsOf(e)
	if e.Type == event.EndOfRIB {
		f.family = bgp.Some(e.Family)
	}
	return c.intern(&f)
}

// ofRoutes returns the metadata of those routes of a section that have one table and one change.
func (c *metadataCache) ofRoutes(section event.Section, table wire.Text, change event.Change) *Metadata {
	e := section.Event
	place := &c.recent[(section.Spread()+uint64(change))%uint64(len(c.recent))]
	if m := *place; m != nil && m.isOf(section) && m.table == table && m.change == change {
		return m
	}
	f := factsOf(e)
	f.table = table
	f.change = change
	f.family = bgp.Some(section.Family)
	f.action = section.Action()
	*place = c.intern(&f)
	return *place
}

// ofLines leaves out the keys that differ among the routes of a table dump, since a message of many
// lines would have to end at each change of one.
func (c *metadataCache) ofLines(m *Metadata) *Metadata {
	if m.ofLines == nil {
		m.ofLines = c.intern(&facts{identity: m.identity, kind: m.kind, hour: m.hour})
	}
	return m.ofLines
}

// isOf compares the facts that all routes of a section share.
func (f *facts) isOf(section event.Section) bool {
	e := section.Event
	return f.family.Value == section.Family && f.action == section.Action() &&
		f.peer == e.Peer.Address && f.peerASN == e.Peer.ASN && f.rib.Value == e.Peer.RIB && f.kind == e.Type &&
		f.hour == e.ReceivedAt.Unix()/3600 && f.version == e.Version && f.dialect == e.Dialect && f.identity == *e.Session
}

func factsOf(e *event.Event) facts {
	f := facts{identity: *e.Session, kind: e.Type, version: e.Version, dialect: e.Dialect, hour: e.ReceivedAt.Unix() / 3600}
	f.table = e.Tags.Table
	if e.HasPeer {
		f.peer, f.peerASN = e.Peer.Address, e.Peer.ASN
	}
	if e.Type.HasRoutes() || e.Type == event.EndOfRIB {
		f.rib = bgp.Some(e.Peer.RIB)
	}
	return f
}

func (c *metadataCache) intern(f *facts) *Metadata {
	if c.last != nil && c.last.facts == *f {
		return c.last
	}
	c.last = c.known[*f]
	if c.last == nil {
		if c.known == nil || len(c.known) >= MetadataCacheSize {
			c.known = map[facts]*Metadata{}
		}
		c.last = &Metadata{facts: *f}
		c.known[*f] = c.last
	}
	return c.last
}
