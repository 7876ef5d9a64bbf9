package relay

import (
	"bytes"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

const (
	// quietTime is for how long a router that has sent no End-of-RIB must send no routes, for its own dump to count as over.
	quietTime = time.Second
	// lookPeriod is how often to see whether that is so.
	lookPeriod = quietTime / 4
)

// view is one view of one peer.
type view struct {
	peer bmp.PeerKey
	rib  bmp.RIB
}

// set is the routes of one family in a view.
type set struct {
	view
	family bgp.Family
}

// progress says how far the dump of a set is.
type progress struct {
	set
	viewID event.ViewID
	// next is the position from which routes are yet to be written. It is nil at the start.
	next   []byte
	isDone bool
	// peerUps is the dump's count of them when a live frame of the set was last sent for the exporter to learn from.
	peerUps int
}

// dump writes a session's table, a page at a time, while the table goes on changing. It holds
// nothing of the table between pages, so it always writes a route as that is at the moment.
type dump struct {
	table    *rib.Table
	router   *event.Router
	exporter *export.Exporter
	// lastRoutesAt is when the last of the router's routes reached us.
	lastRoutesAt time.Time

	// pending has the sets that are not done, in the order in which they are written. sets also has those that are.
	pending []*progress
	sets    map[set]*progress
	// isOfAll is true if sets has all that the table has, so that any other is new.
	isOfAll bool
	// peerUps counts the live Peer Ups.
	peerUps int
	// askedFor has the peers whose routes the exporter needs again.
	askedFor []bmp.PeerKey

	// unended has the sets whose routes are written, and that the router may not have sent in full.
	unended  map[set]bool
	lookedAt time.Time

	// These are used again and again. Garbage would let the heap grow by its whole headroom, which grows with the table.
	route      event.Event
	lastReader rib.Reader
}

func (d *dump) isUnderWay() bool { return len(d.pending) > 0 }

// begin starts a dump of the whole table.
func (d *dump) begin() {
	ours := rib.Selection{Router: func(router event.Router) bool { return router == *d.router }}
	for reader := range d.table.Readers(ours) {
		d.add(setOf(reader))
	}
	d.isOfAll = d.isUnderWay()
}

func setOf(reader *rib.Reader) set { return set{view{reader.PeerKey, reader.RIB}, reader.Family} }

func (d *dump) cancel() {
	d.forgetSets()
	d.askedFor = nil
	d.unended = nil
}

func (d *dump) forgetSets() {
	d.pending = nil
	d.sets = nil
	d.isOfAll = false
}

// add has a set written from its start.
func (d *dump) add(s set) *progress {
	delete(d.unended, s)
	if p := d.sets[s]; p != nil && !p.isDone {
		p.next = nil
		return p
	}
	if d.sets == nil {
		d.sets = map[set]*progress{}
	}
	p := &progress{set: s, viewID: event.NewViewID(*d.router, s.peer, s.rib), peerUps: -1}
	d.sets[s] = p
	d.pending = append(d.pending, p)
	return p
}

// askAgain is for [export.Config.Resend]. A call of addAskedFor must follow, once the exporter has returned.
func (d *dump) askAgain(peer bmp.PeerKey) { d.askedFor = append(d.askedFor, peer) }

func (d *dump) addAskedFor() {
	for _, peer := range d.askedFor {
		for _, reader := range d.table.ReadersOf(*d.router, peer) {
			d.add(setOf(reader))
		}
	}
	d.askedFor = nil
}

// takesOver reports whether a live event need not be sent, because the dump is yet to say the same.
// That is what lets a slow target catch up with a router that is still sending its own dump.
func (d *dump) takesOver(e *event.Event) bool {
	switch e.Type {
	case event.PeerUp:
		d.peerUps++
	case event.EndOfRIB:
		ended := set{view{e.PeerKey, e.Peer.RIB}, e.Family}
		delete(d.unended, ended)
		return d.sets[ended] != nil && !d.sets[ended].isDone
	case event.Routes:
		isAhead := d.isUnderWay()
		for section := range e.Sections {
			isAhead = isAhead && d.isAhead(section)
		}
		return isAhead
	default:
	}
	return false
}

// isAhead reports whether the table holds all routes of a section, and the dump is yet to reach them.
// A withdrawal is always sent, since its route may have gone out in a frame with one that was not ahead.
func (d *dump) isAhead(section event.Section) bool {
	e := section.Event
	s := set{view{e.PeerKey, e.Peer.RIB}, section.Family}
	p := d.sets[s]
	if section.Withdraw || p == nil && !d.isOfAll {
		return false
	}
	for i := range section.Routes {
		if section.Route(i).Change() == event.Untracked {
			return false
		}
	}
	if p == nil {
		p = d.add(s)
	}
	if p.isDone || p.viewID != e.View { // The table may know a link-local peer by another key.
		return false
	}
	if p.peerUps != d.peerUps { // The first routes of a BGP session show the exporter whether it has path IDs.
		p.peerUps = d.peerUps
		return false
	}
	for i := range section.Routes {
		if bytes.Compare(rib.Position(s.family, section.Route(i).Key()), p.next) < 0 {
			return false
		}
	}
	return true
}

// writeWhile writes routes for as long as there is room, and the End-of-RIBs that are due.
func (d *dump) writeWhile(hasRoom func() bool) {
	for d.isUnderWay() && hasRoom() {
		if p := d.pending[0]; d.writePage(p, hasRoom) {
			p.isDone = true
			d.pending = d.pending[1:]
		}
		d.addAskedFor()
		if !d.isUnderWay() {
			d.forgetSets()
		}
	}
	if len(d.unended) > 0 && time.Since(d.lookedAt) >= lookPeriod {
		d.lookedAt = time.Now()
		for s := range d.unended {
			if reader := d.reader(s); reader == nil || d.writeEnd(reader) {
				delete(d.unended, s)
			}
		}
	}
}

// writePage reports whether it has reached the end of a set.
func (d *dump) writePage(p *progress, hasRoom func() bool) bool {
	reader := d.reader(p.set)
	if reader == nil { // Its peer has gone down.
		return true
	}
	cursor := reader.Open([]rib.Range{{From: p.next}}, 1)
	defer cursor.Release()
	for cursor.Next() {
		if !hasRoom() {
			p.next = bytes.Clone(cursor.Position())
			return false
		}
		// A stale route is from before a restart of the BGP session, of which a new target knows nothing.
		if route := cursor.Route(&d.route); !d.route.Stale {
			d.exporter.WriteRoute(route)
		}
		if len(d.askedFor) > 0 {
			return false
		}
	}
	if !d.writeEnd(reader) {
		if d.unended == nil {
			d.unended = map[set]bool{}
		}
		d.unended[p.set] = true
	}
	return true
}

// reader returns nil if the table no longer has a set. The result is valid until the next call.
func (d *dump) reader(s set) *rib.Reader {
	var found bool
	if d.lastReader, found = d.table.ReaderOf(*d.router, s.peer, s.rib, s.family); !found {
		return nil
	}
	return &d.lastReader
}

// writeEnd writes the End-of-RIB of a set unless the router may still be sending it, and reports whether it has.
func (d *dump) writeEnd(reader *rib.Reader) bool {
	isDue := reader.IsComplete || time.Since(d.lastRoutesAt) >= quietTime
	if isDue {
		d.exporter.WriteEndOfRIB(reader.PeerKey, reader.RIB, reader.Family)
	}
	return isDue
}

// nextLook says when an End-of-RIB may be due. It returns nil if none is waiting.
func (d *dump) nextLook() <-chan time.Time {
	if len(d.unended) == 0 {
		return nil
	}
	return time.After(lookPeriod)
}
