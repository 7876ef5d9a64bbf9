package rib

import (
	"errors"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// A restatement tells a consumer a router's whole table, while the router's own sessions go on.
// This file writes one, and takes one from stored records.

var errRestatedInPart = errors.New("the routes that follow come from a table that is incomplete")

// Restate writes for each router a table_reset, an error if a view is incomplete, and then each of its routes
// as added. The records have a session of their own, whose ID follows from the seed and the router. others has
// routers that the consumer may know. Those that the table lacks are added, as routers that have just gone.
// The goroutine that feeds the table calls it between messages.
func (t *Table) Restate(seed string, at time.Time, others []event.Router) {
	keys := event.UnionOfRouters(t.RouterKeys(), others)
	for _, key := range keys {
		t.findOrAdd(key) // All are added first, since their number decides how soon each is forgotten.
	}
	for _, key := range keys {
		r := t.lockRouter(key)
		r.restate(madeUpPlace(seed, key, at))
		r.output().Flush()
		r.deliverAndUnlock()
	}
}

func (r *router) restate(start place) {
	earlier := r.place
	start.At = r.inOrder(start.At, start.Session.ID)
	r.place = start
	r.writeMarker(event.TableReset)
	if slices.ContainsFunc(r.sortedViews(), func(v *view) bool { return v.state() == Incomplete }) {
		r.write(&event.Event{Type: event.Error, Err: errRestatedInPart})
	}
	for e := range r.announcements {
		e.Marks[0] = event.Mark{Change: event.Added, Before: event.PackedRoute{Key: e.Marks[0].Before.Key}}
		r.write(e)
	}
	if earlier.Session.ID == "" {
		r.change(func() { r.since = start.At })
		r.wasReset = true
		r.wakeToForget(start.At)
		return
	}
	// Later records have the numbers that they would have had anyway, and sort behind these.
	earlier.At = r.inOrder(start.At, earlier.Session.ID)
	r.place = earlier
}

// madeUpPlace returns the start of a session that no router has opened. The same seed and router give the same ID.
func madeUpPlace(seed string, router event.Router, at time.Time) place {
	text := wire.AppendCounted(nil, seed)
	text = bgp.PackAddr(text, router.Address)
	text = append(text, router.Name...)
	return place{Session: event.Identity{ID: event.SessionIDFrom(text), Router: router}, Seq: 1, Part: 1, At: at}
}

// BeginsRestatement reports whether a stored record is the first that [Table.Restate] writes for a router.
// In a router's own session, a table_reset follows another record of the same seq.
func BeginsRestatement(e *event.Event) bool {
	return e.Type == event.TableReset && e.Session.ID != "" && e.Seq == 1 && e.Part == 1
}

// beginRestatement prepares for the routes of a restatement. They belong to whichever sessions the router had
// open, so the sender stands in for those: it is earlier than all, and is suspended until they go on or end.
func (f *Feed) beginRestatement(at time.Time) {
	r := f.router
	f.sender = &sender{isRestatement: true}
	r.suspended = nil
	if r.since.IsZero() {
		r.since = at
	}
	for p := range r.peers.each {
		for v := range p.eachView {
			p.Changes -= int64(v.count()) // The reset counts them, but they are about to come back.
		}
		clear(p.holders[:])
		p.speaker = nil
	}
}

// awaitsRestatedSession reports whether a restatement stands in for a session of a router.
func (t *Table) awaitsRestatedSession(key event.Router) bool {
	t.mu.Lock()
	r := t.routers.get(key)
	t.mu.Unlock()
	if r == nil {
		return false
	}
	r.data.RLock()
	defer r.data.RUnlock()
	return slices.ContainsFunc(r.suspended, func(s suspension) bool { return s.sender.isRestatement })
}
