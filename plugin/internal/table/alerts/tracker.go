// Package alerts folds the routing table's records into alerts about the user's own prefixes.
//
// Each route shows some facts. The tracker counts the routes behind each fact, and makes a message
// when a fact starts or stops holding. The [Output] sends those messages one at a time.
package alerts

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	// dumpWait is how long a router that has come back gets to send its routes again. It is the
	// table's default for the same. A filter on prefixes drops the End-of-RIB that would tell us.
	dumpWait = 5 * time.Minute
	// expiryLag is how long the routes of a silent router may go on counting. With the default
	// settings, TCP keepalives take two minutes to end its session, and its routes last five more.
	expiryLag = 10 * time.Minute
)

var errUntracked = errors.New("a route has no route_id, so it raises no alert: turn on routing_table, and check its keep and max_bytes")

// tracker knows the routes inside the listed prefixes. It is not safe for concurrent use.
type tracker struct {
	list    *Watchlist
	routers map[routerKey]*router
	// facts has those that hold, and those of the kind vanished that have ever held.
	facts map[fact]*factState
	// unsent has the alerts that await delivery, oldest first.
	unsent []alert
}

type router struct {
	// routes has what each route shows, by route ID.
	routes map[string][]fact
	// unconfirmed has what the router showed before we lost sight of it.
	unconfirmed map[fact]struct{}
	// dumpTimeLeft is above zero from the router's return until unconfirmed is settled.
	dumpTimeLeft time.Duration
}

type factState struct {
	routes int
	// holds is what the user was last told. It outlasts the routes of a router that is out of sight.
	holds bool
	// withdrawnAt and withdrawnOn say when and where a route last stopped showing the fact.
	withdrawnAt time.Time
	withdrawnOn routerKey
}

func newTracker(list *Watchlist) *tracker {
	return &tracker{list: list, routers: map[routerKey]*router{}, facts: map[fact]*factState{}}
}

// apply takes the next record of a router.
func (t *tracker) apply(r *record) error {
	if r.Type == "table_reset" {
		t.reset(r.Router)
		return nil
	}
	if !r.isGlobalUnicast() {
		return nil
	}
	listed, isWatched := t.list.covering(r.Prefix)
	switch {
	case !isWatched, r.Change == "absent":
	case r.RouteID == "":
		return errUntracked
	case r.Cause == "expired":
		t.expire(r)
	case r.Change == "removed":
		t.replace(r, nil)
	default:
		// An unchanged route is new to us if the table was loaded from its file.
		t.replace(r, factsOf(r, listed, t.isInvalid(r)))
	}
	return nil
}

// isInvalid keeps a route's last verdict while there is no RPKI data, whose loss mends nothing.
func (t *tracker) isInvalid(r *record) bool {
	if r.RPKIStatus != "" {
		return r.RPKIStatus == "invalid"
	}
	return slices.Contains(t.router(r.Router).routes[r.RouteID], fact{kind: rpkiInvalid, prefix: r.Prefix})
}

func (t *tracker) router(key routerKey) *router {
	if t.routers[key] == nil {
		t.routers[key] = &router{routes: map[string][]fact{}, unconfirmed: map[fact]struct{}{}}
	}
	return t.routers[key]
}

// replace sets what a route shows.
func (t *tracker) replace(r *record, facts []fact) {
	routes := t.router(r.Router).routes
	before := routes[r.RouteID]
	if len(facts) == 0 {
		delete(routes, r.RouteID)
	} else {
		routes[r.RouteID] = facts
	}
	for _, f := range facts {
		if !slices.Contains(before, f) {
			t.addRoute(f, r)
		}
	}
	for _, f := range before {
		if !slices.Contains(facts, f) {
			t.removeRoute(f, r)
		}
	}
}

func (t *tracker) addRoute(f fact, cause *record) {
	state, isKnown := t.facts[f]
	if !isKnown {
		state = new(factState)
		t.facts[f] = state
	}
	state.routes++
	switch {
	case state.holds:
	case f.kind != vanished:
		t.report(f, firing, cause)
	case isKnown:
		t.report(f, cleared, cause)
	}
	state.holds = true
}

func (t *tracker) removeRoute(f fact, cause *record) {
	state := t.facts[f]
	state.routes--
	state.withdrawnAt = cause.ReceivedAt
	state.withdrawnOn = cause.Router
	t.settle(f, cause)
}

// settle ends a fact if no route shows it.
func (t *tracker) settle(f fact, cause *record) {
	state := t.facts[f]
	if state == nil || !state.holds || state.routes > 0 {
		return
	}
	state.holds = false
	for _, r := range t.routers {
		delete(r.unconfirmed, f)
	}
	if f.kind == vanished {
		t.report(f, firing, cause)
		return
	}
	delete(t.facts, f)
	t.report(f, cleared, cause)
}

// expire drops a route of a router that has not come back. That says nothing of the route itself,
// so its facts stand, unless another router has seen them end in the meantime.
func (t *tracker) expire(r *record) {
	owner := t.router(r.Router)
	owner.dumpTimeLeft = 0
	for _, f := range t.forgetRoute(owner, r.RouteID) {
		state := t.facts[f]
		if state.withdrawnOn != r.Router && r.ReceivedAt.Sub(state.withdrawnAt) < expiryLag {
			t.settle(f, r)
		}
	}
}

// reset starts the wait for the routes of a router that begins afresh.
func (t *tracker) reset(key routerKey) {
	owner := t.routers[key]
	if owner == nil {
		return
	}
	for id := range owner.routes {
		t.forgetRoute(owner, id)
	}
	owner.dumpTimeLeft = dumpWait
}

// forgetRoute forgets a route without a verdict on its facts, and returns those.
func (t *tracker) forgetRoute(owner *router, routeID string) []fact {
	facts := owner.routes[routeID]
	delete(owner.routes, routeID)
	for _, f := range facts {
		t.facts[f].routes--
		owner.unconfirmed[f] = struct{}{}
	}
	return facts
}

// advance lets some time pass, and ends the facts that a router has had long enough to show again.
func (t *tracker) advance(elapsed time.Duration, now time.Time) {
	for key, r := range t.routers {
		if r.dumpTimeLeft <= 0 {
			continue
		}
		r.dumpTimeLeft -= elapsed
		if r.dumpTimeLeft > 0 {
			continue
		}
		byID := func(a, b fact) int { return cmp.Compare(a.id(), b.id()) }
		for _, f := range slices.SortedFunc(maps.Keys(r.unconfirmed), byID) {
			t.settle(f, &record{ReceivedAt: now.Add(r.dumpTimeLeft), Router: key})
		}
		clear(r.unconfirmed)
	}
}

func (t *tracker) report(f fact, s status, cause *record) {
	listed, _ := t.list.covering(f.prefix)
	t.unsent = append(t.unsent, newAlert(f, s, listed, cause))
}

// neverSeen returns the prefixes that may be announced, and that we have not seen announced.
func (t *tracker) neverSeen() []netip.Prefix {
	var prefixes []netip.Prefix
	for prefix, origins := range t.list.origins.AllSorted() {
		listed := entry{prefix, origins}
		if listed.mayBeAnnounced() && t.facts[fact{kind: vanished, prefix: prefix}] == nil {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}
