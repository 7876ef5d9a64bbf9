package rib

import (
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// MRTSeries is a series of files from a route collector, which are the table of the router that has
// no address and no name. The collector's sessions outlast its files, so a file is no reconnect
// and nothing is waited for. Routes go when they are withdrawn, when their peer goes down, or when
// a later dump, BGP session or route refresh lacks them.
//
// The zero value is ready to use. It is not safe for concurrent use.
type MRTSeries struct {
	// sender stands for all files, and owner is the feed that used it last.
	sender sender
	owner  *MRTFeed
	// dumpNames has the name of the last dump that had routes of each family.
	dumpNames map[bgp.Family]string
}

// MRTFeed is what a [Feed] needs beside its events to follow one file of an [MRTSeries].
type MRTFeed struct {
	series *MRTSeries
	feed   *Feed
	number uint64 // That of the feed's own session.

	dumping  bool
	dumpName string
	// dumped has the families of which the present dump has had routes.
	dumped []bgp.Family
}

// Continue makes a new feed go on where the last file ended. It must be called before the table's
// clock is advanced to the time of the file, or routes from a saved table may expire.
func (s *MRTSeries) Continue(feed *Feed) *MRTFeed {
	feed.Suspend()
	f := &MRTFeed{series: s, feed: feed, number: feed.sender.number}
	feed.sender = &s.sender
	feed.mrt = f
	f.adoptViews()
	return f
}

// withRouter runs a function with the router's stream locked, unless there is no such router yet.
func (f *MRTFeed) withRouter(do func(*router)) {
	t := f.feed.table
	t.mu.Lock()
	r := t.routers.get(event.Router{})
	t.mu.Unlock()
	if r == nil {
		return
	}
	if !f.feed.locked {
		r.stream.Lock()
		defer r.stream.Unlock()
	}
	do(r)
}

// changeViews runs a function on each of the router's views, with the router's data locked.
func (f *MRTFeed) changeViews(change func(*router, *view)) {
	f.withRouter(func(r *router) {
		r.change(func() {
			for _, v := range r.sortedViews() {
				change(r, v)
			}
		})
	})
}

// adoptViews makes the series the holder of every view, without the new dump that would otherwise be expected.
func (f *MRTFeed) adoptViews() {
	own := &f.series.sender
	f.series.owner = f
	open := func() { *own = sender{number: f.number, isOpen: true} }
	hasRouter := false
	f.withRouter(func(r *router) {
		hasRouter = true
		r.change(func() {
			open()
			for p := range r.peers.each {
				f.adoptPeer(r, p)
			}
		})
	})
	if !hasRouter {
		open()
	}
}

func (f *MRTFeed) adoptPeer(r *router, p *peer) {
	own := &f.series.sender
	if p.speaker != own {
		p.speaker = own
		p.reports = []*report{{sender: own}}
	}
	for v := range p.eachView {
		switch {
		case !v.holder().isCurrent():
			r.resume(v)
		case v.holder() != own:
			r.stopWaiting(v)
		}
	}
	for rib := range p.holders {
		p.holders[rib] = own
	}
}

// prepare is called before the feed takes an event.
func (f *MRTFeed) prepare(e *event.Event) {
	if f.series.owner != f {
		f.adoptViews()
	}
	if f.dumping && e.Type == event.Routes {
		f.noteDumped(e.Update.Sections[0].Family)
	}
}

// isDumping reports whether the feed is in the middle of an MRT dump.
func (f *Feed) isDumping() bool { return f.mrt != nil && f.mrt.dumping }

// join does not wait for an event about a peer, since even a dump without any has removals to write.
func (f *MRTFeed) join(start *event.Event) {
	f.feed.handOver()
	f.feed.join(event.Router{}, start)
	if r := f.feed.router; r.place.Session.ID != start.Session.ID {
		r.place = f.feed.ownPlace
	}
}

// EndMessage is called at the end of each record.
func (f *MRTFeed) EndMessage() { f.feed.EndMessage() }

// BeginDump makes the routes stale that a dump is about to replace. Those are all, except that
// BIRD dumps its IPv4 and IPv6 tables one after the other, under their names. So a family that
// came from a dump of another name is replaced only once this dump has a route of it.
func (f *MRTFeed) BeginDump(name string) {
	f.dumping = true
	f.dumpName = name
	f.dumped = f.dumped[:0]
	f.changeViews(func(r *router, v *view) {
		r.stopWaiting(v)
		spared := false
		for _, set := range v.sets {
			if f.spares(set.family) {
				spared = true
			} else {
				set.setAllStale(true)
			}
		}
		v.Incomplete = v.Incomplete && spared
	})
}

// spares reports whether a family came from a dump whose name is not that of the present one.
func (f *MRTFeed) spares(family bgp.Family) bool {
	earlier := f.series.dumpNames[family]
	return earlier != "" && f.dumpName != "" && earlier != f.dumpName
}

func (f *MRTFeed) noteDumped(family bgp.Family) {
	if slices.Contains(f.dumped, family) {
		return
	}
	f.dumped = append(f.dumped, family)
	if f.spares(family) {
		f.changeViews(func(_ *router, v *view) {
			if set := v.findSet(family); set != nil {
				set.setAllStale(true)
			}
		})
	}
	if f.series.dumpNames == nil {
		f.series.dumpNames = map[bgp.Family]string{}
	}
	f.series.dumpNames[family] = f.dumpName
}

// EndDump removes the routes that a whole dump lacked. After a part of a dump they stay
// stale, and the views are incomplete.
func (f *MRTFeed) EndDump(whole bool) {
	f.dumping = false
	if !whole {
		f.changeViews(func(_ *router, v *view) { v.Incomplete = true })
		return
	}
	f.withRouter(func(r *router) {
		for _, p := range r.sortedPeers() {
			f.sweepPeer(r, p)
		}
	})
	f.feed.buffers.lastView = nil
}

// sweepPeer removes what a dump lacked of a peer. If that was all, the peer is no longer reported.
func (f *MRTFeed) sweepPeer(r *router, p *peer) {
	before, after := 0, 0
	for v := range p.eachView {
		before += v.count()
		for _, set := range v.sets {
			if !f.spares(set.family) {
				r.sweep(v, set)
			}
		}
		after += v.count()
	}
	if before > 0 && after == 0 {
		r.change(func() { p.reports = nil })
	}
}

// BeginRefresh makes a family of a peer stale, since the peer is about to send it again (RFC 7313).
// If the end never comes, the usual wait for a dump stands for it.
func (f *MRTFeed) BeginRefresh(peer bmp.PeerKey, rib bmp.RIB, family bgp.Family, at time.Time) {
	f.withSet(peer, rib, family, func(r *router, v *view, set *routeSet) {
		r.change(func() {
			set.refreshing = true
			set.complete = false
			set.setAllStale(true)
			r.setDeadline(v, at, r.table.config.dumpPatience())
		})
	})
}

// EndRefresh removes what has not been sent again. It does nothing unless a refresh has begun.
func (f *MRTFeed) EndRefresh(peer bmp.PeerKey, rib bmp.RIB, family bgp.Family, at time.Time) {
	f.withSet(peer, rib, family, func(r *router, v *view, set *routeSet) {
		if set.refreshing {
			r.change(func() { set.refreshing, set.complete = false, true })
			r.place.At = at
			r.sweep(v, set)
		}
	})
}

// withSet runs a function with the router's stream locked, unless there is no such set.
func (f *MRTFeed) withSet(key bmp.PeerKey, rib bmp.RIB, family bgp.Family, do func(*router, *view, *routeSet)) {
	f.withRouter(func(r *router) {
		if p := r.peers.get(key); p != nil && p.views[rib] != nil {
			if set := p.views[rib].findSet(family); set != nil {
				do(r, p.views[rib], set)
			}
		}
	})
}
