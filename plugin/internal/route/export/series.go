package export

import (
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Series joins all sessions of one router in some files, so that an exporter can write them as one. The files are played to it twice.
type Series struct {
	exporter *Exporter
	Survey

	// open has the IDs of the sessions that have sent something, and have not ended.
	open map[string]bool
	// terminations counts those that have been played.
	terminations int
}

// Survey is what a first playing of the files has shown.
type Survey struct {
	// Routers has each router once. One without a name is taken for any other at its address.
	Routers []event.Router
	// Collectors has the names of the collectors that heard them.
	Collectors []string
	// Initiations counts the sessions that began with one.
	Initiations int
	// NeedsTable is true for MRT that is more than one dump. A later dump or a route refresh removes routes
	// without naming them, so only a routing table can give their withdrawals.
	NeedsTable bool
	// These say whether any message is about a peer, has routes, or should have had routes and could not be decoded.
	HasPeers, HasRoutes, HasFaultyRoutes bool
	// HasRecords is true if some routes come from stored records, which do not have their messages.
	HasRecords bool

	// finalTermination is the number of the Termination that is the last message of all, or zero.
	finalTermination int
	// These are the session and the time of the last entry of an MRT dump.
	dumpSession string
	dumpTime    time.Time
}

// NewSeries calls play for the first time. That must give each event of the files to a handler.
func NewSeries(x *Exporter, play func(event.Handler)) *Series {
	s := &Series{exporter: x, open: map[string]bool{}}
	x.Rehearse(func() {
		play(event.HandlerFunc(func(e *event.Event) {
			s.Handle(e)
			s.note(e, s.terminations)
		}))
	})
	s.terminations = 0
	clear(s.open)
	return s
}

// Handle implements [event.Handler], for the second playing.
func (s *Series) Handle(e *event.Event) {
	id := e.Session.ID
	switch {
	case e.Type == event.End:
		delete(s.open, id)
	case e.Type == event.TableReset && e.Upstream.Present,
		// A router that connects anew sends all its routes again, unless it has another session beside this one.
		e.Type == event.Initiation && len(s.open) == 0:
		s.exporter.TakePeersDown()
	case e.Type == event.Termination:
		s.terminations++
		if s.terminations != s.finalTermination {
			return // A collector would read no further.
		}
	}
	if isForTarget(e) && e.Cause == 0 {
		s.open[id] = true
	}
	s.exporter.Handle(e)
}

func (s *Survey) note(e *event.Event, terminations int) {
	if e.Type == event.Error && e.HasPeer && e.Message.Type == bmp.TypeRouteMonitoring {
		s.HasFaultyRoutes = true
	}
	if !isForTarget(e) || e.Type == event.Error {
		return
	}
	s.HasPeers = s.HasPeers || e.HasPeer
	s.noteRouter(e.Session.Router)
	if !slices.Contains(s.Collectors, e.Collector) {
		s.Collectors = append(s.Collectors, e.Collector)
	}
	if e.Cause == 0 {
		s.finalTermination = 0
	}
	switch e.Type {
	case event.Initiation:
		s.Initiations++
	case event.Termination:
		s.finalTermination = terminations
	case event.Routes, event.SnapshotRoute:
		s.HasRoutes = true
		s.HasRecords = s.HasRecords || e.Verbatim.Record != nil
		if e.IsFromMRT() && !s.continuesDump(e) {
			s.NeedsTable = true
		}
	default:
	}
}

func (s *Survey) noteRouter(router event.Router) {
	at := slices.IndexFunc(s.Routers, func(known event.Router) bool {
		return known.Address == router.Address && (known.Name == router.Name || known.Name == "" || router.Name == "")
	})
	switch {
	case at < 0:
		s.Routers = append(s.Routers, router)
	case router.Name != "":
		s.Routers[at] = router
	}
}

// continuesDump reports whether an event is an entry of the first MRT dump.
func (s *Survey) continuesDump(e *event.Event) bool {
	// The records of one dump follow each other closely. To take a pause for a new dump only costs the memory for a table.
	const longestPause = 2 * time.Second
	isFirst := s.dumpSession == ""
	isNext := s.dumpSession == e.Session.ID && e.ReceivedAt.Sub(s.dumpTime).Abs() <= longestPause
	s.dumpSession, s.dumpTime = e.Session.ID, e.ReceivedAt
	return e.IsDumpEntry() && (isFirst || isNext)
}
