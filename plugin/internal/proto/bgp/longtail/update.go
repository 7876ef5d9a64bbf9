package longtail

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Update is what an UPDATE has beyond the common attributes and families. It is
// meant to be reused: each Decode overwrites the last.
type Update struct {
	// Attributes is nil if the UPDATE has none that this package decodes.
	Attributes *Attributes
	// Undecoded has the attributes that a record shows in hex.
	Undecoded []bgp.Attribute

	// Substitute is empty unless the rest was decoded from it.
	Substitute Substitute

	routes []Route // empty, or one for each route of the UPDATE
}

// Route is what one route has beyond its prefix, RD and labels.
type Route struct {
	NLRI *NLRI // nil for a prefix, and for a route that cannot be decoded
	// SRv6SID is the service SID, with any bits that travel in a label field put back.
	SRv6SID  netip.Addr
	Warnings wire.Warnings // about this route alone
}

// Decode decodes the rest of an UPDATE whose routes have been read. An UPDATE of
// plain prefixes with the common attributes costs it next to nothing.
func (u *Update) Decode(update *bgp.Update, warn *wire.Warnings) {
	u.Substitute = Substitute{}
	u.Attributes = nil
	u.Undecoded = u.Undecoded[:0]
	u.routes = u.routes[:0]
	ctx := Context{Warnings: warn}
	common := &update.Attributes
	if update.Announces() && len(common.Other)+len(common.ExtCommunities)+len(common.IPv6ExtCommunities) > 0 {
		ctx.VNI = u.decodeAttributes(common, ctx)
	}
	if !u.Attributes.hasSRv6Service() && !slices.ContainsFunc(update.Sections, hasNLRI) {
		return
	}
	for i := range update.Sections {
		section := &update.Sections[i]
		for j := range section.Routes {
			u.routes = append(u.routes, u.decodeRoute(section, &section.Routes[j], common, ctx.VNI))
		}
	}
}

func hasNLRI(section bgp.Section) bool {
	return len(section.Routes) > 0 && section.Routes[0].NLRI != nil
}

func (u *Update) decodeRoute(section *bgp.Section, route *bgp.Route, common *bgp.Attributes, vni bool) Route {
	var decoded Route
	if section.Opaque {
		return decoded
	}
	ctx := Context{Withdraw: section.Withdraw, VNI: vni && !section.Withdraw, Warnings: new(wire.Warnings)}
	var evpn *EVPN
	if route.NLRI != nil {
		nlri, err := DecodeNLRI(section.Family, route.NLRI, ctx)
		if err == nil {
			decoded.NLRI = &nlri
			evpn = nlri.EVPN
		} else if !errors.Is(err, ErrUnknown) {
			ctx.warnf("%v", err)
		}
	}
	if !section.Withdraw && u.Attributes.hasSRv6Service() && (route.HasPrefix() || evpn != nil) {
		decoded.SRv6SID = u.Attributes.SRv6SID(slices.Collect(route.Labels.Fields()), evpn, common, ctx)
	}
	decoded.Warnings = *ctx.Warnings
	return decoded
}

// Route returns the rest of the UPDATE's route at an index, or nil if it has no more.
func (u *Update) Route(index int) *Route {
	if len(u.routes) == 0 {
		return nil
	}
	return &u.routes[index]
}

// WarningCount returns the number of warnings that are about single routes.
func (u *Update) WarningCount() int {
	count := 0
	for i := range u.routes {
		count += len(u.routes[i].Warnings)
	}
	return count
}

// FirstWarning returns the first of those warnings, or nothing.
func (u *Update) FirstWarning() string {
	for i := range u.routes {
		if warnings := u.routes[i].Warnings; len(warnings) > 0 {
			return warnings[0]
		}
	}
	return ""
}
