package conformance

import (
	"cmp"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// checkRoutes checks a Route Monitoring message whose UPDATE has been decoded.
func (c *Checker) checkRoutes(e *event.Event) {
	c.checkPeerOfRoutes(e)
	c.checkAttributes(e)
	c.checkPathIDs(e)
	if e.Update.IsCountable() && !c.isMalformed {
		c.checkIndexes(e)
	}
}

// updateAt returns the offset of the UPDATE.
func updateAt(e *event.Event) int {
	for _, t := range e.TLVs() {
		if bgp.HasMarker(t.Value) {
			return t.Offset
		}
	}
	if bmp.TypeOf(e.Frame) == bmp.TypeMultiPeer {
		return 0
	}
	return bmp.HeaderLen + peerHeaderLen
}

func (c *Checker) checkPeerOfRoutes(e *event.Event) {
	p := c.peers[keyOf(e)]
	announces := e.Update.Announces()
	if announces && e.Peer.RIB.IsReceived() {
		c.checkOwnRoutes(e, p != nil && p.isRouter)
	}
	switch {
	case e.Peer.Mask.IsValid(): // No document forbids a wildcard that matches no peer.
	case p == nil && c.isWhole:
		c.report(peerUpFirst, bmp.HeaderLen, "%s has had no Peer Up", nameOf(e))
	case p == nil:
	case e.Peer.Type == bmp.PeerLocRIB && !c.isWhole: // It may have had more Peer Ups than we have seen.
	case p.ups == 0 && announces:
		c.report(peerUpFirst, bmp.HeaderLen, "%s announces routes after its Peer Down", p.name)
	case p.ups > 0:
		if announces {
			p.firstRoute = cmp.Or(p.firstRoute, c.seq)
		}
		p.hasEndOfRIB = p.hasEndOfRIB || e.Type == event.EndOfRIB
		if e.Peer.Type == bmp.PeerLocRIB {
			c.checkLocRIBRoutes(e, p)
		}
	}
}

// checkOwnRoutes checks an announcement in an Adj-RIB-In. Some routers give their own routes to a peer without an address.
func (c *Checker) checkOwnRoutes(e *event.Event, isRouter bool) {
	hasNoAddress := e.Peer.Address.IsUnspecified() && !e.Peer.Mask.IsValid()
	switch {
	case c.hasLocRIB && (isRouter || hasNoAddress):
		c.report(localRoutes, bmp.HeaderLen, "the router's own routes come as those of %s", nameOf(e))
	case isRouter && e.Peer.RIB == bmp.AdjRIBInPre:
		c.report(ownRoutesLFlag, bmp.HeaderLen+flagsAt, "the router's own routes come as those of %s, without the L flag", nameOf(e))
	}
}

// checkLocRIBRoutes compares a message with all the Peer Ups of its Loc-RIB.
func (c *Checker) checkLocRIBRoutes(e *event.Event, p *peer) {
	if e.Peer.Filtered && !p.isFiltered || !e.Peer.Filtered && !p.isUnfiltered {
		c.report(locRIBFilterChange, bmp.HeaderLen+flagsAt, "the F flag of %s is not that of its Peer Up", p.name)
	}
	for i := range e.Update.Sections {
		section := &e.Update.Sections[i]
		if p.families != nil && section.Family.Known() && !section.Empty() && !p.families[section.Family] {
			c.report(locRIBCapabilities, updateAt(e), "%s has %s routes, and no OPEN of it names that family", p.name, section.Family)
		}
	}
}

func (c *Checker) checkAttributes(e *event.Event) {
	declared := bgp.SessionASWidth2
	if e.FourOctetAS() {
		declared = bgp.SessionASWidth4
	}
	switch width := e.Update.Attributes.ASPath.ProvenWidth(); {
	case width == bgp.SessionASWidth2 && e.Peer.RIB == bmp.LocRIB:
		c.report(locRIBASWidth, updateAt(e), "an AS_PATH of a Loc-RIB has 2-byte AS numbers")
	case width != bgp.SessionASWidthUnknown && width != declared:
		c.report(asWidth, updateAt(e), "AS_PATH has %d-byte AS numbers, and the message declares %d-byte ones", width, declared)
	case declared == bgp.SessionASWidth4 && e.Update.Attributes.HasAS4Attribute() && c.decoder.AgreedASWidth() == bgp.SessionASWidth2:
		c.report(as4Attributes, updateAt(e), "a path from a 2-byte session was widened, and still has AS4_PATH or AS4_AGGREGATOR")
	}
	isSent := e.Peer.RIB == bmp.AdjRIBOutPre || e.Peer.RIB == bmp.AdjRIBOutPost
	if missing := e.Update.MissingAttribute(); isSent && missing != "" {
		c.report(adjRIBOutAttributes, updateAt(e), "an announcement in %s has no %s", e.Peer.RIB, missing)
	}
}

func (c *Checker) checkPathIDs(e *event.Event) {
	for i := range e.Update.Sections {
		section := &e.Update.Sections[i]
		isInMessage := e.PathIDs(section.Family).Present
		if section.Empty() || section.Opaque || !isInMessage && !c.isWhole { // A Peer Up that we lack may have declared them.
			continue
		}
		rule := pathIDs
		if e.Peer.RIB == bmp.LocRIB && !isInMessage {
			rule = locRIBCapabilities
		}
		switch declared := c.decoder.DeclaredPathIDs(section.Family); {
		case !declared.Present || declared.Value == section.PathIDs:
		case section.PathIDs:
			c.report(rule, updateAt(e), "the %s routes have path IDs, which were not declared", section.Family)
		default:
			c.report(rule, updateAt(e), "the %s routes lack the path IDs that were declared", section.Family)
		}
	}
}

// checkIndexes compares the indexes of TLVs, and the members of groups, with the number of routes.
func (c *Checker) checkIndexes(e *event.Event) {
	routes := e.Update.RouteCount()
	isBeyond := func(index uint16) bool { return index&bmp.GroupBit == 0 && int(index) > routes }
	hasAllRoutes := map[uint16]bool{}
	for _, t := range e.TLVs() {
		if e.MeaningOf(&t) != bmp.MeaningGroup {
			continue
		}
		g := readGroup(t)
		if i := slices.IndexFunc(g.members, isBeyond); i >= 0 {
			c.report(groupMember, g.membersAt+i*indexLen, "group %d has the member %d, and the UPDATE has %d routes",
				g.id&^bmp.GroupBit, g.members[i], routes)
			continue
		}
		slices.Sort(g.members)
		hasAllRoutes[g.id|bmp.GroupBit] = len(slices.Compact(g.members)) == routes
	}
	for _, t := range e.TLVs() {
		switch meaning := e.MeaningOf(&t); {
		case meaning == bmp.MeaningGroup:
		case isBeyond(t.Index):
			c.report(tlvIndex, indexAt(t), "TLV %d has index %d, and the UPDATE has %d routes", t.Type, t.Index, routes)
		case meaning == bmp.MeaningTimestamp && hasAllRoutes[t.Index]:
			c.report(timestampScope, indexAt(t), "a timestamp for all routes has the index of a group, not 0")
		}
	}
}
