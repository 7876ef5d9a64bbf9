package rib

import (
	"cmp"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// viewOverhead is about what a view costs without its sets.
const viewOverhead = 400

// view is one view of one peer's routes.
type view struct {
	peer *peer
	id   event.ViewID
	sets []*routeSet // They are sorted by family.
	viewFacts

	// deadline is when, by the router's clock, to give up waiting for a new session or for an
	// End-of-RIB. It is zero if there is nothing to wait for.
	deadline time.Time
}

// holder returns the latest session that has sent the view.
func (v *view) holder() *sender { return v.peer.holders[v.RIB] }

// viewFacts is what the records of a view's routes say beside the routes. A saved table
// holds it as JSON.
type viewFacts struct {
	Peer     bmp.Peer     `json:"peer"`
	RIB      bmp.RIB      `json:"rib"`
	Filtered bool         `json:"filtered"`
	Version  uint8        `json:"version"`
	Dialect  string       `json:"dialect"`
	Relation bgp.Relation `json:"relation"`
	// Session is the ID of the last session that sent the view.
	Session string `json:"session"`
	// Incomplete is true if routes were refused, or a message could not be decoded.
	Incomplete bool `json:"incomplete"`
	// ofExternalPeer is true once a stored record has said so. It is not saved.
	ofExternalPeer bool
}

// describe sets in an event what comes from the view.
func (f *viewFacts) describe(e *event.Event) {
	e.Peer = bmp.PeerHeader{Peer: f.Peer, RIB: f.RIB, Filtered: f.Filtered}
	e.Version = f.Version
	e.Dialect = f.Dialect
	e.Relation = f.Relation
	e.Upstream.OfExternalPeer = f.ofExternalPeer
}

// describe adds to that what comes from the view's peer.
func (v *view) describe(e *event.Event) {
	v.viewFacts.describe(e)
	e.PeerDescription = v.peer.Description
	e.KnownBGPID = v.peer.Peer.BGPID
}

// State says how far a view can be trusted.
type State uint8

// The states.
const (
	// Syncing means that the router has not finished sending the view.
	Syncing State = iota
	Synced
	// Stale means that the session that sent the view has ended, or has been replaced.
	Stale
	// Incomplete means that the table lacks some of what the router sent.
	Incomplete
)

// StateNames is indexed by [State].
var StateNames = [...]string{"syncing", "synced", "stale", "incomplete"}

func (s State) String() string { return StateNames[s] }

func (v *view) state() State {
	switch {
	case !v.holder().isCurrent():
		return Stale
	case v.Incomplete:
		return Incomplete
	case slices.ContainsFunc(v.sets, func(s *routeSet) bool { return !s.complete }):
		return Syncing
	default:
		return Synced
	}
}

func (v *view) count() (routes int) {
	for _, set := range v.sets {
		routes += set.count()
	}
	return routes
}

func (v *view) bytes() int {
	bytes := viewOverhead
	for _, set := range v.sets {
		bytes += set.bytes()
	}
	return bytes
}

// findSet returns the set of a family, or nil.
func (v *view) findSet(family bgp.Family) *routeSet {
	for _, set := range v.sets {
		if set.family == family {
			return set
		}
	}
	return nil
}

func (r *router) addSet(v *view, family bgp.Family) *routeSet {
	set := newRouteSet(family)
	r.table.account(set.bytes())
	// Readers may be going through the old list.
	v.sets = append(slices.Clone(v.sets), set)
	slices.SortFunc(v.sets, func(a, b *routeSet) int {
		return cmp.Or(cmp.Compare(a.family.AFI, b.family.AFI), cmp.Compare(a.family.SAFI, b.family.SAFI))
	})
	return set
}

func (r *router) addView(p *peer, rib bmp.RIB) *view {
	v := &view{peer: p, id: event.NewViewID(r.key, p.key, rib)}
	v.RIB = rib
	p.views[rib] = v
	r.table.account(viewOverhead)
	return v
}

// detach takes a view out of the table. Its routes can still be read, and nothing changes them.
func (r *router) detach(v *view) {
	v.peer.views[v.RIB] = nil
	v.peer.Changes += int64(v.count())
	r.clearDeadline(v)
	r.table.account(-v.bytes())
}

// detachFamilies takes some sets out of a view, and returns them as a view that is detached.
func (r *router) detachFamilies(v *view, families []bgp.Family) *view {
	gone := &view{peer: v.peer, id: v.id, viewFacts: v.viewFacts}
	var rest []*routeSet
	for _, set := range v.sets {
		if slices.Contains(families, set.family) {
			gone.sets = append(gone.sets, set)
			r.table.account(-set.bytes())
		} else {
			rest = append(rest, set)
		}
	}
	v.sets = rest
	v.peer.Changes += int64(gone.count())
	return gone
}

// startOver prepares for a new dump of a view. What that lacks goes at its End-of-RIB, or after a wait.
func (r *router) startOver(v *view, at time.Time) {
	v.Incomplete = false
	for _, set := range v.sets {
		set.complete = false
		set.refreshing = false
		set.withPathIDs = false
		set.withoutPathIDs = false
		set.setAllStale(!r.mirrorsUpstream)
	}
	if len(v.sets) > 0 {
		r.setDeadline(v, at, r.table.config.dumpPatience())
	}
}

// resume undoes startOver, for a dump that will not come.
func (r *router) resume(v *view) {
	r.stopWaiting(v)
	for _, set := range v.sets {
		set.setAllStale(false)
	}
}

// stopWaiting takes the view's dump to be over.
func (r *router) stopWaiting(v *view) {
	r.clearDeadline(v)
	for _, set := range v.sets {
		set.complete = true
	}
}
