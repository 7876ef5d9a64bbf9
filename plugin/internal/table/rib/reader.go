package rib

import (
	"bytes"
	"iter"
	"net/netip"
	"sync"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Reader reads the routes of one family in one view. It takes a lock for a page of routes at
// a time, so it holds up no router however slow its user is, and no output holds it up. A route
// that changes meanwhile is read either before or after its change.
type Reader struct {
	event.Identity
	PeerKey bmp.PeerKey
	Family  bgp.Family
	State   State
	// IsComplete is true if the router has sent the family's End-of-RIB, or the time for that has passed.
	IsComplete bool
	viewFacts

	collector       string
	peerDescription wire.Text
	knownBGPID      netip.Addr
	id              event.ViewID
	router          *router
	set             *routeSet
}

// Selection chooses readers. A nil field chooses all. The functions must not use the table, since
// they may be called under its locks.
type Selection struct {
	Router func(event.Router) bool
	Set    func(*event.Router, *bmp.Peer, bmp.RIB, bgp.Family) bool
	// Prefixes returns the ranges that are of interest under each RD of a family. A set that has
	// no route in them may be left out.
	Prefixes func(bgp.Family) []Range
}

func (s *Selection) has(r *router, v *view, set *routeSet) bool {
	if s.Set != nil && !s.Set(&r.key, &v.Peer, v.RIB, set.family) {
		return false
	}
	return s.Prefixes == nil || set.mayHave(s.Prefixes(set.family))
}

// Readers yields a reader for each family of each view that is selected, in order. One that is
// not selected costs a few comparisons.
func (t *Table) Readers(s Selection) iter.Seq[*Reader] {
	return func(yield func(*Reader) bool) {
		for r := range t.routersFrom(event.Router{}, s.Router) {
			for reader := range r.readers(&s) {
				if !yield(reader) {
					return
				}
			}
		}
	}
}

// ReadersOf returns a reader for each family of each view of one peer.
func (t *Table) ReadersOf(router event.Router, key bmp.PeerKey) []*Reader {
	r, p := t.findPeer(router, key)
	if p == nil {
		return nil
	}
	return r.readersOf([]*peer{p}, new(Selection))
}

// ReaderOf returns the reader for one family of one view of a peer, if the table has that. It allocates nothing.
func (t *Table) ReaderOf(router event.Router, key bmp.PeerKey, rib bmp.RIB, family bgp.Family) (_ Reader, found bool) {
	r, p := t.findPeer(router, key)
	if p == nil {
		return Reader{}, false
	}
	r.data.RLock()
	defer r.data.RUnlock()
	v := p.views[rib]
	if v == nil || v.findSet(family) == nil {
		return Reader{}, false
	}
	return r.readerOf(v, v.findSet(family)), true
}

// findPeer returns a nil peer if the table lacks it, or its router.
func (t *Table) findPeer(key event.Router, peerKey bmp.PeerKey) (*router, *peer) {
	t.mu.Lock()
	r := t.routers.get(key)
	t.mu.Unlock()
	if r == nil {
		return nil, nil
	}
	r.data.RLock()
	defer r.data.RUnlock()
	return r, r.peers.get(peerKey)
}

// routersFrom yields in order, from one key on, the routers that pass. All pass a nil function.
func (t *Table) routersFrom(first event.Router, passes func(event.Router) bool) iter.Seq[*router] {
	return func(yield func(*router) bool) {
		for routers := range t.routers.pages(first, &t.mu) {
			for _, r := range routers {
				if (passes == nil || passes(r.key)) && !yield(r) {
					return
				}
			}
		}
	}
}

func (r *router) readers(s *Selection) iter.Seq[*Reader] {
	return func(yield func(*Reader) bool) {
		for peers := range r.peers.pages(bmp.PeerKey{}, r.data.RLocker()) {
			for _, reader := range r.readersOf(peers, s) {
				if !yield(reader) {
					return
				}
			}
		}
	}
}

func (r *router) readersOf(peers []*peer, s *Selection) (readers []*Reader) {
	r.data.RLock()
	defer r.data.RUnlock()
	for _, p := range peers {
		for v := range p.eachView {
			for _, set := range v.sets {
				if s.has(r, v, set) {
					readers = append(readers, r.newReader(v, set))
				}
			}
		}
	}
	return readers
}

func (r *router) newReader(v *view, set *routeSet) *Reader { return new(r.readerOf(v, set)) }

func (r *router) readerOf(v *view, set *routeSet) Reader {
	return Reader{
		Identity: event.Identity{ID: v.Session, Router: r.key},
		PeerKey:  v.peer.key, Family: set.family, State: v.state(), IsComplete: set.complete, viewFacts: v.viewFacts,
		collector: r.collector(), peerDescription: v.peer.Description, knownBGPID: v.peer.Peer.BGPID, id: v.id, router: r, set: set,
	}
}

// Twin returns the reader for the same peer and family in another view. It is nil if the router
// has not sent that view, and reads nothing if the view lacks the family.
func (r *Reader) Twin(rib bmp.RIB) *Reader {
	r.router.data.RLock()
	defer r.router.data.RUnlock()
	p := r.router.peers.get(r.PeerKey)
	if p == nil || p.views[rib] == nil {
		return nil
	}
	set := p.views[rib].findSet(r.Family)
	if set == nil {
		set = newRouteSet(r.Family)
	}
	return r.router.newReader(p.views[rib], set)
}

// Cursor goes through some ranges of routes, in order.
type Cursor struct {
	reader *Reader
	ranges []Range
	pages  pager
	page   []heldRoute // Its first is the present route.
}

// Open returns a cursor in front of the first route of some ranges. If there are to be
// many cursors at once, they hold less memory each.
func (r *Reader) Open(ranges []Range, cursors int) *Cursor {
	const routesInMemory = 64 * pageLen
	limit := min(max(routesInMemory/cursors, 1), pageLen)
	c := spareCursors.Get().(*Cursor)
	c.reader = r
	c.ranges = ranges
	c.pages.set = r.set
	c.pages.limit = limit
	c.pages.done = true
	return c
}

var spareCursors = sync.Pool{New: func() any { return new(Cursor) }}

// Release lets another cursor use the memory of one that is no longer needed. Only a caller that opens very many need call it.
func (c *Cursor) Release() {
	routes := c.pages.routes
	clear(routes[:cap(routes)])
	*c = Cursor{pages: pager{routes: routes, keys: c.pages.keys}}
	spareCursors.Put(c)
}

// Next moves to the next route, and reports whether there is one.
func (c *Cursor) Next() bool {
	if len(c.page) > 0 {
		c.page = c.page[1:]
	}
	for len(c.page) == 0 {
		if c.pages.done && !c.beginRange() {
			return false
		}
		c.page = c.pages.read(c.reader.router.data.RLocker())
	}
	return true
}

// beginRange moves on to a range that may have routes, and reports whether there is one.
func (c *Cursor) beginRange() bool {
	if len(c.ranges) > 1 {
		c.reader.router.data.RLock()
		c.ranges = c.reader.set.skipEmpty(nil, c.ranges)
		c.reader.router.data.RUnlock()
	}
	if len(c.ranges) == 0 {
		return false
	}
	c.pages.next = c.reader.whole(c.ranges[0].From)
	c.pages.last = c.ranges[0].Last
	c.pages.done = false
	c.ranges = c.ranges[1:]
	return true
}

// Position returns the position of the present route. It is valid until the cursor moves.
func (c *Cursor) Position() []byte { return c.page[0].slotKey }

// Packed returns the present route as it is stored. Routes that have the same attributes mostly
// have the same slice as Shared, which never changes.
func (c *Cursor) Packed() event.PackedRoute { return c.page[0].PackedRoute }

// Route makes e the announcement of the present route. It is valid until the cursor moves.
func (c *Cursor) Route(e *event.Event) event.Route {
	r, held := c.reader, &c.page[0]
	r.describe(e)
	e.PeerDescription = r.peerDescription
	e.KnownBGPID = r.knownBGPID
	e.Session = &r.Identity
	e.Collector = r.collector
	e.PeerKey = r.PeerKey
	e.View = r.id
	e.ReceivedAt = held.changedAt
	return held.restore(e, r.Family, r.State == Stale)
}

// PositionLen returns the length of a whole position.
func (r *Reader) PositionLen() int { return r.set.slots.keyLen }

// Occupied yields, for each RD in turn or once in a family without them, those of some ranges of
// prefixes that have a route. It takes the lock once for each, since a busy router makes it wait each time.
func (r *Reader) Occupied(prefixes []Range) iter.Seq[[]Range] {
	return func(yield func([]Range) bool) {
		for rd := range r.rds {
			r.router.data.RLock()
			occupied := r.set.occupied(rd, prefixes)
			r.router.data.RUnlock()
			if len(occupied) > 0 && !yield(occupied) {
				return
			}
		}
	}
}

// rds yields the RDs that have routes, or nil in a family without them.
func (r *Reader) rds(yield func([]byte) bool) {
	if _, hasRD := r.Family.PrefixLayout(); !hasRD {
		yield(nil)
		return
	}
	var rd []byte
	for {
		r.router.data.RLock()
		rd = bytes.Clone(r.set.rdAfter(rd))
		r.router.data.RUnlock()
		if rd == nil || !yield(rd) {
			return
		}
	}
}

// Paths yields a cursor at each route that has a key but for its path ID.
func (r *Reader) Paths(key []byte) iter.Seq[*Cursor] {
	nlri := key[:len(key)-event.PathIDLen]
	start := nlri
	if r.set.hashedKeys {
		start = nlri[:min(len(nlri), keyStartLen)]
	}
	return func(yield func(*Cursor) bool) {
		for c := r.Open([]Range{{start, start}}, 1); c.Next(); {
			found := c.Packed().Key
			if bytes.Equal(found[:len(found)-event.PathIDLen], nlri) && !yield(c) {
				return
			}
		}
	}
}

// whole returns a position with zeros added to its full length.
func (r *Reader) whole(position []byte) []byte {
	whole := make([]byte, r.set.slots.keyLen)
	copy(whole, position)
	return whole
}
