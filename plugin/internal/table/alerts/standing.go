package alerts

import "time"

const (
	// dumpWait is how long a router gets to come back, and then to send its routes again. It is the table's default for the same.
	dumpWait = 5 * time.Minute
	// expiryLag is how long the routes of a silent router may go on counting. With the default
	// settings, TCP keepalives take two minutes to end its session, and its routes last five more.
	expiryLag = 10 * time.Minute
	// longestAbsence is how long an alert stays open that only an absent router has seen. After that the router is taken to be retired.
	longestAbsence = 7 * 24 * time.Hour
)

// standing says how sure we are of a route. It is zero for one that is in the table. The others may
// still be on their router, and to end their facts too soon would be a false alert or a false all-clear.
type standing struct {
	Wait wait   `json:"wait,omitempty"`
	Due  moment `json:"due,omitempty"`
	// IsOutOfSight is true if the route no longer counts, because its router has been away for too long.
	// Its facts stand until some router speaks against them.
	IsOutOfSight bool `json:"out_of_sight,omitempty"`
	// RestartTime is set if the route's peer went down with graceful restart.
	RestartTime time.Duration `json:"restart_time,omitempty"`
}

// wait says what a route is waiting for.
type wait string

const (
	// forDump is for a route whose router is sending everything again. At the end of the wait it is gone.
	forDump wait = "dump"
	// forPeer is for a route whose peer is restarting gracefully. At the end of the wait it is gone.
	forPeer wait = "peer"
	// forRouter is for a route that the table has lost with its router. At the end of the wait it is out of sight.
	forRouter wait = "router"
	// forProof is like forRouter, for a route of the last run that the table may or may not have.
	forProof wait = "proof"
)

// await gives a route another standing, with a wait that begins now. The route that it returns must be stored.
func (t *tracker) await(r *route, s standing, length time.Duration) *route {
	next := &route{id: r.id, sighting: r.sighting, standing: s, facts: r.facts}
	next.timer = t.clock.after(length, func() { t.endWait(next) })
	next.Due = next.timer.due
	return next
}

// setWait changes what a route waits for, and nothing else.
func (t *tracker) setWait(r *route, what wait, length time.Duration) {
	s := r.standing
	s.Wait = what
	if s.IsOutOfSight && what == forRouter {
		length = longestAbsence
	}
	t.store(r, t.await(r, s, length))
}

// resumeWait takes a route of the last run.
func (t *tracker) resumeWait(r *route) {
	switch {
	case r.Wait == "":
	case r.Wait != forDump:
		r.timer = t.clock.after(r.Due-t.clock.now, func() { t.endWait(r) })
	case t.tableIsKept:
		t.setWait(r, forDump, dumpWait)
	default:
		t.setWait(r, forRouter, dumpWait) // The restart has cut the dump short.
	}
	if t.routes.get(r.id).Wait == forRouter {
		t.router(r.Router).hasLeft = true
	}
}

func (t *tracker) endWait(r *route) {
	switch {
	case r.Wait == forDump || r.Wait == forPeer:
		t.replace(r, nil, cause{route: r.sighting, at: t.clock.time()})
	case !r.IsOutOfSight:
		t.loseSightOf(r, r.Wait)
	default:
		t.store(r, nil)
		for _, f := range r.facts {
			if state := t.facts.get(f); state != nil && state.Holds && state.routes == 0 {
				t.forget(f, r.Router.String()+" saw it, and has been away for a week")
			}
		}
	}
}

// retain takes the withdrawal of a route that its router goes on using while the peer restarts (RFC 4724, section 4.2).
func (t *tracker) retain(held *route, r *record) {
	restartTime := time.Duration(r.RestartTime) * time.Second
	next := t.await(held, standing{Wait: forPeer, RestartTime: restartTime}, restartTime)
	next.facts = t.factsOf(next)
	t.replace(held, next, causeIn(r, held.sighting))
}

// loseSightOf takes a route of a router that has not come back. That says nothing of the route itself,
// so its facts stand, unless another router has seen them end in the meantime.
func (t *tracker) loseSightOf(r *route, what wait) {
	why := cause{route: r.sighting, at: t.clock.time()}
	t.replace(r, t.await(r, standing{Wait: what, IsOutOfSight: true, RestartTime: r.RestartTime}, longestAbsence), why)
	for _, f := range r.counted() {
		if last := t.facts.get(f).Withdrawal; last != nil && last.Router != r.Router && t.clock.now-last.At < expiryLag {
			why.route.Router = last.Router
			t.endIfUnseen(f, why)
		}
	}
}

// trust takes a route that has turned out to be in the table.
func (t *tracker) trust(r *route) {
	t.replace(r, &route{id: r.id, sighting: r.sighting, facts: r.facts}, cause{route: r.sighting, at: t.clock.time()})
}
