package record

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// Encoder appends the records of one session as JSON. The routes of a message differ in little more than
// their prefix, so it has the rows write the rest once, and copies it. The few keys that differ on every
// route of a table dump it writes by hand. A test holds it to [Record.AppendJSON].
type Encoder struct {
	IncludeRaw bool
	Fields     *Fields

	record Record

	// A route's record is head, part, times, origin, the route, attributes, annotations, tracking, trouble and tags.
	head, times, annotations, trouble []byte
	origin, attributes                []byte // These belong to the caches.

	sender  memo[sender, byte]    // It is the start of head.
	arrival memo[time.Time, byte] // It is the start of times.
	day     uint32                // It is that of the router's time at the end of times, or zero.

	sectionTags tags.Found

	origins       originCache
	attributeSets attributeCache
	markings      [61]memo[marking, byte]
	verdicts      [32]memo[event.Verdict, byte]
}

// AppendEvent appends the record of an event that has no routes.
func (enc *Encoder) AppendEvent(dst []byte, e *event.Event) []byte {
	enc.record.IncludeRaw = enc.IncludeRaw
	return enc.record.SetEvent(e).AppendJSON(dst, enc.Fields)
}

// writesWhole reports whether an event's records have all their keys, and only those.
func (enc *Encoder) writesWhole(e *event.Event) bool { return enc.Fields == nil && !isVerbatim(e) }

// BeginSection prepares for the routes of one section.
func (enc *Encoder) BeginSection(s event.Section) {
	e, r := s.Event, &enc.record
	r.IncludeRaw = enc.IncludeRaw
	if !enc.writesWhole(e) {
		return
	}
	r.setShared(s.Route(0))
	enc.preparePlace(r)
	enc.origin = enc.origins.of(r)
	enc.attributes = nil
	if !s.Withdraw {
		enc.attributes = enc.attributeSets.of(r)
	}
	enc.annotations = enc.appendAnnotations(enc.annotations[:0], r)
	enc.trouble = enc.trouble[:0]
	if hasTrouble(r) {
		enc.trouble = appendRows(enc.trouble, r, troubleKeys.rows)
	}
	if e.Tags.Set != nil {
		enc.sectionTags = e.AppendTags(enc.sectionTags[:0])
		if !s.Withdraw {
			enc.sectionTags = e.Tags.Set.AppendOfPath(enc.sectionTags, s.Attributes())
		}
	}
}

// preparePlace brings up to date what says where a record stands and when it came.
func (enc *Encoder) preparePlace(r *Record) {
	e := r.Event
	isNewSender := enc.sender.changeTo(senderOf(e))
	if isNewSender {
		enc.sender.items = append(headKeys.appendJSON(enc.sender.items, r), `,"seq":`...)
		enc.sender.items[0] = '{'
		enc.head = append(enc.head[:0], enc.sender.items...)
	}
	enc.head = append(wire.AppendDecimal(enc.head[:len(enc.sender.items)], e.Seq), `,"part":`...)
	if enc.arrival.changeTo(e.ReceivedAt) || isNewSender {
		enc.arrival.items = appendGroups(enc.arrival.items[:0], r, arrivalKey, senderKeys)
		enc.day = 0
	}
	// The date is the costly part of the router's time, and seldom changes.
	t := e.Peer.Time
	if day := t.Seconds / secondsPerDay; day != enc.day || day == 0 {
		enc.day = day
		enc.times = timestampKey.appendJSON(append(enc.times[:0], enc.arrival.items...), r)
	} else {
		date := enc.times[:len(enc.times)-len(timeOfDay+`"`)]
		enc.times = append(appendTimeOfDay(date, t.Seconds%secondsPerDay, t.Micros), '"')
	}
}

// AppendRoute appends the record of a route of the current section. id is the route's ID, if a routing table has given it one.
func (enc *Encoder) AppendRoute(dst []byte, route event.Route, id string) []byte {
	r := enc.record.SetRoute(route, id)
	if !enc.writesWhole(r.Event) {
		return r.AppendJSON(dst, enc.Fields)
	}
	dst = append(dst, enc.head...)
	dst = wire.AppendDecimal(dst, uint64(r.Part()))
	dst = append(dst, enc.times...)
	dst = append(dst, enc.origin...)
	if r.rare == nil && r.NLRI.NLRI == nil {
		dst = appendPlainRoute(dst, r)
	} else {
		dst = appendGroups(dst, r, prefixKey, rareRouteKeys, nlriKey, routeKeys)
	}
	dst = append(dst, enc.attributes...)
	if r.annotations != &r.Event.Annotations {
		dst = enc.appendAnnotations(dst, r)
	} else if len(enc.annotations) > 0 {
		dst = append(dst, enc.annotations...)
	}
	if id != "" || r.Verdict() != 0 {
		dst = enc.appendTracking(dst, r)
	}
	if r.rare != nil {
		dst = troubleKeys.appendJSON(dst, r)
	} else if len(enc.trouble) > 0 {
		dst = append(dst, enc.trouble...)
	}
	if r.Event.Tags.Set != nil {
		dst = enc.appendTags(dst, r)
	}
	return append(dst, '}')
}

// appendTags stands in for tagsKey.
func (enc *Encoder) appendTags(dst []byte, r *Record) []byte {
	if r.Change() == event.Removed { // The routes of the section had different paths.
		return tagsKey.appendJSON(dst, r)
	}
	found := r.Event.Tags.Set.AppendOfPrefix(enc.sectionTags, r.NLRI.Prefix())
	enc.sectionTags = found[:len(enc.sectionTags)] // The storage may have grown.
	if len(found) == 0 {
		return dst
	}
	return found.AppendJSON(append(dst, `,"tags":`...))
}

// appendPlainRoute stands in for prefixKey and routeKeys.
func appendPlainRoute(dst []byte, r *Record) []byte {
	route := r.NLRI
	if route.HasPrefix() {
		dst = append(route.AppendPrefix(append(dst, `,"prefix":"`...)), '"')
	}
	if r.PathIDs {
		dst = wire.AppendDecimal(append(dst, `,"path_id":`...), uint64(route.PathID))
	}
	if route.RD.Present {
		dst = append(route.RD.Value.AppendTo(append(dst, `,"rd":"`...)), '"')
	}
	if len(route.Labels) == 0 {
		return dst
	}
	dst, labels := openBrackets(dst, `,"labels":`)
	for field := range route.Labels.Fields() {
		dst = wire.AppendDecimal(append(dst, ','), uint64(field>>4))
	}
	return labels.closeList(dst)
}

// marking is what markingKeys depends on. Every route may have one, and a router uses only a few.
type marking struct {
	status bmp.PathStatus
	reason bgp.Optional[bmp.PathReason]
}

func (enc *Encoder) appendAnnotations(dst []byte, r *Record) []byte {
	if table := r.Event.TableOf(r.annotations, r.Family); table != "" {
		dst = table.AppendJSON(append(dst, `,"table":`...))
	}
	if hasAnnotations(r) {
		dst = appendRows(dst, r, annotationKeys.rows)
	}
	if r.annotations.PathStatus.Present {
		m := marking{r.annotations.PathStatus.Value, r.annotations.PathReason}
		place := &enc.markings[(uint(m.status)+uint(m.reason.Value)*7)%uint(len(enc.markings))]
		if place.changeTo(m) {
			place.items = markingKeys.appendJSON(place.items, r)
		}
		dst = append(dst, place.items...)
	}
	if len(r.annotations.Unknown) > 0 {
		dst = tlvsKey.appendJSON(dst, r)
	}
	return dst
}

// appendTracking appends what the RPKI and the routing table say of a route.
func (enc *Encoder) appendTracking(dst []byte, r *Record) []byte {
	if verdict := r.Verdict(); verdict != 0 {
		place := &enc.verdicts[int(verdict)%len(enc.verdicts)]
		if place.changeTo(verdict) {
			place.items = verdictKeys.appendJSON(place.items, r)
		}
		dst = append(dst, place.items...)
	}
	if r.id == "" {
		return dst
	}
	e, change := r.Event, r.Change()
	if e.Cause != 0 || e.Stale || e.ShowPrevious != event.NoPrevious && change.Replaces() {
		return appendGroups(dst, r, changeKeys, staleKey, changedAtKey)
	}
	dst = appendQuoted(append(dst, `,"route_id":`...), r.id)
	if change == event.Held {
		return append(appendTime(e.ChangedAt, append(dst, `,"changed_at":"`...)), '"')
	}
	return appendQuoted(append(dst, `,"change":`...), change.String())
}
