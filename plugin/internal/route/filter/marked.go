package filter

import "github.com/connect-bmp/connect-bmp/plugin/internal/route/event"

// Judge decides on a route of an event that a routing table has marked, and returns the
// route to write. A consumer must end up with exactly the routes that match. So a removal
// passes if the route had matched, and a route that stops matching becomes a withdrawal.
//
// Judge may overwrite scratch, and the route that it returns may be part of it.
func (f *Filter) Judge(route event.Route, scratch *event.Event) (_ event.Route, passes bool) {
	const fresh = sectionStage | routeStage
	if !f.tests(fresh) {
		return route, true
	}
	now := subject{known: ofAll, change: route.Change()}
	now.setRoute(route)
	if now.change == event.Held { // A snapshot has no changes, and whoever asks for one wants it whole.
		now.known &^= ofChange
	}
	if now.change != event.Removed && f.allows(&now, fresh) {
		return route, true
	}
	if !now.change.Replaces() {
		return route, false
	}

	before := now
	if f.tests(ofPath | ofAnnotations | ofVerdict | ofTags) {
		before.route = route.Previous(scratch)
		before.peer = &scratch.Peer.Peer
		before.verdict = before.route.Verdict()
	}
	switch {
	case !f.allowsAsRemoval(before):
		return route, false
	case now.change == event.Removed:
		return route, true
	case f.allowsAsRemoval(now) && !f.allows(&before, fresh):
		return route, false // It matches as well as it did, and the filter just does not ask for such a change.
	default:
		return route.AsFiltered(scratch), true
	}
}

func (f *Filter) allowsAsRemoval(s subject) bool {
	s.isWithdraw = true
	s.change = event.Removed
	return f.allows(&s, sectionStage|routeStage)
}
