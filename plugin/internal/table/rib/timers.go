package rib

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// A router's timer acts at most this often. That matters while its clock stands still just short of a deadline.
const tickGap = 50 * time.Millisecond

// tableTimers is the table's part in running timers. The table's mutex guards it.
type tableTimers struct {
	// These serve a table that is not live. agenda has the routers that have something to do.
	replayTime
	agenda sortedMap[dated[event.Router], router]

	stopped atomic.Bool
	running sync.WaitGroup
}

// replayTime is the time of a table that is not live. Only the goroutine that feeds the table uses it.
type replayTime struct {
	// at is the time of the last [Table.Advance].
	at time.Time
	// skipped is the length of all skips. The routers' clocks are that far behind.
	skipped time.Duration
	// resumedAt is when the last skip ended.
	resumedAt time.Time
}

// routerTimers is a router's part. The router's stream guards it.
type routerTimers struct {
	// These are zero if there is nothing to wait for. due is the earliest of all.
	due, nextSnapshot, nextForgetting time.Time
	// undeliveredSnapshots counts those that were begun, and that the consumer may not have in full.
	undeliveredSnapshots int

	timer *time.Timer

	// The rest is by the router's clock. deadlines has the views that have one.
	deadlines sortedMap[dated[viewKey], view]
	// lastRefresh is when the router last sent a stale route again. While it makes such
	// progress, its dump is not given up on.
	lastRefresh time.Time
}

// dated is a key that sorts by a time first.
type dated[K sortable[K]] struct {
	at  time.Time
	key K
}

func (d dated[K]) Compare(other dated[K]) int {
	if order := d.at.Compare(other.at); order != 0 {
		return order
	}
	return d.key.Compare(other.key)
}

type viewKey struct {
	peer bmp.PeerKey
	rib  bmp.RIB
}

func (k viewKey) Compare(other viewKey) int {
	return cmp.Or(k.peer.Compare(other.peer), cmp.Compare(k.rib, other.rib))
}

// now returns the present, given the time of the message that is being handled.
func (t *Table) now(messageTime time.Time) time.Time {
	if t.host.Live {
		return time.Now()
	}
	if messageTime.Before(t.timers.resumedAt) {
		return t.timers.resumedAt // Nothing happens in time that was skipped.
	}
	return messageTime
}

// now is [Table.now] by the router's clock.
func (r *router) now(messageTime time.Time) time.Time {
	if r.table.host.Live {
		return r.clock.now()
	}
	return r.table.now(messageTime).Add(-r.table.timers.skipped)
}

// Advance moves the time of a table that is not live, and runs the timers that are due.
func (t *Table) Advance(to time.Time) {
	t.timers.at = to
	agenda := &t.timers.agenda
	for r := agenda.first(); r != nil && !r.timers.due.After(to); r = agenda.first() {
		agenda.delete(dated[event.Router]{r.timers.due, r.key})
		r.tick(r.timers.due)
	}
}

// Skip says that the time since the last [Table.Advance] was not spent waiting for routers, so that
// it counts towards no deadline. Advance must follow, with the same time.
func (t *Table) Skip(to time.Time) {
	from := t.now(t.timers.at) // If the time has gone back, none is skipped twice.
	if from.IsZero() || !to.After(from) {
		return
	}
	t.timers.skipped += to.Sub(from)
	t.timers.at = to
	t.timers.resumedAt = to
}

// StopTimers keeps timers from acting any more, and waits for those that are acting. A snapshot
// that is being written is cut short, and gets no end.
func (t *Table) StopTimers() {
	t.mu.Lock()
	t.timers.stopped.Store(true)
	for r := range t.routers.each {
		if r.timers.timer != nil {
			r.timers.timer.Stop()
		}
	}
	t.mu.Unlock()
	t.timers.running.Wait()
}

// earliest returns the earlier of two times, of which a zero one means never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// noSoonerThan puts off a time that is due too soon. The zero time means never, and stays as it is.
func noSoonerThan(soonest, due time.Time) time.Time {
	if !due.IsZero() && due.Before(soonest) {
		return soonest
	}
	return due
}

// wakeBy makes sure that the router's timer acts at a time, or before it.
func (r *router) wakeBy(at time.Time) {
	before := r.timers.due
	if earliest(before, at).Equal(before) {
		return
	}
	r.timers.due = at
	t := r.table
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case !t.host.Live:
		t.timers.agenda.delete(dated[event.Router]{before, r.key})
		t.timers.agenda.put(dated[event.Router]{at, r.key}, r)
	case t.timers.stopped.Load():
	case r.timers.timer == nil:
		r.timers.timer = time.AfterFunc(time.Until(at), r.onTimer)
	default:
		r.timers.timer.Reset(time.Until(at))
	}
}

func (r *router) onTimer() {
	t := r.table
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.timers.stopped.Load() {
		t.timers.running.Go(func() { r.tick(time.Now()) })
	}
}

// setDeadline has a view's leftovers removed after a wait, which begins with the message that is being handled.
func (r *router) setDeadline(v *view, messageTime time.Time, wait time.Duration) {
	r.clearDeadline(v)
	v.deadline = r.now(messageTime).Add(wait)
	r.timers.deadlines.put(v.datedKey(), v)
	r.wakeBy(r.table.now(messageTime).Add(wait))
}

func (r *router) clearDeadline(v *view) {
	if !v.deadline.IsZero() {
		r.timers.deadlines.delete(v.datedKey())
		v.deadline = time.Time{}
	}
}

func (v *view) datedKey() dated[viewKey] {
	return dated[viewKey]{v.deadline, viewKey{v.peer.key, v.RIB}}
}

// tick does what is due.
func (r *router) tick(now time.Time) {
	r.stream.Lock()
	if r.forgotten || r.table.timers.stopped.Load() {
		r.stream.Unlock()
		return
	}
	now = r.table.now(now)
	r.timers.due = time.Time{}
	r.place.At = r.inOrder(now, r.place.Session.ID)
	partBefore, writerBefore := r.place.Part, r.writer

	next := r.enforceDeadlines(now)
	wroteSnapshot := r.snapshotIfDue(now)
	next = earliest(next, r.timers.nextSnapshot)
	next = earliest(next, r.forgetIfDue(now))
	r.wakeBy(noSoonerThan(now.Add(tickGap), next))
	if r.place.Part == partBefore && r.writer == writerBefore {
		r.stream.Unlock() // To wait for others' records would pile up ticks behind a stalled output.
	} else {
		r.deliverAndUnlock()
	}
	if wroteSnapshot {
		r.settleSnapshot()
	}
}

// enforceDeadlines removes what has been waited for long enough, and returns when there may be more.
func (r *router) enforceDeadlines(now time.Time) time.Time {
	routerNow := r.now(now)
	var patience time.Duration
	if r.sessions > 0 {
		patience = r.timers.lastRefresh.Add(r.table.config.dumpPatience()).Sub(routerNow)
	}
	deadlines := &r.timers.deadlines
	for v := deadlines.first(); v != nil && !r.table.timers.stopped.Load(); v = deadlines.first() {
		if wait := max(v.deadline.Sub(routerNow), patience); wait > 0 {
			return now.Add(wait)
		}
		r.removeLeftovers(v)
		r.change(func() { r.stopWaiting(v) })
	}
	return time.Time{}
}
