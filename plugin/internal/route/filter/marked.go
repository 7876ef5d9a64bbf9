package filter

import "github.com/connect-bmp/connect-bmp/plugin/internal/route/event"

// Judge decides on a route of an event that a routing table has marked, and returns the
// route to write. A consumer must end up with exactly the routes that match. So a removal
// passes if the route had matched, and a route that stops matching becomes a withdrawal.
//
// Judge may overwrite scratch, and the route that it returns may be part of it.
func (f *Filter) Judge(route event.Route, scratch *event.Event) (_ event.Route, passes bool) {
	if !f.families.allows(route.Family) || !f.nlri(route) {
		return route, false
	}
	change := route.Change()
	switch {
	case !f.TestsState() && !f.TestsVerdicts():
	case change != event.Removed && f.matchesNow(route):
	case !change.Replaces() || !f.matchesNow(route.Previous(scratch)):
		return route, false
	case change == event.Changed:
		route = route.AsFiltered(scratch)
		change = event.Removed
	}
	// A snapshot has no changes, and whoever asks for one wants it whole.
	return route, f.hasAction(route.Section) && (change == event.Held || f.changes.allows(change))
}

func (f *Filter) matchesNow(route event.Route) bool {
	return f.State(route) && f.Verdict(route.Verdict())
}

// TestsState reports whether [Filter.State] can fail.
func (f *Filter) TestsState() bool {
	return f.peerASNs.isSet() || f.tables != nil || f.testsAttributes()
}

// State reports whether a route passes the keys that test what [event.PackedRoute.Shared] holds.
func (f *Filter) State(route event.Route) bool {
	return f.sectionState(route.Section) && f.routeState(route)
}
