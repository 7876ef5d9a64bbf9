package rib

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// Keep decides which routes enter the table. It can change, so the table may hold routes that it would now leave
// out. Those are followed until they are withdrawn, or the consumer would have them for ever.

// CurrentKeep returns the keep that is in force.
func (c *Config) CurrentKeep() *filter.Filter {
	if changed := c.changedKeep.Load(); changed != nil {
		return changed
	}
	return &c.Keep
}

// ChangeKeep puts another keep in force. It may be called while sessions run, and removes no route.
func (c *Config) ChangeKeep(keep *filter.Filter) { c.changedKeep.Store(keep) }

func (c *Config) hasChangedKeep() bool { return c.changedKeep.Load() != nil }

// passesInView reports whether a keep chooses a route, given that it chooses the route's view.
func passesInView(keep *filter.Filter, route event.Route) bool {
	return keep.Section(route.Section) && keep.Route(route)
}

func passesView(keep *filter.Filter, e *event.Event) bool {
	return keep.View(&e.Session.Router, &e.Peer.Peer, e.Peer.RIB)
}

// keepsRoute reports whether a route of a view that the table follows may enter it.
func (f *Feed) keepsRoute(route event.Route) bool {
	config := f.table.config
	keep := config.CurrentKeep()
	return passesInView(keep, route) && (!config.hasChangedKeep() || passesView(keep, route.Event))
}

// followsView reports whether the event's view is one that the table keeps, or still has.
func (f *Feed) followsView(e *event.Event) bool {
	if e.Peer.Mask.IsValid() {
		return false
	}
	return passesView(f.table.config.CurrentKeep(), e) || f.stillHas(e, func(*view) bool { return true })
}

// followsFamily reports whether a family is one that the table keeps, or still has in the event's view.
func (f *Feed) followsFamily(e *event.Event, family bgp.Family) bool {
	return f.table.config.CurrentKeep().Family(family) || f.stillHas(e, func(v *view) bool { return v.findSet(family) != nil })
}

// stillHas reports whether keep has changed, and the table has a view that passes a test and that the event may be about.
func (f *Feed) stillHas(e *event.Event, passes func(*view) bool) bool {
	if !f.table.config.hasChangedKeep() {
		return false
	}
	has := func(p *peer) bool { return p != nil && p.views[e.Peer.RIB] != nil && passes(p.views[e.Peer.RIB]) }
	if !e.PeerKey.IsLinkLocal() {
		return has(f.router.peers.get(e.PeerKey))
	}
	for p := range f.router.namesakes[groupOf(e.PeerKey, 0)] {
		if has(p) {
			return true
		}
	}
	return false
}
