package coverage

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// snapshot is the one that is being read. Its place is zero if there is none, or if its start was missed.
type snapshot struct {
	place  place
	routes int
}

// followTables notes where the router's table is given whole.
func (s *Session) followTables(e *event.Event) {
	t := s.tracker
	switch e.Type {
	case event.TableReset:
		if rib.BeginsRestatement(e) {
			s.restatesFrom = t.now
		} else if s.start == startSeen {
			t.restated[s.router] = restatement{s, t.now}
		}
	case event.Routes:
		// A restatement without a current route may come from a table that knew nothing of the open sessions.
		if s.restatesFrom != 0 && !e.Stale {
			t.restated[s.router] = restatement{s, s.restatesFrom}
		}
	case event.SnapshotStart:
		s.snapshot = snapshot{place: t.now}
	case event.SnapshotRoute:
		s.snapshot.routes++
	case event.SnapshotEnd:
		if s.snapshot.place != 0 && s.snapshot.routes >= e.Count {
			t.restated[s.router] = restatement{s, s.snapshot.place}
		}
		s.snapshot = snapshot{}
	default:
	}
}

// goOnFromRestatement takes the first session to be heard after a restatement as the one whose table that gave.
func (s *Session) goOnFromRestatement(e *event.Event) {
	restated := s.tracker.restated[s.router]
	if restated.session == nil || restated.session.restatesFrom == 0 || s.restatesFrom != 0 || rib.BeginsRestatement(e) {
		return
	}
	s.tracker.restated[s.router] = restatement{s, restated.place}
	s.continues = s.continues || s.start == startMissed
	s.numbering.last = position{e.Seq, e.Part}
}

// HasHole reports whether messages are missing since the router's table was last given whole. If so,
// the table may hold routes that are gone.
func (s *Session) HasHole() bool {
	restated := s.tracker.restated[s.router].place
	return s.lastLoss().place > restated || s.start == startMissed && s.began > restated
}

// BeginDump says that the next events are an MRT dump.
func (s *Session) BeginDump(at time.Time) {
	t := s.tracker
	s.start = startSeen
	s.dumping = true
	s.dumpedAt = at
	t.restated[event.Router{}] = restatement{s, t.now}
	t.mrt.restart(at)
}

// EndDump says that the dump was read to its end.
func (s *Session) EndDump() { s.dumping = false }
