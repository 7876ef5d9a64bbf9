// Package coverage finds out what a series of files lacks of all that their routers sent. A table
// that is built from them cannot tell, since a route that it never saw leaves no trace in it.
//
// A [Tracker] watches each [Session] for a start that is missing and for holes. Whatever gives
// a router's whole table again makes up for both: a new session, a snapshot or an MRT dump.
package coverage

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Gap is one reason why the table of a router is not to be trusted.
type Gap struct {
	Router event.Identity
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
	suspended map[router]*Session
	// restated has the last snapshot, dump or table_reset of each router.
	restated map[router]restatement
	archive  archivePauses
	// lacksTimes is true if some events have only the time at which they were read.
	lacksTimes bool
}

// place counts events across all sessions, from 1. Unlike the times in files, it never runs backwards.
type place uint64

type router struct {
	address netip.Addr
	name    wire.Text
}

func (r router) identity() event.Identity { return event.Identity{Router: r.address, Name: r.name} }

// String names the router in the middle of a sentence.
func (r router) String() string {
	if r == (router{}) {
		return "the unnamed router"
	}
	identity := r.identity()
	return "router " + identity.String()
}

// restatement is where a session began to give its router's whole table.
type restatement struct {
	session *Session
	place   place
}

// NewTracker returns a tracker that has seen nothing.
func NewTracker() *Tracker {
	return &Tracker{suspended: map[router]*Session{}, restated: map[router]restatement{}}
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
func (t *Tracker) Dumpers() map[event.Identity]bool {
	dumpers := map[event.Identity]bool{}
	for _, s := range t.sessions {
		if s.isBMP && s.start != startMissed {
			dumpers[s.router.identity()] = true
		}
	}
	return dumpers
}

// Gaps returns at most one gap for each router. If the files were read only up to a moment, and go
// on after it, cutAt is that moment. Otherwise it is zero.
func (t *Tracker) Gaps(cutAt time.Time) (gaps []Gap) {
	reconnected := t.lastConnections()
	reported := map[router]bool{}
	report := func(r router, reason string) {
		if reason != "" && !reported[r] {
			reported[r] = true
			gaps = append(gaps, Gap{r.identity(), reason})
		}
	}
	for _, s := range t.sessions {
		if reconnected[s.router] <= s.lastHeard {
			report(s.router, s.reason(cutAt))
		}
	}
	report(router{}, t.archive.reason(cutAt))
	return gaps
}

// lastConnections returns where the last session of each router began, of those whose start was seen.
func (t *Tracker) lastConnections() map[router]place {
	last := map[router]place{}
	for _, s := range t.sessions {
		if s.start != startSeen || s.continues {
			continue
		}
		last[s.router] = s.began
		// A capture that starts in mid-stream knows a router only by its address.
		if s.router.address.IsValid() {
			last[router{address: s.router.address}] = s.began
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
	case missesStart && s.isArchive():
		return fmt.Sprintf("The files have updates, but no dump before them, %s.", consequence)
	case missesStart && s.numbering.types == 1<<event.Routes:
		return fmt.Sprintf("Unless a filter dropped its earlier records, the files begin in the middle of a session of %s, %s.", s.router, consequence)
	case missesStart:
		return fmt.Sprintf("The files begin in the middle of a session of %s, %s.", s.router, consequence)
	case s.dumping && s.hasStartRecord && restated.session == s:
		return fmt.Sprintf("The dump of %s is cut off.", clock(s.dumpedAt))
	case loss.place > restated.place:
		return fmt.Sprintf("The files lack messages of %s: %s. So routes may be missing or out of date.", s.router, loss.what)
	case !cutAt.IsZero() && s.awaitsRoutes(cutAt):
		return fmt.Sprintf("At %s, %s had only just connected or reported a peer, and may have had routes left to send.", clock(cutAt), s.router)
	default:
		return ""
	}
}

func clock(t time.Time) string { return t.UTC().Format(time.RFC3339) }
