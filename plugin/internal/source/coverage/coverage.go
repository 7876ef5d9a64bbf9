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

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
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
	// stretch tells apart the parts of the files between which records may be missing. breaks counts those that have no number.
	stretch, breaks int64
	// suspended has each router's last session, if that outlasted its file.
	suspended map[event.Router]*Session
	// restated has the last snapshot, dump or table_reset of each router.
	restated map[event.Router]restatement
	// repairs has all of those, and earlier the doubts about MRT files that a dump has ended.
	repairs map[event.Router][]repair
	earlier []Doubt
	// tracked has the routers whose records are those of a routing table. A new session does not say again
	// what such records have removed, so it makes up only for what that table lacked.
	tracked map[event.Router]bool
	// lastBegun is when the last session of each router began.
	lastBegun map[event.Router]time.Time
	mrt       mrtPauses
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
	return &Tracker{
		suspended: map[event.Router]*Session{}, restated: map[event.Router]restatement{},
		repairs: map[event.Router][]repair{}, tracked: map[event.Router]bool{}, lastBegun: map[event.Router]time.Time{},
	}
}

// NewSession returns the handler for the events of one session.
func (t *Tracker) NewSession() *Session {
	s := &Session{tracker: t}
	t.sessions = append(t.sessions, s)
	return s
}

// Break says that the next record need not be the one that was written after the last.
func (t *Tracker) Break() {
	t.breaks++
	t.stretch = -t.breaks
}

// Enter says which unbroken stretch of a file the next records are from, for files that are read side by side. Its number is above zero.
func (t *Tracker) Enter(stretch int64) { t.stretch = stretch }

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
	connections := t.connections()
	reported := map[event.Router]bool{}
	report := func(r event.Router, reason string) {
		if reason != "" && !reported[r] {
			reported[r] = true
			gaps = append(gaps, Gap{r, reason})
		}
	}
	for _, s := range t.sessions {
		if _, isReplaced := firstAfter(connections[s.router], s.lastHeard); !isReplaced {
			report(s.router, s.reason(cutAt, s.lastLoss()))
		} else if t.tracked[s.router] {
			report(s.router, s.reason(time.Time{}, latestOf(s.lossesOfRecords())))
		}
	}
	_, reason := t.mrt.hole(cutAt)
	report(event.Router{}, reason)
	return gaps
}

// connections returns where the sessions of each router began that gave its whole table.
func (t *Tracker) connections() map[event.Router][]repair {
	all := map[event.Router][]repair{}
	for _, s := range t.sessions {
		if s.start != startSeen || s.continues {
			continue
		}
		all[s.router] = append(all[s.router], repair{s.began, s.beganAt})
		// A capture that starts in mid-stream knows a router only by its address.
		if nameless := (event.Router{Address: s.router.Address}); s.router.Address.IsValid() && nameless != s.router {
			all[nameless] = append(all[nameless], repair{s.began, s.beganAt})
		}
	}
	return all
}

// reason returns nothing if the files have all of the session, or have made up for what they lack.
func (s *Session) reason(cutAt time.Time, last loss) string {
	restated := s.tracker.restated[s.router]
	switch {
	case s.missesStart() && s.began > restated.place:
		return s.reasonOfStart()
	case s.dumping && s.hasStartRecord && restated.session == s:
		return fmt.Sprintf("The dump of %s is cut off.", userinput.SpellTime(s.dumpedAt))
	case last.place > restated.place:
		return last.reason(s.router)
	case !cutAt.IsZero() && s.awaitsRoutes(cutAt):
		return fmt.Sprintf("Routes may have been on their way, since %s had only just connected or reported a peer at %s.",
			describe(s.router), userinput.SpellTime(cutAt))
	default:
		return ""
	}
}

func (s *Session) missesStart() bool {
	restated := s.tracker.restated[s.router]
	// A router's second session may be quiet until after a snapshot, which has its routes too.
	wasWatched := restated.session != nil && restated.session != s && restated.place < s.began && restated.session.lastHeard > s.began
	return s.start == startMissed && !s.continues && !wasWatched && !s.opening.lacksNoRoutes()
}

func (s *Session) reasonOfStart() string {
	consequence := "so they lack every route that has not changed since " + userinput.SpellTime(s.beganAt)
	if s.tracker.lacksTimes {
		consequence = "so they lack every route that does not change in them"
	}
	switch {
	case s.isMRT():
		return fmt.Sprintf("The files have updates, but no dump before them, %s.", consequence)
	case s.numbering.types == 1<<event.Routes:
		return fmt.Sprintf("Unless a filter dropped its earlier records, the files begin in the middle of a session of %s, %s.",
			describe(s.router), consequence)
	default:
		return fmt.Sprintf("The files begin in the middle of a session of %s, %s.", describe(s.router), consequence)
	}
}
