package render

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// These keys are read again when a raw frame is decoded.
const (
	KeySession    = "bmp_session"
	KeyRouter     = "bmp_router"
	KeyRouterName = "bmp_router_name"
	KeyCollector  = "bmp_collector"
)

// Metadata is the metadata of a message. None of it varies per prefix, so a
// decoder hands out the same pointer for as long as it can.
type Metadata struct {
	facts
	// tags is those that hold for the whole router or peer.
	tags tags.Found
	// ofLines is the part that a message of many lines carries, once that has been asked for.
	ofLines *Metadata
}

// facts is what the metadata is made from, in a form that is cheap to compare.
type facts struct {
	identity  event.Identity
	collector string
	kind      event.Type
	version   uint8
	dialect   string
	hour      int64
	peer      netip.Addr
	peerASN   uint32
	table     wire.Text
	rib       bgp.Optional[bmp.RIB]
	family    bgp.Optional[bgp.Family]
	action    string
	change    event.Change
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
	set(KeyCollector, wire.Text(m.collector).Printable())
	set(KeyRouter, when(m.identity.Router.Address.IsValid(), m.identity.Router.Address.String()))
	set(KeyRouterName, m.identity.Router.Name.Printable())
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
	for tag := range m.tags.All {
		set(TagKeyPrefix+tag.Name, wire.Text(tag.Value).Printable())
	}
}

// TagKeyPrefix comes before the name of a tag in its key of metadata.
const TagKeyPrefix = "bmp_tag_"

// AllMetadata stands for every key in a list of the metadata to set.
const AllMetadata = "all"

// MetadataChoice has the keys of metadata that are to be set. Nil stands for all of them.
type MetadataChoice map[string]bool

// Has reports whether a key is to be set.
func (c MetadataChoice) Has(key string) bool { return c == nil || c[key] }

// IsMetadataKey reports whether a record's metadata can have a key.
func IsMetadataKey(key string) bool {
	return slices.Contains(fixedKeys(), key) || strings.HasPrefix(key, TagKeyPrefix) && key != TagKeyPrefix
}

// MetadataKeys lists the keys that a record's metadata can have, for a message to the user.
func MetadataKeys() string { return strings.Join(append(fixedKeys(), TagKeyPrefix+"NAME"), ", ") }

func fixedKeys() (keys []string) {
	new(Metadata).Each(func(key, _ string) { keys = append(keys, key) })
	return append(keys, KeyRouteID)
}

// ChooseMetadata reads a user's list of keys. The error has a part for each name that is no key.
func ChooseMetadata(names []string) (MetadataChoice, error) {
	choice := MetadataChoice{}
	var faults []error
	for _, name := range names {
		key := userinput.Name(name)
		if key != AllMetadata && !IsMetadataKey(key) {
			faults = append(faults, fmt.Errorf("%q is not one of %s, %s", name, AllMetadata, MetadataKeys()))
		}
		choice[key] = true
	}
	if choice[AllMetadata] {
		choice = nil
	}
	return choice, errors.Join(faults...)
}

// MetadataCacheSize bounds the distinct Metadata that are kept for sharing.
const MetadataCacheSize = 1024

type metadataCache struct {
	last  *Metadata
	known map[facts]*Metadata
	// recent spares most routes a lookup in known, whose keys are slow to hash.
	recent [128]*Metadata
	// tags is what all of those were made with.
	tags *tags.Set
}

func (c *metadataCache) useTags(set *tags.Set) {
	if set != c.tags {
		*c = metadataCache{tags: set}
	}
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
		m.ofLines = c.intern(&facts{identity: m.identity, collector: m.collector, kind: m.kind, hour: m.hour})
	}
	return m.ofLines
}

// isOf compares the facts that all routes of a section share.
func (f *facts) isOf(section event.Section) bool {
	e := section.Event
	return f.family.Value == section.Family && f.action == section.Action() &&
		f.peer == e.Peer.Address && f.peerASN == e.Peer.ASN && f.rib.Value == e.Peer.RIB && f.kind == e.Type &&
		f.hour == e.ReceivedAt.Unix()/3600 && f.version == e.Version && f.dialect == e.Dialect &&
		f.identity == *e.Session && f.collector == e.Collector
}

func factsOf(e *event.Event) facts {
	f := facts{identity: *e.Session, kind: e.Type, version: e.Version, dialect: e.Dialect, hour: e.ReceivedAt.Unix() / 3600}
	f.collector = e.Collector
	f.table = e.Annotations.Table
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
		c.last = &Metadata{facts: *f, tags: c.tags.AppendOfRouter(nil, f.identity.Router.Address, f.identity.Router.Name)}
		if f.peer.IsValid() {
			c.last.tags = c.tags.AppendOfPeer(c.last.tags, f.peer, f.peerASN)
		}
		c.known[*f] = c.last
	}
	return c.last
}
