package activity

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// These limits keep a follower from costing the routers more than a little time and memory.
const (
	// MaxTailBytes is how much may wait for a follower.
	MaxTailBytes = 16 << 20
	// MaxTailRate is how many records a follower may get each second, over time.
	MaxTailRate = 20_000
	tailBurst   = 100_000
)

// The reasons for which a follower is dropped.
var (
	errSlow = fmt.Errorf("the client is too slow: %d MiB of records were waiting for it", MaxTailBytes>>20)
	errBusy = fmt.Errorf("more than %d records a second match; narrow the filter", MaxTailRate)
)

// Tail collects the records that pass a filter, for one follower.
type Tail struct {
	monitor *Monitor
	arrived chan struct{}
	dropped atomic.Bool

	mu           sync.Mutex
	writer       *render.Writer
	limiter      *rate.Limiter
	waiting      [][]byte
	waitingBytes int
	err          error
}

// Follow starts to collect records, with the tags of a source that may be nil. The caller must close the tail.
func (m *Monitor) Follow(f filter.Filter, source *tags.Source) *Tail {
	t := &Tail{monitor: m, arrived: make(chan struct{}, 1), limiter: rate.NewLimiter(MaxTailRate, tailBurst)}
	t.writer = render.NewWriter(&render.Config{Filter: f, Tags: source}, t.add)
	m.changeTails(func(tails []*Tail) []*Tail { return append(tails, t) })
	return t
}

// Close stops the tail.
func (t *Tail) Close() {
	t.monitor.changeTails(func(tails []*Tail) []*Tail {
		return slices.DeleteFunc(tails, func(other *Tail) bool { return other == t })
	})
}

func (m *Monitor) changeTails(change func([]*Tail) []*Tail) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tails.Store(new(change(slices.Clone(*m.tails.Load()))))
}

func (t *Tail) handle(e *event.Event) {
	// A snapshot is no news, and would only get every follower dropped.
	isSnapshot := e.Type == event.SnapshotStart || e.Type == event.SnapshotRoute || e.Type == event.SnapshotEnd
	if isSnapshot || t.dropped.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	// A follower always wants to see what has changed, whatever the pipeline gets.
	showPrevious := e.ShowPrevious
	e.ShowPrevious = true
	t.writer.Handle(e)
	e.ShowPrevious = showPrevious
}

func (t *Tail) add(item render.Item) {
	switch {
	case t.err != nil:
	case t.waitingBytes > MaxTailBytes:
		t.err = errSlow
		t.waiting = nil
	case !t.limiter.Allow():
		t.err = errBusy
	default:
		t.waiting = append(t.waiting, item.Body)
		t.waitingBytes += len(item.Body)
	}
	t.dropped.Store(t.err != nil)
	select {
	case t.arrived <- struct{}{}:
	default:
	}
}

// Next waits for records, and returns none if ctx ends first. With the last records it returns why
// the follower has been dropped.
func (t *Tail) Next(ctx context.Context) ([][]byte, error) {
	select {
	case <-t.arrived:
	case <-ctx.Done():
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	records := t.waiting
	t.waiting = nil
	t.waitingBytes = 0
	return records, t.err
}
