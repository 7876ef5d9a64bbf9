package export

import (
	"math"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// This file changes the OPENs of a Peer Up, or makes them up.

// amendedPeerUp returns one of a peer's Peer Ups as the target is to get it, or nil if that is as the router sent it.
func (x *Exporter) amendedPeerUp(p *peer, i int) *bmp.Outgoing {
	up := &p.ups[i]
	changes := slices.DeleteFunc(p.amended.sorted(), func(key trait) bool { return !p.speaksFor(i, key.family()) })
	if x.isSilent() || len(changes) == 0 && !up.needsOpens {
		return nil
	}
	sent, received := up.message.Opens()
	if sent == nil {
		x.additions.PeerUps++
		sent, received = p.makeUpOpens(up.localASN)
	} else {
		x.additions.Amended++
	}
	for _, key := range changes {
		p.offer(sent, key.family())
		p.offer(received, key.family())
		sent.Capabilities = p.declare(sent.Capabilities, key, true)
		received.Capabilities = p.declare(received.Capabilities, key, false)
	}
	return up.message.WithOpens(sent, received)
}

// speaksFor reports whether one of the peer's Peer Ups is a place to declare a family. If none names that, the last is.
func (p *peer) speaksFor(i int, family bgp.Family) bool {
	return slices.Contains(p.ups[i].families, family) || i == len(p.ups)-1 && !p.names(family)
}

// makeUpOpens leaves at zero what is not known of the router.
func (p *peer) makeUpOpens(localASN uint32) (sent, received *bgp.Open) {
	open := func(asn uint32, bgpID netip.Addr) *bgp.Open {
		return bgp.NewOpen(asn, bgpID, p.usage.families, !p.hasTwoOctetAS)
	}
	if p.Type == bmp.PeerLocRIB {
		return open(p.ASN, p.BGPID), open(p.ASN, p.BGPID)
	}
	return open(localASN, netip.Addr{}), open(p.ASN, p.BGPID)
}

// suitsTwoOctetAS reports whether OPENs that are made up should agree on 2-byte AS numbers. They cannot if both sides have longer ones.
func (p *peer) suitsTwoOctetAS(localASN uint32) bool {
	canAgree := min(p.ASN, localASN) <= math.MaxUint16 && p.Type != bmp.PeerLocRIB
	return canAgree && p.usage.hasTwoOctetAS && !p.usage.hasFourOctetAS
}

// willHaveTwoOctetAS is hasTwoOctetAS, once the peer has any Peer Up that must be made up for an event.
func (p *peer) willHaveTwoOctetAS(e *event.Event) bool {
	if len(p.ups) == 0 {
		return p.suitsTwoOctetAS(e.Relation.LocalASN)
	}
	return p.hasTwoOctetAS
}

// offer makes an OPEN name a family. One that names none stands for IPv4 unicast, except in a Loc-RIB, and must go on doing so.
func (p *peer) offer(open *bgp.Open, family bgp.Family) {
	if len(open.Families) == 0 && p.Type != bmp.PeerLocRIB {
		open.Offer(bgp.IPv4Unicast)
	}
	open.Offer(family)
}

// declare returns the capabilities of the router's OPEN, or the peer's, with what the target is to be told of a trait.
func (p *peer) declare(capabilities []bgp.Capability, key trait, isOfRouter bool) []bgp.Capability {
	if key.kind == labelStacks {
		return bgp.WithLabelStacks(capabilities, key.family(), p.told(key))
	}
	entry := bgp.AddPath{
		Family:  key.family(),
		Receive: p.told(traitOf(key.family(), receivedPathIDs)),
		Send:    p.told(traitOf(key.family(), sentPathIDs)),
	}
	switch {
	case p.Type == bmp.PeerLocRIB:
		entry.Send = entry.Receive
	case !isOfRouter:
		entry.Receive, entry.Send = entry.Send, entry.Receive
	}
	return bgp.WithAddPath(capabilities, entry)
}
