package record

import (
	"net/netip"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Structurer makes the records of one session as the Go values that Benthos works
// on, with only the chosen keys. The common keys of a route come straight from
// their typed values. The rest are seldom present, and go by way of the [Encoder]
// so that each is defined once.
//
// Records share values, so whoever gets one must copy it before changing it.
type Structurer struct {
	IncludeRaw bool

	fields  Fields
	chosen  []sectionKey // Those of sectionKeys that fields has.
	shared  []member     // What the routes of the current section have in common.
	own     []member
	encoder Encoder
	scratch []byte

	// These change far less often than sections do.
	session, router, peer, arrival cachedValue
}

type member struct {
	key   string
	value any
}

// cachedValue is a value together with whatever it was made from.
type cachedValue struct {
	from  cacheKey
	value any
}

type cacheKey struct {
	session event.Identity
	peer    bmp.Peer
	time    time.Time
}

func (c *cachedValue) get(from cacheKey, build func() any) any {
	if c.value == nil || c.from != from {
		c.from, c.value = from, build()
	}
	return c.value
}

// sectionKey makes one value that the routes of a section share, or nil if they lack it.
type sectionKey struct {
	name             string
	announcementOnly bool
	value            func(*Structurer, event.Section) any
}

var sectionKeys = []sectionKey{
	{"type", false, func(_ *Structurer, s event.Section) any { return s.Event.Type.String() }},
	{"session", false, func(b *Structurer, s event.Section) any {
		return b.session.get(cacheKey{session: *s.Event.Session}, func() any { return s.Event.Session.ID })
	}},
	{"seq", false, func(_ *Structurer, s event.Section) any { return int64(s.Event.Seq) }},
	{"received_at", false, func(b *Structurer, s event.Section) any {
		at := s.Event.ReceivedAt
		return b.arrival.get(cacheKey{time: at}, func() any { return b.timeValue(at) })
	}},
	{"router", false, func(b *Structurer, s event.Section) any {
		return b.router.get(cacheKey{session: *s.Event.Session}, func() any { return memberValue(appendRouter(nil, s.Event.Session.Router)) })
	}},
	{"bmp_version", false, func(_ *Structurer, s event.Section) any { return valueIf(s.Event.Version != 0, int64(s.Event.Version)) }},
	{"timestamp", false, func(b *Structurer, s event.Section) any {
		if s.Event.Peer.Time == (bmp.Timestamp{}) {
			return nil
		}
		return b.timeValue(timeOf(s.Event.Peer.Time))
	}},
	{"peer", false, func(b *Structurer, s event.Section) any {
		peer := &s.Event.Peer.Peer
		return b.peer.get(cacheKey{peer: *peer}, func() any { return memberValue(appendPeer(nil, peer)) })
	}},
	{"filtered", false, func(_ *Structurer, s event.Section) any { return valueIf(s.Event.Peer.Filtered, true) }},
	{"rib", false, func(_ *Structurer, s event.Section) any { return s.Event.Peer.RIB.String() }},
	{"action", false, func(_ *Structurer, s event.Section) any { return s.Action() }},
	{"family", false, func(_ *Structurer, s event.Section) any { return s.Family.String() }},

	{"next_hop", true, func(_ *Structurer, s event.Section) any { return addrValue(s.NextHop) }},
	{"next_hop_link_local", true, func(_ *Structurer, s event.Section) any { return addrValue(s.LinkLocal) }},
	{"origin", true, func(_ *Structurer, s event.Section) any {
		return valueIf(s.Attributes().Origin != "", s.Attributes().Origin)
	}},
	{"as_path", true, func(_ *Structurer, s event.Section) any {
		return listValue(s.Attributes().ASPath.ASNs, func(asn uint32) any { return int64(asn) })
	}},
	{"origin_asn", true, func(_ *Structurer, s event.Section) any {
		origin, ok := s.Attributes().ASPath.Origin()
		return valueIf(ok, int64(origin))
	}},
	{"med", true, func(_ *Structurer, s event.Section) any { return numberValue(s.Attributes().MED) }},
	{"local_pref", true, func(_ *Structurer, s event.Section) any { return numberValue(s.Attributes().LocalPref) }},
	{"communities", true, func(b *Structurer, s event.Section) any { return textsValue(b, s.Attributes().Communities) }},
	{"large_communities", true, func(b *Structurer, s event.Section) any { return textsValue(b, s.Attributes().LargeCommunities) }},
}

// Choose sets the keys that records are to have. Nil stands for all of them.
func (b *Structurer) Choose(fields Fields) {
	b.fields, b.chosen = fields, b.chosen[:0]
	for _, key := range sectionKeys {
		if b.wants(key.name) {
			b.chosen = append(b.chosen, key)
		}
	}
}

func (b *Structurer) wants(key string) bool {
	if b.fields == nil {
		return true
	}
	_, chosen := b.fields[key]
	return chosen
}

// Event returns the record of any event but a Routes event.
func (b *Structurer) Event(e *event.Event) map[string]any {
	b.encoder.IncludeRaw = b.IncludeRaw
	b.scratch = b.encoder.AppendEvent(b.scratch[:0], e)
	return objectOf(b.addObject(b.own[:0], b.scratch), nil)
}

// BeginSection prepares for the routes of one section.
func (b *Structurer) BeginSection(s event.Section) {
	b.shared = b.shared[:0]
	for _, key := range b.chosen {
		if !key.announcementOnly || !s.Withdraw {
			b.shared = b.add(b.shared, key.name, key.value(b, s))
		}
	}
	b.encoder.IncludeRaw = b.IncludeRaw
	rest := b.scratch[:0]
	if !s.Withdraw {
		rest = appendSegments(rest, &s.Attributes().ASPath)
		rest = appendAggregationAndReflection(rest, s.Attributes())
		rest = appendUncommonAttributes(rest, s)
	}
	b.scratch = b.encoder.appendTrouble(rest, s.Event)
	b.shared = b.addMembers(b.shared, b.scratch)
}

// Route returns the record of a route of the current section. id is the route's ID, if a
// routing table has given it one.
func (b *Structurer) Route(route event.Route, id string) map[string]any {
	own := b.own[:0]
	if b.wants("part") {
		own = append(own, member{"part", int64(route.Part())})
	}
	if b.wants("prefix") && route.NLRI.HasPrefix() {
		b.scratch = route.NLRI.AppendPrefix(b.scratch[:0])
		own = append(own, member{"prefix", string(b.scratch)})
	}
	rare, tags := route.Rare(), route.Tags()
	rest := appendBeyondPrefix(b.scratch[:0], route, rare)
	rest = b.encoder.appendTags(rest, tags, route.Event.TableOf(tags, route.Family))
	rest = b.encoder.appendTracking(rest, route, id)
	if rare != nil && len(rare.Warnings) > 0 {
		rest = appendWarnings(rest, route.Event.Warnings, rare.Warnings)
	}
	b.scratch = rest
	b.own = b.addMembers(own, rest)
	return objectOf(b.shared, b.own)
}

func objectOf(shared, own []member) map[string]any {
	object := make(map[string]any, len(shared)+len(own))
	for _, m := range shared {
		object[m.key] = m.value
	}
	for _, m := range own {
		object[m.key] = m.value
	}
	return object
}

// add adds what is chosen of a chosen key's value.
func (b *Structurer) add(members []member, key string, value any) []member {
	if picked := b.fields[key].pick(value); picked != nil {
		members = append(members, member{key, picked})
	}
	return members
}

// addMembers adds JSON members, each of which starts with a comma. It overwrites the first comma.
func (b *Structurer) addMembers(members []member, json []byte) []member {
	if len(json) == 0 {
		return members
	}
	json[0] = '{'
	return b.addObject(members, append(json, '}'))
}

func (b *Structurer) addObject(members []member, json []byte) []member {
	for key, value := range gjson.ParseBytes(json).ForEach {
		if b.wants(key.Str) {
			members = b.add(members, key.Str, valueOf(value))
		}
	}
	return members
}

// memberValue returns the value of a single JSON member, or nil if there is none.
func memberValue(json []byte) any {
	if len(json) == 0 {
		return nil
	}
	json[0] = '{'
	for _, value := range ParseValues(append(json, '}')) {
		return value
	}
	return nil
}

func (b *Structurer) timeValue(t time.Time) any {
	b.scratch = b.encoder.tagTime.append(b.scratch[:0], "", t)
	return string(b.scratch[1 : len(b.scratch)-1]) // The quotes go.
}

func valueIf[T any](present bool, value T) any {
	if !present {
		return nil
	}
	return value
}

func numberValue(n bgp.Optional[uint32]) any { return valueIf(n.Present, int64(n.Value)) }

func addrValue(addr netip.Addr) any {
	if !addr.IsValid() {
		return nil
	}
	return addr.String()
}

func listValue[T any](items []T, value func(T) any) any {
	if len(items) == 0 {
		return nil
	}
	values := make([]any, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}

func textsValue[T interface{ AppendTo([]byte) []byte }](b *Structurer, items []T) any {
	return listValue(items, func(item T) any {
		b.scratch = item.AppendTo(b.scratch[:0])
		return string(b.scratch)
	})
}
