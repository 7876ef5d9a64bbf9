package filter

import (
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// A test holds the values of one key. Once they are added, it is safe for concurrent use.
type test interface {
	add(value string) error
	// facets returns what must be known before holds is asked. It may depend on the values.
	facets() facet
	// holds reports whether a record matches any value. One that lacks what the key tests does not.
	holds(subject) bool
}

// on returns a [Key.newTest] for values that are held in a type whose zero value is empty.
func on[Values any](facets facet, add func(*Values, string) error, holds func(*Values, subject) bool) func() test {
	return func() test { return &testOf[Values]{needs: facets, addTo: add, holdsFor: holds} }
}

type testOf[Values any] struct {
	values   Values
	needs    facet
	addTo    func(*Values, string) error
	holdsFor func(*Values, subject) bool
}

func (t *testOf[Values]) add(value string) error { return t.addTo(&t.values, value) }
func (t *testOf[Values]) facets() facet          { return t.needs }
func (t *testOf[Values]) holds(s subject) bool   { return t.holdsFor(&t.values, s) }

// onAttributes is [on] for a key that tests the path attributes of an announcement.
func onAttributes[Values any](add func(*Values, string) error, holds func(*Values, *bgp.Attributes) bool) func() test {
	return on(ofPath, add, func(v *Values, s subject) bool { return s.isAnnounced() && holds(v, s.route.Attributes()) })
}

// onNLRI is [on] for a key that tests which route it is.
func onNLRI[Values any](add func(*Values, string) error, holds func(*Values, event.Route) bool) func() test {
	return on(ofNLRI, add, func(v *Values, s subject) bool { return s.isRoute() && holds(v, s.route) })
}

func hasOrigin(asns *numberSet, a *bgp.Attributes) bool {
	origin, isKnown := a.ASPath.Origin()
	return isKnown && asns.has(origin)
}

func hasNextHop(networks *prefixSet, s subject) bool {
	return s.isAnnounced() && (networks.contains(s.route.NextHop) || networks.contains(s.route.LinkLocal))
}

func hasPathStatus(names *set[string], s subject) bool {
	status := s.annotations().PathStatus
	return status.Present && slices.ContainsFunc(status.Value.Names(), names.has)
}

// longestPrefix is that of IPv6.
const longestPrefix = 128

func hasPrefixLength(lengths *numberSet, route event.Route) bool {
	prefix := route.NLRI.Prefix()
	return prefix.IsValid() && lengths.has(uint32(prefix.Bits()))
}

// hasInnerPrefix reports whether the route's own prefix, or one inside it, passes a test.
func hasInnerPrefix(route event.Route, passes func(netip.Prefix) bool) bool {
	if rare := route.Rare(); rare != nil && rare.NLRI != nil {
		inner := rare.NLRI.InnerPrefixes()
		return passes(inner[0]) || passes(inner[1])
	}
	return passes(route.NLRI.Prefix())
}

func hasRD(rds *set[bgp.RD], route event.Route) bool {
	if rare := route.Rare(); rare != nil && rare.NLRI != nil {
		rd := rare.NLRI.RD()
		return rd != nil && rds.has(*rd)
	}
	return rds.hasPresent(route.NLRI.RD)
}

func hasMAC(macs *set[string], route event.Route) bool {
	rare := route.Rare()
	return rare != nil && rare.NLRI != nil && rare.NLRI.EVPN != nil && macs.has(rare.NLRI.EVPN.MAC)
}
