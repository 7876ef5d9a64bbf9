package mrt

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// Peers is what earlier records have shown of each peer's present session. The zero value is
// ready to use. It is not safe for concurrent use.
type Peers struct {
	known map[peerKey]*peerFacts
}

type peerKey struct {
	address netip.Addr
	asn     uint32
}

type peerFacts struct {
	// bgpID comes from a PEER_INDEX_TABLE or an OPEN, since the records of BGP4MP have none.
	bgpID netip.Addr
	// isShared is true if several link-local peers with this key have been up at once. bgpID is
	// then that of the last OPEN.
	isShared bool
	isDown   bool
	pathIDs  []observedAddPath
}

// addPathUse is a kind of NLRI that either has path IDs throughout a session, or has none.
type addPathUse struct {
	family   bgp.Family
	local    bool
	declared bool
}

type observedAddPath struct {
	use     addPathUse
	pathIDs bgp.PathIDs
}

func keyOf(peer *bmp.Peer) peerKey { return peerKey{peer.Address, peer.ASN} }

// findOrAdd returns nil for a new peer if the limit is reached.
func (p *Peers) findOrAdd(peer *bmp.Peer, limit int) *peerFacts {
	facts := p.known[keyOf(peer)]
	if facts == nil && len(p.known) < limit {
		if p.known == nil {
			p.known = map[peerKey]*peerFacts{}
		}
		facts = new(peerFacts)
		p.known[keyOf(peer)] = facts
	}
	return facts
}

// forget keeps the BGP ID of a link-local peer, which is part of its identity.
func (p *Peers) forget(peer *bmp.Peer) {
	if facts := p.known[keyOf(peer)]; facts != nil && peer.IsLinkLocal() {
		facts.pathIDs = nil
		facts.isDown = true
	} else {
		delete(p.known, keyOf(peer))
	}
}

// learnIndex takes the peers of a dump, in place of whichever had their addresses before.
func (p *Peers) learnIndex(peers []bmp.Peer, limit int) {
	for i := range peers {
		if facts := p.known[keyOf(&peers[i])]; facts != nil {
			facts.isShared = false
			facts.isDown = true
		}
	}
	for i := range peers {
		p.learnID(&peers[i], limit)
	}
}

// learnID ignores the ID 0.0.0.0, which a dump gives to a peer that is down.
func (p *Peers) learnID(peer *bmp.Peer, limit int) {
	if !peer.HasBGPID() {
		return
	}
	if facts := p.findOrAdd(peer, limit); facts != nil {
		isAnother := facts.bgpID.IsValid() && facts.bgpID != peer.BGPID && !facts.isDown
		facts.isShared = facts.isShared || isAnother && peer.IsLinkLocal()
		facts.bgpID = peer.BGPID
		facts.isDown = false
	}
}

func (p *Peers) idOf(peer *bmp.Peer) (bgpID netip.Addr, isShared bool) {
	if facts := p.known[keyOf(peer)]; facts != nil {
		return facts.bgpID, facts.isShared
	}
	return netip.Addr{}, false
}

func (p *Peers) observed(peer *bmp.Peer, use addPathUse) bgp.PathIDs {
	if earlier := p.known[keyOf(peer)].find(use); earlier != nil {
		return earlier.pathIDs
	}
	return 0
}

func (p *Peers) observe(peer *bmp.Peer, use addPathUse, pathIDs bgp.PathIDs, limit int) {
	facts := p.findOrAdd(peer, limit)
	if earlier := facts.find(use); earlier != nil {
		earlier.pathIDs = pathIDs
	} else if facts != nil {
		facts.pathIDs = append(facts.pathIDs, observedAddPath{use, pathIDs})
	}
}

func (f *peerFacts) find(use addPathUse) *observedAddPath {
	if f == nil {
		return nil
	}
	for i := range f.pathIDs {
		if f.pathIDs[i].use == use {
			return &f.pathIDs[i]
		}
	}
	return nil
}
