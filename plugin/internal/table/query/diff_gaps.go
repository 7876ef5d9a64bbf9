package query

import (
	"fmt"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// gapsOfBoth returns what two moments lack, and the routers whose routes would seem to come or go only because we did not hear them.
func (q *Query) gapsOfBoth(from, to *Moment) (gaps Gaps) {
	// The last message of a running collector is always a little old.
	if q.Since.Sub(from.Time) > time.Minute {
		reason := fmt.Sprintf("The sources end at %s, before the first moment, so nothing can differ.", userinput.SpellTime(from.Time))
		gaps = append(gaps, Gap{Reason: reason})
	}
	for _, moment := range []*Moment{from, to} {
		for _, gap := range moment.Gaps.Of(&q.Filter) {
			gaps = append(gaps, Gap{gap.Router, fmt.Sprintf("At %s: %s", userinput.SpellTime(moment.Time), gap.Reason)})
		}
	}
	return slices.Concat(gaps, q.unknownRouters(from, to, event.Added), q.unknownRouters(to, from, event.Removed))
}

// unknownRouters returns a gap for each router that a moment lacks and another has. change is what its routes then show as.
func (q *Query) unknownRouters(moment, other *Moment, change event.Change) (gaps Gaps) {
	isKnown := map[event.Router]bool{}
	for status := range moment.Routers(event.Router{}, q.Filter.Router) {
		isKnown[status.Router] = true
	}
	for status := range other.Routers(event.Router{}, q.Filter.Router) {
		// A session that ended before its router had said its name has no routes to show.
		if !isKnown[status.Router] && hasPeers(status) {
			const format = "Nothing is known of router %s at %s, so all its routes show as %s, whether or not they were."
			gaps = append(gaps, Gap{&status.Router, fmt.Sprintf(format, status.Router, userinput.SpellTime(moment.Time), change)})
		}
	}
	return gaps
}

func hasPeers(router *rib.RouterStatus) bool {
	for range router.Peers(bmp.PeerKey{}) {
		return true
	}
	return false
}
