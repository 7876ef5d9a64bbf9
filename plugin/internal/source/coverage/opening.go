package coverage

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// opening accounts for the messages before the first record of a session. A filter that keeps only
// routes leaves out an Initiation and a Peer Up for each peer, and the table is whole without those.
type opening struct {
	// peerUps is how many Peer Ups there is room for.
	peerUps uint64
	// peers is nil once it is clear that more is missing.
	peers map[bmp.PeerKey]bool
}

func openingBefore(first *event.Event) opening {
	if first.Type != event.Routes || first.Version == 0 || first.Seq < archive.FirstRouteSeq || first.Part > 1 {
		return opening{}
	}
	return opening{peerUps: first.Seq - archive.FirstRouteSeq + 1, peers: map[bmp.PeerKey]bool{}}
}

func (o *opening) follow(e *event.Event) {
	switch {
	case o.peers == nil || o.lacksNoRoutes():
	case e.Type == event.PeerUp:
		o.peers = nil
	case e.HasPeer:
		o.peers[e.PeerKey] = true
	}
}

func (o *opening) lacksNoRoutes() bool { return o.peers != nil && uint64(len(o.peers)) >= o.peerUps }

// maxEndsOfRIB allows for a few views and families of each peer.
const maxEndsOfRIB = 16

// explains reports whether the same filter may have left a jump, by dropping the End-of-RIBs.
func (o *opening) explains(j jump) bool {
	return o.lacksNoRoutes() && j.to.Seq-j.from.Seq <= maxEndsOfRIB*o.peerUps
}
