package coverage

import (
	"fmt"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Doubt is a time in which the table of a router is not to be trusted.
type Doubt struct {
	Gap
	// From is zero if the files lack the router's start, and Until is zero if nothing in them makes up for the gap.
	From, Until time.Time
}

// repair is where and when a router's whole table was given again.
type repair struct {
	place place
	at    time.Time
}

func firstAfter(repairs []repair, p place) (at time.Time, found bool) {
	i := slices.IndexFunc(repairs, func(r repair) bool { return r.place > p })
	if i < 0 {
		return time.Time{}, false
	}
	return repairs[i].at, true
}

// Doubts returns every gap that there has been, and for how long. It takes the same moment as [Tracker.Gaps].
func (t *Tracker) Doubts(cutAt time.Time) []Doubt {
	doubts := slices.Concat(t.earlier, t.mrt.doubts(cutAt, time.Time{}))
	connections := t.connections()
	for _, s := range t.sessions {
		// repairedAt takes the last place at which a repair comes too soon.
		repairedAt := func(p place, isOfRecords bool) time.Time {
			restatedAt, isRestated := firstAfter(t.repairs[s.router], p)
			connectedAt, isReplaced := firstAfter(connections[s.router], s.lastHeard)
			isReplaced = isReplaced && (!isOfRecords || !t.tracked[s.router])
			if isReplaced && (!isRestated || connectedAt.Before(restatedAt)) {
				return connectedAt
			}
			return restatedAt
		}
		if s.missesStart() {
			doubt := Doubt{Gap: Gap{s.router, s.reasonOfStart()}, Until: repairedAt(s.began-1, true)}
			doubt.From = t.lastHeardBefore(s)
			doubts = append(doubts, doubt)
		}
		ofRecords := s.lossesOfRecords()
		for _, l := range s.allLosses() {
			doubts = append(doubts, Doubt{Gap{s.router, l.reason(s.router)}, l.since, repairedAt(l.place-1, slices.Contains(ofRecords, l))})
		}
	}
	return doubts
}

// lastHeardBefore returns when the router's earlier sessions were last heard, or zero if there are none.
func (t *Tracker) lastHeardBefore(s *Session) (at time.Time) {
	for _, other := range t.sessions {
		if other.router == s.router && other.began < s.began && other.numbering.lastAt.After(at) {
			at = other.numbering.lastAt
		}
	}
	if at.After(s.beganAt) {
		return s.beganAt
	}
	return at
}

// Holes returns the times of which the session's own records are missing, whatever that means for a table.
func (s *Session) Holes() (holes []Doubt) {
	for _, j := range s.numbering.holes(s.numbering.types&tableTypes != 0) {
		reason := fmt.Sprintf("The files lack messages of %s: %s.", describe(s.router), j)
		holes = append(holes, Doubt{Gap{s.router, reason}, j.since, j.till})
	}
	return holes
}

// Filtered returns the routers that have a session of which a filter seems to have kept only some routes.
func (t *Tracker) Filtered() map[event.Router]bool {
	filtered := map[event.Router]bool{}
	for _, s := range t.sessions {
		if n := &s.numbering; s.isBMP && n.types&usualTypes == 0 && len(n.elsewhere) > 0 {
			filtered[s.router] = true
		}
	}
	return filtered
}
