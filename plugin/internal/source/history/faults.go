package history

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// This file says what a reading could not read.

type faultCount struct {
	bad   int
	first error
}

// fail takes an error that may be nil.
func (r *reading) fail(o *object, err error) {
	if err != nil && o.err == nil {
		o.err = err
		r.failed = append(r.failed, o)
	}
}

// failure notes the objects that were needed and could not be read. It returns their errors if there is nothing else.
func (r *reading) failure() error {
	isOfNoUse := func(o *object) bool {
		return o.period.isKnown() && !o.period.overlaps(period{r.plan.start, r.plan.until.Add(time.Nanosecond)})
	}
	tried := int(r.surveyed) + len(r.catalog.journals)
	hasNothing := len(r.failed) >= tried || len(r.plan.captures)+len(r.plan.stored)+len(r.catalog.journals) == 0
	if !hasNothing {
		r.failed = slices.DeleteFunc(r.failed, isOfNoUse)
	}
	var all []error
	for _, o := range r.failed {
		all = append(all, o.explain(o.err))
	}
	if hasNothing {
		return cmp.Or(joinSome(all), r.errEmpty())
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, o := range r.failed {
		r.failures[o.name] = all[i]
	}
	return nil
}

func (r *reading) errEmpty() error {
	var names []string
	for _, root := range r.roots {
		names = append(names, root.name)
	}
	return errNoFileIn(strings.Join(names, ", "))
}

// skip notes a line that cannot be read. Its number is zero for a row of Parquet.
func (r *reading) skip(o *object, line int, err error) {
	if r.config.OnDamage != nil {
		r.config.OnDamage()
	}
	where := fmt.Sprintf("line %d", line)
	if line == 0 {
		where = "a row"
	}
	if r.faults[o] == nil {
		r.faults[o] = &faultCount{first: fmt.Errorf("%s: %w", where, err)}
	}
	if r.faults[o].bad++; r.faults[o].bad <= files.MaxLineWarnings {
		r.config.Warn(o.name, fmt.Sprintf("skipped %s: %v", where, err))
	}
}

func (r *reading) reportFaults() {
	for _, o := range r.plan.stored {
		count := r.faults[o]
		switch {
		case count == nil:
		case count.bad >= o.lines():
			r.fail(o, files.NoRecordError(count.first))
		case count.bad > files.MaxLineWarnings:
			r.config.Warn(o.name, fmt.Sprintf("skipped %d lines in all, and read %d", count.bad, o.lines()-count.bad))
		}
	}
}

// lines counts the lines of an object, or its rows.
func (s *survey) lines() (lines int) {
	for _, p := range s.pieces {
		lines += p.lines
		for i := range p.runs {
			if s.format == formatParquet {
				lines += p.runs[i].Records
			}
		}
	}
	return lines
}

// maxNamedDamage is how many damaged objects get a gap each.
const maxNamedDamage = 5

// gapsOfObjects says which of the objects that matter are damaged, or could not be read.
func (r *reading) gapsOfObjects() (gaps query.Gaps) {
	if len(r.failed) > 0 {
		reason := fmt.Sprintf("Of the %d files, %d could not be read, such as %s.",
			int(r.surveyed)+len(r.catalog.journals), len(r.failed), r.failed[0].name)
		gaps = append(gaps, query.Gap{Reason: reason})
	}
	for _, o := range r.plan.stored {
		i := slices.IndexFunc(o.pieces, func(p *piece) bool { return p.loss != nil && r.plan.mayNeed(o, p) })
		if i >= 0 && len(gaps) < maxNamedDamage {
			gaps = append(gaps, query.Gap{Reason: fmt.Sprintf("%s is damaged, at %v.", o.name, o.pieces[i].loss)})
		}
	}
	return gaps
}

// mayNeed reports whether what is lost from a piece may be of a time that matters.
func (p *plan) mayNeed(o *object, damaged *piece) bool {
	if len(damaged.runs) == 0 {
		return true
	}
	span := period{from: endOfTime}
	for i := range damaged.runs {
		span = period{earliest(span.from, damaged.runs[i].From), latest(span.until, damaged.runs[i].Until)}
	}
	if damaged == o.pieces[len(o.pieces)-1] {
		span.until = cmp.Or(o.period.until, endOfTime)
	}
	return !span.from.After(p.until) && !span.until.Before(p.start)
}
