package filter

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// The methods here let a table skip whole parts of itself. Each reports false only if no route of that part can pass.

// Router reports whether records of a router may pass.
func (f *Filter) Router(router event.Router) bool {
	return !f.tests(ofRouter) || f.allowsSoFar(subject{known: ofRouter, router: new(router)})
}

// View reports whether routes in one view of a router's peer may pass.
func (f *Filter) View(router *event.Router, peer *bmp.Peer, rib bmp.RIB) bool {
	return f.allowsSoFar(subject{known: ofRouter | ofPeer | ofView, router: router, peer: peer, rib: bgp.Some(rib)})
}

// Family reports whether routes of a family may pass.
func (f *Filter) Family(family bgp.Family) bool {
	return f.allowsSoFar(subject{known: ofFamily, family: bgp.Some(family)})
}

// Verdict reports whether routes that have a verdict may pass.
func (f *Filter) Verdict(verdict event.Verdict) bool {
	return f.allowsSoFar(subject{known: ofVerdict, verdict: verdict})
}

// shared is what [event.PackedRoute.Shared] holds.
const shared = ofPath | ofAnnotations

// TestsState reports whether [Filter.State] can fail.
func (f *Filter) TestsState() bool { return f.tests(shared) }

// State reports whether routes may pass that have the same [event.PackedRoute.Shared] as this one.
func (f *Filter) State(route event.Route) bool {
	s := subject{known: shared}
	s.setRoute(route)
	return f.allowsSoFar(s)
}

func (f *Filter) allowsSoFar(s subject) bool { return f.allows(&s, s.known) }
