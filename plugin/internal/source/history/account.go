package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
)

// account is what one witness can say of one router, and when.
type account struct {
	witness  *witness
	router   event.Router
	sessions []*session
	// live has a period for each session that was the router's own, and doubts one for each gap in what was stored.
	live   []livePeriod
	doubts []coverage.Doubt
	// silence is the one of the doubts that [account.doubtSilentHours] has added, if it has.
	silence coverage.Doubt
	// isFiltered is true if only some of the router's routes seem to have been stored.
	isFiltered bool
	// lastHeard is the time of the router's last record, even if that lies after the question's end.
	lastHeard time.Time
	// unheardFrom is the time of the witness's last record if the sources go on for long without it, and otherwise endOfTime.
	unheardFrom time.Time
}

type livePeriod struct {
	period
	*session
	// reach is the latest end of this period and of those before it.
	reach time.Time
}

// These say by how much two collectors usually differ in when they got the same message, and by how much they may.
const (
	usualSkew = 20 * time.Millisecond
	skew      = 250 * time.Millisecond
)

// longestQuiet is how long a collector may store nothing while another does, before we doubt that it is running.
const longestQuiet = 5 * time.Minute

// accounts returns what each witness has of each router.
func (r *reading) accounts() map[event.Router][]*account {
	all := map[event.Router][]*account{}
	for _, w := range r.witnesses {
		for router, a := range w.accounts() {
			all[router] = append(all[router], a)
		}
	}
	_, last := r.span()
	for _, rivals := range all {
		for _, a := range rivals {
			a.endIfOutlived(rivals)
			if _, stored := a.witness.Span(); last.Sub(stored) > longestQuiet {
				a.unheardFrom = stored
			}
		}
	}
	return all
}

func sortedRouters(accounts map[event.Router][]*account) []event.Router {
	return slices.SortedFunc(maps.Keys(accounts), event.Router.Compare)
}

func (w *witness) accounts() map[event.Router]*account {
	accounts := map[event.Router]*account{}
	of := func(router event.Router) *account {
		if accounts[router] == nil {
			accounts[router] = &account{witness: w, router: router, unheardFrom: endOfTime}
		}
		return accounts[router]
	}
	for _, router := range w.Table().RouterKeys() {
		of(router)
	}
	for _, s := range w.presence.sessions {
		of(s.router).sessions = append(of(s.router).sessions, s)
	}
	for router := range w.Filtered() {
		of(router).isFiltered = true
	}
	for _, doubt := range w.Doubts() {
		if a := accounts[doubt.Router]; a != nil {
			doubt.Until = cmp.Or(doubt.Until, endOfTime)
			a.doubts = append(a.doubts, doubt)
		}
	}
	for _, a := range accounts {
		slices.SortStableFunc(a.sessions, func(a, b *session) int { return a.first.Compare(b.first) })
		a.findLivePeriods()
		a.addLossesOfJournal()
		a.doubtSilentHours()
	}
	return accounts
}

func (a *account) findLivePeriods() {
	var sent views
	var reach time.Time
	for i, s := range a.sessions {
		a.lastHeard = latest(a.lastHeard, s.last)
		if s.isRestatement && (a.witness.isJournal || !s.hasCurrentRoute) {
			continue
		}
		if !s.isInitiated { // It may be the rest of the one before.
			maps.Copy(s.views, sent)
		}
		sent = s.views
		live := livePeriod{period: period{s.first, cmp.Or(s.endedAt, endOfTime)}, session: s}
		switch _, last := a.witness.Span(); {
		case !s.endedAt.IsZero():
		case a.witness.isJournal: // It has the end of each session, even after a crash.
			a.lastHeard = latest(a.lastHeard, last)
		default:
			live.until = a.endOf(s, a.sessions[i+1:])
		}
		reach = latest(reach, live.until)
		live.reach = reach
		a.live = append(a.live, live)
	}
}

// endOf says how long a session lasted whose end was not stored. If the router went on in another, the collector
// had crashed, and we know nothing from when it was last heard.
func (a *account) endOf(s *session, later []*session) time.Time {
	if slices.ContainsFunc(a.witness.presence.crashes[a.router], func(at time.Time) bool { return !at.Before(s.last) }) {
		return s.last
	}
	end := endOfTime
	if s.isRestatement {
		for _, other := range a.sessions {
			if other.endedAt.After(s.first) {
				end = earliest(end, other.endedAt)
			}
		}
	}
	for _, next := range later {
		switch {
		case next.isRestatement:
		case s.isHandedOn && !next.isInitiated:
			return earliest(end, latest(s.last, next.first))
		case !next.first.Before(s.last) && end.After(next.first):
			return s.last
		}
	}
	return end
}

// addLossesOfJournal has each last until the router connects again.
func (a *account) addLossesOfJournal() {
	for _, from := range a.witness.presence.losses {
		doubt := coverage.Doubt{From: from, Until: endOfTime}
		doubt.Reason = strings.Join(a.witness.JournalGaps(), " ")
		if i := slices.IndexFunc(a.sessions, func(s *session) bool { return s.isInitiated && s.first.After(from) }); i >= 0 {
			doubt.Until = a.sessions[i].first
		}
		a.doubts = append(a.doubts, doubt)
	}
}

// doubtSilentHours is for a router that is not heard again, so that the numbers of its records cannot show what is missing.
func (a *account) doubtSilentHours() {
	i := slices.IndexFunc(a.witness.silences, func(silence period) bool { return !silence.from.Before(a.lastHeard) })
	if i < 0 || !slices.ContainsFunc(a.live, func(live livePeriod) bool { return live.until.Equal(endOfTime) }) {
		return
	}
	silence := a.witness.silences[i]
	reason := fmt.Sprintf("The files have nothing from %s until %s, and nothing later of router %s, so some may be missing.",
		userinput.SpellTime(silence.from), userinput.SpellTime(silence.until), a.router)
	a.silence = coverage.Doubt{Gap: coverage.Gap{Router: a.router, Reason: reason}, From: silence.from, Until: endOfTime}
	a.doubts = append(a.doubts, a.silence)
}

// endIfOutlived takes a collector to have been killed if the router has sent routes to another since it last stored anything.
func (a *account) endIfOutlived(rivals []*account) {
	_, stored := a.witness.Span()
	hasNews := func(s *session) bool {
		// A dump is no news. Where nothing marks its end, only that of a later session counts as one.
		isDump := s.dump != nil && !s.lastSent.After(s.dump.until()) && (!s.dump.lastEnd.IsZero() || s.first.After(stored.Add(skew)))
		return s.lastSent.After(stored.Add(usualSkew)) && !isDump
	}
	if !slices.ContainsFunc(rivals, func(rival *account) bool { return slices.ContainsFunc(rival.sessions, hasNews) }) {
		return
	}
	for i := range a.live {
		a.live[i].until = earliest(a.live[i].until, a.lastHeard)
		a.live[i].reach = earliest(a.live[i].reach, a.lastHeard)
	}
}
