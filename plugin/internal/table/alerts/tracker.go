// Package alerts folds the routing table's records into alerts about the user's own prefixes.
//
// Each route shows some facts. The tracker counts the routes behind each fact, and tells the board when a
// fault begins or ends. The board decides which messages that is worth, and puts them in the outbox, from
// which the [Output] sends one at a time. What all three know is in a state, which a file can keep.
package alerts

import (
	"encoding/json"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"
)

var errUntracked = errors.New("a route has no route_id, so it raises no alert: turn on routing_table, and check its keep and max_bytes")

// tracker knows the routes inside the listed prefixes. It is not safe for concurrent use.
type tracker struct {
	list  *Watchlist
	clock *clock
	board *board

	// routes has them by route ID.
	routes *ledger[string, route]
	// facts has those that hold, and those of the kind vanished that have ever held.
	facts   *ledger[fact, factState]
	routers map[routerKey]*router
	// tableIsKept is true if the table is meant to outlive a run. Its records then say what has become of each router.
	tableIsKept bool
}

// route is replaced as a whole when anything about it changes.
type route struct {
	sighting
	standing

	id    string
	facts []fact
	// timer is nil unless the route waits for something.
	timer *timer
}

// counted returns the facts that the route counts for. A nil route has none.
func (r *route) counted() []fact {
	if r == nil || r.IsOutOfSight {
		return nil
	}
	return r.facts
}

type factState struct {
	// Holds outlasts the routes of a router that is out of sight.
	Holds bool `json:"holds"`
	// Withdrawal is when and where a route last stopped showing the fact.
	Withdrawal *withdrawal `json:"withdrawal,omitempty"`

	routes int
}

type withdrawal struct {
	At     moment    `json:"at"`
	Router routerKey `json:"router"`
}

// A cause is what makes a fact begin or end.
type cause struct {
	// route is as it is now or, if it has gone, as it was.
	route sighting
	at    time.Time
	// record is nil unless one is the cause.
	record json.RawMessage
	// remark is set if a fault ends although no router says so. It tells the user why.
	remark string
}

// newTracker takes up a state, which may have been saved with another list.
func newTracker(list *Watchlist, tableIsKept bool, s *state, c *clock, b *board) *tracker {
	t := &tracker{clock: c, board: b, routes: &s.Routes, facts: &s.Facts, routers: map[routerKey]*router{}, tableIsKept: tableIsKept}
	for _, id := range slices.Sorted(maps.Keys(t.routes.items)) {
		r := t.routes.get(id)
		r.id = id
		t.store(nil, r)
		t.resumeWait(r)
	}
	t.useList(list)
	return t
}

// apply takes the next record of a router.
func (t *tracker) apply(r *record) error {
	t.clock.observe(r.ReceivedAt)
	t.followRouter(r)
	if r.Type != "route" && r.Type != "snapshot_route" || !r.isGlobalUnicast() {
		return nil
	}
	listed, isWatched := t.list.covering(r.Prefix)
	held := t.routes.get(r.RouteID)
	switch {
	case !isWatched && held == nil, r.Change == "absent":
	case r.RouteID == "":
		return errUntracked
	case r.Change != "removed":
		// An unchanged route may be new to us.
		t.announce(held, r, listed)
	case held == nil:
	case r.Cause == "expired":
		t.loseSightOf(held, forRouter)
	case r.RestartTime > 0:
		t.retain(held, r)
	default:
		t.replace(held, nil, causeIn(r, held.sighting))
	}
	return nil
}

func causeIn(r *record, s sighting) cause { return cause{route: s, at: r.ReceivedAt, record: r.whole} }

// announce takes the route that is held under the record's ID, which may be nil.
func (t *tracker) announce(held *route, r *record, listed entry) {
	next := &route{id: r.RouteID, sighting: sightingOf(r)}
	if held != nil && next.RPKIStatus == "" && next.Origin == held.Origin {
		// The loss of the RPKI data mends nothing.
		next.RPKIStatus, next.RPKIReason = held.RPKIStatus, held.RPKIReason
	}
	switch {
	case next.IsInternal && next.Prefix != listed.prefix && held == nil:
		// A network may have millions of these, and they show nothing.
	case held == nil || held.sighting != next.sighting || held.standing != next.standing:
		next.facts = t.factsOf(next)
		t.replace(held, next, causeIn(r, next.sighting))
	}
}

func (t *tracker) factsOf(r *route) []fact {
	listed, isWatched := t.list.covering(r.Prefix)
	if !isWatched {
		return nil
	}
	facts := factsOf(r.sighting, listed)
	if r.RestartTime > 0 {
		// A route that the table has removed only keeps its prefix from vanishing.
		return slices.DeleteFunc(facts, func(f fact) bool { return f.kind != vanished })
	}
	return facts
}

// replace puts one route in the place of another. Either may be nil.
func (t *tracker) replace(old, next *route, why cause) {
	t.store(old, next)
	for _, f := range next.counted() {
		t.count(f, +1)
		t.begin(f, why)
	}
	for _, f := range old.counted() {
		t.count(f, -1)
	}
	if old == nil {
		return
	}
	for _, f := range old.facts {
		if state := t.facts.get(f); state != nil && (next == nil || !slices.Contains(next.facts, f)) {
			state.Withdrawal = &withdrawal{t.clock.now, old.Router}
			t.facts.put(f, state)
			t.endIfUnseen(f, why)
		}
	}
}

// store is [tracker.replace] with no thought of facts.
func (t *tracker) store(old, next *route) {
	if old != nil {
		t.clock.cancel(old.timer)
		t.routes.delete(old.id)
		t.router(old.Router).remove(old)
	}
	if next != nil {
		t.routes.put(next.id, next)
		t.router(next.Router).add(next)
	}
}

func (t *tracker) count(f fact, routes int) {
	if t.facts.get(f) == nil {
		t.facts.put(f, new(factState))
	}
	t.facts.get(f).routes += routes
}

// begin takes a fact that a route shows.
func (t *tracker) begin(f fact, why cause) {
	if state := t.facts.get(f); !state.Holds {
		t.setHolds(f, true, why)
	}
}

func (t *tracker) endIfUnseen(f fact, why cause) {
	if state := t.facts.get(f); state != nil && state.Holds && state.routes == 0 {
		t.setHolds(f, false, why)
	}
}

func (t *tracker) setHolds(f fact, holds bool, why cause) {
	state := t.facts.get(f)
	state.Holds = holds
	t.facts.put(f, state)
	if f.kind != vanished && !holds {
		t.facts.delete(f)
	}
	isFault := holds != (f.kind == vanished)
	listed, _ := t.list.covering(f.prefix)
	t.board.report(newMessage(f, isFault, listed, why), listed.prefix)
}

// forget drops a fact of which nothing can be said any more.
func (t *tracker) forget(f fact, remark string) {
	t.facts.delete(f)
	t.board.report(newMessage(f, false, entry{}, cause{at: t.clock.time(), remark: remark}), netip.Prefix{})
}

const listHasChanged = "the file of prefixes has changed"

// useList judges all routes anew. No fact begins or ends until all are counted.
// Routes that it no longer covers are still followed, since no router would send them again if their line came back.
func (t *tracker) useList(list *Watchlist) {
	t.list = list
	for _, state := range t.facts.items {
		state.routes = 0
	}
	shownBy := map[fact]*route{}
	for _, id := range slices.Sorted(maps.Keys(t.routes.items)) {
		r := t.routes.get(id)
		r.facts = t.factsOf(r)
		for _, f := range r.facts {
			if shownBy[f] == nil || shownBy[f].IsOutOfSight {
				shownBy[f] = r
			}
		}
		for _, f := range r.counted() {
			t.count(f, +1)
		}
	}
	for _, f := range slices.SortedFunc(maps.Keys(t.facts.items), compareFacts) {
		listed, isWatched := list.covering(f.prefix)
		switch state := t.facts.get(f); {
		case state.routes > 0:
			t.begin(f, cause{route: shownBy[f].sighting, at: t.clock.time()})
		case shownBy[f] != nil:
		case f.kind != vanished || state.Holds || !isWatched || listed.prefix != f.prefix || !listed.shouldBeAnnounced():
			t.forget(f, listHasChanged)
		}
	}
}

// neverSeen returns the prefixes that should be announced, and that we have not seen announced.
func (t *tracker) neverSeen() []netip.Prefix {
	var prefixes []netip.Prefix
	for listed := range t.list.entries() {
		if listed.shouldBeAnnounced() && t.facts.get(fact{kind: vanished, prefix: listed.prefix}) == nil {
			prefixes = append(prefixes, listed.prefix)
		}
	}
	return prefixes
}
