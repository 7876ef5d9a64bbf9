package export

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// maxPeers bounds the memory for a router that makes up peers without end. It is above the default of max_peers.
const maxPeers = 1 << 18

// peers is all that the router has spoken of.
type peers struct {
	byKey map[bmp.PeerKey]*peer
	// last saves a lookup, since the messages of one peer come in runs.
	last *peer
	// rehearsed is filled during a rehearsal, and is foreseen after it.
	rehearsed, foreseen map[peerSession]*usage
}

// peerSession is one of a peer's BGP sessions, counted from 0.
type peerSession struct {
	key    bmp.PeerKey
	number int
}

// peer is what the router has said of one peer's present BGP session, and what the target has been told.
type peer struct {
	bmp.Peer
	session peerSession
	order   int

	// ups has the router's Peer Ups, of which it may send one for each view or family. said is what their OPENs declare.
	ups  []peerUp
	said traits
	// amended is what the target is told in place of that.
	amended traits
	// hasTwoOctetAS is true if the OPENs that the target gets agree on 2-byte AS numbers.
	hasTwoOctetAS bool

	usage *usage
	// lastUsed is what the latest routes were really like.
	lastUsed traits
	// isFickle is true once the peer has had routes both with a trait and without.
	isFickle bool
	filtered [len(bmp.RIBNames)]bool

	isUp      bool // The target has had a Peer Up.
	hasRoutes bool // It has had routes or an End-of-RIB since.
	wentDown  bool // The router has sent a Peer Down, and no Peer Up since.
}

// usage is what a peer's Peer Up should say of the routes to come.
type usage struct {
	families []bgp.Family
	// first has each trait as the first routes needed it declared.
	first traits
	// These say which widths of AS number the announcements have been declared to have.
	hasTwoOctetAS, hasFourOctetAS bool
}

// of returns the peer of an event, which may be new.
func (all *peers) of(e *event.Event) *peer {
	key := e.PeerKey
	if e.Peer.IsLinkLocal() && e.KnownBGPID.IsValid() { // The ID is part of its key, and the message may lack it.
		known := e.Peer.Peer
		known.BGPID = e.KnownBGPID
		key = known.Key()
	}
	if all.last != nil && all.last.session.key == key {
		return all.last
	}
	p := all.byKey[key]
	if p == nil {
		p = &peer{Peer: e.Peer.Peer, order: len(all.byKey)}
		all.begin(p, peerSession{key: key})
		all.add(p)
	}
	all.last = p
	return p
}

// add takes a peer beyond the limit to be up, so that its routes pass without a Peer Up for each.
func (all *peers) add(p *peer) {
	if all.byKey == nil {
		all.byKey = map[bmp.PeerKey]*peer{}
	}
	if len(all.byKey) < maxPeers {
		all.byKey[p.session.key] = p
	} else {
		p.isUp = true
	}
}

// renew forgets a peer's BGP session, for the next.
func (all *peers) renew(p *peer) { all.begin(p, peerSession{p.session.key, p.session.number + 1}) }

func (all *peers) begin(p *peer, session peerSession) {
	*p = peer{Peer: p.Peer, session: session, order: p.order, usage: all.foreseen[session]}
	if p.usage == nil {
		p.usage = new(usage)
	}
	if all.rehearsed != nil {
		all.rehearsed[session] = p.usage
	}
}

func (u *usage) addFamily(family bgp.Family) {
	if family.Known() && !slices.Contains(u.families, family) {
		u.families = append(u.families, family)
	}
}

func (u *usage) addWidthOf(update *bgp.Update) {
	switch {
	case !update.Announces():
	case update.WasParsed() && !update.DeclaresFourOctetAS():
		u.hasTwoOctetAS = true
	default:
		u.hasFourOctetAS = true
	}
}

// hasOwnOpens reports false if the OPENs of the peer's Peer Up are made up.
func (p *peer) hasOwnOpens() bool { return len(p.ups) > 0 && !p.ups[len(p.ups)-1].needsOpens }

// tableOf returns the name that the Peer Ups give to the table of a family.
func (p *peer) tableOf(family bgp.Family) wire.Text {
	for _, up := range slices.Backward(p.ups) {
		if up.table != "" && (len(up.families) == 0 || slices.Contains(up.families, family)) {
			return up.table
		}
	}
	return ""
}
