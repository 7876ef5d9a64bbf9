package history

import (
	"crypto/sha256"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// This file finds the objects for a plan.

// makePlan surveys the objects of the question's time, the next after it, and as many before it as it takes.
func (r *reading) makePlan() error {
	r.addRoots()
	p := &r.plan
	r.survey(period{p.since, p.until.Add(time.Nanosecond)})
	// Only later records show whether some are missing at the end, and whether the collector was still running.
	r.surveyNext(func() period { return r.catalog.earliestAfter(p.until) })
	for from := p.since; r.ctx.Err() == nil; {
		hour := r.surveyNext(func() period { return r.catalog.latestBefore(from) })
		if from = hour.from; !hour.isKnown() || !p.needsState || p.reachesBack(from) {
			break
		}
	}
	// Whoever names files for a whole table gets all that they say of the peers.
	if r.distrustsNames || p.needsState && !p.around.IsValid() && !r.catalog.hasFolder {
		r.survey(period{until: endOfTime})
	}
	slices.SortFunc(p.stored, func(a, b *object) int { return a.number - b.number })
	slices.SortFunc(p.captures, func(a, b *object) int { return a.number - b.number })
	if p.needsState || p.hasTimes() || r.catalog.hasFolder {
		p.captures = inOrderOfTime(p.captures)
	}
	if r.options.TableOnly || r.catalog.hasFolder {
		p.captures = withoutCopies(p.captures)
	}
	p.finish()
	return r.ctx.Err()
}

func (r *reading) addRoots() {
	use := savePipe
	switch {
	case r.plan.streamsPipes:
		use = streamCaptureOrLines
	case r.config.IsAskedOnce && len(r.roots) == 1:
		use = streamCapture
	}
	for _, root := range r.roots {
		switch p := root.pipe; {
		case root.err != nil:
			r.catalog.add(&object{place: place{name: root.name}, err: root.err, isNamed: true})
		case root.journal != nil:
			r.catalog.journals = append(r.catalog.journals, namedJournal{*root.journal, root.name})
		case p == nil:
			r.catalog.addPlace(*root.place)
		case p.prepare(use, r.config.Settings.MaxMessageBytes, r.config.Progress) != nil:
			r.catalog.add(&object{place: place{name: p.name}, err: p.err, isNamed: true})
		case p.saved != nil:
			r.catalog.addPlace(place{fsys: p, path: Stdin, name: p.name})
		default:
			r.catalog.add(&object{place: place{name: p.name}, stream: p.stream, isNamed: true})
		}
	}
}

// surveyNext surveys one hour after another until one has objects, and returns that one or the zero period.
func (r *reading) surveyNext(next func() period) period {
	for {
		hour := next()
		if !hour.isKnown() || r.survey(hour) > 0 {
			return hour
		}
	}
}

// workers returns how many objects to read at once. Those in a bucket mostly wait for it.
func workers(objects []*object) int {
	const requests = 16
	if slices.ContainsFunc(objects, func(o *object) bool { return !o.isOnDisk }) {
		return requests
	}
	return runtime.GOMAXPROCS(0)
}

// survey adds the objects of a period to the plan, and returns how many of them could be read.
func (r *reading) survey(wanted period) (good int) {
	objects := r.catalog.take(wanted)
	var (
		group errgroup.Group
		mu    sync.Mutex
	)
	// report shows the bytes of a lone file, and otherwise counts files.
	report := func(ofFile Progress) {
		mu.Lock()
		defer mu.Unlock()
		if r.catalog.found > 1 {
			ofFile = Progress{Name: "Looking at the files", Done: r.surveyed, AreFiles: true}
		}
		r.config.Progress(ofFile)
	}
	group.SetLimit(workers(objects))
	for _, o := range objects {
		group.Go(func() error {
			if o.err == nil && r.ctx.Err() == nil {
				o.err = r.look(o, report)
			}
			mu.Lock()
			r.surveyed++
			mu.Unlock()
			report(Progress{Name: o.name})
			return nil
		})
	}
	_ = group.Wait() // Each object has its own error.
	for _, o := range objects {
		switch {
		case r.ctx.Err() != nil:
		case o.err == nil:
			good++
			r.distrustsNames = !r.plan.add(o) || r.distrustsNames
		case o.isForeign():
			r.config.Warn(o.name, "skipped: "+o.err.Error())
		default:
			r.failed = append(r.failed, o)
		}
	}
	return good
}

// dumpLead is how long after the start of a file of updates a route collector may begin the dump that they go on from.
const dumpLead = 2 * time.Minute

// inOrderOfTime sorts captures by their first times. Those without times come last, as they were given.
func inOrderOfTime(captures []*object) (sorted []*object) {
	isBefore := func(a, b *object) bool {
		switch {
		case a.Time.IsZero() || b.Time.IsZero():
			return !a.Time.IsZero()
		case b.IsDump && !a.IsDump:
			return a.Time.Before(b.Time.Add(-dumpLead))
		default:
			return a.Time.Before(b.Time)
		}
	}
	for _, o := range captures {
		// The lead makes this no strict order, so each file goes back only as far as it must.
		i := len(sorted)
		for i > 0 && isBefore(o, sorted[i-1]) {
			i--
		}
		sorted = slices.Insert(sorted, i, o)
	}
	return sorted
}

// withoutCopies drops each capture that has the size and the start of an earlier one. One without times may be meant to repeat.
func withoutCopies(captures []*object) []*object {
	type identity struct {
		size  int64
		start [sha256.Size]byte
	}
	seen := map[identity]bool{}
	return slices.DeleteFunc(captures, func(o *object) bool {
		isCopy := seen[identity{o.size, o.start}] && !o.Time.IsZero()
		seen[identity{o.size, o.start}] = true
		return isCopy
	})
}
