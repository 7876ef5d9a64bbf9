package rib

import (
	"bytes"
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"sync"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// affected has, for each unicast family, the ranges in which verdicts may have changed.
type affected struct{ ipv4, ipv6 []Range }

var everything = &affected{ipv4: []Range{{}}, ipv6: []Range{{}}}

// affectedInside takes prefixes that may be in any order, and inside one another.
func affectedInside(prefixes []netip.Prefix) *affected {
	if slices.Equal(prefixes, rpki.Everything) {
		return everything
	}
	var (
		a    affected
		last netip.Prefix
	)
	outerFirst := func(p, q netip.Prefix) int { return cmp.Or(p.Addr().Compare(q.Addr()), p.Bits()-q.Bits()) }
	for _, prefix := range slices.SortedFunc(slices.Values(prefixes), outerFirst) {
		switch {
		case last.Overlaps(prefix):
			continue
		case prefix.Addr().Is4():
			a.ipv4 = append(a.ipv4, Inside(prefix))
		default:
			a.ipv6 = append(a.ipv6, Inside(prefix))
		}
		last = prefix
	}
	return &a
}

func (a *affected) in(family bgp.Family) []Range {
	switch family {
	case bgp.IPv4Unicast:
		return a.ipv4
	case bgp.Family{AFI: bgp.AFIIPv6, SAFI: bgp.SAFIUnicast}:
		return a.ipv6
	default:
		return nil
	}
}

// revalidation is the table's part in renewing verdicts.
type revalidation struct {
	// turn is held to look for outdated verdicts, so that this takes one core however many routers
	// there are. Nobody waits for a stream or an output while holding it.
	turn    sync.Mutex
	running sync.WaitGroup

	mu sync.Mutex
	// pending has a key for each router that a goroutine works on, and the changes that it has yet to begin.
	pending map[*router][]*affected
}

// maxPending bounds what a stalled router holds. Beyond it, all of its routes are looked at.
const maxPending = 32

// Revalidate gives the unicast routes inside some prefixes their verdicts anew, and writes a record
// for each whose verdict has changed. A live table does that in the background, and for each router
// by itself, so that one whose output is stalled delays no other.
func (t *Table) Revalidate(prefixes []netip.Prefix) {
	if len(prefixes) == 0 {
		return
	}
	change := affectedInside(prefixes)
	for _, r := range t.sortedRouters() {
		wasIdle := t.revalidation.add(r, change)
		if !t.host.Live {
			r.revalidate()
		} else if wasIdle {
			t.revalidation.running.Go(r.revalidate)
		}
	}
}

// AwaitVerdicts waits until the records of all earlier calls of [Table.Revalidate] are delivered.
func (t *Table) AwaitVerdicts() { t.revalidation.running.Wait() }

// add puts a change in a router's list, and reports whether nothing was working on that.
func (v *revalidation) add(r *router, change *affected) (wasIdle bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.pending == nil {
		v.pending = map[*router][]*affected{}
	}
	changes, isBusy := v.pending[r]
	if change == everything || slices.Contains(changes, everything) || len(changes) == maxPending {
		v.pending[r] = []*affected{everything}
	} else {
		v.pending[r] = append(changes, change)
	}
	return !isBusy
}

// take empties a router's list of changes. If that is empty already, the router counts as idle again.
func (v *revalidation) take(r *router) []*affected {
	v.mu.Lock()
	defer v.mu.Unlock()
	changes := v.pending[r]
	if len(changes) == 0 {
		delete(v.pending, r)
	} else {
		v.pending[r] = nil
	}
	return changes
}

// revalidate works off the router's pending changes, and waits until its records are delivered.
func (r *router) revalidate() {
	v := &r.table.revalidation
	hasWritten := false
	for changes := v.take(r); len(changes) > 0; changes = v.take(r) {
		r.awaitPresentMessage()
		for _, change := range changes {
			for reader, routes := range r.outdated(change) {
				r.renewVerdicts(reader, routes)
				hasWritten = true
			}
		}
	}
	if hasWritten {
		r.stream.Lock()
		r.deliverAndUnlock()
	}
}

// awaitPresentMessage returns once all routes that were judged by older data are in the table.
func (r *router) awaitPresentMessage() {
	r.stream.Lock()
	defer r.stream.Unlock()
}

// outdated yields the routes whose verdict is not what it would be now, up to a page of one reader at
// a time. It only reads, so the router's messages go on meanwhile.
func (r *router) outdated(change *affected) iter.Seq2[*Reader, []Range] {
	return func(yield func(*Reader, []Range) bool) {
		turn := &r.table.revalidation.turn
		turn.Lock()
		defer turn.Unlock()
		yieldOutOfTurn := func(reader *Reader, routes []Range) bool {
			turn.Unlock()
			defer turn.Lock()
			return yield(reader, routes)
		}
		var e event.Event
		for reader := range r.readers(&Selection{Prefixes: change.in}) {
			c := reader.Open(change.in(reader.Family), 1)
			for routes := r.nextOutdated(c, &e); len(routes) > 0; routes = r.nextOutdated(c, &e) {
				if !yieldOutOfTurn(reader, routes) {
					return
				}
			}
		}
	}
}

func (r *router) nextOutdated(c *Cursor, e *event.Event) (routes []Range) {
	for len(routes) < pageLen && c.Next() {
		if r.judge(c, e) != c.Packed().Verdict {
			position := bytes.Clone(c.Position())
			routes = append(routes, Range{position, position})
		}
	}
	return routes
}

// judge makes e the announcement of a cursor's route, and returns the verdict that it would get now.
func (r *router) judge(c *Cursor, e *event.Event) event.Verdict {
	route := c.Route(e)
	r.table.host.Validator.Validate(e)
	return route.Verdict()
}

// renewVerdicts reads some routes again, since they or their view may have changed or gone.
func (r *router) renewVerdicts(earlier *Reader, routes []Range) {
	r.stream.Lock()
	defer r.stream.Unlock()
	reader := earlier.Twin(earlier.RIB)
	if reader == nil {
		return
	}
	now := r.table.now(r.place.At)
	if r.table.host.Journaled {
		now = r.table.timers.at
	}
	r.place.At = r.inOrder(now, r.place.Session.ID)
	var e event.Event
	for c := reader.Open(routes, 1); c.Next(); {
		verdict := r.judge(c, &e)
		if verdict == c.Packed().Verdict {
			continue
		}
		r.change(func() {
			entry := reader.set.find(c.Packed().Key)
			reader.set.setVerdict(entry.slot[reader.set.slots.keyLen:], verdict)
		})
		e.Marks[0].Change = event.Changed
		e.Cause = event.CauseRPKI
		e.ShowPrevious = r.table.config.previous()
		r.write(&e)
	}
	r.output().Flush()
}
