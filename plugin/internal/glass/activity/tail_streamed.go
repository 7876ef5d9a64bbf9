package activity

import (
	"context"
	"fmt"

	"golang.org/x/time/rate"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// These limits keep a follower from costing the routers more than a little time and memory.
const (
	// maxTailBytes is how much may wait for a follower.
	maxTailBytes = 16 << 20
	// maxTailRate is how many records a follower may get each second, over time.
	maxTailRate = 20_000
	tailBurst   = 100_000
)

// The reasons for which a follower is dropped.
var (
	errSlow = fmt.Errorf("the client is too slow: %d MiB of records were waiting for it", maxTailBytes>>20)
	errBusy = fmt.Errorf("more than %d records a second match; narrow the filter", maxTailRate)
)

// StreamedTail collects the records that pass a filter, for a follower that waits for them. It gives all of them, or ends.
type StreamedTail struct {
	tail
	arrived chan struct{}

	// The mutex of the tail guards these.
	limiter      *rate.Limiter
	waiting      [][]byte
	waitingBytes int
	err          error
}

// Follow starts to collect records, with the tags of a source that may be nil. The caller must close the tail.
func (m *Monitor) Follow(f filter.Filter, source *tags.Source) *StreamedTail {
	t := &StreamedTail{arrived: make(chan struct{}, 1), limiter: rate.NewLimiter(maxTailRate, tailBurst)}
	t.start(m, render.NewWriter(&render.Config{Filter: f, Tags: source}, t.add).Handle)
	return t
}

func (t *StreamedTail) add(item render.Item) {
	switch {
	case t.err != nil:
	case t.waitingBytes > maxTailBytes:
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
func (t *StreamedTail) Next(ctx context.Context) ([][]byte, error) {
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
