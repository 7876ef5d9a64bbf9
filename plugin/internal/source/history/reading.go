package history

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
)

// reading is the work for one question.
type reading struct {
	*Sources
	ctx       context.Context
	startedAt time.Time
	catalog   catalog
	plan      plan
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
	// ofFiles has those that are no journals.
	ofFiles map[origin]*witness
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

func (s *Sources) newReading(ctx context.Context, needs scope) *reading {
	needs.until = cmp.Or(needs.until, endOfTime)
	r := &reading{
		Sources: s, ctx: ctx, startedAt: time.Now(), ofFiles: map[origin]*witness{}, faults: map[*object]*faultCount{},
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

func (r *reading) witnessOf(o origin) *witness {
	if r.ofFiles[o] == nil {
		w := r.newWitness(false)
		w.archive = w.Archive(r.emitUnlessStopped)
		r.ofFiles[o] = w
	}
	return r.ofFiles[o]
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

// readFiles reads the stored records, with each capture before the first of them that is later.
func (r *reading) readFiles() {
	captures, ofCaptures := r.plan.captures, r.plan.originOfCaptures()
	readCapturesBefore := func(micros int64) {
		for len(captures) > 0 && !captures[0].Time.IsZero() && captures[0].Time.UnixMicro() <= micros && !r.isStopped {
			r.readCapture(captures[0], ofCaptures)
			captures = captures[1:]
		}
	}
	r.readStored(func(o origin, e *entry) bool {
		readCapturesBefore(e.at)
		r.readEntry(r.witnessOf(o), e)
		return !r.isStopped
	})
	// The first capture after the end says whether one is missing there. The rest say nothing.
	isPastEnd := false
	for _, o := range captures {
		isLate := o.Time.After(r.plan.until)
		if !r.isStopped && (!isLate || !isPastEnd) {
			r.readCapture(o, ofCaptures)
		}
		isPastEnd = isPastEnd || isLate
	}
}

func (r *reading) readCapture(o *object, from origin) {
	r.source = o.name
	file, err := o.open()
	if err == nil {
		defer file.Close()
		in := &countingReader{file, Progress{Name: o.name, Total: o.size}, r.config.Progress}
		err = r.witnessOf(from).Read(in, r.emitUnlessStopped, func() bool { return r.goesOn(o.stream != nil) })
	}
	r.fail(o, err)
}

func (r *reading) readStored(use func(origin, *entry) bool) {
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
