// Package delivery carries records from the goroutines that decode them to Benthos:
// in batches, in order, at least once, and in bounded memory.
//
// Each connection adds its records to a [Queue]. The [Dispatcher] hands Benthos a
// batch from one queue after another. When Benthos stops taking batches, the queues
// fill and their Add blocks. docs/internals/architecture.md explains each control.
package delivery

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// To decode more than bytesWithoutSlot at a stretch, a connection needs one of a few
// decode slots, and keeps it until Benthos takes the batch. So however many routers
// are busy, their backlog waits undecoded at a tenth of the size, and a quiet router,
// which needs no slot, has few batches ahead of it.
const (
	decodeSlots      = 4
	bytesWithoutSlot = 16 << 10
)

// Config is the settings of a [Dispatcher].
type Config struct {
	// Ordered allows each queue only one batch in flight. Benthos' threads and retries
	// would let several overtake each other.
	Ordered bool
	// Budget is the estimated bytes that the queues may hold between them, beyond a
	// batch or two each.
	Budget int
	// Metadata has the keys that messages are to have.
	Metadata render.MetadataChoice
	// FromJournal says that a single goroutine adds to all queues. A queue whose batch is overdue then takes
	// records up to the budget, since to block would hold up every other router. And a drain drops no snapshot.
	FromJournal bool

	// Once Draining ends, each batch has all that its queue holds, except for snapshots.
	// Once Closed ends, nothing blocks and records are dropped.
	Draining, Closed context.Context
}

// Dispatcher serves the queues that have a batch ready, first come first served.
type Dispatcher struct {
	config      Config
	decodeSlots chan struct{} // It has an element for each slot that is taken.
	readied     chan struct{} // It is signalled when a queue becomes ready.

	builder Builder // Only Next uses it, and Benthos calls that from one goroutine.

	mu        sync.Mutex // It also guards the state of every queue.
	ready     []*Queue
	queues    map[*Queue]struct{}
	heldBytes int // The records of all queues that are not yet acknowledged.
	lost      int // The essential items that were given up when the dispatcher closed.
}

// NewDispatcher returns a dispatcher without queues.
func NewDispatcher(config Config) *Dispatcher {
	return &Dispatcher{
		config:      config,
		builder:     Builder{Keys: config.Metadata},
		decodeSlots: make(chan struct{}, decodeSlots),
		readied:     make(chan struct{}, 1),
		queues:      map[*Queue]struct{}{},
	}
}

// Next waits for a batch. Its messages are new even if the records are being sent
// again, because a pipeline may have changed the last ones.
func (d *Dispatcher) Next(ctx context.Context) (service.MessageBatch, service.AckFunc, error) {
	for {
		if b := d.take(); b != nil {
			messages, ack := b.messages(&d.builder)
			return messages, ack, nil
		}
		select {
		case <-d.readied:
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		case <-d.config.Closed.Done():
			return nil, nil, service.ErrEndOfInput
		}
	}
}

func (d *Dispatcher) take() *batch {
	d.mu.Lock()
	defer d.mu.Unlock()
	for len(d.ready) > 0 {
		queue := d.ready[0]
		d.ready[0] = nil
		d.ready = d.ready[1:]
		if b := queue.take(); b != nil {
			return b
		}
	}
	return nil
}

// LongestWait returns for how long the output has held the oldest batch that keeps
// further records waiting.
func (d *Dispatcher) LongestWait() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	var longest time.Duration
	for q := range d.queues {
		if q.state() == awaitingAck && len(q.waiting) > 0 {
			longest = max(longest, time.Since(q.sentAt))
		}
	}
	return longest
}

// LongestBlock returns for how long the output has kept a connection from going on.
func (d *Dispatcher) LongestBlock() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	var longest time.Duration
	for q := range d.queues {
		longest = max(longest, q.blocked.runningFor())
	}
	return longest
}

// Undelivered returns the number of records that are not yet acknowledged.
func (d *Dispatcher) Undelivered() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	records := 0
	for q := range d.queues {
		records += q.posted - q.acknowledged
	}
	return records
}

// OldestOrigin returns the lowest [render.Item.Origin] of the records that are posted and not yet
// acknowledged, if there are any.
func (d *Dispatcher) OldestOrigin() (oldest uint64, found bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	oldest = math.MaxUint64
	lower := func(items []render.Item) {
		for i := range items {
			oldest, found = min(oldest, items[i].Origin), true
		}
	}
	for q := range d.queues {
		lower(q.waiting)
		for _, b := range q.inFlight {
			lower(b.items)
		}
	}
	return oldest, found
}

// HasBatch reports whether [Dispatcher.Next] is likely to return at once.
func (d *Dispatcher) HasBatch() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.ready) > 0
}

// LostNothing reports, once all queues are closed, whether every record was acknowledged that
// is essential. See [render.Item.IsEssential].
func (d *Dispatcher) LostNothing() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.lost == 0 && len(d.queues) == 0
}
