package rib

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Whoever reads an archive relies on finding a whole snapshot or a table_reset of each router in each
// interval. So the plan for the next snapshot outlasts a restart, and one that a stop cut short stays due.

// startSnapshots plans the router's first snapshot, unless it has a plan.
func (r *router) startSnapshots(at time.Time) {
	if interval := r.table.config.SnapshotInterval; interval > 0 && r.timers.nextSnapshot.IsZero() {
		r.timers.nextSnapshot = at.Add(interval)
		r.wakeBy(r.timers.nextSnapshot)
	}
}

// resumeSnapshots takes up the plan in a saved table, which may be for another interval or overdue.
func (r *router) resumeSnapshots(now time.Time) {
	interval := r.table.config.SnapshotInterval
	if interval == 0 {
		r.timers.nextSnapshot = time.Time{}
		return
	}
	r.timers.nextSnapshot = earliest(noSoonerThan(now, r.timers.nextSnapshot), now.Add(interval))
	r.wakeBy(r.timers.nextSnapshot)
}

// snapshotPlan returns when the next run is to write a snapshot.
func (r *router) snapshotPlan() time.Time {
	if r.timers.undeliveredSnapshots > 0 {
		return r.place.At
	}
	return r.timers.nextSnapshot
}

// wasJustReset reports whether the router's last record is a table_reset that can serve for a session that begins now.
func (r *router) wasJustReset() bool {
	return r.wasReset && (r.table.config.SnapshotInterval == 0 || !r.timers.nextSnapshot.IsZero())
}

// snapshotIfDue reports whether it has written a snapshot, or begun to.
func (r *router) snapshotIfDue(now time.Time) bool {
	due := r.timers.nextSnapshot
	if due.IsZero() || due.After(now) {
		return false
	}
	if r.sessions == 0 && !r.holdsViews() {
		r.timers.nextSnapshot = time.Time{}
		return false
	}
	r.timers.undeliveredSnapshots++
	r.writeSnapshot()
	// A slow output, or a gap in a capture, skips snapshots and does not queue them up.
	interval := r.table.config.SnapshotInterval
	late := r.table.now(r.table.timers.at).Sub(due)
	r.timers.nextSnapshot = due.Add(late.Truncate(interval) + interval)
	return true
}

// writeSnapshot writes every route of the router, unless timers are stopped meanwhile.
func (r *router) writeSnapshot() {
	r.writeMarker(event.SnapshotStart)
	for e := range r.announcements {
		if r.table.timers.stopped.Load() {
			return
		}
		e.Type = event.SnapshotRoute
		r.write(e)
	}
	r.writeMarker(event.SnapshotEnd)
}

// settleSnapshot follows the wait for a snapshot's delivery. A drain ends that wait by dropping the records.
func (r *router) settleSnapshot() {
	if isDraining := r.table.host.IsDraining; isDraining != nil && isDraining() {
		return
	}
	r.stream.Lock()
	defer r.stream.Unlock()
	r.timers.undeliveredSnapshots--
}
