package query

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Diff is the routes that differ between an old and a new side, in the order of an [Answer]. Each is marked as the change
// that would turn the old side into the new, and is filtered as such a change is in a pipeline. It holds no copy of either side.
type Diff struct {
	DiffSummary
	// Gaps says why routes may seem to differ, or seem not to.
	Gaps Gaps

	query    *Query
	old, new side
	// compare moves past one route or prefix. It returns the event of the change, or nil if there is no difference.
	compare func(context.Context) *event.Event

	hasBegun bool
	cursor   []byte
	prefix   []byte // It is storage.
	route    event.Route
	scratch  event.Event
	count    int
	// lagging has the sides that have yet to move on. The present route may point into their pages.
	lagging []*side
}

// DiffSummary says what a diff compares. The API writes these JSON names.
type DiffSummary struct {
	From Time   `json:"from" doc:"The moment of the old side"`
	To   Time   `json:"to" doc:"The moment of the new side"`
	Old  string `json:"old,omitempty" doc:"With against: the router or peer and the view of the old side, in words"`
	New  string `json:"new,omitempty" doc:"The same for the new side"`
}

// side is one side of a diff.
type side struct {
	*Answer
	// at has the route that is to be compared next. It is nil at the end.
	at *source
	// paths is storage for the routes of one prefix.
	paths []*path
}

func (s *side) moveOn(ctx context.Context) { s.at = s.nextUnfiltered(ctx) }

// DiffNeeds is [Query.Needs] for both tables of a diff.
func (q *Query) DiffNeeds() Need {
	if q.HasSides() {
		return Need{Keep: q.Needs().Keep, Filter: q.Filter} // It matters which views there are, with or without such routes.
	}
	return q.Needs()
}

// HasSides reports whether a diff is between two routers or peers, and so of one moment.
func (q *Query) HasSides() bool { return q.sides != nil }

// Diff compares two moments or, if the query has sides, those at one moment that is given twice.
// An error is a [*ParameterError].
func (q *Query) Diff(from, to *Moment) (*Diff, error) {
	d := &Diff{DiffSummary: DiffSummary{From: Time{from.Time}, To: Time{to.Time}}, query: q, cursor: slices.Clone(q.After)}
	if q.HasSides() {
		return d, d.chooseSides(to)
	}
	if to.Time.Before(from.Time) {
		err := fmt.Errorf("%s is after the other moment, %s", userinput.SpellTime(from.Time), userinput.SpellTime(to.Time))
		return nil, &ParameterError{"from", err}
	}
	d.old.Answer = q.Ask(from.Table)
	d.new.Answer = q.Ask(to.Table)
	d.compare = d.compareRoute
	d.Gaps = q.gapsOfBoth(from, to)
	return d, nil
}

// Next implements [Routes].
func (d *Diff) Next(ctx context.Context) bool {
	if !d.hasBegun {
		d.hasBegun = true
		d.lagging = append(d.lagging, &d.old, &d.new)
	}
	for {
		for _, s := range d.lagging {
			s.moveOn(ctx)
		}
		d.lagging = d.lagging[:0]
		if d.Err() != nil || d.old.at == nil && d.new.at == nil {
			return false
		}
		if e := d.compare(ctx); e != nil && d.chooses(e) {
			return true
		}
	}
}

func (d *Diff) chooses(e *event.Event) (passes bool) {
	f := &d.query.Filter
	e.ShowPrevious = event.WholePrevious
	e.Part = d.count + 1
	for section := range e.Sections {
		d.route, passes = f.Judge(section.Route(0), &d.scratch)
	}
	if !passes || !f.Event(e) {
		return false
	}
	d.count++
	return true
}

// order compares the places of the two sides. One that has ended comes last.
func (d *Diff) order(place func(*side) []byte) int {
	switch {
	case d.new.at == nil:
		return -1
	case d.old.at == nil:
		return 1
	default:
		return bytes.Compare(place(&d.old), place(&d.new))
	}
}

// compareRoute compares one route of one view at two moments.
func (d *Diff) compareRoute(context.Context) *event.Event {
	order := d.order(func(s *side) []byte { return s.cursor })
	if order <= 0 {
		d.lagging = append(d.lagging, &d.old)
	}
	if order >= 0 {
		d.lagging = append(d.lagging, &d.new)
	}
	d.cursor = append(d.cursor[:0], d.lagging[0].cursor...)
	switch {
	case order < 0:
		return d.asRemoved(d.old.at.cursor.Route(&d.old.event))
	case order > 0:
		return asAdded(d.new.at.cursor.Route(&d.new.event))
	}
	before, after := d.old.at.cursor.Packed(), d.new.at.cursor.Packed()
	if before.IsSameAs(after) {
		return nil
	}
	return asChanged(d.new.at.cursor.Route(&d.new.event), before)
}

func asAdded(route event.Route) *event.Event {
	route.Event.Marks[0] = event.Mark{Change: event.Added, Before: event.PackedRoute{Key: route.Key()}}
	return route.Event
}

func asChanged(route event.Route, before event.PackedRoute) *event.Event {
	before.Key = route.Key() // The route's ID is made from it, and another peer may have given another path ID.
	route.Event.Marks[0] = event.Mark{Change: event.Changed, Before: before}
	return route.Event
}

func (d *Diff) asRemoved(route event.Route) *event.Event {
	e := route.Event
	e.RestoreRemoval(route.Family, e.Marks[0].Before, 0)
	e.ReceivedAt = d.To.Time // A table does not say when a route left it.
	return e
}

// Route implements [Routes].
func (d *Diff) Route() event.Route { return d.route }

// Cursor implements [Routes].
func (d *Diff) Cursor() []byte { return slices.Clone(d.cursor) }

// Err implements [Routes].
func (d *Diff) Err() error { return cmp.Or(d.old.err, d.new.err) }
