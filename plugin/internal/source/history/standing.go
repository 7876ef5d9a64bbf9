package history

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sort"
	"strings"
	"time"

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

// skew is by how much two collectors may differ in when they got the same message.
const skew = 250 * time.Millisecond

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
		clock(silence.from), clock(silence.until), a.router)
	a.silence = coverage.Doubt{Gap: coverage.Gap{Router: a.router, Reason: reason}, From: silence.from, Until: endOfTime}
	a.doubts = append(a.doubts, a.silence)
}

// endIfOutlived takes a collector to have been killed if the router has sent routes to another since it last stored anything.
func (a *account) endIfOutlived(rivals []*account) {
	_, stored := a.witness.Span()
	hasNews := func(s *session) bool {
		return s.lastSent.After(stored.Add(skew)) && (s.dump == nil || s.lastSent.After(s.dump.until()))
	}
	if !slices.ContainsFunc(rivals, func(rival *account) bool { return slices.ContainsFunc(rival.sessions, hasNews) }) {
		return
	}
	for i := range a.live {
		a.live[i].until = earliest(a.live[i].until, a.lastHeard)
		a.live[i].reach = earliest(a.live[i].reach, a.lastHeard)
	}
}

// standing says how far an account can be trusted at one moment.
type standing uint8

const (
	noSession standing = iota
	// partial is a session whose dump is not over, or of which something is missing.
	partial
	// presumed is a whole table and an open session, but nothing later shows that the collector was still running.
	presumed
	confirmed
)

func (a *account) standingAt(t time.Time) standing {
	switch isLive, isDumping := a.stateAt(t); {
	case !isLive:
		return noSession
	case isDumping || a.isInDoubtAt(t):
		return partial
	case t.After(a.lastHeard):
		return presumed
	default:
		return confirmed
	}
}

func (a *account) stateAt(t time.Time) (isLive, isDumping bool) {
	for s := range a.sessionsAt(t) {
		isLive = true
		isDumping = isDumping || s.dump != nil && t.Before(s.dump.until())
	}
	return isLive, isDumping
}

func (a *account) sessionsAt(t time.Time) iter.Seq[*session] {
	return func(yield func(*session) bool) {
		for i := a.begunBy(t) - 1; i >= 0 && a.live[i].reach.After(t); i-- {
			if a.live[i].has(t) && !yield(a.live[i].session) {
				return
			}
		}
	}
}

// begunBy returns how many live periods have begun by a time.
func (a *account) begunBy(t time.Time) int {
	return sort.Search(len(a.live), func(i int) bool { return a.live[i].from.After(t) })
}

func (a *account) isInDoubtAt(t time.Time) bool {
	return slices.ContainsFunc(a.doubts, func(d coverage.Doubt) bool { return period{d.From, d.Until}.has(t) })
}

// lastLive returns the last time up to a moment at which the router had a session, or zero.
func (a *account) lastLive(moment time.Time) time.Time {
	if begun := a.begunBy(moment); begun > 0 {
		return earliest(a.live[begun-1].reach, moment)
	}
	return time.Time{}
}

// best returns the account to answer from at a moment. Of equals it takes the one that has heard the router last.
func best(rivals []*account, t time.Time) *account {
	return slices.MaxFunc(rivals, func(a, b *account) int {
		return cmp.Or(
			cmp.Compare(a.standingAt(t), b.standingAt(t)),
			a.lastLive(t).Compare(b.lastLive(t)),
			earliest(a.lastHeard, t).Compare(earliest(b.lastHeard, t)),
		)
	})
}

func clock(t time.Time) string { return t.UTC().Format(time.RFC3339) }
