package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// reading is the work for one question.
type reading struct {
	*Sources
	ctx     context.Context
	catalog catalog
	plan    plan
	// distrustsNames is true once an object has had records of another time than its name says.
	distrustsNames bool
	surveyed       int64

	// These say how each witness is to read. prepare, if it is set, adds to a new witness and its options.
	settings *decode.Config
	options  files.Options
	prepare  func(*witness, *files.Options)
	emit     func(render.Item) bool
	idle     func(mayBlock bool) bool

	witnesses []*witness
	// named has the witnesses of stored records, by their collectors. Captures go to the one without a name.
	named map[string]*witness
	// source is the name of what is being read.
	source    string
	faults    map[*object]*faultCount
	failed    []*object
	isStopped bool
}

// witness is what one collector has stored, or one journal, and so what can make one table.
type witness struct {
	*files.Reader
	archive   *files.Archive
	isJournal bool
	// presence is nil unless a table is wanted.
	presence *presence
	// silences has the times that span a whole hour, in which the witness has stored nothing.
	silences []period
	// log is nil unless a history is wanted.
	log *routeLog
}

type faultCount struct {
	bad   int
	first error
}

func (s *Sources) newReading(ctx context.Context, needs scope) *reading {
	needs.until = cmp.Or(needs.until, endOfTime)
	r := &reading{
		Sources: s, ctx: ctx, named: map[string]*witness{}, faults: map[*object]*faultCount{},
		plan: plan{scope: needs, sessions: map[sessionKey]*sessionOutline{}, routers: map[routerKey]*routerOutline{}},
		emit: func(render.Item) bool { return true },
		idle: func(bool) bool { return true },
	}
	r.options = files.Options{
		TakesRecords: true, OnDamage: s.config.OnDamage,
		Warn: func(format string, args ...any) { s.config.Warn(r.source, fmt.Sprintf(format, args...)) },
	}
	if needs.until.Before(endOfTime) {
		r.options.Until = needs.until
	}
	return r
}

func (r *reading) newWitness(isJournal bool) *witness {
	w := &witness{isJournal: isJournal}
	options := r.options
	options.Journal = isJournal
	if r.prepare != nil {
		r.prepare(w, &options)
	}
	w.Reader = files.NewReader(r.settings, options)
	r.witnesses = append(r.witnesses, w)
	return w
}

func (r *reading) witnessOf(collector string) *witness {
	if r.named[collector] == nil {
		w := r.newWitness(false)
		w.archive = w.Archive(r.emitUnlessStopped)
		r.named[collector] = w
	}
	return r.named[collector]
}

func (r *reading) emitUnlessStopped(item render.Item) bool {
	r.isStopped = r.isStopped || !r.emit(item)
	return !r.isStopped
}

// goesOn passes on what has been emitted, and reports whether more is wanted.
func (r *reading) goesOn(mayBlock bool) bool {
	if r.plan.rest != nil {
		r.plan.rest()
	}
	r.isStopped = !r.idle(mayBlock) || r.isStopped || r.ctx.Err() != nil
	return !r.isStopped
}

// read gives the witnesses all that the plan has chosen. Its error is for a reading that has given nothing.
func (r *reading) read() error {
	r.readFiles()
	for _, j := range r.catalog.journals {
		if r.isStopped {
			break
		}
		r.source = j.name
		w := r.newWitness(true)
		err := w.ReadJournal(j.Folder, r.emitUnlessStopped, func() bool {
			if _, last := w.Span(); !r.options.Follow {
				r.config.Progress(Progress{Name: j.name + ", at " + last.UTC().Format(time.DateTime)})
			}
			return r.goesOn(r.options.Follow)
		})
		if err != nil {
			r.failed = append(r.failed, &object{place: place{name: j.name}, err: err})
		}
	}
	return r.failure()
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
	return errors.New("there is no file to read in " + strings.Join(names, ", "))
}

// readFiles reads the stored records, with each capture before the first of them that is later.
func (r *reading) readFiles() {
	captures := r.plan.captures
	readCapturesBefore := func(micros int64) {
		for len(captures) > 0 && !captures[0].Time.IsZero() && captures[0].Time.UnixMicro() <= micros && !r.isStopped {
			r.readCapture(captures[0])
			captures = captures[1:]
		}
	}
	r.readStored(func(collector string, e *entry) bool {
		readCapturesBefore(e.at)
		r.readEntry(r.witnessOf(collector), e)
		return !r.isStopped
	})
	// The first capture after the end says whether one is missing there. The rest say nothing.
	isPastEnd := false
	for _, o := range captures {
		isLate := o.Time.After(r.plan.until)
		if !r.isStopped && !(isLate && isPastEnd) {
			r.readCapture(o)
		}
		isPastEnd = isPastEnd || isLate
	}
}

func (r *reading) readCapture(o *object) {
	r.source = o.name
	file, err := o.open()
	if err == nil {
		defer file.Close()
		in := &countingReader{file, Progress{Name: o.name, Total: o.size}, r.config.Progress}
		err = r.witnessOf("").Read(in, r.emitUnlessStopped, func() bool { return r.goesOn(o.stream != nil) })
	}
	r.fail(o, err)
}

// fail takes an error that may be nil.
func (r *reading) fail(o *object, err error) {
	if err != nil && o.err == nil {
		o.err = err
		r.failed = append(r.failed, o)
	}
}

func (r *reading) readStored(use func(collector string, e *entry) bool) {
	order := schedule(r.plan.stored)
	l := &loader{
		plan: &r.plan, standsIn: r.options.TableOnly, maxMessageBytes: r.settings.MaxMessageBytes,
		order: order, ahead: workers(r.plan.stored), loads: map[*object]chan *load{},
	}
	ctx, cancel := context.WithCancel(r.ctx)
	defer l.running.Wait()
	defer cancel()
	m := newMerge(order)
	progress := Progress{Name: "Reading the files", Total: int64(len(r.plan.stored)), AreFiles: true}
	for i, s := range order {
		loaded := l.get(ctx, i)
		r.fail(s.object, loaded.err)
		for _, line := range loaded.faults {
			r.skip(s.object, line.Line, line.Err)
		}
		m.add(loaded)
		if !m.drain(use) || !r.goesOn(false) {
			return
		}
		if s.index == len(s.object.pieces)-1 {
			progress.Done++
		}
		if o := s.object; progress.Total == 1 {
			r.config.Progress(Progress{Name: o.name, Done: o.size * int64(s.index+1) / int64(len(o.pieces)), Total: o.size})
		} else {
			r.config.Progress(progress)
		}
	}
	r.reportFaults()
}

func (r *reading) readEntry(w *witness, e *entry) {
	r.source = e.source.name
	if e.json == nil {
		w.archive.PassOver(e.run, e.stretch)
	} else if err := w.archive.Read(e.json, e.stretch); err != nil {
		r.skip(e.source, e.line, err)
	}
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
