package session

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// peerSet holds the peers of a session.
type peerSet struct {
	byKey     map[bmp.PeerKey]*peer
	count     int // more than len(byKey) in a session restored from a snapshot
	up        int
	lastOrder uint64

	// last is the result of the last get, because messages come in runs.
	last    *peer
	lastKey bmp.PeerKey

	// namesakes is indexed by the result of [bmp.Peer.Namesakes].
	namesakes map[bmp.Peer]namesakes

	// sorted has the peers in the order of [comparePeers]. It is nil until a
	// wildcard needs it.
	sorted []*peer

	// While tracing, touched collects each peer as it was when first looked up.
	tracing bool
	touched []*peer
	traced  map[bmp.PeerKey]bool
}

// namesakes describes peers that are up and differ only in their BGP IDs.
type namesakes struct {
	count int
	first bmp.PeerKey
}

// get returns the peer that has exactly this identity, or nil.
func (s *peerSet) get(identity *bmp.Peer) *peer { return s.getByKey(identity.Key()) }

// find is get, except that it allows for a header whose BGP ID is not that of the Peer Up.
func (s *peerSet) find(identity *bmp.Peer) *peer {
	exact := s.get(identity)
	if exact.isUp() {
		return exact
	}
	if identity.IsLinkLocal() && identity.HasBGPID() { // Its Peer Up may have had none.
		if anonymous := s.get(&bmp.Peer{PeerKey: identity.PeerKey, ASN: identity.ASN}); anonymous.isUp() {
			return anonymous
		}
	}
	if !identity.MayBeItsNamesake() {
		return exact
	}
	shared, _ := identity.Namesakes()
	if group, ok := s.namesakes[shared]; ok {
		if only := s.getByKey(group.first); only.isUp() && !only.hasNamesake {
			return only
		}
	}
	return exact
}

func (s *peerSet) getByKey(key bmp.PeerKey) *peer {
	if s.last == nil || s.lastKey != key {
		s.last, s.lastKey = s.byKey[key], key
	}
	if s.tracing && !s.traced[key] {
		s.traced[key] = true
		if s.last != nil {
			s.touched = append(s.touched, s.last)
		}
	}
	return s.last
}

// put adds a peer that nothing else points to yet, in place of any with its key.
func (s *peerSet) put(p *peer) {
	s.remove(s.byKey[p.Key()])
	shared, _ := p.Namesakes()
	if group := s.namesakes[shared]; p.isUp() && group.count > 0 {
		p.hasNamesake = true
		if first := s.byKey[group.first]; first.isUp() && !first.hasNamesake {
			marked := first.copyOr(first.Peer)
			marked.hasNamesake = true
			s.remove(first)
			s.insert(marked)
		}
	}
	s.insert(p)
}

// insert adds a peer whose key is not in the set.
func (s *peerSet) insert(p *peer) {
	if s.byKey == nil {
		s.byKey, s.namesakes = map[bmp.PeerKey]*peer{}, map[bmp.Peer]namesakes{}
	}
	key := p.Key()
	s.byKey[key] = p
	s.count++
	if s.sorted != nil {
		i, _ := slices.BinarySearchFunc(s.sorted, p, comparePeers)
		s.sorted = slices.Insert(s.sorted, i, p)
	}
	if !p.isUp() {
		return
	}
	s.up++
	if shared, ok := p.Namesakes(); ok {
		group := s.namesakes[shared]
		s.namesakes[shared] = namesakes{count: group.count + 1, first: cmp.Or(group.first, key)}
	}
}

func (s *peerSet) remove(p *peer) {
	if p == nil {
		return
	}
	delete(s.byKey, p.Key())
	s.last = nil
	s.count--
	if i, found := slices.BinarySearchFunc(s.sorted, p, comparePeers); found {
		s.sorted = slices.Delete(s.sorted, i, i+1)
	}
	if !p.isUp() {
		return
	}
	s.up--
	if shared, ok := p.Namesakes(); ok {
		group := s.namesakes[shared]
		group.count--
		s.namesakes[shared] = group
		if group.count == 0 {
			delete(s.namesakes, shared)
		}
	}
}

// reset empties the set and keeps its storage.
func (s *peerSet) reset() {
	clear(s.byKey)
	clear(s.namesakes)
	*s = peerSet{byKey: s.byKey, namesakes: s.namesakes}
}

func comparePeers(a, b *peer) int {
	if order := a.Compare(b.PeerKey); order != 0 {
		return order
	}
	return a.BGPID.Compare(b.BGPID)
}

// candidates returns the peers whose addresses lie in a wildcard's range. They are
// valid until the set changes.
func (s *peerSet) candidates(wildcard *bmp.PeerEntry) []*peer {
	if s.sorted == nil {
		s.sorted = slices.SortedFunc(maps.Values(s.byKey), comparePeers)
	}
	// position returns the index of the first peer above an address, or at it if orEqual.
	position := func(address netip.Addr, orEqual bool) int {
		key := bmp.PeerKey{Type: wildcard.Type, Distinguisher: wildcard.Distinguisher, Address: address}
		i, _ := slices.BinarySearchFunc(s.sorted, key, func(p *peer, key bmp.PeerKey) int {
			if orEqual {
				return p.Compare(key)
			}
			return cmp.Or(p.Compare(key), -1)
		})
		return i
	}
	lowest, highest := wildcard.Range()
	return s.sorted[position(lowest, true):position(highest, false)]
}

// matching returns the candidates that are up and that a wildcard covers, in the
// order that they came up.
func (s *peerSet) matching(wildcard *bmp.PeerEntry, candidates []*peer) []*peer {
	var peers []*peer
	for _, p := range candidates {
		if p.isUp() && wildcard.Matches(p.PeerKey) {
			peers = append(peers, p)
		}
	}
	slices.SortFunc(peers, func(a, b *peer) int { return cmp.Compare(a.order, b.order) })
	if s.tracing {
		for _, p := range peers {
			s.get(&p.Peer)
		}
	}
	return peers
}
