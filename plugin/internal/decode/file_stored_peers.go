package decode

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/event"
)

// storedPeers is what the peer_up records of one session have said.
type storedPeers struct {
	// namesakes has the peers that have come up, by the result of [bmp.Peer.Namesakes].
	namesakes map[bmp.Peer][]bmp.PeerKey
	relations map[bmp.PeerKey]bgp.Relation
}

// knows reports whether the peer of an event has had a Peer Up.
func (s *storedPeers) knows(e *event.Event) bool {
	if e.Peer.MayBeItsNamesake() {
		shared, _ := e.Peer.Namesakes()
		return len(s.namesakes[shared]) > 0
	}
	_, known := s.relations[e.PeerKey]
	return known
}

// identify adds to an event what a session would know from the peer's Peer Up.
func (s *storedPeers) identify(e *event.Event) {
	s.identifyAmongNamesakes(e)
	if e.Type == event.PeerUp {
		if s.relations == nil {
			s.relations = map[bmp.PeerKey]bgp.Relation{}
		}
		s.relations[e.PeerKey] = bgp.RelationOf(e.Details.SentOpen, e.Details.ReceivedOpen)
	}
	e.Relation = s.relations[e.PeerKey]
}

// identifyAmongNamesakes allows, as a session does, for a record whose BGP ID is not that of the Peer Up.
func (s *storedPeers) identifyAmongNamesakes(e *event.Event) {
	shared, ok := e.Peer.Namesakes()
	if !e.HasPeer || !ok {
		return
	}
	known := s.namesakes[shared]
	switch {
	case slices.Contains(known, e.PeerKey):
	case e.Type == event.PeerUp:
		if s.namesakes == nil {
			s.namesakes = map[bmp.Peer][]bmp.PeerKey{}
		}
		s.namesakes[shared] = append(known, e.PeerKey)
	case len(known) == 1 && e.Peer.MayBeItsNamesake():
		e.PeerKey = known[0]
	}
}
