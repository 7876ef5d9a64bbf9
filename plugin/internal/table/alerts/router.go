package alerts

import (
	"cmp"
	"maps"
	"slices"
)

// router is an index of one router's routes, and what this run has heard of it.
type router struct {
	// peers has the routes by peer and route ID.
	peers map[string]map[string]*route
	// waiting has the number of routes that wait for each thing.
	waiting map[wait]int

	isHeard bool
	// hasLeft is true from the end of a session until the router speaks again.
	hasLeft bool
	// snapshot has the route IDs of the snapshot that is under way, if there is one.
	snapshot map[string]bool
}

func (t *tracker) router(key routerKey) *router {
	if t.routers[key] == nil {
		t.routers[key] = &router{peers: map[string]map[string]*route{}, waiting: map[wait]int{}}
	}
	return t.routers[key]
}

func (o *router) add(r *route) {
	if o.peers[r.Peer] == nil {
		o.peers[r.Peer] = map[string]*route{}
	}
	o.peers[r.Peer][r.id] = r
	o.waiting[r.Wait]++
}

func (o *router) remove(r *route) {
	delete(o.peers[r.Peer], r.id)
	if len(o.peers[r.Peer]) == 0 {
		delete(o.peers, r.Peer)
	}
	o.waiting[r.Wait]--
}

// routesThatWait returns them in order. The empty wait is that of the routes in the table.
func (o *router) routesThatWait(waits ...wait) []*route {
	if !slices.ContainsFunc(waits, func(what wait) bool { return o.waiting[what] > 0 }) {
		return nil
	}
	return selectRoutes(slices.Collect(maps.Values(o.peers)), waits)
}

// peersRoutesThatWait is [router.routesThatWait] for the peer of a record.
func (o *router) peersRoutesThatWait(r *record, waits ...wait) []*route {
	if !r.isOfGlobalPeer() {
		return nil
	}
	return selectRoutes([]map[string]*route{o.peers[r.peerKey()]}, waits)
}

func selectRoutes(sets []map[string]*route, waits []wait) []*route {
	var selected []*route
	for _, set := range sets {
		for _, r := range set {
			if slices.Contains(waits, r.Wait) {
				selected = append(selected, r)
			}
		}
	}
	slices.SortFunc(selected, func(a, b *route) int { return cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.id, b.id)) })
	return selected
}

// followRouter does what a record means for other routes than its own.
func (t *tracker) followRouter(r *record) {
	if r.Type == "table_reset" {
		t.reset(r)
		return
	}
	owner := t.routers[r.Router]
	if owner == nil {
		return
	}
	if r.showsRouterInTable() {
		t.hear(owner, r)
	}
	switch {
	case r.Type == "initiation":
		// If the table has made up a reset, the router gets no other when it connects.
		t.setWaits(owner.routesThatWait(forRouter), forDump)
	case r.Type == "session_end", r.Cause == "expired":
		// A dump that is cut short shows nothing by what it lacks.
		owner.hasLeft = true
		t.setWaits(owner.routesThatWait(forDump), forRouter)
	case r.Type == "peer_up":
		// The router now waits for the peer's End-of-RIB, which not every router passes on.
		for _, retained := range owner.peersRoutesThatWait(r, forPeer) {
			t.setWait(retained, forPeer, retained.RestartTime)
		}
	case r.Type == "peer_down":
		t.removeAll(owner.peersRoutesThatWait(r, forDump), r)
	case r.Type == "end_of_rib" && r.isGlobalUnicast():
		isOfOtherDump := func(awaited *route) bool { return awaited.RIB != r.RIB || !awaited.isOfFamily(r.Family) }
		t.removeAll(slices.DeleteFunc(owner.peersRoutesThatWait(r, forDump, forPeer), isOfOtherDump), r)
	default:
		t.followSnapshot(owner, r)
	}
}

func (t *tracker) setWaits(routes []*route, what wait) {
	for _, r := range routes {
		t.setWait(r, what, dumpWait)
	}
}

// removeAll takes routes that a record has shown to be gone, though it is not about them.
func (t *tracker) removeAll(routes []*route, r *record) {
	for _, gone := range routes {
		t.replace(gone, nil, cause{route: gone.sighting, at: r.ReceivedAt})
	}
}

// reset takes a table_reset.
func (t *tracker) reset(r *record) {
	owner := t.router(r.Router)
	owner.isHeard = true
	owner.snapshot = nil
	what := forRouter
	if r.isAtConnection() {
		what = forDump
	}
	// A router that connects gets a reset only if the table has none of its routes.
	hasLostRoutes := owner.waiting[""] > 0
	if r.isAtConnection() && (hasLostRoutes || !t.tableIsKept) {
		t.doubtUnheardRouters()
	}
	t.setWaits(owner.routesThatWait("", forDump, forRouter, forProof), what)
}

// doubtUnheardRouters allows for a table that has started empty. Nothing would then say that the routes of an absent router expire.
func (t *tracker) doubtUnheardRouters() {
	for _, key := range slices.SortedFunc(maps.Keys(t.routers), routerKey.compare) {
		if owner := t.routers[key]; !owner.isHeard {
			t.setWaits(owner.routesThatWait(""), forProof)
		}
	}
}

// hear takes a record that shows that the table has its router.
func (t *tracker) hear(owner *router, r *record) {
	owner.isHeard = true
	for _, proven := range owner.routesThatWait(forProof) {
		t.trust(proven)
	}
	// A router that has left has snapshots too, until its routes expire.
	owner.hasLeft = owner.hasLeft && r.Type == "snapshot_start"
	if !owner.hasLeft {
		t.setWaits(owner.routesThatWait(forRouter), forDump)
	}
}

// followSnapshot removes the routes that a whole snapshot lacks. There are such if the state is older than the table.
func (t *tracker) followSnapshot(owner *router, r *record) {
	switch {
	case r.Type == "snapshot_start":
		owner.snapshot = map[string]bool{}
	case owner.snapshot == nil:
	case r.Type == "snapshot_route":
		owner.snapshot[r.RouteID] = true
	case r.Type == "snapshot_end":
		// A filter may have dropped all of its routes, and a processor some.
		if r.Count > 0 && r.Count == len(owner.snapshot) {
			t.removeAll(slices.DeleteFunc(owner.routesThatWait(""), func(held *route) bool { return owner.snapshot[held.id] }), r)
		}
		owner.snapshot = nil
	}
}
