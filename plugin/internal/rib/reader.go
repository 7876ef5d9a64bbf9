package rib

import (
	"bytes"
	"iter"

	"github.com/connect-bmp/connect-bmp/plugin/internal/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/event"
)

// Reader reads the routes of one family in one view. It takes a lock for a page of routes at
// a time, so it holds up no router however slow its user is, and no output holds it up. A route
// that changes meanwhile is read either before or after its change.
type Reader struct {
	Router  event.Identity
	PeerKey bmp.PeerKey
	Family  bgp.Family
	State   State
	viewFacts

	id     event.ViewID
	router *router
	set    *routeSet
}

// Readers yields a reader for each family of each view, in order, for the routers that pass.
func (t *Table) Readers(passes func(router *event.Identity) bool) iter.Seq[*Reader] {
	return func(yield func(*Reader) bool) {
		for _, r := range t.sortedRouters() {
			if !passes(r.key.identity()) {
				continue
			}
			for _, reader := range r.readers() {
				if !yield(reader) {
					return
				}
			}
		}
	}
}

func (r *router) readers() (readers []*Reader) {
	r.data.RLock()
	defer r.data.RUnlock()
	for _, v := range r.sortedViews() {
		for _, set := range v.sets {
			readers = append(readers, r.newReader(v, set))
		}
	}
	return readers
}

func (r *router) newReader(v *view, set *routeSet) *Reader {
	return &Reader{
		Router:  event.Identity{ID: v.Session, Router: r.key.address, Name: r.key.name},
		PeerKey: v.peer.key, Family: set.family, State: v.state(), viewFacts: v.viewFacts,
		id: v.id, router: r, set: set,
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

// Range is the routes from one position up to those whose position starts with Last. Both may
// be short, and the zero Range has all routes. In a family of prefixes, a route's position is its key.
type Range struct{ From, Last []byte }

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
	return &Cursor{reader: r, ranges: ranges, pages: pager{set: r.set, limit: limit, done: true}}
}

// Next moves to the next route, and reports whether there is one.
func (c *Cursor) Next() bool {
	if len(c.page) > 0 {
		c.page = c.page[1:]
	}
	for len(c.page) == 0 {
		if c.pages.done {
			if len(c.ranges) == 0 {
				return false
			}
			c.pages.next = c.reader.whole(c.ranges[0].From)
			c.pages.last = c.ranges[0].Last
			c.pages.done = false
			c.ranges = c.ranges[1:]
		}
		c.page = c.pages.read(c.reader.router.data.RLocker())
	}
	return true
}

// Position returns the position of the present route. It is valid until the cursor moves.
func (c *Cursor) Position() []byte { return c.page[0].slotKey }

// Kept returns the present route as it is stored. Routes that have the same attributes mostly
// have the same slice as Shared, which never changes.
func (c *Cursor) Kept() event.Kept { return c.page[0].Kept }

// Route makes e the announcement of the present route. It is valid until the cursor moves.
func (c *Cursor) Route(e *event.Event) event.Route {
	r, held := c.reader, &c.page[0]
	r.describe(e)
	e.Session = &r.Router
	e.PeerKey = r.PeerKey
	e.View = r.id
	e.ReceivedAt = held.changedAt
	return held.restore(e, r.Family, r.State == Stale)
}

// PositionLen returns the length of a whole position.
func (r *Reader) PositionLen() int { return r.set.slots.keyLen }

// First returns the first position at or above from, which may be short, or nil if there is none.
func (r *Reader) First(from []byte) []byte {
	r.router.data.RLock()
	defer r.router.data.RUnlock()
	for slot := range r.set.slots.from(r.whole(from)) {
		return bytes.Clone(slot[:r.set.slots.keyLen])
	}
	return nil
}

// Occupied returns those of some ranges that have a route whose position starts with their From. It
// stops once it has found the most that is wanted. It takes the lock once, since a busy router makes
// it wait each time.
func (r *Reader) Occupied(ranges iter.Seq[Range], most int) (occupied []Range) {
	r.router.data.RLock()
	defer r.router.data.RUnlock()
	for candidate := range ranges {
		for slot := range r.set.slots.from(r.whole(candidate.From)) {
			if bytes.HasPrefix(slot, candidate.From) {
				occupied = append(occupied, candidate)
			}
			break
		}
		if len(occupied) == most {
			break
		}
	}
	return occupied
}

// Paths yields the routes that have a key but for its path ID.
func (r *Reader) Paths(key []byte) iter.Seq[event.Kept] {
	nlri := key[:len(key)-event.PathIDLen]
	start := nlri
	if r.set.hashedKeys {
		start = nlri[:min(len(nlri), keyStartLen)]
	}
	return func(yield func(event.Kept) bool) {
		for c := r.Open([]Range{{start, start}}, 1); c.Next(); {
			kept := c.Kept()
			if bytes.Equal(kept.Key[:len(kept.Key)-event.PathIDLen], nlri) && !yield(kept) {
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
