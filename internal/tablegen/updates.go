package tablegen

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
)

// maxRoutesPerUpdate splits enough sets to give the real table's 89,670 UPDATEs for 87,945 sets.
const maxRoutesPerUpdate = 25

// update is the content of one UPDATE. Without routes it is an End-of-RIB.
type update struct {
	attributes
	peer   peer
	ipv6   bool
	routes []route
	// withdraws is true if the routes go, and the attributes do not count.
	withdraws bool
}

type route struct {
	prefix netip.Prefix
	best   bool
}

// updates yields the table's UPDATEs, IPv4 first. Each is valid until the next is yielded.
func (t Table) updates() iter.Seq[*update] {
	return func(yield func(*update) bool) {
		ipv6Routes := t.Routes / 6
		ipv6Rare := ipv6Routes / 100
		if t.newFamily(false, t.Routes-ipv6Routes, t.Routes/100-ipv6Rare).yieldUpdates(t.Packed, yield) {
			t.newFamily(true, ipv6Routes, ipv6Rare).yieldUpdates(t.Packed, yield)
		}
	}
}

// family is the IPv4 or the IPv6 part of a table.
type family struct {
	*sharing
	prefixes []compactPrefix
	best     []bool
	source   *rand.PCG
	random   *rand.Rand // It draws from source.
	update   update
}

func (t Table) newFamily(ipv6 bool, routes, rareRoutes int) *family {
	stream := uint64(t.Peer) << 1
	if ipv6 {
		stream++
	}
	f := &family{
		prefixes: sortedPrefixes(routes, ipv6),
		best:     make([]bool, routes),
		source:   rand.NewPCG(t.Seed, stream),
		update:   update{peer: peer(t.Peer), ipv6: ipv6},
	}
	f.random = rand.New(f.source)
	f.sharing = newSharing(f.random, routes, rareRoutes)
	for i := range f.best {
		f.best[i] = f.random.IntN(3) > 0
	}
	return f
}

// yieldUpdates returns false if yield did.
func (f *family) yieldUpdates(packed bool, yield func(*update) bool) bool {
	if packed {
		return f.yieldBySet(yield)
	}
	return f.yieldByPrefix(yield)
}

func (f *family) yieldByPrefix(yield func(*update) bool) bool {
	for i, set := range f.setOf {
		if i == 0 || set != f.setOf[i-1] {
			f.setAttributes(f.sets[set])
		}
		f.setRoutes(int32(i))
		if !yield(&f.update) {
			return false
		}
	}
	return true
}

// yieldBySet takes the sets in random order, like a router that walks a hash table of them.
func (f *family) yieldBySet(yield func(*update) bool) bool {
	routes := f.routesBySet()
	for _, set := range f.random.Perm(len(f.sets)) {
		f.setAttributes(f.sets[set])
		for chunk := range slices.Chunk(routes[set], maxRoutesPerUpdate) {
			f.setRoutes(chunk...)
			if !yield(&f.update) {
				return false
			}
		}
	}
	return true
}

func (f *family) setAttributes(set attributeSet) {
	f.source.Seed(set.seed, 0)
	f.update.draw(f.random, f.update.peer.asn(), set.rare)
}

func (f *family) setRoutes(indexes ...int32) {
	u := &f.update
	u.routes = u.routes[:0]
	for _, i := range indexes {
		u.routes = append(u.routes, route{prefix: f.prefixes[i].expand(u.ipv6), best: f.best[i]})
	}
}
