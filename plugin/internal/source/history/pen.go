package history

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// The reasons of a [query.Outage].
const (
	reasonNoRoute   = "no_route"
	reasonNoSession = "no_session"
)

// line is one record of a story.
type line struct {
	section section
	at      time.Time
	json    []byte
}

type section uint8

const (
	atStart section = iota
	inTime
)

// pen writes the records of one router's story.
type pen struct {
	query  *query.Query
	router event.Router
	writer *render.Writer
	event  event.Event
	// next says where the record goes that is being written.
	next  line
	lines []line

	// outage is the reason for the gap that is open, if one is, and outageFrom is when that began.
	outage     string
	outageFrom time.Time
}

func newPen(q *query.Query, router event.Router) *pen {
	p := &pen{query: q, router: router}
	p.writer = render.NewWriter(&render.Config{Filter: q.Filter}, func(item render.Item) {
		p.next.json = item.Body
		p.lines = append(p.lines, p.next)
	})
	return p
}

// prepare returns the event for a step's record, without its route.
func (p *pen) prepare(s *step, where section, at time.Time) *event.Event {
	p.next = line{section: where, at: at}
	e := &p.event
	s.describe(e)
	e.ReceivedAt = at
	e.ShowPrevious = event.WholePrevious
	e.Tags.Set = p.query.Tags
	return e
}

// writeHeld writes a route that was there already, as an answer has it.
func (p *pen) writeHeld(s *step, where section, at time.Time, isStale bool) {
	e := p.prepare(s, where, at)
	e.Restore(s.key.family, s.packed)
	e.Marks = append(e.Marks[:0], event.Mark{Change: event.Held, Before: s.packed})
	e.Peer.Time = bmp.Timestamp{}
	e.ChangedAt, e.Stale = s.changedAt.Truncate(time.Second), isStale || s.isStale
	if where == atStart {
		e.ReceivedAt = e.ChangedAt
	}
	p.writer.Handle(e)
}

// writeChange takes the route as it was before, or nil.
func (p *pen) writeChange(s, old *step, at time.Time) {
	e := p.prepare(s, inTime, at)
	e.Restore(s.key.family, s.packed)
	mark := event.Mark{Change: event.Added, Before: event.PackedRoute{Key: s.packed.Key}}
	if old != nil {
		mark = event.Mark{Change: event.Changed, Before: old.packed}
	}
	e.Marks = append(e.Marks[:0], mark)
	p.writer.Handle(e)
}

// writeRemoval takes the route as it was, or nil if that is not known.
func (p *pen) writeRemoval(s, old *step, at time.Time) {
	e := p.prepare(s, inTime, at)
	if old == nil {
		e.ShowPrevious = event.NoPrevious
	}
	e.RestoreRemoval(s.key.family, cmp.Or(old, s).packed, s.cause)
	e.RestartTime = s.restartTime
	p.writer.Handle(e)
}

// setOutage takes the reason for a gap from a time on, or nothing if there is none.
func (p *pen) setOutage(reason string, at time.Time) {
	if reason == p.outage {
		return
	}
	p.endOutage(at)
	p.outage, p.outageFrom = reason, at
}

// endOutage writes the gap that is open, if one is, behind the records of the time at which it began.
func (p *pen) endOutage(at time.Time) {
	from, until := p.outageFrom.UTC().Format(record.TimeLayout), at.UTC().Format(record.TimeLayout)
	if p.outage == "" || from == until {
		return
	}
	gap, _ := json.Marshal(query.Outage{Type: "gap", Router: p.router, Reason: p.outage, From: from, Until: until}) // It cannot fail.
	p.lines = append(p.lines, line{inTime, p.outageFrom, gap})
}
