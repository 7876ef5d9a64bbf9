package history

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// These bound the memory of a history, at about a kilobyte for each step.
const (
	maxSteps            = 1_000_000
	maxStepsOnCollector = 100_000
)

// History implements [query.Past].
func (s *Sources) History(ctx context.Context, q *query.Query, since, until time.Time) (*query.Story, error) {
	isInside := q.Match == query.MoreSpecific
	r := s.newReading(ctx, scope{
		since: justBefore(since), until: justBefore(until), needsState: true, around: q.Lookup, inside: isInside, rest: q.Rest,
		inner: q.Inner, filter: q.Filter,
	})
	room := s.maxSteps
	reaching := q.Filter.Only("families", "tables", "distinguishers", "rds")
	err := r.readTables(q.Needs().Keep, func(w *witness) event.Handler {
		w.log = &routeLog{query: q, found: q.LookupFilter(), reaching: reaching, steps: map[event.Router][]*step{}, room: &room}
		return w.log
	})
	if err != nil {
		return nil, err
	}
	if room < 0 {
		return nil, fmt.Errorf("the history has over %d routes and changes; ask for a longer prefix, one router or less time", s.maxSteps)
	}
	first, last := r.span()
	r.advanceTo(earliest(r.plan.until, last))
	story := &query.Story{Since: cmp.Or(since, earliest(first, r.plan.until)), Gaps: r.gapsOfObjects()}
	hasStopped := r.hasStoppedBefore(r.plan.until)
	if until.IsZero() && (since.After(last) || hasStopped) {
		until = latest(since, time.Now())
	}
	story.Until = cmp.Or(until, last)
	if !since.IsZero() && since.Before(first) {
		story.Gaps = append(story.Gaps, query.Gap{Reason: fmt.Sprintf("The records begin at %s.", userinput.SpellTime(first))})
	}
	if !s.config.kept().IsEmpty() {
		story.Gaps = append(story.Gaps, query.Gap{Reason: "Routes that routing_table.keep leaves out are missing."})
	}
	if hasStopped {
		story.Gaps = append(story.Gaps, gapOfStop(last))
	} else if story.Until.Sub(last) > uploadLag {
		story.Gaps = append(story.Gaps, query.Gap{Reason: fmt.Sprintf("The records end at %s.", userinput.SpellTime(last))})
	}
	for _, w := range r.witnesses {
		if w.isJournal {
			w.presence.noteTable(w.Table())
		}
	}

	var lines []line
	followed := map[event.Router]*witness{}
	accounts := r.accounts()
	for _, router := range sortedRouters(accounts) {
		if !q.Filter.Router(router) {
			continue
		}
		t := newTeller(q, accounts[router], period{story.Since, story.Until}, last)
		t.isFromStart, t.isToEnd = since.IsZero(), until.IsZero()
		t.tell()
		lines = append(lines, t.lines...)
		story.Gaps = append(story.Gaps, t.gaps...)
		followed[router] = t.followed.witness
	}
	for _, w := range r.witnesses {
		ofViews := query.ViewGaps(new(query.Query).Peers(w.Table()), rib.Incomplete)
		story.Gaps = append(story.Gaps, slices.DeleteFunc(ofViews, func(gap query.Gap) bool { return followed[*gap.Router] != w })...)
	}
	slices.SortStableFunc(lines, func(a, b line) int { return cmp.Or(cmp.Compare(a.section, b.section), a.at.Compare(b.at)) })
	for _, l := range lines {
		story.Records = append(story.Records, l.json)
	}
	return story, nil
}

// uploadLag is how far the files of a running collector may be behind without a warning. The story has a gap for it even so.
const uploadLag = time.Minute

// justBefore leaves the zero time as it is.
func justBefore(t time.Time) time.Time {
	if t.IsZero() {
		return t
	}
	return t.Add(-time.Nanosecond)
}
