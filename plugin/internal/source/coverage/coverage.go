// Package coverage finds out what a series of files lacks of all that their routers sent. A table
// that is built from them cannot tell, since a route that it never saw leaves no trace in it.
//
// A [Tracker] watches each [Session] for a start that is missing and for holes. Whatever gives
// a router's whole table again makes up for both: a new session, a snapshot, an MRT dump, or
// a restatement by the reader of a journal.
package coverage

import (
	"fmt"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Gap is one reason why the table of a router is not to be trusted.
type Gap struct {
	Router event.Router
	// Reason is a whole sentence.
	Reason string
}

// Tracker watches the sessions of some files. It is not safe for concurrent use.
type Tracker struct {
	sessions []*Session
	// now is the place of the latest event.
	now place
	// breaks counts the points at which records may be missing, such as the start of a file.
	breaks int
	// suspended has each router's last session, if that outlasted its file.
	suspended map[event.Router]*Session
	// restated has the last snapshot, dump or table_reset of each router.
	restated map[event.Router]restatement
	mrt      mrtPauses
	// lacksTimes is true if some events have only the time at which they were read.
	lacksTimes bool
}

// place counts events across all sessions, from 1. Unlike the times in files, it never runs backwards.
type place uint64

// describe names a router in the middle of a sentence.
func describe(router event.Router) string {
	if router == (event.Router{}) {
		return "the unnamed router"
	}
	return "router " + router.String()
}

// restatement is where a session began to give its router's whole table.
type restatement struct {
	session *Session
	place   place
}

// NewTracker returns a tracker that has seen nothing.
func NewTracker() *Tracker {
	return &Tracker{suspended: map[event.Router]*Session{}, restated: map[event.Router]restatement{}}
}

// NewSession returns the handler for the events of one session.
func (t *Tracker) NewSession() *Session {
	s := &Session{tracker: t}
	t.sessions = append(t.sessions, s)
	return s
}

// Break says that the next record need not be the one that was written after the last.
func (t *Tracker) Break() { t.breaks++ }

// LackTimes says that a file does not tell when its messages came.
func (t *Tracker) LackTimes() { t.lacksTimes = true }

// Dumpers returns the routers that the files have from the start of a BMP session. Only for those does
// a view with no End-of-RIB suggest a dump that is not over.
func (t *Tracker) Dumpers() map[event.Router]bool {
	dumpers := map[event.Router]bool{}
	for _, s := range t.sessions {
		if s.isBMP && s.start != startMissed {
			dumpers[s.router] = true
		}
	}
	return dumpers
}

// Gaps returns at most one gap for each router. If the files were read only up to a moment, and go
// on after it, cutAt is that moment. Otherwise it is zero.
func (t *Tracker) Gaps(cutAt time.Time) (gaps []Gap) {
	reconnected := t.lastConnections()
	reported := map[event.Router]bool{}
	report := func(r event.Router, reason string) {
		if reason != "" && !reported[r] {
			reported[r] = true
			gaps = append(gaps, Gap{r, reason})
		}
	}
	for _, s := range t.sessions {
		if reconnected[s.router] <= s.lastHeard {
			report(s.router, s.reason(cutAt))
		}
	}
	report(event.Router{}, t.mrt.reason(cutAt))
	return gaps
}

// lastConnections returns where the last session of each router began, of those whose start was seen.
func (t *Tracker) lastConnections() map[event.Router]place {
	last := map[event.Router]place{}
	for _, s := range t.sessions {
		if s.start != startSeen || s.continues {
			continue
		}
		last[s.router] = s.began
		// A capture that starts in mid-stream knows a router only by its address.
		if s.router.Address.IsValid() {
			last[event.Router{Address: s.router.Address}] = s.began
		}
	}
	return last
}

// reason returns nothing if the files have all of the session, or have made up for what they lack.
func (s *Session) reason(cutAt time.Time) string {
	restated := s.tracker.restated[s.router]
	// A router's second session may be quiet until after a snapshot, which has its routes too.
	wasWatched := restated.session != nil && restated.session != s && restated.session.lastHeard > s.began
	missesStart := s.start == startMissed && !s.continues && s.began > restated.place && !wasWatched && !s.opening.lacksNoRoutes()
	consequence := "so they lack every route that has not changed since " + clock(s.beganAt)
	if s.tracker.lacksTimes {
		consequence = "so they lack every route that does not change in them"
	}
	switch loss := s.lastLoss(); {
	case missesStart && s.isMRT():
		return fmt.Sprintf("The files have updates, but no dump before them, %s.", consequence)
	case missesStart && s.numbering.types == 1<<event.Routes:
		return fmt.Sprintf("Unless a filter dropped its earlier records, the files begin in the middle of a session of %s, %s.",
			describe(s.router), consequence)
	case missesStart:
		return fmt.Sprintf("The files begin in the middle of a session of %s, %s.", describe(s.router), consequence)
	case s.dumping && s.hasStartRecord && restated.session == s:
		return fmt.Sprintf("The dump of %s is cut off.", clock(s.dumpedAt))
	case loss.place > restated.place:
		return fmt.Sprintf("The files lack messages of %s: %s. So routes may be missing or out of date.", describe(s.router), loss.what)
	case !cutAt.IsZero() && s.awaitsRoutes(cutAt):
		return fmt.Sprintf("At %s, %s had only just connected or reported a peer, and may have had routes left to send.",
			clock(cutAt), describe(s.router))
	default:
		return ""
	}
}

func clock(t time.Time) string { return t.UTC().Format(time.RFC3339) }
