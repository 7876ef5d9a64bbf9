package record

import (
	"maps"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Structured returns the record as the Go values that Benthos works on. A [Structurer] gives the same, faster.
func (r *Record) Structured(fields *Fields) map[string]any {
	if r.json != nil {
		return ParseValues(r.AppendJSON(nil, fields))
	}
	return objectOf(0, addGroups(nil, r, fields.groups()))
}

// Structurer makes the records of one session as Go values. It makes each value only as often as its scope asks.
//
// Records share values, so whoever gets one must copy it before changing it.
type Structurer struct {
	IncludeRaw bool
	Fields     *Fields

	record  Record
	chosen  *Fields // It is what the groups and members here are for.
	groups  [scopes][]*group
	sender  memo[sender, member]
	arrival memo[time.Time, member]
	origin  memo[origin, member]
	nextHop memo[nextHop, member]
	section []member
	route   []member
	shared  map[string]any // It has all members but those of the route, once a route has needed them.
}

type member struct {
	key   string
	value any
}

// Event returns the record of an event that has no routes.
func (b *Structurer) Event(e *event.Event) map[string]any {
	b.record.IncludeRaw = b.IncludeRaw
	return b.record.SetEvent(e).Structured(b.Fields)
}

// BeginSection prepares for the routes of one section.
func (b *Structurer) BeginSection(s event.Section) {
	if !b.sender.isSet || b.chosen != b.Fields {
		*b = Structurer{IncludeRaw: b.IncludeRaw, Fields: b.Fields, chosen: b.Fields}
		for _, g := range b.Fields.groups() {
			b.groups[g.scope] = append(b.groups[g.scope], g)
		}
	}
	b.record.IncludeRaw = b.IncludeRaw
	b.record.setShared(s.Route(0))
	if b.sender.changeTo(senderOf(s.Event)) {
		b.sender.items = b.refill(b.sender.items, perSender)
	}
	if b.arrival.changeTo(s.Event.ReceivedAt) {
		b.arrival.items = b.refill(b.arrival.items, perArrival)
	}
	if b.origin.changeTo(originOf(s)) {
		b.origin.items = b.refill(b.origin.items, perOrigin)
	}
	if b.nextHop.changeTo(nextHopOf(s)) {
		b.nextHop.items = b.refill(b.nextHop.items, perNextHop)
	}
	b.section = b.refill(b.section, perSection)
	b.shared = nil
}

// Route returns the record of a route of the current section. id is the route's ID, if a routing table has given it one.
func (b *Structurer) Route(route event.Route, id string) map[string]any {
	if r := b.record.SetRoute(route, id); r.json != nil {
		return r.Structured(b.Fields)
	}
	b.route = b.refill(b.route, perRoute)
	if b.shared == nil {
		b.shared = objectOf(len(b.route), b.sender.items, b.arrival.items, b.origin.items, b.nextHop.items, b.section)
	}
	// Copying a map is much faster than filling one, and the section's last route needs no copy.
	object := b.shared
	if route.NLRI == &route.Routes[len(route.Routes)-1] {
		b.shared = nil
	} else {
		object = maps.Clone(object)
	}
	for _, m := range b.route {
		object[m.key] = m.value
	}
	return object
}

// refill overwrites members with those of one scope.
func (b *Structurer) refill(members []member, of scope) []member {
	return addGroups(members[:0], &b.record, b.groups[of])
}

func addGroups(members []member, r *Record, groups []*group) []member {
	for _, g := range groups {
		if g.appliesTo(r) {
			members = addRows(members, r, g.rows)
		}
	}
	return members
}

func addRows(members []member, r *Record, rows []row) []member {
	for i := range rows {
		k := &rows[i]
		if !k.has(r) {
			continue
		}
		if value := k.chosenValue(r); value != nil {
			members = append(members, member{k.Name, value})
		}
	}
	return members
}

// chosenValue returns the value that a record has, or nil if no part of it is chosen.
func (k *row) chosenValue(r *Record) any {
	switch {
	case k.inner != nil:
		if members := addRows(make([]member, 0, len(k.inner)), k.subject(r), k.inner); len(members) > 0 {
			return objectOf(0, members)
		}
		return nil
	case k.choice != nil:
		return valueOf(gjson.ParseBytes(k.appendMember(nil, "", r)))
	default:
		return k.value(r)
	}
}

// objectOf returns an object that has room for some more members.
func objectOf(more int, lists ...[]member) map[string]any {
	size := more
	for _, members := range lists {
		size += len(members)
	}
	object := make(map[string]any, size)
	for _, members := range lists {
		for _, m := range members {
			object[m.key] = m.value
		}
	}
	return object
}

// ParseValues turns a record from JSON into the Go values that Benthos works on.
func ParseValues(record []byte) map[string]any {
	object, _ := valueOf(gjson.ParseBytes(record)).(map[string]any)
	return object
}

// valueOf differs from gjson's own Value in keeping integers exact.
func valueOf(r gjson.Result) any {
	switch {
	case r.IsObject():
		object := map[string]any{}
		r.ForEach(func(key, value gjson.Result) bool {
			object[key.Str] = valueOf(value)
			return true
		})
		return object
	case r.IsArray():
		var items []any
		r.ForEach(func(_, item gjson.Result) bool {
			items = append(items, valueOf(item))
			return true
		})
		return items
	case r.Type == gjson.Number:
		if n, err := strconv.ParseInt(r.Raw, 10, 64); err == nil {
			return n
		}
		if n, err := strconv.ParseUint(r.Raw, 10, 64); err == nil {
			return n
		}
	}
	return r.Value()
}
