package history

import (
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// presence notes when one witness had which sessions. It learns that from the events of its table, and from the runs that are not read.
type presence struct {
	sessions []*session
	byKey    map[sessionKey]*session
	// last saves a look-up, since the events of a session come many in a row.
	last *session
	// crashes has when each router got a table_reset because the collector had started anew.
	crashes map[event.Router][]time.Time
	// losses has the times from which a journal lacks something. A zero one stands for its start.
	losses []time.Time
	// lookup, if it is valid, says which family's views count.
	lookup netip.Prefix
	// kept chooses the routes of the table. A view that it leaves out would seem to have none, so that does not count.
	kept *filter.Filter
}

// session is one connection of a router, or one file of it.
type session struct {
	id     string
	router event.Router
	// first and last are when it was heard. lastSent is when it last sent routes.
	first, last, lastSent time.Time
	// endedAt is zero unless its end was seen.
	endedAt  time.Time
	firstSeq uint64
	views    views

	isInitiated bool
	// isHandedOn is true if another session may be the rest of it, as at the end of a capture.
	isHandedOn bool
	// isRestatement is true if a table made it up. It then stands for the router's own, if it has a route that is not stale.
	isRestatement, hasCurrentRoute bool
	// dump is nil unless the session's start was seen.
	dump *dump
}

// views has the views in which a router has sent routes of the lookup's IP version or of EVPN, for each of its routing instances.
type views map[viewKey]bool

type viewKey struct {
	instance bgp.RD
	rib      bmp.RIB
	// isEVPN keeps those routes apart, since a router may report them in other views than its prefixes.
	isEVPN bool
}

func viewKeyOf(peer *bmp.Peer, rib bmp.RIB, family bgp.Family) viewKey {
	return viewKey{peer.Distinguisher, rib, family == bgp.EVPN}
}

// dump follows the first sending of a router's routes.
type dump struct {
	from, lastEnd time.Time
	// awaited has the peers that have had no End-of-RIB, and late those that came up when the dump was over.
	awaited, late map[bmp.PeerKey]bool
}

// peerUpLag is how long after an End-of-RIB a router may still be reporting the peers that it had when it connected.
const peerUpLag = 5 * time.Second

func newDump(from time.Time) *dump {
	return &dump{from: from, awaited: map[bmp.PeerKey]bool{}, late: map[bmp.PeerKey]bool{}}
}

func (d *dump) follow(e *event.Event) {
	switch e.Type {
	case event.PeerUp:
		if e.ReceivedAt.After(d.until().Add(peerUpLag)) {
			d.late[e.PeerKey] = true
		} else if !d.late[e.PeerKey] {
			d.awaited[e.PeerKey] = true
		}
	case event.EndOfRIB:
		// A peer may have one for each view and family.
		if d.awaited[e.PeerKey] || !d.late[e.PeerKey] && e.ReceivedAt.Sub(d.until()) < rib.DefaultStaleAfter {
			d.lastEnd = e.ReceivedAt
		}
		delete(d.awaited, e.PeerKey)
	case event.PeerDown:
		delete(d.awaited, e.PeerKey)
		d.late[e.PeerKey] = true
	default:
	}
}

// until returns when the dump was over. Many routers send no End-of-RIB, and get as long as a table gives them.
func (d *dump) until() time.Time {
	if len(d.awaited) > 0 || d.lastEnd.IsZero() {
		return latest(d.lastEnd, d.from.Add(rib.DefaultStaleAfter))
	}
	return d.lastEnd
}

func newPresence(lookup netip.Prefix, kept *filter.Filter) *presence {
	return &presence{byKey: map[sessionKey]*session{}, crashes: map[event.Router][]time.Time{}, lookup: lookup, kept: kept}
}

// hear returns a session that has been heard from one time until another.
func (p *presence) hear(id string, router event.Router, seq uint64, from, until time.Time) *session {
	s := p.last
	if s == nil || s.id != id || s.router.Address != router.Address {
		key := sessionKey{id: id, address: router.Address}
		if s = p.byKey[key]; s == nil {
			s = &session{id: id, router: router, first: from, firstSeq: seq, views: views{}}
			p.byKey[key] = s
			p.sessions = append(p.sessions, s)
		}
		p.last = s
	}
	if router.Name != "" {
		s.router = router
	}
	s.first, s.last, s.firstSeq = earliest(s.first, from), latest(s.last, until), min(s.firstSeq, seq)
	return s
}

// startOfRestatement is the place of the table_reset of [rib.BeginsRestatement].
var startOfRestatement = archive.Position{Seq: 1, Part: 1}

// isAfterCrash reports whether a table_reset is the one that a collector writes at its start, in a session that no router opened.
func isAfterCrash(session string, at archive.Position) bool {
	return session == "" || at == archive.Position{Seq: 0, Part: 1}
}

// Handle implements [event.Handler].
func (p *presence) Handle(e *event.Event) {
	at, router := e.ReceivedAt, e.Session.Router
	if e.Cause != 0 || e.Type == event.TableReset && isAfterCrash(e.Session.ID, archive.Position{Seq: e.Seq, Part: e.Part}) {
		return // It does not show that there is a session.
	}
	if key := (sessionKey{address: router.Address}); e.Session.ID == "" && e.Type == event.Initiation {
		delete(p.byKey, key) // Records without a session have only this to tell one from the next.
		p.last = nil
	}
	s := p.hear(e.Session.ID, router, e.Seq, at, at)
	if e.Type == event.Routes && !e.Upstream.Implied {
		s.lastSent = latest(s.lastSent, at)
	}
	switch {
	case e.Type == event.End && e.Details.Reason == capture.EndOfFile:
		s.isHandedOn = true
	case e.Type == event.End:
		s.endedAt = at
	case rib.BeginsRestatement(e):
		s.isRestatement, s.isHandedOn = true, true
	case s.dump == nil && e.Seq <= 1 && !e.IsFromMRT() && (e.Type == event.Initiation || e.Type == event.PeerUp):
		s.isInitiated = s.isInitiated || e.Type == event.Initiation
		s.dump = newDump(at)
	}
	if s.dump != nil {
		s.dump.follow(e)
	}
	p.noteViews(s, e)
}

// noteEnd takes the end of a session whose other records may all have been skipped.
func (p *presence) noteEnd(e *event.Event) {
	if p.byKey[sessionKey{id: e.Session.ID, address: e.Session.Router.Address}] != nil {
		p.Handle(e)
	}
}

func (p *presence) counts(family bgp.Family) bool {
	return family.Holds(p.lookup) || family == bgp.EVPN
}

func (p *presence) noteViews(s *session, e *event.Event) {
	if e.Type == event.EndOfRIB {
		p.noteView(s, e, e.Family)
	}
	if !e.Type.HasRoutes() {
		return
	}
	s.hasCurrentRoute = s.hasCurrentRoute || !e.Stale
	for section := range e.Sections {
		if !section.Withdraw {
			p.noteView(s, e, section.Family)
		}
	}
}

func (p *presence) noteView(s *session, e *event.Event, family bgp.Family) {
	if p.counts(family) && p.kept.View(&e.Session.Router, &e.Peer.Peer, e.Peer.RIB) {
		s.views[viewKeyOf(&e.Peer.Peer, e.Peer.RIB, family)] = true
	}
}

// hearRun takes stored records, of which some may also come as events. isSkipped is true if not all routes will.
func (p *presence) hearRun(run *archive.Run, isSkipped bool) {
	if run.Types == tableResetType && isAfterCrash(run.Session, run.First) {
		p.crashes[run.Router] = append(p.crashes[run.Router], run.From, run.Until)
		return
	}
	if run.IsUnnumbered || run.From.IsZero() {
		return
	}
	s := p.hear(run.Session, run.Router, run.First.Seq, run.From, run.Until)
	s.isInitiated = s.isInitiated || run.Types.Has(event.Initiation)
	s.isRestatement = s.isRestatement || run.Types == tableResetType && run.First == startOfRestatement
	if run.Types.Has(event.Routes) && !run.Types.Has(event.End) && !s.isRestatement {
		s.lastSent = latest(s.lastSent, run.Until)
	}
	// A run does not say which instance its routes are of. Most are of the global one.
	for _, rib := range decidingViews {
		if isSkipped && p.lookup.IsValid() && run.Views&archive.ViewOf(rib, p.lookup.Addr().Is6()) != 0 {
			s.views[viewKey{rib: rib}] = true
		}
	}
}

// begin takes the table of a journal's checkpoint.
func (p *presence) begin(table *rib.Table, clock time.Time) {
	*p = *newPresence(p.lookup, p.kept)
	for view := range table.Readers(rib.Selection{}) {
		if view.State == rib.Stale {
			continue
		}
		s := p.hear(view.ID, view.Router, 0, clock, clock)
		if view.State == rib.Syncing {
			if s.dump == nil {
				s.dump = newDump(clock)
			}
			s.dump.awaited[view.PeerKey] = true
		}
	}
	p.noteTable(table)
}

// noteTable adds the views that a table has, since a lookup in a journal may see no event of them.
func (p *presence) noteTable(table *rib.Table) {
	for view := range table.Readers(rib.Selection{}) {
		if s := p.byKey[sessionKey{id: view.ID, address: view.Router.Address}]; s != nil && p.counts(view.Family) {
			s.views[viewKeyOf(&view.Peer, view.RIB, view.Family)] = true
		}
	}
}
