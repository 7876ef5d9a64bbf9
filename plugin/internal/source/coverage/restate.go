package coverage

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// snapshot is the one that is being read. Its place is zero if there is none, or if its start was missed.
type snapshot struct {
	place  place
	routes int
	// last is the position of its last route so far.
	last archive.Position
}

// add counts a route once, even if it comes again in another run.
func (s *snapshot) add(run *archive.Run) {
	switch {
	case run.First.Compare(s.last) > 0 || run.First.Part == 0:
		s.routes += run.Records
	case run.Last.Compare(s.last) > 0:
		s.routes += run.Last.Part - s.last.Part
	default:
		return
	}
	s.last = run.Last
}

// followTables notes where the router's table is given whole.
func (s *Session) followTables(e *event.Event) {
	switch e.Type {
	case event.TableReset:
		if rib.BeginsRestatement(e) {
			s.restatesFrom = s.tracker.now
		} else if s.start == startSeen {
			s.restate(s.tracker.now, e.ReceivedAt)
		}
	case event.Routes:
		// A restatement without a current route may come from a table that knew nothing of the open sessions.
		if s.restatesFrom != 0 && !e.Stale {
			s.restate(s.restatesFrom, e.ReceivedAt)
		}
	case event.SnapshotStart:
		s.snapshot = snapshot{place: s.tracker.now}
	case event.SnapshotEnd:
		if s.snapshot.place != 0 && s.snapshot.routes >= e.Count {
			s.restate(s.snapshot.place, e.ReceivedAt)
		}
		s.snapshot = snapshot{}
	default:
	}
}

// restate notes that the session has given its router's whole table, from a place on.
func (s *Session) restate(from place, at time.Time) {
	t := s.tracker
	if t.restated[s.router] != (restatement{s, from}) {
		t.restated[s.router] = restatement{s, from}
		t.repairs[s.router] = append(t.repairs[s.router], repair{from, at})
	}
}

// goOnFromRestatement takes the first session to be heard after a restatement as the one whose table that gave.
func (s *Session) goOnFromRestatement(first archive.Position) {
	restated := s.tracker.restated[s.router]
	if restated.session == nil || restated.session.restatesFrom == 0 || s.restatesFrom != 0 {
		return
	}
	s.tracker.restated[s.router] = restatement{s, restated.place}
	s.continues = s.continues || s.start == startMissed
	s.numbering.last = first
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
	t.earlier = append(t.earlier, t.mrt.doubts(at, at)...)
	s.restate(t.now, at)
	t.mrt.restart(at)
}

// EndDump says that the dump was read to its end.
func (s *Session) EndDump() { s.dumping = false }
