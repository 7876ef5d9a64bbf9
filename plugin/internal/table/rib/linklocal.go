package rib

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Neighbours on different links may have one link-local address, so their BGP IDs tell them apart.
// But not every message has the ID: MRT updates never do, and some routers write 0.0.0.0.

// namesakes has the link-local peers by address and AS number, and again under the AS number 0.
type namesakes map[bmp.Peer]map[*peer]struct{}

// groupsOf returns the keys under which a peer is among the namesakes.
func groupsOf(p *peer) []bmp.Peer {
	if !p.key.IsLinkLocal() {
		return nil
	}
	return []bmp.Peer{groupOf(p.key, p.asn), groupOf(p.key, 0)}
}

func groupOf(key bmp.PeerKey, asn uint32) bmp.Peer {
	key.Neighbor = 0
	return bmp.Peer{PeerKey: key, ASN: asn}
}

func (n namesakes) add(p *peer) {
	for _, group := range groupsOf(p) {
		if n[group] == nil {
			n[group] = map[*peer]struct{}{}
		}
		n[group][p] = struct{}{}
	}
}

func (n namesakes) remove(p *peer) {
	for _, group := range groupsOf(p) {
		delete(n[group], p)
		if len(n[group]) == 0 {
			delete(n, group)
		}
	}
}

// linkLocalPeer returns the known peer that an event is about, or nil.
func (f *Feed) linkLocalPeer(e *event.Event) *peer {
	exact := f.router.peers.get(e.PeerKey)
	if exact == nil {
		f.removeMergedPeer(e.PeerKey)
	}
	switch {
	case e.Peer.HasBGPID() && exact == nil:
		return f.router.identifyAnonymous(e)
	case e.Peer.HasBGPID(), e.Upstream.Implied && exact != nil:
		return exact
	case !e.IsFromMRT() && (e.Type == event.PeerUp || exact != nil && !exact.Down):
		return exact // The router knows no ID of this neighbour.
	}
	if only := f.onlyNamesake(e); only != nil {
		return only
	}
	return exact
}

// identifyAnonymous takes an event with a new BGP ID to be about the peer that had none, if there is one.
func (r *router) identifyAnonymous(e *event.Event) *peer {
	anonymous := e.PeerKey
	anonymous.Neighbor = e.Peer.ASN
	p := r.peers.get(anonymous)
	if p == nil || p.Peer.HasBGPID() && p.Peer.BGPID != e.Peer.BGPID {
		return nil
	}
	p.Peer.BGPID = e.Peer.BGPID
	if !p.hasViews() { // Otherwise its routes have IDs that depend on its key.
		r.removePeer(p)
		p.key = e.PeerKey
		p.asn = p.Peer.ASN
		r.addPeer(p)
	}
	return p
}

// onlyNamesake returns the one peer that an event without a BGP ID can be about. If several are up,
// it returns nil, and says that their views may be wrong from now on.
func (f *Feed) onlyNamesake(e *event.Event) *peer {
	group := f.router.namesakes[groupOf(e.PeerKey, e.Peer.ASN)]
	var up []*peer
	for p := range group {
		if !p.Down || len(group) == 1 {
			up = append(up, p)
		}
	}
	switch len(up) {
	case 0:
		return nil
	case 1:
		return up[0]
	}
	isNews := false
	for _, p := range up {
		for v := range p.eachView {
			isNews = isNews || !v.Incomplete
			v.Incomplete = true
		}
	}
	if isNews {
		f.table.host.Warn("Router %s has several peers at %s, and a message without a BGP ID does not say which it is about. "+
			"Their views are incomplete",
			f.router.key, e.Peer.Address)
	}
	return nil
}

// removeMergedPeer removes what a saved table has under a link-local address alone. That may be a
// mixture of several peers, and their routes are about to come again under other route IDs.
func (f *Feed) removeMergedPeer(key bmp.PeerKey) {
	key.Neighbor = 0
	merged := f.router.peers.get(key)
	if merged == nil || merged.key == merged.Peer.Key() {
		return
	}
	for v := range merged.eachView {
		f.router.detach(v)
		f.afterMessage.obsolete = append(f.afterMessage.obsolete, v)
	}
	f.router.removePeer(merged)
}

// applyToNamesakes takes another table's removal of a route that it held under a link-local address
// alone. Its record names whichever peer at that address spoke last.
func (f *Feed) applyToNamesakes(e *event.Event) {
	for p := range f.router.namesakes[groupOf(e.PeerKey, 0)] {
		if v := p.views[e.Peer.RIB]; v != nil {
			f.markRoutes(v, e)
		}
	}
}
