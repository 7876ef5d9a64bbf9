package history

import (
	"cmp"
	"container/heap"
	"math"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// mergeBudget is how many bytes of records may wait only so that those of different routers come in the order of time.
// Those of one router wait for as long as it takes.
const mergeBudget = 16 << 20

// merge puts the entries of a schedule's pieces in order, and drops repeats. Within a session that is the order of seq and part,
// and between sessions that of time. The outlines say what is yet to come, so an entry waits only if it must.
type merge struct {
	queues map[lane]*queue
	// routers has the queues of the sessions that are not over.
	routers map[routerAddress][]*queue
	// floors has, for each place in the schedule, the earliest time from there on.
	floors  []int64
	loaded  int
	waiting []*queue
	bytes   int
	arrived int64
}

type routerAddress struct {
	origin  origin
	address netip.Addr
}

// queue has the entries of one lane that wait.
type queue struct {
	lane    lane
	entries []entry
	// isSorted is false if entries have come out of order. first is then the lowest position.
	isSorted bool
	first    archive.Position
	// bounds says what the lane has from each place in the schedule on. Those that are loaded have been dropped.
	bounds []bound
	began  int64
	// limit is the latest time that cannot be behind one that is yet to come, in another session of the router.
	limit int64
	last  entry
}

type bound struct {
	place    int
	position archive.Position
	at       int64
}

func newMerge(order []slot) *merge {
	m := &merge{queues: map[lane]*queue{}, routers: map[routerAddress][]*queue{}, floors: make([]int64, len(order)+1)}
	m.floors[len(order)] = math.MaxInt64
	for place, s := range slices.Backward(order) {
		m.floors[place] = m.floors[place+1]
		for i := range s.piece().runs {
			m.floors[place] = min(m.floors[place], s.piece().runs[i].From.UnixMicro())
		}
		for run := range s.piece().orderedRuns {
			m.queueOf(lane{sessionKey: keyOf(run)}).expect(bound{place, run.First, run.From.UnixMicro()})
		}
	}
	return m
}

func (m *merge) queueOf(l lane) *queue {
	q := m.queues[l]
	if q == nil {
		q = &queue{lane: l, isSorted: true}
		m.queues[l] = q
		if l.object == nil {
			key := routerAddress{l.origin, l.address}
			m.routers[key] = append(m.routers[key], q)
		}
	}
	return q
}

// expect takes the runs of the lane from the last to the first. So the next bound is the last of the list.
func (q *queue) expect(b bound) {
	if len(q.bounds) > 0 {
		later := q.bounds[len(q.bounds)-1]
		b.at = min(b.at, later.at)
		if later.position.Compare(b.position) < 0 {
			b.position = later.position
		}
		if later.place == b.place {
			q.bounds = q.bounds[:len(q.bounds)-1]
		}
	}
	q.bounds = append(q.bounds, b)
	q.began = b.at
}

// toCome returns what the lane has in the pieces that are not loaded, or nil if that is nothing.
func (q *queue) toCome(loaded int) *bound {
	for len(q.bounds) > 0 && q.bounds[len(q.bounds)-1].place < loaded {
		q.bounds = q.bounds[:len(q.bounds)-1]
	}
	if len(q.bounds) == 0 {
		return nil
	}
	return &q.bounds[len(q.bounds)-1]
}

// add takes the next piece of the schedule.
func (m *merge) add(l *load) {
	m.loaded++
	for i, start := range l.lanes {
		end := len(l.entries)
		if i+1 < len(l.lanes) {
			end = l.lanes[i+1].index
		}
		q := m.queueOf(start.lane)
		if len(q.entries) == 0 {
			m.waiting = append(m.waiting, q)
		}
		for _, e := range l.entries[start.index:end] {
			m.arrived++
			e.arrival = m.arrived
			m.bytes += e.bytes()
			q.push(e)
		}
	}
}

func (e *entry) bytes() int {
	const overhead = 128
	return overhead + len(e.json)
}

func (q *queue) push(e entry) {
	if len(q.entries) == 0 || e.position.Compare(q.first) < 0 {
		q.first = e.position
	}
	if len(q.entries) > 0 && q.lane.object == nil && compareInLane(e, q.entries[len(q.entries)-1]) < 0 {
		q.isSorted = false
	}
	q.entries = append(q.entries, e)
}

// compareInLane puts a record in front of the run that begins with it.
func compareInLane(a, b entry) int {
	if order := a.position.Compare(b.position); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(min(len(b.json), 1), min(len(a.json), 1)))
}

// drain gives the entries that need not wait any longer to a function, until that returns false. It reports whether it did not.
func (m *merge) drain(use func(origin, *entry) bool) bool {
	var ready queueHeap
	for _, q := range m.waiting {
		if m.prepare(q) {
			ready = append(ready, q)
		}
	}
	heap.Init(&ready)
	for len(ready) > 0 {
		q := ready[0]
		e := q.entries[0]
		if e.at >= m.floors[m.loaded] && m.bytes <= mergeBudget && m.loaded < len(m.floors)-1 {
			break
		}
		q.entries[0] = entry{}
		q.entries = q.entries[1:]
		m.bytes -= e.bytes()
		if !q.isRepeat(&e) && !use(q.lane.origin, &e) {
			return false
		}
		if len(q.entries) > 0 {
			q.first = q.entries[0].position
			if q.first == e.position && q.lane.object == nil {
				q.entries[0].arrival = e.arrival // A repeat must not hold its session back.
			}
		}
		if len(q.entries) > 0 && m.isInTurn(q) && q.entries[0].at <= q.limit {
			heap.Fix(&ready, 0)
		} else {
			heap.Pop(&ready)
		}
	}
	m.waiting = slices.DeleteFunc(m.waiting, func(q *queue) bool { return len(q.entries) == 0 })
	return true
}

// prepare reports whether a queue's first entry may go.
func (m *merge) prepare(q *queue) bool {
	if !m.isInTurn(q) {
		return false
	}
	if !q.isSorted {
		slices.SortStableFunc(q.entries, compareInLane)
		q.isSorted = true
	}
	q.limit = math.MaxInt64
	if q.lane.object != nil {
		return true
	}
	key := routerAddress{q.lane.origin, q.lane.address}
	m.routers[key] = slices.DeleteFunc(m.routers[key], func(other *queue) bool { return other.toCome(m.loaded) == nil })
	for _, other := range m.routers[key] {
		if other != q {
			q.limit = min(q.limit, other.toCome(m.loaded).at)
		}
	}
	return q.entries[0].at <= q.limit
}

// isInTurn reports whether nothing is yet to come that belongs before a queue's first entry, or repeats it.
func (m *merge) isInTurn(q *queue) bool {
	next := q.toCome(m.loaded)
	if next == nil {
		return true
	}
	order := q.first.Compare(next.position)
	return order < 0 || order == 0 && q.isSorted && q.entries[0].at < next.at
}

func (q *queue) isRepeat(e *entry) bool {
	if e.json == nil || q.lane.object != nil {
		return false
	}
	last := q.last
	q.last = entry{position: e.position, at: e.at, kind: e.kind, prefix: e.prefix, arrival: e.arrival}
	return last.arrival != 0 && last.position == e.position && last.at == e.at && last.kind == e.kind && last.prefix == e.prefix
}

// queueHeap implements [heap.Interface].
type queueHeap []*queue

func (h queueHeap) Len() int      { return len(h) }
func (h queueHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h queueHeap) Less(i, j int) bool {
	a, b := &h[i].entries[0], &h[j].entries[0]
	switch {
	case a.at != b.at:
		return a.at < b.at
	case h[i].lane.address == h[j].lane.address && h[i].began != h[j].began && h[i].lane.object == nil && h[j].lane.object == nil:
		return h[i].began < h[j].began // In the records of a capture, one session may end at the very time when the next begins.
	default:
		return a.arrival < b.arrival
	}
}

func (h *queueHeap) Push(q any) { *h = append(*h, q.(*queue)) }

func (h *queueHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
