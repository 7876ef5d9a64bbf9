package history

import (
	"cmp"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// slot is one piece of an object.
type slot struct {
	object *object
	index  int
	// from is the earliest time of the piece, and of those behind it in its object.
	from time.Time
}

func (s slot) piece() *piece { return s.object.pieces[s.index] }

// schedule returns the order in which to read the pieces so that few records have to wait for earlier ones. That is by time,
// except that a piece comes after those with earlier records of its sessions: all records of a snapshot have the same time.
func schedule(objects []*object) []slot {
	var slots []slot
	for _, o := range objects {
		first := len(slots)
		from := endOfTime
		for index, p := range slices.Backward(o.pieces) {
			for i := range p.runs {
				from = earliest(from, p.runs[i].From)
			}
			slots = append(slots, slot{o, index, from})
		}
		slices.Reverse(slots[first:])
	}
	slices.SortStableFunc(slots, func(a, b slot) int { return a.from.Compare(b.from) })

	s := scheduler{slots: slots, isTaken: make([]bool, len(slots)), waiting: map[sessionKey]*[]placedRun{}, next: map[*object]int{}}
	for i, slot := range slots {
		for run := range slot.piece().orderedRuns {
			if s.waiting[keyOf(run)] == nil {
				s.waiting[keyOf(run)] = new([]placedRun)
			}
			runs := s.waiting[keyOf(run)]
			*runs = append(*runs, placedRun{run.First, i})
		}
	}
	for _, runs := range s.waiting {
		slices.SortFunc(*runs, func(a, b placedRun) int { return cmp.Or(a.first.Compare(b.first), a.slot-b.slot) })
	}
	for i := range slots {
		s.take(i)
	}
	return s.order
}

// orderedRuns leaves out those without numbers, whose records stay in the order of their file.
func (p *piece) orderedRuns(yield func(*archive.Run) bool) {
	for i := range p.runs {
		if !p.runs[i].IsUnnumbered && !yield(&p.runs[i]) {
			return
		}
	}
}

type placedRun struct {
	first archive.Position
	slot  int
}

type scheduler struct {
	slots   []slot
	isTaken []bool
	// waiting has the runs of each session that no piece has yet had to come after, in order.
	waiting map[sessionKey]*[]placedRun
	// next has the first piece of each object that is not in the order.
	next  map[*object]int
	order []slot
}

func (s *scheduler) take(i int) {
	if s.isTaken[i] {
		return
	}
	s.isTaken[i] = true
	taken := s.slots[i]
	for run := range taken.piece().orderedRuns {
		for waiting := s.waiting[keyOf(run)]; len(*waiting) > 0 && (*waiting)[0].first.Compare(run.First) < 0; {
			earlier := (*waiting)[0]
			*waiting = (*waiting)[1:]
			s.take(earlier.slot)
		}
	}
	// An object is read from its start to its end.
	for o := taken.object; s.next[o] <= taken.index; s.next[o]++ {
		s.order = append(s.order, slot{object: o, index: s.next[o]})
	}
}
