package rib

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// The methods here write the records that no router sent. They need the router's stream.

// write numbers an event, and writes it.
func (r *router) write(e *event.Event) {
	e.Session = &r.place.Session
	e.Collector = r.collector()
	e.Seq = r.place.Seq
	e.Part = r.place.Part
	e.ReceivedAt = r.place.At
	r.place.Part++
	r.Handle(e)
}

// writeMarker writes a record that is about the router as a whole.
func (r *router) writeMarker(kind event.Type) { r.write(&event.Event{Type: kind}) }

// removal says why routes have left the table.
type removal struct {
	cause event.Cause
	// isReplaced is true if they only give way to their like under other keys.
	isReplaced bool
	// restart names the families whose routes the router goes on using.
	restart bgp.GracefulRestart
}

// writeRemovals takes routes that have left the table.
func (r *router) writeRemovals(v *view, set *routeSet, routes []heldRoute, why removal) {
	isChurn := !why.isReplaced
	restartTime := why.restart.TimeFor(set.family)
	if isChurn && len(routes) > 0 && !v.hasLost(set) {
		r.change(func() { v.noteLoss(set) })
	}
	e := &r.output().implied
	v.describe(e)
	e.View = v.id
	e.ShowPrevious = r.table.config.previous()
	for _, route := range routes {
		e.RestoreRemoval(set.family, route.PackedRoute, why.cause)
		e.RestartTime = restartTime
		e.Marks[0].IsChurn = isChurn
		r.write(e)
	}
}

// withdrawAll writes a withdrawal for each route of a view that has been detached.
func (r *router) withdrawAll(v *view, why removal) {
	for _, set := range v.sets {
		for pages := (pager{set: set}); !pages.done; {
			r.writeRemovals(v, set, pages.read(r.data.RLocker()), why)
		}
	}
	// A feed may remember the view, which must not keep the routes in memory.
	r.change(func() { v.sets = nil })
}

// sweep removes the routes of a set that were not sent again.
func (r *router) sweep(v *view, set *routeSet) {
	for pages := (pager{set: set}); set.stale > 0 && !pages.done; {
		page := pages.read(r.data.RLocker())
		stale := slices.DeleteFunc(page, func(route heldRoute) bool { return !route.stale })
		r.change(func() {
			bytesBefore := set.bytes()
			for _, route := range stale {
				entry := set.find(route.Key)
				set.remove(&entry)
			}
			set.compact()
			r.table.account(set.bytes() - bytesBefore)
			v.peer.Changes += int64(len(stale))
		})
		r.writeRemovals(v, set, stale, removal{cause: event.CauseStale})
	}
}

// removeLeftovers removes what a view has from sessions that are over.
func (r *router) removeLeftovers(v *view) {
	if r.mirrorsUpstream {
		return
	}
	if v.holder().isCurrent() {
		for _, set := range v.sets {
			r.sweep(v, set)
		}
		return
	}
	if holder := v.holder(); holder != nil && holder.isOpen {
		r.table.host.Warn("Router %s has a later session, and the earlier one is silent. "+
			"So %s of peer %s, which only that has sent, is removed",
			r.key, v.RIB, v.Peer.Address)
	}
	cause := event.CauseExpired
	if r.sessions > 0 {
		cause = event.CauseStale
	}
	r.change(func() {
		r.detach(v)
		for _, known := range v.peer.reports {
			known.missed[v.RIB] = known.sent[v.RIB] // Its session may turn out to be alive.
		}
	})
	r.withdrawAll(v, removal{cause: cause})
	r.wakeToForget(r.place.At)
}

// announcements yields an event for each route of the router. Each is valid until the next.
func (r *router) announcements(yield func(*event.Event) bool) {
	var e event.Event
	for _, v := range r.sortedViews() {
		v.describe(&e)
		e.View = v.id
		for _, set := range v.sets {
			for pages := (pager{set: set}); !pages.done; {
				for _, route := range pages.read(r.data.RLocker()) {
					route.restore(&e, set.family, v.state() == Stale)
					if !yield(&e) {
						return
					}
				}
			}
		}
	}
}
