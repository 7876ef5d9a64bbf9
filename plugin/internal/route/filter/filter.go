// Package filter decides which records to build.
//
// A filter is tested in stages, from the message to the section to the route, so that most records are dropped at
// the cost of one test between them. At each stage some facets of a record are known. A key that needs another is
// undecided, and so may be a negation or a choice that has such a key. Only a plain no drops a record.
package filter

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Filter keeps the records that match one value of every key that is set. A
// record that lacks what a key tests does not match. The zero Filter keeps all.
type Filter struct {
	terms []term
	// facets is what any of the terms tests.
	facets      facet
	fingerprint uint64
}

// A term is one key of a filter with its values, or else a choice of filters.
type term struct {
	key   string
	test  test
	anyOf []Filter

	isNegated bool
	facets    facet
}

// truth is ordered, so that "and" is the least of two and "or" the greatest.
type truth int8

const (
	no truth = iota - 1
	undecided
	yes
)

func (t *term) truth(s *subject) truth {
	result := no
	switch {
	case t.test == nil:
		for i := 0; i < len(t.anyOf) && result != yes; i++ {
			result = max(result, t.anyOf[i].truth(s))
		}
	case t.facets&^s.known != 0:
		result = undecided
	case t.test.holds(*s):
		result = yes
	}
	if t.isNegated {
		return -result
	}
	return result
}

func (f *Filter) truth(s *subject) truth {
	result := yes
	for i := 0; i < len(f.terms) && result != no; i++ {
		result = min(result, f.terms[i].truth(s))
	}
	return result
}

// allows looks only at the terms that test one of some facets, since an earlier stage has passed the others.
func (f *Filter) allows(s *subject, fresh facet) bool {
	for i := range f.terms {
		if t := &f.terms[i]; t.facets&fresh != 0 && t.truth(s) == no {
			return false
		}
	}
	return true
}

func (f *Filter) tests(facets facet) bool { return f.facets&facets != 0 }

func (f *Filter) append(t term) {
	f.terms = append(slices.Clip(f.terms), t) // A copy of the filter may share the storage.
	f.facets |= t.facets
}

// IsEmpty reports whether the filter has no key, and so keeps all.
func (f *Filter) IsEmpty() bool { return len(f.terms) == 0 }

// Exclude makes the filter drop the records that match any one key of another, which must exclude nothing itself.
func (f *Filter) Exclude(other Filter) {
	for _, t := range other.terms {
		t.isNegated = true
		f.append(t)
	}
	if !other.IsEmpty() {
		f.fingerprint += hash("not", other.fingerprint)
	}
}

// RequireAny makes the filter keep only the records that match one of some others, if there are any.
func (f *Filter) RequireAny(others []Filter) {
	if len(others) == 0 {
		return
	}
	choice := term{anyOf: others}
	var sum uint64
	for _, other := range others {
		choice.facets |= other.facets
		sum += hash("one", other.fingerprint)
	}
	f.append(choice)
	f.fingerprint += hash("any_of", sum)
}

// Fingerprint returns a hash of the filter's keys and values, whatever their order. Saved tables
// and journals hold it, so it must stay the same in every release.
func (f *Filter) Fingerprint() uint64 { return f.fingerprint }

// TestsChanges reports whether the filter has a key that only a routing table gives values for.
func (f *Filter) TestsChanges() bool { return f.tests(ofChange) }

// TestsVerdicts reports whether the filter has a key that only the RPKI gives values for.
func (f *Filter) TestsVerdicts() bool { return f.tests(ofVerdict) }

// TestsDescriptions reports whether the filter names a peer by its description, which a Peer Up can change.
func (f *Filter) TestsDescriptions() bool { return f.tests(ofDescription) }

// Event reports whether to keep an event's record or, for an event that has routes,
// whether to look at its sections.
func (f *Filter) Event(e *event.Event) bool {
	if f.IsEmpty() {
		return true
	}
	known := ofAll
	switch e.Type {
	case event.Routes, event.SnapshotRoute:
		known = eventStage
	case event.SnapshotStart, event.SnapshotEnd, event.TableReset:
		// A consumer needs these to keep any part of a router's table.
		known = ofType | ofRouter
	}
	if !f.tests(known) {
		return true
	}
	s := subject{known: known}
	s.setEvent(e)
	return f.allows(&s, known)
}

// Section reports whether to look at the routes of a section. For routes that a table
// has marked, use [Filter.Judge] in place of this and [Filter.Route].
func (f *Filter) Section(section event.Section) bool {
	if !f.tests(sectionStage) {
		return true
	}
	s := subject{known: eventStage | sectionStage}
	s.setRoute(event.Route{Section: section})
	return f.allows(&s, sectionStage)
}

// Route reports whether to keep a route of a section that has passed.
func (f *Filter) Route(route event.Route) bool {
	if !f.tests(routeStage) {
		return true
	}
	s := subject{known: ofAll, change: route.Event.Upstream.Change}
	s.setRoute(route)
	return f.allows(&s, routeStage)
}
