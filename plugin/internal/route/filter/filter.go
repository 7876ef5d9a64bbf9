// Package filter decides which records to build.
package filter

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Filter keeps the records that match one value of every key that is set. A
// record that lacks what a key tests does not match. The zero Filter keeps all.
//
// Its tests go from the message to the section to the route, so that most
// records are dropped at the cost of one test between them.
type Filter struct {
	types set[event.Type]
	// typeActions has the actions that were given as types: true for withdraw.
	typeActions set[bool]

	// These keys test a route's identity, which is the same before and after any change.
	routers        prefixSet
	routersByName  nameSet // The names that were given among the addresses.
	routerNames    nameSet
	peers          prefixSet
	distinguishers set[bgp.RD]
	ribs           set[bmp.RIB]
	families       set[bgp.Family]
	prefixes       prefixSet
	innerPrefixes  prefixSet
	covering       prefixSet
	rds            set[bgp.RD]

	// These keys test a route's state, so a route can start or stop matching them.
	peerASNs                     asnSet
	tables                       nameSet
	originASNs                   asnSet
	pathASNs                     asnSet
	communities                  communitySet
	originStatuses, aspaStatuses set[string]

	// These keys test what a record says has happened to a route.
	withdrawals set[bool]
	changes     set[event.Change]

	fingerprint uint64
}

// Fingerprint returns a hash of the filter's keys and values, whatever their order.
func (f *Filter) Fingerprint() uint64 { return f.fingerprint }

// TestsChanges reports whether the filter has a key that only a routing table gives values for.
func (f *Filter) TestsChanges() bool { return f.changes != nil }

// TestsVerdicts reports whether the filter has a key that only the RPKI gives values for.
func (f *Filter) TestsVerdicts() bool { return f.originStatuses != nil || f.aspaStatuses != nil }

// Verdict reports whether a route that has a verdict may pass.
func (f *Filter) Verdict(v event.Verdict) bool {
	return !f.TestsVerdicts() || f.originStatuses.allows(v.Origin().String()) && f.aspaStatuses.allows(v.Path().String())
}

// Event reports whether to keep an event's record or, for an event that has routes,
// whether to look at its sections.
func (f *Filter) Event(e *event.Event) bool {
	if !f.hasType(e.Type) || !f.Router(e.Session.Router) {
		return false
	}
	switch e.Type {
	case event.Routes, event.SnapshotRoute:
		return f.View(&e.Peer.Peer, e.Peer.RIB)
	case event.SnapshotStart, event.SnapshotEnd, event.TableReset:
		// A consumer needs these to keep any part of a router's table.
		return true
	case event.EndOfRIB:
		return f.peerOf(e) && f.ribs.allows(e.Peer.RIB) && f.families.allows(e.Family) && !f.testsRoutes()
	default:
		return f.peerOf(e) && f.ribs == nil && f.families == nil && !f.testsRoutes()
	}
}

func (f *Filter) hasType(kind event.Type) bool {
	if f.typeActions == nil {
		return f.types.allows(kind)
	}
	return f.types[kind] || kind == event.Routes
}

func (f *Filter) hasAction(s event.Section) bool {
	return f.withdrawals.allows(s.Withdraw) && (f.typeActions.allows(s.Withdraw) || f.types[s.Event.Type])
}

// Router reports whether a router passes the keys that test routers.
func (f *Filter) Router(router event.Router) bool {
	isListed := f.routers.allows(router.Address)
	if f.routersByName != nil {
		isListed = f.routersByName.has(router.Name) || f.routers.isSet() && isListed
	}
	return isListed && f.routerNames.allows(router.Name)
}

// Peer reports whether a peer, whose table has a name, passes the keys that test peers.
func (f *Filter) Peer(peer *bmp.Peer, table wire.Text) bool {
	return f.peerIdentity(peer) && f.peerASNs.allows(peer.ASN) && f.tables.allows(table)
}

// View reports whether routes in one view of a peer may pass.
func (f *Filter) View(peer *bmp.Peer, rib bmp.RIB) bool {
	return f.peerIdentity(peer) && f.ribs.allows(rib)
}

// Family reports whether routes of a family may pass.
func (f *Filter) Family(family bgp.Family) bool { return f.families.allows(family) }

func (f *Filter) peerIdentity(peer *bmp.Peer) bool {
	return f.peers.allows(peer.Address) && f.distinguishers.allows(peer.Distinguisher)
}

// peerOf tests the peer and the table of an event that has no routes.
func (f *Filter) peerOf(e *event.Event) bool {
	if !e.HasPeer && (f.peers.isSet() || f.distinguishers != nil || f.peerASNs.isSet()) {
		return false
	}
	return f.Peer(&e.Peer.Peer, e.Tags.Table)
}

func (f *Filter) testsRoutes() bool {
	return f.withdrawals != nil || f.changes != nil || f.testsNLRI() || f.testsAttributes() || f.TestsVerdicts()
}

func (f *Filter) testsNLRI() bool {
	return f.prefixes.isSet() || f.innerPrefixes.isSet() || f.covering.isSet() || f.rds != nil
}

func (f *Filter) testsAttributes() bool {
	return f.originASNs.isSet() || f.pathASNs.isSet() || f.communities.isSet()
}

// Section reports whether to look at the routes of a section. For routes that a table
// has marked, use [Filter.Judge] in place of this and [Filter.Route].
func (f *Filter) Section(s event.Section) bool {
	return f.families.allows(s.Family) && f.hasAction(s) && f.sectionState(s)
}

// Route reports whether to keep a route of a section that has passed.
func (f *Filter) Route(route event.Route) bool {
	return f.changes.allows(route.Event.Upstream.Change) && f.nlri(route) && f.routeState(route) && f.Verdict(route.Verdict())
}

// sectionState tests the part of their state that the routes of a section share.
func (f *Filter) sectionState(s event.Section) bool {
	switch {
	case !f.peerASNs.allows(s.Event.Peer.ASN):
		return false
	case !f.testsAttributes():
		return true
	case s.Withdraw:
		return false
	}
	a := s.Attributes()
	origin, hasOrigin := a.ASPath.Origin()
	if f.originASNs.isSet() && (!hasOrigin || !f.originASNs.has(origin)) {
		return false
	}
	return (!f.pathASNs.isSet() || slices.ContainsFunc(a.ASPath.ASNs, f.pathASNs.has)) && f.communities.allows(a)
}

func (f *Filter) routeState(route event.Route) bool {
	return f.tables == nil || f.tables.allows(route.Table())
}

func (f *Filter) nlri(route event.Route) bool {
	switch {
	case !f.testsNLRI():
		return true
	case f.prefixes.isSet() && !f.prefixes.covers(route.NLRI.Prefix()):
		return false
	case f.covering.isSet() && !f.covering.hasAnyWithin(route.NLRI.Prefix()):
		return false
	case f.innerPrefixes.isSet() && !f.coversInnerPrefix(route):
		return false
	}
	return f.rds == nil || f.hasRD(route)
}

func (f *Filter) coversInnerPrefix(route event.Route) bool {
	if rare := route.Rare(); rare != nil && rare.NLRI != nil {
		inner := rare.NLRI.InnerPrefixes()
		return f.innerPrefixes.covers(inner[0]) || f.innerPrefixes.covers(inner[1])
	}
	return f.innerPrefixes.covers(route.NLRI.Prefix())
}

func (f *Filter) hasRD(route event.Route) bool {
	if rare := route.Rare(); rare != nil && rare.NLRI != nil {
		rd := rare.NLRI.RD()
		return rd != nil && f.rds[*rd]
	}
	return route.NLRI.RD.Present && f.rds[route.NLRI.RD.Value]
}
