package alerts

import (
	"cmp"
	"container/heap"
	"slices"
	"time"
)

const (
	// lagTolerance is more than a record takes to get here, unless it comes from a backlog.
	lagTolerance = 5 * time.Second
	// longestLeap is longer than any wait. It keeps the times in odd files from making a moment overflow.
	longestLeap = 30 * 24 * time.Hour
)

// A moment is how long alerts have been running, in all runs that shared a state file.
type moment = time.Duration

// clock runs the waits. Its time passes with real time, and also with the times of records, so that a
// backlog raises the alerts that it would have raised live. It stands still between two runs.
type clock struct {
	now moment
	// start is the time, as records tell it, at which now would have been zero. latest is the latest that they have had.
	start, latest time.Time
	// runStart is when this run began. It is zero if the records come from files.
	runStart time.Time

	timers     timerHeap
	timersMade int
}

// after has a function called once a wait is over.
func (c *clock) after(wait time.Duration, act func()) *timer {
	c.timersMade++
	t := &timer{due: c.now + max(wait, 0), number: c.timersMade, act: act}
	heap.Push(&c.timers, t)
	return t
}

// cancel takes a timer that may be nil, or may have acted.
func (c *clock) cancel(t *timer) {
	if t != nil && t.index != notInHeap {
		heap.Remove(&c.timers, t.index)
	}
}

// advance lets some time pass.
func (c *clock) advance(elapsed time.Duration) {
	end := c.now + elapsed
	for len(c.timers) > 0 && c.timers[0].due <= end {
		next := heap.Pop(&c.timers).(*timer)
		c.now = next.due
		next.act()
	}
	c.now = end
}

// observe takes the time of a record.
func (c *clock) observe(t time.Time) {
	if !t.After(c.latest) {
		return
	}
	// A journal may first have given records of the last run, and since then nobody was listening.
	followsDowntime := c.latest.Before(c.runStart) && !t.Before(c.runStart)
	c.latest = t
	if !c.start.IsZero() && !followsDowntime {
		lead := t.Sub(c.time())
		if -lagTolerance <= lead && lead <= 0 {
			return
		}
		c.advance(min(max(lead, 0), longestLeap))
	}
	c.start = t.Add(-c.now)
}

// time returns the present as records tell it.
func (c *clock) time() time.Time {
	if c.start.IsZero() {
		return time.Now()
	}
	return c.start.Add(c.now)
}

type timer struct {
	due moment
	// number orders the timers of one moment.
	number int
	act    func()
	index  int
}

const notInHeap = -1

// timerHeap is a [heap.Interface] that has the earliest on top.
type timerHeap []*timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].due, h[j].due), cmp.Compare(h[i].number, h[j].number)) < 0
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(value any) {
	t := value.(*timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	t.index = notInHeap
	*h = slices.Delete(*h, last, last+1)
	return t
}
