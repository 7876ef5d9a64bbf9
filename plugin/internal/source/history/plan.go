package history

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// scope is what a question needs of the sources.
type scope struct {
	// since is the first moment that matters, and until the last. since may be endOfTime, and until is never zero.
	since, until time.Time
	// needsState says that the table of the first moment is needed, and not only the records from then on.
	needsState bool
	// needsPeers asks for the routes from before a snapshot too, by which a peer's changes are counted.
	needsPeers bool
	// filter is that of the question, which may name routers, or peers by what only their Peer Ups say.
	filter filter.Filter
	// around and inside are as in an [archive.Selection].
	around netip.Prefix
	inside bool
	// inner is as in a [query.Need].
	inner bool
	// streamsPipes says that even JSON lines in a pipe are taken as they come.
	streamsPipes bool
	// rest may be nil. It lets a collector slow the reading down.
	rest func()
}

func (s *scope) hasTimes() bool { return !s.since.IsZero() || s.until.Before(endOfTime) }

// origin tells apart the records that must not feed the same table. One session may have been stored in more than one form.
type origin struct {
	collector string
	form      form
}

type form uint8

const (
	asRecords form = iota
	asFrames
	asCapture
)

func originOf(run *archive.Run) origin {
	if run.Types == 0 {
		return origin{run.Collector, asFrames}
	}
	return origin{run.Collector, asRecords}
}

// sessionKey has the router's address too, since records may have been written without session.
type sessionKey struct {
	origin
	id      string
	address netip.Addr
}

func keyOf(run *archive.Run) sessionKey {
	return sessionKey{originOf(run), run.Session, run.Router.Address}
}

// sessionOutline is what the objects have of one session.
type sessionOutline struct {
	router routerKey
	types  archive.Types
	// needsAll is true for records that lack the keys by which others are skipped.
	needsAll bool
	// These are set once all objects are known. takesLookup is true if the routes that a lookup has no use for may be skipped.
	base        time.Time
	takesLookup bool
}

// plan is the objects that a question needs, and which of their records.
type plan struct {
	scope
	captures, stored []*object

	sessions map[sessionKey]*sessionOutline
	routers  map[routerKey]*routerOutline
	// first and last are the times of the earliest and the latest stored record.
	first, last time.Time
	// start is the time from before which nothing matters. It is zero if all does.
	start time.Time
}

// saysNothing has the types that any connection gives, also one from a port scan.
const saysNothing archive.Types = 1<<event.Start | 1<<event.End | 1<<event.Error

// add takes an object that has been surveyed. It reports false if that has records of another time than its name says.
func (p *plan) add(o *object) (fitsName bool) {
	if o.format == formatCapture {
		p.captures = append(p.captures, o)
		return true
	}
	p.stored = append(p.stored, o)
	fitsName = true
	for _, piece := range o.pieces {
		for i := range piece.runs {
			run := &piece.runs[i]
			p.addRun(run)
			fitsName = fitsName && (!o.period.isKnown() || o.period.has(run.From) && o.period.has(run.Until))
		}
	}
	return fitsName
}

func (p *plan) addRun(run *archive.Run) {
	s := p.sessions[keyOf(run)]
	if s == nil {
		s = new(sessionOutline)
		p.sessions[keyOf(run)] = s
	}
	s.types |= run.Types
	// A dump in the records of MRT is one moment, whatever times they have.
	s.needsAll = s.needsAll || run.From.IsZero() || p.needsState && !run.Router.Address.IsValid()
	p.first, p.last = earliest(cmp.Or(p.first, run.From), run.From), latest(p.last, run.Until)
	if run.Types != 0 && run.Types&^saysNothing == 0 {
		return
	}
	key := routerKey{originOf(run), run.Router}
	if p.routers[key] == nil {
		p.routers[key] = new(routerOutline)
	}
	if s.router != key {
		// A router that changes its name is another router, with another base.
		s.needsAll = s.needsAll || s.router.router.Name != "" && key.router.Name != "" && run.Session != ""
		s.router = key
		p.routers[key].sessions++
	}
	p.routers[key].add(run)
}

// reachesBack reports whether the objects from some time on have the table of every router. A router may have had nothing to say
// since its last snapshot. So they must also span the time between two snapshots, in which each router has one.
// For a router that is asked for by name, and for a description, the search goes on however far back they are.
func (p *plan) reachesBack(from time.Time) bool {
	moment := earliest(p.since, p.last)
	intervals := map[origin]time.Duration{}
	for key, r := range p.routers {
		intervals[key.origin] = max(intervals[key.origin], r.snapshotInterval())
	}
	for _, interval := range intervals {
		if interval == 0 || from.After(moment.Add(-interval)) {
			return false
		}
	}
	hasAny := false
	for key, r := range p.routers {
		base := r.base(moment)
		if base.IsZero() && !r.first.After(moment) || !base.IsZero() && base.Before(from) {
			return false
		}
		hasAny = hasAny || !base.IsZero() && p.filter.Router(key.router)
	}
	return hasAny && !p.filter.TestsDescriptions()
}

// finish decides what each session needs.
func (p *plan) finish() {
	bases := map[routerKey]time.Time{}
	p.start = p.since
	for key, r := range p.routers {
		bases[key] = r.base(p.since)
		if p.needsState && !r.first.After(p.since) {
			p.start = earliest(p.start, bases[key])
		}
	}
	if p.needsState && !slices.ContainsFunc(p.stored, func(o *object) bool { return o.period.isKnown() }) {
		p.start = earliest(p.start, p.last)
	}
	for key, s := range p.sessions {
		r := p.routers[s.router]
		if r == nil || s.needsAll || key.id == "" {
			continue
		}
		if !p.needsPeers {
			s.base = bases[s.router]
		}
		s.takesLookup = s.mayTakeLookup(r, !bases[s.router].IsZero())
	}
}

// mayTakeLookup reports whether the table and its gaps come out the same without the routes of other prefixes.
func (s *sessionOutline) mayTakeLookup(r *routerOutline, hasBase bool) bool {
	switch {
	case s.types.Has(event.Initiation):
		// Without a table's marks, every route has a say in when those of an earlier session go.
		return r.isTracked() || r.sessions == 1
	case s.types.Has(event.TableReset) && !s.types.Has(event.SnapshotStart):
		return false // Only its routes show whether a restatement is of a router that is there.
	default:
		return hasBase // Otherwise its first routes must show whether its start is missing.
	}
}

// originOfCaptures lets them go on from stored records, unless they may be of the same time. An MRT dump may also lead up to those.
func (p *plan) originOfCaptures() origin {
	mayOverlap := func(o *object) bool {
		return !o.Time.IsZero() && o.Time.Before(p.last) && (!o.IsMRT || !o.Time.Before(p.first))
	}
	if slices.ContainsFunc(p.captures, mayOverlap) {
		return origin{form: asCapture}
	}
	return origin{}
}

// lookupTypes leaves out what has no effect on routes.
const lookupTypes = archive.AllTypes &^ (1<<event.Stats | 1<<event.RouteMirror | 1<<event.Unknown)

// selection returns which records of a run are needed.
func (p *plan) selection(s *sessionOutline, run *archive.Run) archive.Selection {
	selection := archive.Selection{Types: archive.AllTypes}
	switch {
	case s.needsAll:
		return selection
	case run.From.After(p.until), !p.needsState && run.Until.Before(p.since):
		return archive.Selection{}
	case s.takesLookup && p.around.IsValid():
		selection = archive.Selection{Types: lookupTypes, Prefix: p.around, Inside: p.inside}
	}
	if p.needsState && run.Until.Before(s.base) {
		selection.Types &^= archive.RouteTypes
	}
	return selection
}

// wantsAny reports whether a selection has any of the types of a run. It has raw frames unless it is empty.
func wantsAny(selection *archive.Selection, run *archive.Run) bool {
	return run.Types&selection.Types != 0 || run.Types == 0 && selection.Types != 0
}

func earliest(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
