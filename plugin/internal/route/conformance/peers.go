package conformance

import (
	"cmp"
	"maps"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// This file follows the peers of a session through the decoder's events.

// peer is what the messages since a peer came up have said of it.
type peer struct {
	name string
	// ups is 1 for a peer that is up. A Loc-RIB may come up once for each family or filter, and go down as often.
	ups int
	// firstRoute is the number of the message that first announced a route, or zero.
	firstRoute  uint64
	hasEndOfRIB bool
	// isRouter is true if the router reports itself as this peer.
	isRouter bool

	// These are what the Peer Ups of a Loc-RIB had. families is nil while none had an OPEN that can be read.
	families                 map[bgp.Family]bool
	isFiltered, isUnfiltered bool
	hasNameless              bool
}

func (c *Checker) checkEvent(e *event.Event) {
	switch {
	case e.Type == event.Error && session.IsLimit(e.Err):
		c.LoseMessages()
	case e.Type == event.Error:
		c.checkError(e)
	case !e.HasPeer:
	case e.Message.Type == bmp.TypeRouteMonitoring:
		c.checkRoutes(e)
	case e.Type == event.PeerUp:
		c.peerUp(e)
	case e.Type == event.PeerDown:
		c.peerDown(e)
	}
}

// checkError takes a message that the decoder has refused. That may have been a Peer Up or an End-of-RIB, which later ones should not miss.
func (c *Checker) checkError(e *event.Event) {
	if !c.isMalformed {
		c.reportError(update, e.Err)
	}
	if p := c.peers[keyOf(e)]; p != nil && e.HasPeer {
		p.hasEndOfRIB = true
	} else if e.Message.Type == bmp.TypePeerUp {
		c.isWhole = false
	}
}

// keyOf returns the key of the peer that the decoder took an event to be about, whose header may have another BGP ID.
func keyOf(e *event.Event) bmp.PeerKey {
	identity := e.Peer.Peer
	if e.Type != event.PeerUp {
		identity.BGPID = cmp.Or(e.KnownBGPID, identity.BGPID)
	}
	return identity.Key()
}

func nameOf(e *event.Event) string {
	if e.Peer.Type == bmp.PeerLocRIB {
		return "the Loc-RIB of " + e.Peer.BGPID.String()
	}
	return "peer " + e.Peer.Address.String()
}

// track starts afresh with a peer. Beyond the limit it forgets all others.
func (c *Checker) track(e *event.Event) *peer {
	if len(c.peers) >= maxPeers {
		c.LoseMessages()
	}
	p := &peer{name: nameOf(e)}
	c.peers[keyOf(e)] = p
	return p
}

func (c *Checker) peerUp(e *event.Event) {
	if e.Peer.Mask.IsValid() { // Nothing says which peers it stands for.
		c.LoseMessages()
		return
	}
	p := c.peers[keyOf(e)]
	if p == nil || p.ups == 0 {
		p = c.track(e)
	}
	if e.Peer.Type != bmp.PeerLocRIB {
		p.ups = 1
		hasNoConnection := *e.Details.LocalPort == 0 && *e.Details.RemotePort == 0
		p.isRouter = hasNoConnection && e.Details.LocalAddress == e.Peer.Address && !e.Peer.Address.IsUnspecified()
		return
	}
	c.hasLocRIB = true
	p.ups++
	p.isFiltered = p.isFiltered || e.Peer.Filtered
	p.isUnfiltered = p.isUnfiltered || !e.Peer.Filtered
	p.hasNameless = p.hasNameless || !hasTableName(e)
	if e.Details.Negotiated == nil {
		return
	}
	if p.families == nil {
		p.families = map[bgp.Family]bool{}
	}
	for _, family := range e.Details.Negotiated.Families {
		if family.Known() { // That bounds the set.
			p.families[family] = true
		}
	}
}

// hasTableName looks at the message's own TLVs, since the decoder fills in the name of an earlier Peer Up.
func hasTableName(e *event.Event) bool {
	return slices.ContainsFunc(e.TLVs(), func(t bmp.TLV) bool {
		return t.Type == bmp.TLVTableName && !t.PEN.Present && e.MeaningOf(&t) == bmp.MeaningUnknown
	})
}

func (c *Checker) peerDown(e *event.Event) {
	p := c.peers[keyOf(e)]
	if p == nil || p.ups == 0 {
		c.track(e)
		return
	}
	p.ups--
	if e.Peer.Type == bmp.PeerLocRIB && !p.hasNameless && !hasTableName(e) {
		c.report(locRIBPeerDown, bmp.HeaderLen+peerHeaderLen, "the Peer Down of %s lacks the table name that its Peer Up had", p.name)
	}
}

// checkEndOfRIBs follows a Termination. It reports each peer that lacks an End-of-RIB at the message with its first route.
func (c *Checker) checkEndOfRIBs() {
	termination := c.seq
	byFirstRoute := func(a, b *peer) int {
		return cmp.Or(cmp.Compare(a.firstRoute, b.firstRoute), cmp.Compare(a.name, b.name))
	}
	for _, p := range slices.SortedFunc(maps.Values(c.peers), byFirstRoute) {
		if c.isWhole && p.ups > 0 && p.firstRoute > 0 && !p.hasEndOfRIB {
			c.seq = p.firstRoute
			c.report(endOfRIB, 0, "the routes of %s start here, and no End-of-RIB follows before the Termination", p.name)
		}
	}
	c.seq = termination
}
