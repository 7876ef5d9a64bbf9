package query

import (
	"bytes"
	"cmp"
	"container/heap"
	"context"
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Routes is what an [Answer] and a [Diff] have in common.
type Routes interface {
	// Next moves to the next route, and reports whether there is one. It gives up when ctx ends.
	Next(ctx context.Context) bool
	// Route returns the present route. It is valid until the next move.
	Route() event.Route
	// Cursor returns what [Query.After] needs to go on behind the last route that was looked at.
	Cursor() []byte
	// Err returns the context's error if the search was given up.
	Err() error
}

// Answer is the routes that a query chooses, sorted by family, by prefix, and then by router,
// peer, view and path ID. It reads the table as it goes, and holds no copy of it.
type Answer struct {
	query      *Query
	candidates []rib.Range
	// lookupFilter tests the routes that have the prefixes inside them.
	lookupFilter filter.Filter
	// waiting has the sources of the families that are yet to begin, in order.
	waiting []*source
	// merging has those of the present family. The first has the present route.
	merging sourceHeap

	event    event.Event
	route    event.Route
	count    int // The routes that were chosen.
	looked   int
	cursor   []byte
	failures failureCache
	err      error
}

// source is one family of one view.
type source struct {
	*rib.Reader
	twin   *rib.Reader
	cursor *rib.Cursor
	// name sorts the sources of one family, and stands for this one in a cursor.
	name []byte
	// table is the name of its first route's table. Only an MRT dump needs it.
	table wire.Text
	// pairing is that of the last prefix that needed one.
	pairing pairing
	// longest is what [Answer.longestIn] has found, by RD.
	longest map[string]int
}

// Ask returns the answer to a query, which must not change meanwhile.
func (q *Query) Ask(table *rib.Table) *Answer { return q.askOf(q.sources(table)) }

func (q *Query) askOf(sources []*source) *Answer {
	a := &Answer{query: q, candidates: q.candidates(), waiting: sources, cursor: slices.Clone(q.After)}
	if q.Inner {
		a.lookupFilter = q.LookupFilter()
	}
	a.event.Tags.Set = q.Tags
	return a
}

// HasViews reports whether the table has any view that the query could find routes in.
func (q *Query) HasViews(table *rib.Table) bool {
	for reader := range table.Readers(q.views()) {
		if q.Policy == AnyPolicy || q.Policy.twinOf(reader) != nil {
			return true
		}
	}
	return false
}

// views selects by the filter alone.
func (q *Query) views() rib.Selection {
	return rib.Selection{
		Router: q.Filter.Router,
		Set: func(router *event.Router, peer *bmp.Peer, view bmp.RIB, family bgp.Family) bool {
			return q.Filter.View(router, peer, view) && q.Filter.Family(family) && q.Search.mayFindIn(family)
		},
	}
}

// sources leaves out those in which the lookup plainly finds nothing.
func (q *Query) sources(table *rib.Table) (sources []*source) {
	selection := q.views()
	if candidates := q.candidates(); candidates != nil {
		selection.Prefixes = func(family bgp.Family) []rib.Range {
			switch {
			case family.Holds(q.Lookup):
				return candidates
			case q.Inner && family.HasInnerPrefixes():
				return []rib.Range{{}}
			default:
				return nil
			}
		}
	}
	for reader := range table.Readers(selection) {
		s := &source{Reader: reader, name: nameOf(reader)}
		if q.Policy != AnyPolicy {
			s.twin = q.Policy.twinOf(reader)
		}
		if q.Policy == AnyPolicy || s.twin != nil {
			sources = append(sources, s)
		}
	}
	slices.SortStableFunc(sources, func(a, b *source) int {
		return cmp.Or(cmp.Compare(a.Family.AFI, b.Family.AFI), cmp.Compare(a.Family.SAFI, b.Family.SAFI))
	})
	return sources
}

// nameOf returns bytes of which none is the start of another reader's.
func nameOf(reader *rib.Reader) []byte {
	name := bgp.PackAddr(nil, reader.Router.Address)
	name = wire.AppendCounted(name, reader.Router.Name)
	name = append(name, byte(reader.PeerKey.Type))
	name = append(name, reader.PeerKey.Distinguisher[:]...)
	name = bgp.PackAddr(name, reader.PeerKey.Address)
	name = binary.BigEndian.AppendUint32(name, reader.PeerKey.Neighbor)
	return append(name, byte(reader.RIB))
}

const familyLen = 3

func appendFamily(dst []byte, family bgp.Family) []byte {
	return append(binary.BigEndian.AppendUint16(dst, family.AFI), family.SAFI)
}

// split returns the position of the source's present route in two parts. The first says
// which prefix it is, and the second which path.
func (s *source) split() (nlri, path []byte) {
	position := s.cursor.Position()
	return position[:len(position)-event.PathIDLen], position[len(position)-event.PathIDLen:]
}

// appendCursor appends bytes that sort as the answer does.
func (s *source) appendCursor(dst []byte) []byte {
	nlri, path := s.split()
	dst = appendFamily(dst, s.Family)
	dst = append(dst, nlri...)
	dst = append(dst, s.name...)
	return append(dst, path...)
}

// Next implements [Routes].
func (a *Answer) Next(ctx context.Context) bool {
	for s := a.nextUnfiltered(ctx); s != nil; s = a.nextUnfiltered(ctx) {
		if a.chooses(s) {
			a.count++
			a.event.Part = a.count
			return true
		}
	}
	return false
}

// nextUnfiltered moves to the next route that the lookup finds, and returns its source, or nil at the end.
func (a *Answer) nextUnfiltered(ctx context.Context) *source {
	for a.mayGoOn(ctx) && a.advance(ctx) {
		s := a.merging[0]
		a.cursor = s.appendCursor(a.cursor[:0])
		if bytes.Compare(a.cursor, a.query.After) <= 0 {
			a.cursor = append(a.cursor[:0], a.query.After...)
		} else if !a.skips(s) {
			return s
		}
	}
	return nil
}

// routesBetweenRests makes the cost of a rest, and of a look at the context, small beside that of the routes.
const routesBetweenRests = 1024

func (a *Answer) mayGoOn(ctx context.Context) bool {
	if a.pace() {
		a.err = ctx.Err()
	}
	return a.err == nil
}

// pace counts a route that was looked at. It reports whether a rest was due.
func (a *Answer) pace() bool {
	a.looked++
	isDue := a.looked%routesBetweenRests == 0
	if isDue && a.query.Rest != nil {
		a.query.Rest()
	}
	return isDue
}

// Route implements [Routes].
func (a *Answer) Route() event.Route { return a.route }

// Cursor implements [Routes].
func (a *Answer) Cursor() []byte { return slices.Clone(a.cursor) }

// Err implements [Routes].
func (a *Answer) Err() error { return a.err }

// advance moves to the next route of any source.
func (a *Answer) advance(ctx context.Context) bool {
	switch {
	case len(a.merging) == 0:
	case a.merging[0].cursor.Next():
		heap.Fix(&a.merging, 0)
	default:
		heap.Pop(&a.merging)
	}
	for len(a.merging) == 0 && len(a.waiting) > 0 && a.err == nil {
		a.beginFamily(ctx)
	}
	return len(a.merging) > 0 && a.err == nil
}

func (a *Answer) beginFamily(ctx context.Context) {
	family := a.waiting[0].Family
	count := slices.IndexFunc(a.waiting, func(s *source) bool { return s.Family != family })
	if count < 0 {
		count = len(a.waiting)
	}
	sources := a.waiting[:count]
	a.waiting = a.waiting[count:]

	after := a.query.After
	order := bytes.Compare(appendFamily(nil, family), after[:min(len(after), familyLen)])
	if order < 0 {
		return
	}
	for _, s := range sources {
		a.err = ctx.Err()
		if a.err != nil {
			return
		}
		ranges := a.ranges(s.Reader)
		if order == 0 {
			skipTo(ranges, after[familyLen:][:min(len(after)-familyLen, s.PositionLen()-event.PathIDLen)])
		}
		s.cursor = s.Open(ranges, count)
		if s.cursor.Next() {
			a.merging = append(a.merging, s)
		}
	}
	heap.Init(&a.merging)
}

func skipTo(ranges []rib.Range, position []byte) {
	for i := range ranges {
		if bytes.Compare(ranges[i].From, position) < 0 {
			ranges[i].From = position
		}
	}
}

func (a *Answer) chooses(s *source) bool {
	f, kept := &a.query.Filter, s.cursor.Packed()
	if !f.Verdict(kept.Verdict) || f.TestsState() && a.failures.has(kept.Shared) {
		return false
	}
	route := s.cursor.Route(&a.event)
	if f.TestsState() && !f.State(route) {
		a.failures.add(kept.Shared)
		return false
	}
	_, passes := f.Judge(route, nil)
	a.route = route
	return passes && f.Event(&a.event) && (s.twin == nil || a.query.Policy.chooses(s))
}

// failureCache remembers recent attributes that failed the filter, so that most routes which
// share them need not be unpacked. It knows them by their address.
type failureCache map[*byte]struct{}

func (c failureCache) has(shared []byte) bool {
	_, failed := c[&shared[0]]
	return failed
}

func (c *failureCache) add(shared []byte) {
	const size = 1 << 14
	if *c == nil {
		*c = failureCache{}
	}
	if len(*c) == size {
		clear(*c)
	}
	(*c)[&shared[0]] = struct{}{}
}

// sourceHeap implements [heap.Interface].
type sourceHeap []*source

func (h sourceHeap) Len() int      { return len(h) }
func (h sourceHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h sourceHeap) Less(i, j int) bool {
	a, _ := h[i].split()
	b, _ := h[j].split()
	if order := bytes.Compare(a, b); order != 0 {
		return order < 0
	}
	return bytes.Compare(h[i].name, h[j].name) < 0
}

func (h *sourceHeap) Push(s any) { *h = append(*h, s.(*source)) }

func (h *sourceHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
