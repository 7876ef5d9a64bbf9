package history

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// Window chooses records by when they were received.
type Window struct {
	// Since is the first time, and Until the first that is left out. Each may be zero.
	Since, Until time.Time
	// Follow goes on at the end of a journal.
	Follow bool
	// IsRepeated says that the records will be asked for again, so that a pipe must be saved.
	IsRepeated bool
}

// Outcome is what a reading of records has found beside them.
type Outcome struct {
	// Gaps says which are known to be missing.
	Gaps query.Gaps
	// Last is the latest time in what was read.
	Last time.Time
	// IsOfSeveral is true if the records are those of more than one collector or journal.
	IsOfSeveral bool
}

// Records gives the records of a window to emit, until that or idle returns false. It calls idle now and then, and at the end.
// mayBlock is true if the next record may be long in coming.
func (s *Sources) Records(
	ctx context.Context, settings *decode.Config, w Window, emit func(render.Item) bool, idle func(mayBlock bool) bool,
) (Outcome, error) {
	needs := scope{since: w.Since, until: justBefore(w.Until), needsState: settings.Table != nil, needsPeers: true}
	needs.streamsPipes = !w.IsRepeated
	r := s.newReading(ctx, needs)
	r.settings, r.emit, r.idle = settings, emit, idle
	r.options.Since, r.options.Follow = w.Since, w.Follow
	if r.makePlan() != nil {
		return Outcome{}, nil // The caller has had enough.
	}
	if w.Follow && len(r.failed) == 0 && !r.canFollow() {
		return Outcome{}, errors.New("--follow needs one journal, or a pipe, or --server")
	}
	if err := r.read(); err != nil {
		return Outcome{}, err
	}
	if !w.Until.IsZero() && !r.isStopped {
		r.advanceTo(needs.until)
	}
	r.goesOn(false)
	_, last := r.span()
	outcome := Outcome{Last: latest(last, r.plan.last), IsOfSeveral: len(r.witnesses) > 1}
	// Whoever names some files for all their records knows that there may be others.
	if r.plan.hasTimes() || r.catalog.hasFolder {
		outcome.Gaps = slices.Concat(r.gapsOfObjects(), r.holes())
	}
	return outcome, nil
}

func (r *reading) canFollow() bool {
	return len(r.catalog.journals) == 1 || len(r.catalog.journals) == 0 && len(r.roots) == 1 && r.roots[0].pipe != nil
}

// holes says where the window lacks stored records. It needs only their outlines.
func (r *reading) holes() (gaps query.Gaps) {
	type placed struct {
		*archive.Run
		stretch int64
	}
	runs := map[sessionKey][]placed{}
	var sessions []sessionKey
	for _, o := range r.plan.stored {
		for _, p := range o.pieces {
			for run := range p.orderedRuns {
				if runs[keyOf(run)] == nil {
					sessions = append(sessions, keyOf(run))
				}
				runs[keyOf(run)] = append(runs[keyOf(run)], placed{run, int64(o.number)})
			}
		}
	}
	window := period{r.plan.since, r.plan.until}
	for _, key := range sessions {
		slices.SortStableFunc(runs[key], func(a, b placed) int { return a.First.Compare(b.First) })
		tracker := coverage.NewTracker()
		s := tracker.NewSession()
		for _, run := range runs[key] {
			tracker.Enter(run.stretch)
			s.PassOver(run.Run)
		}
		for _, hole := range s.Holes() {
			if (period{hole.From, hole.Until.Add(time.Nanosecond)}).overlaps(window) && hole.Router != (event.Router{}) {
				gaps = append(gaps, query.Gap{Router: &hole.Router, Reason: hole.Reason})
			}
		}
	}
	return gaps
}
