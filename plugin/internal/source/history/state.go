package history

import (
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// state is the routes of one account at the time that a story has reached.
type state struct {
	*account
	steps  []*step
	routes map[routeKey]*step
	// fresh has the routes that have been announced since we last lost track of the router.
	fresh map[routeKey]bool
	views map[viewKey]*viewState
}

// viewState counts the routes of one view that reach the lookup, and the fresh ones among them.
type viewState struct {
	reaching, fresh int
	// hasHadFresh stays true if those go again.
	hasHadFresh bool
}

func newState(a *account, steps []*step) *state {
	return &state{account: a, steps: steps, routes: map[routeKey]*step{}, fresh: map[routeKey]bool{}, views: map[viewKey]*viewState{}}
}

func (s *state) apply(next *step) {
	if next.kind == cleared {
		clear(s.routes)
		clear(s.fresh)
		clear(s.views)
		return
	}
	if old := s.routes[next.key]; old != nil {
		s.count(old, -1)
		if next.kind != withdrawn && next.packed.IsSameAs(old.packed) {
			next.changedAt = old.changedAt
		}
	}
	delete(s.routes, next.key)
	delete(s.fresh, next.key)
	if next.kind == withdrawn {
		return
	}
	s.routes[next.key] = next
	if !next.isStale && next.cause == 0 {
		s.fresh[next.key] = true
	}
	s.count(next, 1)
}

func (s *state) count(route *step, by int) {
	if !route.isReaching {
		return
	}
	key := viewKeyOf(&route.peer.Peer, route.peer.RIB, route.key.family)
	if s.views[key] == nil {
		s.views[key] = new(viewState)
	}
	view := s.views[key]
	view.reaching += by
	if s.fresh[route.key] {
		view.fresh += by
		view.hasHadFresh = true
	}
}

func (s *state) loseTrack() {
	clear(s.fresh)
	for _, view := range s.views {
		*view = viewState{reaching: view.reaching}
	}
}

// decidingViews is in the order in which views are asked whether a router has a route.
var decidingViews = []bmp.RIB{bmp.LocRIB, bmp.AdjRIBInPost, bmp.AdjRIBInPre, bmp.AdjRIBOutPost, bmp.AdjRIBOutPre}

// decides reports whether the router is sending no better view of an instance.
func (s *state) decides(view viewKey, now time.Time) bool {
	for session := range s.sessionsAt(now) {
		for _, better := range decidingViews[:slices.Index(decidingViews, view.rib)] {
			if session.views[viewKey{view.instance, better, view.isEVPN}] {
				return false
			}
		}
	}
	return true
}

// outageAt returns the reason for a gap, or nothing if the router has a route.
func (s *state) outageAt(now time.Time) string {
	var all viewState
	for key, view := range s.views {
		if s.decides(key, now) {
			all = viewState{all.reaching + view.reaching, all.fresh + view.fresh, all.hasHadFresh || view.hasHadFresh}
		}
	}
	switch isLive, isDumping := s.stateAt(now); {
	case !isLive, !now.Before(s.unheardFrom):
		return reasonNoSession
	case all.fresh > 0:
		return ""
	case s.isInDoubtAt(now), isDumping && !all.hasHadFresh:
		return reasonNoSession
	case all.reaching > 0:
		return ""
	default:
		return reasonNoRoute
	}
}
