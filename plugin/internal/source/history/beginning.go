package history

import (
	"cmp"
	"context"
	"maps"
	"time"
)

// beginning is where the past of some sources begins.
type beginning struct {
	// ofFiles is zero if there are no files, or if they have no times.
	ofFiles time.Time
	// journals are asked each time, since they lose their oldest parts.
	journals []namedJournal
}

// Since implements [query.Past]. It looks at the files only the first time.
func (s *Sources) Since() time.Time {
	b := s.beginning()
	since := b.ofFiles
	for _, j := range b.journals {
		contents, _ := j.Contents() // A journal that cannot be listed has no oldest part.
		since = earliestKnown(since, j.Oldest(contents))
	}
	return since
}

// findBeginning surveys the files whose names have no date, and the first hour of the others.
// It leaves warnings to the questions that need those files.
func (s *Sources) findBeginning(ctx context.Context) beginning {
	quiet := Open(ctx, nil, Config{Settings: s.config.Settings})
	quiet.roots = s.roots
	s.mu.Lock()
	quiet.surveys = maps.Clone(s.surveys)
	s.mu.Unlock()

	r := quiet.newReading(ctx, scope{})
	r.addRoots()
	r.survey(period{})
	r.surveyNext(func() period { return r.catalog.earliestAfter(time.Time{}) })
	b := beginning{ofFiles: r.plan.first, journals: r.catalog.journals}
	for _, capture := range r.plan.captures {
		b.ofFiles = earliestKnown(b.ofFiles, capture.Time)
	}
	return b
}

// earliestKnown passes over a zero time.
func earliestKnown(a, b time.Time) time.Time { return earliest(cmp.Or(a, b), cmp.Or(b, a)) }
