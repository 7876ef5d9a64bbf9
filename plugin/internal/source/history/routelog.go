package history

import (
	"bytes"
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// routeLog keeps what has happened to the routes of a lookup, in the table of one witness.
type routeLog struct {
	query *query.Query
	// found chooses the routes of a lookup that looks inside them.
	found filter.Filter
	// reaching chooses the routes that count when we ask whether a router had one.
	reaching filter.Filter
	steps    map[event.Router][]*step
	// room is how many more steps all logs may keep. It is below zero once there were too many.
	room *int
	// dumpAt is when the MRT dump began that the last event was part of.
	dumpAt time.Time
}

type stepKind uint8

const (
	announced stepKind = iota
	// restated is a route of a snapshot, a checkpoint or an MRT dump, which may be much older.
	restated
	withdrawn
	// cleared is a table_reset, and has nothing but its time.
	cleared
)

// step is one route of one event, with all that it takes to write its record.
type step struct {
	kind          stepKind
	at, changedAt time.Time
	key           routeKey
	prefix        netip.Prefix
	rd            bgp.RD
	packed        event.PackedRoute
	isReaching    bool
	isStale       bool
	cause         event.Cause
	restartTime   uint16
	// isOfUnknown is true for the removal of a route that the collector had, and whose announcement the sources lack.
	isOfUnknown bool

	session     event.Identity
	collector   string
	seq         uint64
	part        int
	version     uint8
	dialect     string
	peer        bmp.PeerHeader
	peerKey     bmp.PeerKey
	description wire.Text
	knownBGPID  netip.Addr
	isExternal  bool
}

type routeKey struct {
	view   event.ViewID
	family bgp.Family
	key    string
}

// Handle implements [event.Handler].
func (l *routeLog) Handle(e *event.Event) {
	router := e.Session.Router
	if !l.query.Filter.Router(router) {
		return
	}
	if e.Type == event.TableReset {
		l.add(router, &step{kind: cleared, at: e.ReceivedAt})
	}
	at, kind := e.ReceivedAt, announced
	switch {
	case e.IsDumpEntry() || e.Cause == event.CauseStale && !l.dumpAt.IsZero(): // A dump is one moment.
		l.dumpAt = cmp.Or(l.dumpAt, at)
		at, kind = l.dumpAt, restated
	case e.Type == event.SnapshotRoute, e.Upstream.Change == event.Held:
		kind = restated
	case e.Type != event.Error && e.Type != event.Unknown:
		l.dumpAt = time.Time{}
	}
	if len(e.Marks) == 0 {
		return
	}
	for section := range e.Sections {
		for i := range section.Routes {
			l.addRoute(section.Route(i), kind, at)
		}
	}
}

func (l *routeLog) addRoute(route event.Route, kind stepKind, at time.Time) {
	change := route.Change()
	e := route.Event
	isOfUnknown := change == event.Absent && e.Upstream.Change == event.Removed && e.Cause == 0
	if change == event.Untracked || change == event.Absent && !isOfUnknown {
		return
	}
	prefix, rd := destinationOf(route)
	switch {
	case l.query.Inner && !l.found.Route(route):
		return
	case !l.query.Inner && (!route.NLRI.HasPrefix() || l.query.Match == query.Exact && prefix != l.query.Lookup.Masked()):
		return
	}
	s := &step{
		kind: kind, at: at, changedAt: cmp.Or(e.ChangedAt, at), prefix: prefix, rd: rd, cause: e.Cause, isStale: e.Stale,
		key:     routeKey{e.View, route.Family, string(route.Key())},
		session: *e.Session, collector: e.Collector, seq: e.Seq, part: route.Part(),
		version: e.Version, dialect: e.Dialect, peer: e.Peer, peerKey: e.PeerKey, description: e.PeerDescription,
		knownBGPID: e.KnownBGPID, isExternal: e.IsFromExternalPeer(), restartTime: e.RestartTime,
	}
	s.packed = event.PackedRoute{
		Key: bytes.Clone(route.Key()), Own: route.AppendOwn(nil), Shared: route.AppendShared(nil, route.Annotations()),
		Verdict: route.Verdict(),
	}
	if route.Withdraw {
		s.kind, s.isOfUnknown = withdrawn, isOfUnknown
	} else {
		s.isReaching = prefix.IsValid() && l.reaching.Event(e) && l.reaching.Section(route.Section) && l.reaching.Route(route)
	}
	l.add(e.Session.Router, s)
}

// destinationOf returns what a route leads to. FlowSpec and BGP-LS routes lead nowhere, so they hide no shorter match and fill no gap.
func destinationOf(route event.Route) (netip.Prefix, bgp.RD) {
	rare := route.Rare()
	if rare == nil || rare.NLRI == nil || rare.NLRI.EVPN == nil || rare.NLRI.EVPN.RD == nil {
		return route.NLRI.Prefix().Masked(), route.NLRI.RD.Value
	}
	inner := rare.NLRI.InnerPrefixes()
	return cmp.Or(inner[0], inner[1]), *rare.NLRI.EVPN.RD
}

func (l *routeLog) add(router event.Router, s *step) {
	if *l.room--; *l.room >= 0 {
		l.steps[router] = append(l.steps[router], s)
	}
}

// begin takes the table of a journal's checkpoint.
func (l *routeLog) begin(table *rib.Table, clock time.Time) {
	clear(l.steps)
	all := query.Query{Filter: l.query.Filter.Only("routers", "router_names")}
	for answer := all.Ask(table); answer.Next(context.Background()); {
		l.addRoute(answer.Route(), restated, clock)
	}
}

// describe sets in an event what the step's own event said beside the route.
func (s *step) describe(e *event.Event) {
	e.Session, e.Collector, e.Seq, e.Part = &s.session, s.collector, s.seq, s.part
	e.Version, e.Dialect = s.version, s.dialect
	e.Peer, e.PeerKey, e.PeerDescription = s.peer, s.peerKey, s.description
	e.KnownBGPID = s.knownBGPID
	e.Upstream.OfExternalPeer = s.isExternal
	e.View, e.Cause = s.key.view, s.cause
}
