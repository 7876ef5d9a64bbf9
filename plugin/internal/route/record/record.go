package record

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// Record is one record before it has a form: a typed event or one of its routes, which the rows' accessors
// read. Where there is only JSON, it stands for that. It is valid as long as what it was last set to.
type Record struct {
	IncludeRaw bool

	event.Route // Only its Event is set, unless the record is of a route.
	id          string
	annotations *bmp.Annotations
	rare        *longtail.Route

	// json is nil unless it takes the place of all the above.
	json []byte

	// after is set in the record of what a route was before. It is the record of the change.
	after *Record

	// These are storage.
	scratch        [64]byte
	labels         []uint32
	extCommunities []extCommunity
	verbatim       []byte
	tags           tags.Found
	before         *Record
}

// FromJSON returns the record of a JSON object, which may have other keys than the [Schema].
func FromJSON(object []byte) *Record { return new(Record).SetJSON(object) }

// SetJSON makes r the record of a JSON object, and returns it.
func (r *Record) SetJSON(object []byte) *Record {
	r.json = object
	return r
}

// SetEvent makes r the record of an event that has no routes, and returns it.
func (r *Record) SetEvent(e *event.Event) *Record {
	r.setShared(event.Route{Section: event.Section{Event: e}})
	r.adoptVerbatim()
	return r
}

// SetRoute makes r the record of a route, and returns it. id is the route's ID, if a routing table has given it one.
func (r *Record) SetRoute(route event.Route, id string) *Record {
	r.Route = route
	r.id = id
	r.annotations = route.Annotations()
	r.rare = route.Rare()
	r.json = nil
	if isVerbatim(route.Event) {
		r.adoptVerbatim()
	}
	return r
}

// setShared sets r to a route, less what tells it from the other routes of its section.
func (r *Record) setShared(route event.Route) {
	r.Route = route
	r.id = ""
	r.annotations = &route.Event.Annotations
	r.rare = nil
}

func (r *Record) isRoute() bool { return r.NLRI != nil }

// previous returns the record of a changed or removed route as it was before.
func (r *Record) previous() *Record {
	if r.before == nil {
		r.before = new(Record)
		r.before.Event = new(event.Event)
	}
	route := r.Previous(r.before.Event)
	r.before.setShared(route)
	r.before.rare = route.Rare()
	r.before.after = r
	return r.before
}
