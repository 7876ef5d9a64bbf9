package history

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// TableAt implements [query.Past].
func (s *Sources) TableAt(ctx context.Context, at time.Time, need query.Need) (*query.Moment, error) {
	return s.ObservedTableAt(ctx, at, need, nil)
}

// ObservedTableAt is [Sources.TableAt] with a handler, which may be nil, for the events that make the table.
func (s *Sources) ObservedTableAt(ctx context.Context, at time.Time, need query.Need, observer event.Handler) (*query.Moment, error) {
	if !at.IsZero() {
		// Journals and captures have finer times than records show, and the table at a record's received_at must have that record.
		at = justBefore(at.Truncate(time.Microsecond).Add(time.Microsecond))
	}
	r := s.newReading(ctx, scope{
		since: cmp.Or(at, endOfTime), until: at, needsState: true, needsPeers: need.Peers, around: need.Around, inside: need.Inside,
		inner: need.Inner, rest: need.Rest, filter: need.Filter,
	})
	if err := r.readTables(need.Keep, newSharedObserver(observer).handlerFor); err != nil {
		return nil, err
	}
	first, last := r.span()
	moment := &query.Moment{Time: earliest(r.plan.until, last), Gaps: r.gapsOfObjects()}
	if !at.IsZero() && at.Before(first) {
		reason := fmt.Sprintf("The records begin at %s, after the time that was asked for.", userinput.SpellTime(first))
		moment.Gaps = append(moment.Gaps, query.Gap{Reason: reason})
	}
	if r.hasStoppedBefore(r.plan.until) {
		moment.Gaps = append(moment.Gaps, gapOfStop(last))
	}
	r.advanceTo(moment.Time)

	accounts := r.accounts()
	chosen := map[event.Router]*witness{}
	tables := map[event.Router]*rib.Table{}
	var unheard query.Gaps
	for _, router := range sortedRouters(accounts) {
		a := best(accounts[router], moment.Time)
		chosen[router], tables[router] = a.witness, a.witness.Table()
		if reason := a.reasonOfSilence(moment.Time, moment.Time.Equal(last)); reason != "" && !moment.Time.Before(first) {
			unheard = append(unheard, query.Gap{Router: &router, Reason: reason})
		}
	}
	for _, w := range r.witnesses {
		isUsed := len(chosen) == 0 || slices.Contains(slices.Collect(maps.Values(chosen)), w)
		moment.Gaps = append(moment.Gaps, slices.DeleteFunc(w.gaps(), func(gap query.Gap) bool {
			return gap.Router == nil && !isUsed || gap.Router != nil && cmp.Or(chosen[*gap.Router], w) != w
		})...)
	}
	moment.Gaps = append(moment.Gaps, unheard...)
	moment.Table = rib.Join(tables)
	return moment, nil
}

// readTables gives each witness a table of the routes that keep chooses. observerOf may return nil.
func (r *reading) readTables(keep filter.Filter, observerOf func(*witness) event.Handler) error {
	table := rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64, Keep: keep}
	if own := r.config.Settings.Table; own != nil {
		table.StaleAfter, table.MaxBytes = own.StaleAfter, own.MaxBytes
		table.Keep = own.CurrentKeep().Narrowed(keep)
	}
	r.settings = r.config.Settings.WithTable(&table)
	r.options.TableOnly = true
	r.options.Around, r.options.Inside, r.options.NeedsPeers = r.plan.around, r.plan.inside, r.plan.needsPeers
	r.options.Inner = r.plan.inner
	r.prepare = func(w *witness, options *files.Options) {
		w.presence = newPresence(r.plan.around, r.config.kept())
		observer := observerOf(w)
		options.Observer = event.HandlerFunc(func(e *event.Event) {
			w.presence.Handle(e)
			if observer != nil {
				observer.Handle(e)
			}
		})
		options.OnEnd = w.presence.noteEnd
		options.OnLoss = func(from, _ time.Time) { w.presence.losses = append(w.presence.losses, from) }
		options.OnBegin = func(clock time.Time) {
			w.presence.begin(w.Table(), clock)
			if len(w.JournalGaps()) > 0 {
				w.presence.losses = append(w.presence.losses, time.Time{})
			}
			if w.log != nil {
				w.log.begin(w.Table(), clock)
			}
		}
		if w.isJournal && r.plan.since.Before(r.plan.until) {
			options.Since = cmp.Or(r.plan.since, time.Unix(0, 0))
		}
	}
	if err := r.makePlan(); err != nil {
		return err
	}
	r.hearRuns()
	return cmp.Or(r.read(), r.ctx.Err())
}

// hearRuns tells the witnesses of all their stored records, of which they will read only some.
func (r *reading) hearRuns() {
	busy := map[*witness][]period{}
	r.plan.eachRun(func(run *archive.Run) {
		w, s := r.witnessOf(originOf(run)), r.plan.sessions[keyOf(run)]
		if r.plan.routers[s.router] != nil {
			w.presence.hearRun(run, s.takesLookup && r.plan.around.IsValid() || run.Until.Before(s.base))
		}
		if !s.needsAll {
			busy[w] = append(busy[w], period{run.From, run.Until})
		}
	})
	for w, periods := range busy {
		w.silences = silencesBetween(periods)
	}
}

func (p *plan) eachRun(use func(*archive.Run)) {
	for _, o := range p.stored {
		for _, piece := range o.pieces {
			for i := range piece.runs {
				use(&piece.runs[i])
			}
		}
	}
}

func silencesBetween(busy []period) (silences []period) {
	slices.SortFunc(busy, func(a, b period) int { return a.from.Compare(b.from) })
	last := busy[0].until
	for _, next := range busy {
		if coverage.LacksAnHour(last, next.from) {
			silences = append(silences, period{last, next.from})
		}
		last = latest(last, next.until)
	}
	return silences
}

// span returns the earliest and the latest time that any witness has seen.
func (r *reading) span() (first, last time.Time) {
	for _, w := range r.witnesses {
		if from, until := w.Span(); !from.IsZero() {
			first, last = earliest(cmp.Or(first, from), from), latest(last, until)
		}
	}
	return first, last
}

// hasStoppedBefore reports whether the journal of a live looking glass ends well before a time, and before the present.
func (r *reading) hasStoppedBefore(moment time.Time) bool {
	_, last := r.span()
	return r.isLive && !last.IsZero() && earliest(moment, r.startedAt).Sub(last) > journal.LongestPause
}

func gapOfStop(last time.Time) query.Gap {
	return query.Gap{Reason: fmt.Sprintf("The journal ends at %s, so its collector may not be running.", userinput.SpellTime(last))}
}

// advanceTo runs the timers that fall between the last thing that each witness has read and a moment.
func (r *reading) advanceTo(moment time.Time) {
	for _, w := range r.witnesses {
		if first, last := w.Span(); !moment.Before(first) && !moment.After(last) {
			w.AdvanceTo(moment)
		}
	}
}

// gaps returns what the witness's files lack, and what its table says that it lacks.
func (w *witness) gaps() (gaps query.Gaps) {
	lacking, cutDumpers := w.Gaps()
	for _, gap := range lacking {
		gaps = append(gaps, query.Gap{Router: &gap.Router, Reason: gap.Reason})
	}
	for _, reason := range w.JournalGaps() {
		gaps = append(gaps, query.Gap{Reason: reason})
	}
	peers := new(query.Query).Peers(w.Table())
	gaps = append(gaps, query.ViewGaps(peers, rib.Incomplete)...)
	peers = slices.DeleteFunc(peers, func(peer query.Peer) bool { return !cutDumpers[peer.Router] })
	return append(gaps, query.ViewGaps(peers, rib.Syncing)...)
}

// reasonOfSilence says why we do not know what the router had at a moment, if no gap in its records does. At the end of the
// files it is enough that its routes are marked as stale, for as long as the table has them.
func (a *account) reasonOfSilence(moment time.Time, isAtEnd bool) string {
	if a.standingAt(moment) != noSession {
		switch {
		case moment.Sub(a.unheardFrom) > longestQuiet:
			return a.reasonOfUnheard()
		case a.silence.From.After(moment):
			return ""
		default:
			return a.silence.Reason
		}
	}
	since := a.lastLive(moment)
	hasCrashed := slices.ContainsFunc(a.witness.presence.crashes[a.router], func(at time.Time) bool {
		return !at.Before(since) && !at.After(moment)
	})
	switch {
	case since.IsZero() && a.beginsInSession():
		return fmt.Sprintf("The files have router %s only from %s, in the middle of a session.",
			a.router, userinput.SpellTime(a.sessions[0].first))
	case since.IsZero() && (hasCrashed || a.witness.isJournal):
		return fmt.Sprintf("Router %s had no session with the collector at %s.", a.router, userinput.SpellTime(moment))
	case since.IsZero(), isAtEnd && !hasCrashed && moment.Sub(since) < rib.DefaultStaleAfter:
		return ""
	default:
		return fmt.Sprintf("The records have no session of router %s from %s on, so its routes at %s are not known.",
			a.router, userinput.SpellTime(since), userinput.SpellTime(moment))
	}
}

func (a *account) reasonOfUnheard() string {
	return fmt.Sprintf("The collector of router %s has stored nothing since %s, and may not have been running.",
		a.router, userinput.SpellTime(a.unheardFrom))
}

// beginsInSession reports whether the router had connected before its first record.
func (a *account) beginsInSession() bool {
	return len(a.sessions) > 0 && a.sessions[0].firstSeq > archive.FirstRouteSeq && a.router.Address.IsValid()
}
