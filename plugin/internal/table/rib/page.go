package rib

import (
	"cmp"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// pageLen is how many routes are read under a lock at a time. Nothing waits for an output
// while it holds that lock.
const pageLen = 256

// heldRoute is a route that has been read out of a set.
type heldRoute struct {
	event.PackedRoute
	slotKey   []byte
	changedAt time.Time
	stale     bool
}

// restore makes e the announcement of the route.
func (h *heldRoute) restore(e *event.Event, family bgp.Family, viewIsStale bool) event.Route {
	e.Marks = append(e.Marks[:0], event.Mark{Change: event.Held, Before: h.PackedRoute})
	e.ChangedAt = h.changedAt
	e.Stale = h.stale || viewIsStale
	return e.Restore(family, h.PackedRoute)
}

// pager reads a set in order, a page at a time. The set may change between pages.
type pager struct {
	set *routeSet
	// next is the key of the slot to go on from. If it is nil, reading starts at the first.
	next []byte
	// last is how the keys of the last slots to read start. If it is empty, there is no end.
	last []byte
	// limit, if it is set, takes the place of pageLen.
	limit int
	done  bool

	routes []heldRoute
	keys   []byte
}

// read returns the next page, which is valid until the next call. It holds lock meanwhile.
func (p *pager) read(lock sync.Locker) []heldRoute {
	lock.Lock()
	defer lock.Unlock()
	p.routes = p.routes[:0]
	p.keys = p.keys[:0]
	keyLen := p.set.slots.keyLen
	for slot := range p.set.slots.from(p.next) {
		if (Range{Last: p.last}).endsBefore(slot) {
			break
		}
		if len(p.routes) == cmp.Or(p.limit, pageLen) {
			p.next = append(p.next[:0], slot[:keyLen]...)
			return p.routes
		}
		f := fields(slot[keyLen:])
		start := len(p.keys)
		p.keys = append(p.keys, slot[:keyLen]...)
		route := heldRoute{p.set.routeIn(slot), p.keys[start:], f.changedAt(), f.isStale()}
		if !p.set.hashedKeys {
			route.Key = route.slotKey
		}
		p.routes = append(p.routes, route)
	}
	p.done = true
	return p.routes
}
