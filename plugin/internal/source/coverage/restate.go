package coverage

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// snapshot is the one that is being read. Its place is zero if there is none, or if its start was missed.
type snapshot struct {
	place  place
	routes int
}

func (s *Session) followSnapshot(e *event.Event) {
	t := s.tracker
	switch e.Type {
	case event.TableReset:
		if s.start == startSeen {
			t.restated[s.router] = restatement{s, t.now}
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
