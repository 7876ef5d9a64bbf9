package query

import (
	"fmt"
	"maps"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// gapsOfBoth returns what two moments lack, and the routers whose routes would seem to come or go only because we did not hear them.
func (q *Query) gapsOfBoth(from, to *Moment) (gaps Gaps) {
	for _, moment := range []*Moment{from, to} {
		for _, gap := range moment.Gaps.Of(&q.Filter) {
			gaps = append(gaps, Gap{gap.Router, fmt.Sprintf("At %s: %s", spell(moment.Time), gap.Reason)})
		}
	}
	before, after := q.connections(from), q.connections(to)
	var routers []event.Router
	for _, connections := range []map[event.Router]bool{before, after} {
		routers = event.UnionOfRouters(routers, slices.Collect(maps.Keys(connections)))
	}
	for _, router := range routers {
		gaps = append(gaps, silenceOf(router, before, from, "added")...)
		gaps = append(gaps, silenceOf(router, after, to, "removed")...)
	}
	return gaps
}

// connections says of each router that passes the filter whether it has a session.
func (q *Query) connections(moment *Moment) map[event.Router]bool {
	isConnected := map[event.Router]bool{}
	for status := range moment.Routers(event.Router{}, q.Filter.Router) {
		isConnected[status.Router] = status.Connected
	}
	return isConnected
}

// silenceOf returns a gap unless a router had a session at a moment. change is what the routes that it lacks then show as.
func silenceOf(router event.Router, connections map[event.Router]bool, moment *Moment, change string) Gaps {
	var format string
	switch isConnected, isKnown := connections[router]; {
	case isConnected:
		return nil
	case isKnown:
		format = "Router %s had no session at %s, so its routes are the last that it sent. Any that had expired show as %s."
	default:
		format = "Nothing is known of router %s at %s, so all its routes show as %s, whether or not they were."
	}
	return Gaps{{&router, fmt.Sprintf(format, router, spell(moment.Time), change)}}
}
