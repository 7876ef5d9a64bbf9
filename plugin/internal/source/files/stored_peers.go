package files

import (
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// storedPeers is what the peer_up records of one session have said.
type storedPeers struct {
	// locRIBs has the BGP IDs that Peer Ups gave to the Loc-RIBs of each distinguisher.
	locRIBs map[bgp.RD][]netip.Addr
	peers   map[bmp.PeerKey]storedPeer
}

type storedPeer struct {
	relation    bgp.Relation
	description wire.Text
	bgpID       netip.Addr
}

// knows reports whether the peer of an event has had a Peer Up.
func (s *storedPeers) knows(e *event.Event) bool {
	if e.Peer.Type == bmp.PeerLocRIB {
		return len(s.locRIBs[e.Peer.Distinguisher]) > 0
	}
	_, known := s.peers[e.PeerKey]
	return known
}

// identify adds to an event what a session would know from the peer's Peer Up.
func (s *storedPeers) identify(e *event.Event) {
	s.identifyLocRIB(e)
	if e.Type == event.PeerUp {
		if s.peers == nil {
			s.peers = map[bmp.PeerKey]storedPeer{}
		}
		s.peers[e.PeerKey] = storedPeer{bgp.RelationOf(e.Details.SentOpen, e.Details.ReceivedOpen), e.Details.Description(), e.Peer.BGPID}
	}
	known := s.peers[e.PeerKey]
	e.Relation = known.relation
	e.PeerDescription = known.description
	e.KnownBGPID = known.bgpID
}

// identifyLocRIB allows, as a session does, for routers that give a Loc-RIB one BGP ID in its
// Peer Up and another in later messages.
func (s *storedPeers) identifyLocRIB(e *event.Event) {
	if !e.HasPeer || e.Peer.Type != bmp.PeerLocRIB {
		return
	}
	known := s.locRIBs[e.Peer.Distinguisher]
	switch {
	case slices.Contains(known, e.Peer.BGPID):
	case e.Type == event.PeerUp:
		if s.locRIBs == nil {
			s.locRIBs = map[bgp.RD][]netip.Addr{}
		}
		s.locRIBs[e.Peer.Distinguisher] = append(known, e.Peer.BGPID)
	case len(known) == 1:
		e.PeerKey.Address = known[0]
	}
}
