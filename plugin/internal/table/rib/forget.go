package rib

import "time"

const (
	// A table that follows routers remembers for this long a peer that is down or no longer reported, and a router that is gone.
	forgetAfter = 24 * time.Hour
	// It looks for such peers at most this often, since it has to look at all of the router's.
	forgetGap = time.Minute
	// Beyond this many routers, one that is gone and has no routes is forgotten at once.
	maxRememberedRouters = 10_000
)

// wakeToForget is called when a peer goes down, a session ends or a view expires.
func (r *router) wakeToForget(at time.Time) {
	if !r.table.host.followsRouters() {
		return
	}
	if r.sessions > 0 || r.table.routerCount() <= maxRememberedRouters {
		at = at.Add(forgetAfter)
	}
	r.timers.nextForgetting = earliest(r.timers.nextForgetting, at)
	r.wakeBy(r.timers.nextForgetting)
}

// forgetIfDue drops the peers that have long been gone, and the router itself if it has.
// It returns when there may be more to drop.
func (r *router) forgetIfDue(now time.Time) time.Time {
	if due := r.timers.nextForgetting; due.IsZero() || due.After(now) {
		return due
	}
	r.data.Lock()
	defer r.data.Unlock()
	var next time.Time
	if r.sessions == 0 && !r.holdsViews() {
		next = r.since.Add(forgetAfter)
		r.forgotten = !next.After(now) || r.table.routerCount() > maxRememberedRouters
	}
	for _, p := range r.sortedPeers() {
		goneSince, isGone := r.goneSince(p)
		switch due := goneSince.Add(forgetAfter); {
		case r.forgotten, isGone && !due.After(now):
			r.removePeer(p)
		case isGone:
			next = earliest(next, due)
		}
	}
	if r.forgotten {
		r.table.remove(r)
		return time.Time{}
	}
	next = noSoonerThan(now.Add(forgetGap), next)
	r.timers.nextForgetting = next
	return next
}

// goneSince reports whether a peer has no views and is not up, and since when.
func (r *router) goneSince(p *peer) (_ time.Time, isGone bool) {
	if p.Down {
		return p.Since, !p.hasViews()
	}
	return r.unreportedSince(p), !p.hasViews() && !p.isReported()
}
