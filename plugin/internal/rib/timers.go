package rib

import (
	"sync"
	"time"
)

const (
	// A live table remembers a peer that is down, or a router that is gone, for this long.
	forgetAfter = 24 * time.Hour
	// Beyond this many routers, one that is gone and has no routes is forgotten at once.
	maxRememberedRouters = 10_000
	// A router's timer acts at most this often, since it looks at all the router's peers.
	tickGap = 50 * time.Millisecond
)

// clock is the table's part in running timers. The table's mutex guards it.
type clock struct {
	// For a table that is not live, at is the capture's time, and due is the earliest at
	// which a router has something to do.
	at, due time.Time

	stopped bool
	running sync.WaitGroup
}

// routerTimers is a router's part. The router's stream guards it.
type routerTimers struct {
	due          time.Time // It is zero if there is nothing to wait for.
	timer        *time.Timer
	nextSnapshot time.Time
	// lastRefresh is when the router last sent a stale route again. While it makes such
	// progress, its dump is not given up on.
	lastRefresh time.Time
}

// now returns the present, given the time of the message that is being handled.
func (t *Table) now(messageTime time.Time) time.Time {
	if t.host.Live {
		return time.Now()
	}
	return messageTime
}

// Advance moves the clock of a table that is not live, and runs the timers that are due.
func (t *Table) Advance(to time.Time) {
	t.clock.at = to
	for !t.clock.due.IsZero() && !t.clock.due.After(to) {
		at := t.clock.due
		t.clock.due = time.Time{}
		for _, r := range t.sortedRouters() {
			if r.timers.due.Equal(at) {
				r.tick(at)
			}
			t.clock.due = earliest(t.clock.due, r.timers.due)
		}
	}
}

// StopTimers keeps timers from acting any more, and waits for those that are acting.
func (t *Table) StopTimers() {
	t.mu.Lock()
	t.clock.stopped = true
	for r := range t.routers.each {
		if r.timers.timer != nil {
			r.timers.timer.Stop()
		}
	}
	t.mu.Unlock()
	t.clock.running.Wait()
}

// earliest returns the earlier of two times, of which a zero one means never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// wakeBy makes sure that the router's timer acts at a time, or before it.
func (r *router) wakeBy(at time.Time) {
	if earliest(r.timers.due, at).Equal(r.timers.due) {
		return
	}
	r.timers.due = at
	t := r.table
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case !t.host.Live:
		t.clock.due = earliest(t.clock.due, at)
	case t.clock.stopped:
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
	if !t.clock.stopped {
		t.clock.running.Go(func() { r.tick(time.Now()) })
	}
}

func (r *router) setDeadline(v *view, at time.Time) {
	v.deadline = at
	r.wakeBy(at)
}

func (r *router) startSnapshots(at time.Time) {
	if interval := r.table.config.SnapshotInterval; interval > 0 && r.timers.nextSnapshot.IsZero() {
		r.timers.nextSnapshot = at.Add(interval)
		r.wakeBy(r.timers.nextSnapshot)
	}
}

// wakeToForget is called when a peer goes down or a session ends.
func (r *router) wakeToForget(at time.Time) {
	switch {
	case !r.table.host.Live:
	case r.table.routerCount() > maxRememberedRouters:
		r.wakeBy(at)
	default:
		r.wakeBy(at.Add(forgetAfter))
	}
}

// tick does what is due.
func (r *router) tick(now time.Time) {
	r.stream.Lock()
	defer r.deliverAndUnlock()
	if r.forgotten {
		return
	}
	now = r.table.now(now)
	r.timers.due = time.Time{}
	r.place.At = r.inOrder(now, r.place.Session.ID)

	next := r.enforceDeadlines(now)
	next = earliest(next, r.snapshotIfDue(now))
	if r.table.host.Live {
		next = earliest(next, r.forgetIfDue(now))
	}
	if soonest := now.Add(tickGap); !next.IsZero() && next.Before(soonest) {
		next = soonest
	}
	r.wakeBy(next)
}

// enforceDeadlines removes what has been waited for long enough, and returns the next deadline.
func (r *router) enforceDeadlines(now time.Time) (next time.Time) {
	var patientUntil time.Time
	if r.sessions > 0 {
		patientUntil = r.timers.lastRefresh.Add(r.table.config.dumpPatience())
	}
	for _, v := range r.sortedViews() {
		switch {
		case v.deadline.IsZero():
		case v.deadline.After(now):
			next = earliest(next, v.deadline)
		case patientUntil.After(now):
			next = earliest(next, patientUntil)
		default:
			r.removeLeftovers(v)
			r.change(v.stopWaiting)
		}
	}
	return next
}

// snapshotIfDue returns when the next snapshot is due.
func (r *router) snapshotIfDue(now time.Time) time.Time {
	switch due := r.timers.nextSnapshot; {
	case due.IsZero() || due.After(now):
	case r.sessions == 0 && !r.holdsViews():
		r.timers.nextSnapshot = time.Time{}
	default:
		r.writeSnapshot()
		// A slow output, or a gap in a capture, skips snapshots and does not queue them up.
		interval := r.table.config.SnapshotInterval
		late := r.table.now(r.table.clock.at).Sub(due)
		r.timers.nextSnapshot = due.Add(late.Truncate(interval) + interval)
	}
	return r.timers.nextSnapshot
}

// forgetIfDue drops the peers that have long been down, and the router itself if it has long
// been gone. It returns when there may be more to drop.
func (r *router) forgetIfDue(now time.Time) (next time.Time) {
	t := r.table
	r.data.Lock()
	defer r.data.Unlock()
	if r.sessions == 0 && !r.holdsViews() {
		next = r.since.Add(forgetAfter)
		r.forgotten = !next.After(now) || t.routerCount() > maxRememberedRouters
	}
	for _, p := range r.sortedPeers() {
		due := p.Since.Add(forgetAfter)
		switch {
		case r.forgotten, p.Down && !p.hasViews() && !due.After(now):
			r.peers.delete(p.key)
			t.account(-p.bytes())
		case p.Down && due.After(now):
			next = earliest(next, due)
		}
	}
	if !r.forgotten {
		return next
	}
	t.account(-routerOverhead)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.routers.delete(r.key)
	return time.Time{}
}
