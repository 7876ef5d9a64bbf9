package bgp

import "slices"

// This file tells those who judge a sender what the decoder has put up with.

// IsCountable reports whether no NLRI can be hidden, so that the routes that were read are all that there are.
func (u *Update) IsCountable() bool {
	return !u.sectionsBeforeFault.Present && u.CountableRoutes() == u.RouteCount()
}

// MissingAttribute names a mandatory attribute that an announcement lacks. It returns nothing if none is known to be missing.
func (u *Update) MissingAttribute() string {
	seen := &u.Attributes.seen
	switch {
	case !u.Announces() || u.sectionsBeforeFault.Present:
		return ""
	case !seen.has(attrOrigin):
		return "ORIGIN"
	case !seen.has(attrASPath):
		return "AS_PATH"
	case !seen.has(attrNextHop) && !seen.has(attrMPReach):
		return "NEXT_HOP"
	default:
		return ""
	}
}

// HasAS4Attribute reports whether there was an AS4_PATH or an AS4_AGGREGATOR.
func (a *Attributes) HasAS4Attribute() bool {
	return slices.ContainsFunc([]uint8{attrAS4Path, attrAS4Aggregator}, a.seen.has)
}

// ProvenWidth returns the width of the path's AS numbers, if its bytes are a path at only one width.
func (p *ASPath) ProvenWidth() SessionASWidth {
	if !p.provesWidth {
		return SessionASWidthUnknown
	}
	return SessionASWidth(p.width)
}
