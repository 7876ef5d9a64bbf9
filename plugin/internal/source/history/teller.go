package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// teller makes the story of one router from the accounts of its witnesses. It follows one account for as long as no other
// stands better. What a table_reset or another account lacks is told as removed only once that is sure.
type teller struct {
	*pen
	window period
	// isFromStart and isToEnd are true if the window is only where the sources begin and end. last is when they do end.
	isFromStart, isToEnd bool
	last                 time.Time

	states   []*state
	followed *state
	// told has the routes as the story has them so far. They may differ from the followed ones if isBehind is true.
	told     map[routeKey]*step
	isBehind bool
	// switchedAt is when the story last went over to another account, until it has told what that has.
	switchedAt time.Time
	// wasSure is true once the router's whole table has been known, and wasKnown once anything has.
	wasSure, wasKnown bool
	// hasRoutes is true if the router has had a route that reaches the lookup, at any time that was read.
	hasRoutes bool
	gaps      query.Gaps
}

func newTeller(q *query.Query, accounts []*account, window period, last time.Time) *teller {
	t := &teller{pen: newPen(q, accounts[0].router), window: window, last: last, told: map[routeKey]*step{}}
	for _, a := range accounts {
		steps := a.witness.log.steps[a.router]
		// A capture's clock may jump back. The order of the table counts.
		for i := 1; i < len(steps); i++ {
			steps[i].at = latest(steps[i].at, steps[i-1].at)
		}
		t.states = append(t.states, newState(a, steps))
	}
	t.followed = t.states[0]
	t.hasRoutes = slices.ContainsFunc(t.states, func(s *state) bool {
		return slices.ContainsFunc(s.steps, func(step *step) bool { return step.isReaching })
	})
	return t
}

func (t *teller) tell() {
	if t.isAbsent() {
		return
	}
	for _, now := range t.moments() {
		if now.Equal(t.window.from) {
			t.begin(now)
		}
		isTold := !now.Before(t.window.from)
		if isTold {
			t.choose(now)
		}
		for _, s := range t.states {
			t.advance(s, now, isTold && s == t.followed)
		}
		if isTold {
			t.settle(now)
		}
	}
	t.endOutage(t.window.until)
}

// isAbsent reports whether the router is known to have come only after the window.
func (t *teller) isAbsent() bool {
	return !slices.ContainsFunc(t.states, func(s *state) bool {
		return len(s.sessions) == 0 || !s.sessions[0].first.After(t.window.until) || s.beginsInSession()
	})
}

// moments returns, in order, the times at which something may change.
func (t *teller) moments() []time.Time {
	var moments []time.Time
	for _, s := range t.states {
		for _, live := range s.live {
			moments = append(moments, live.from, live.until)
			if live.dump != nil {
				moments = append(moments, live.dump.until())
			}
		}
		for _, doubt := range s.doubts {
			moments = append(moments, doubt.From, doubt.Until)
		}
		moments = append(moments, s.lastHeard.Add(time.Nanosecond), s.unheardFrom)
	}
	moments = append(moments, t.window.from, t.last)
	for _, s := range t.states {
		for _, step := range s.steps {
			moments = append(moments, step.at)
		}
	}
	moments = slices.DeleteFunc(moments, func(at time.Time) bool {
		return at.After(t.window.until) || at.Equal(t.window.until) && !t.isToEnd
	})
	slices.SortFunc(moments, time.Time.Compare)
	return slices.CompactFunc(moments, time.Time.Equal)
}

func (t *teller) bestAt(now time.Time) *state {
	var accounts []*account
	for _, s := range t.states {
		accounts = append(accounts, s.account)
	}
	return t.states[slices.Index(accounts, best(accounts, now))]
}

// begin tells the routes at the start.
func (t *teller) begin(now time.Time) {
	before := justBefore(now)
	t.followed = t.bestAt(before)
	standing := t.followed.standingAt(before)
	t.wasSure = standing >= presumed
	t.told = maps.Clone(t.followed.routes)
	for _, s := range sortedSteps(t.told) {
		if t.isShown(s) {
			t.writeHeld(s, atStart, now, standing == noSession)
		}
	}
}

func (t *teller) choose(now time.Time) {
	if len(t.states) == 1 {
		return
	}
	if better := t.bestAt(now); better.standingAt(now) > t.followed.standingAt(now) {
		t.followed, t.isBehind, t.switchedAt = better, true, now
	}
}

// advance applies the steps of one moment.
func (t *teller) advance(s *state, now time.Time, isTold bool) {
	for ; len(s.steps) > 0 && !s.steps[0].at.After(now); s.steps = s.steps[1:] {
		step := s.steps[0]
		s.apply(step)
		switch {
		case !isTold:
		case step.kind == cleared:
			t.isBehind = true
		case step.kind == withdrawn:
			t.remove(step, now)
		default:
			t.put(step, now)
		}
	}
	isLive, _ := s.stateAt(now)
	if !isLive || slices.ContainsFunc(s.doubts, func(d coverage.Doubt) bool { return d.From.Equal(now) && d.Until.After(now) }) {
		s.loseTrack()
	}
}

// settle follows the steps of a moment.
func (t *teller) settle(now time.Time) {
	s := t.followed
	isSure := s.standingAt(now) >= presumed
	if !t.switchedAt.IsZero() {
		// The other collector may be about to get what has just been told.
		if len(s.steps) > 0 && s.steps[0].at.Before(t.switchedAt.Add(skew)) {
			return
		}
		t.switchedAt = time.Time{}
		t.tellFresh(now)
	}
	if t.isBehind && isSure {
		t.catchUp(now)
	}
	t.wasSure = t.wasSure || isSure
	for _, d := range s.doubts {
		if (period{d.From, d.Until}).has(now) {
			t.warn(d.Reason)
		}
	}
	if isLive, _ := s.stateAt(now); isLive && !now.Before(s.unheardFrom) {
		t.warn(s.reasonOfUnheard())
	}
	reason := t.outageAt(now)
	// It is no gap that the sources begin with the router's first connection.
	isOpening := t.isFromStart && !t.wasKnown && now.Before(t.last) && reason == reasonNoSession && !s.isInDoubtAt(now)
	t.wasKnown = t.wasKnown || !isOpening
	if !isOpening {
		t.setOutage(reason, now)
	}
}

func (t *teller) outageAt(now time.Time) string {
	s := t.followed
	switch reason := s.outageAt(now); {
	case !now.Before(t.last) && !t.isToEnd:
		return reasonNoSession
	case reason != reasonNoRoute || t.hasRoutes:
		return reason
	case !s.witness.log.reaching.IsEmpty():
		return "" // The router may well have no such VRF.
	case !s.witness.presence.kept.IsEmpty():
		return reasonNoSession // It may have had one that the table does not keep.
	case s.isFiltered:
		t.warn(fmt.Sprintf("The records of router %s seem to have been through a filter, which may have dropped these routes.", t.router))
		return reasonNoSession
	default:
		return reason
	}
}

func (t *teller) warn(reason string) {
	if gap := (query.Gap{Router: &t.router, Reason: reason}); reason != "" && !slices.Contains(t.gaps, gap) {
		t.gaps = append(t.gaps, gap)
	}
}

// tellFresh tells the routes that the followed account is sure of, even if its table is not whole.
func (t *teller) tellFresh(now time.Time) {
	for _, route := range sortedSteps(t.followed.routes) {
		if t.followed.fresh[route.key] {
			t.put(route, now)
		}
	}
}

// catchUp tells how the followed routes, which are whole, differ from those told.
func (t *teller) catchUp(now time.Time) {
	s := t.followed
	for _, route := range sortedSteps(s.routes) {
		t.put(route, now)
	}
	t.isBehind = false
	for _, route := range sortedSteps(t.told) {
		if s.routes[route.key] == nil {
			gone := *route
			gone.cause, gone.peer.Time = event.CauseStale, bmp.Timestamp{}
			t.remove(&gone, now)
		}
	}
}

func (t *teller) put(route *step, now time.Time) {
	old := t.told[route.key]
	t.told[route.key] = route
	switch {
	case old != nil && route.packed.IsSameAs(old.packed), !t.isShown(route):
	case old == nil && route.kind == restated && !t.wasSure:
		t.writeHeld(route, inTime, now, false)
	default:
		t.writeChange(route, old, now)
	}
}

func (t *teller) remove(withdrawal *step, now time.Time) {
	old := t.told[withdrawal.key]
	if old == nil {
		if withdrawal.isOfUnknown {
			t.writeRemoval(withdrawal, nil, now)
		}
		return
	}
	wasShown := t.isShown(old)
	delete(t.told, withdrawal.key)
	if !wasShown {
		return
	}
	t.writeRemoval(withdrawal, old, now)
	if t.query.Match != query.Longest {
		return
	}
	for _, shorter := range sortedSteps(t.told) {
		if shorter.isShadowedBy(old) && t.isShown(shorter) {
			t.writeHeld(shorter, inTime, now, false)
		}
	}
}

// isShown reports false if only the longest match is asked for, and the route's view has a longer one.
func (t *teller) isShown(route *step) bool {
	if t.query.Match != query.Longest {
		return true
	}
	for _, other := range t.told {
		if route.isShadowedBy(other) {
			return false
		}
	}
	return true
}

func (s *step) isShadowedBy(other *step) bool {
	return s.key.view == other.key.view && s.key.family == other.key.family && s.rd == other.rd && s.prefix.Bits() < other.prefix.Bits()
}

// sortedSteps returns routes in the order that answers have.
func sortedSteps(routes map[routeKey]*step) []*step {
	return slices.SortedFunc(maps.Values(routes), func(a, b *step) int {
		return cmp.Or(
			cmp.Compare(a.key.family.SAFI, b.key.family.SAFI), a.prefix.Compare(b.prefix),
			a.peerKey.Compare(b.peerKey), cmp.Compare(a.peer.RIB, b.peer.RIB), cmp.Compare(a.key.key, b.key.key),
		)
	})
}
