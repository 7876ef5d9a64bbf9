package delivery

import (
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// overdueAfter is how long a batch must have been out before its queue decodes
// ahead for a larger one. An output that is faster than this takes over 25 MB a
// second in ordinary batches, and larger ones would only cost memory.
const overdueAfter = 20 * time.Millisecond

// largestSpare is more items than an ordinary batch has. A queue that falls quiet keeps no more storage than this.
const largestSpare = 2048

// Meter receives what a queue measures.
type Meter interface {
	// AddQueued changes the number of records that are not yet acknowledged.
	AddQueued(records int)
	// AddBlocked counts time spent waiting for the output.
	AddBlocked(milliseconds int64)
}

// queueState says what a queue is waiting for.
type queueState uint8

const (
	idle        queueState = iota // It has no records to send.
	ready                         // It has, and waits for Benthos to take them.
	awaitingAck                   // A batch is out, and the next must not overtake it.
	backingOff                    // A batch was refused, and it pauses before sending again.
	withheld                      // Its source does not yet allow it to send.
)

// Queue holds one connection's records from decoding to acknowledgement.
//
// Only one goroutine at a time may call Add, Flush, Post and Close.
type Queue struct {
	dispatcher *Dispatcher
	meter      Meter

	// The adding goroutine collects records here, without a lock.
	staged        []render.Item
	stagedRecords int
	stagedBytes   int
	stagedHasSlot bool
	blocked       stopwatch

	// The dispatcher's mutex guards the rest.
	waiting      []render.Item // They are posted or refused, and not in flight.
	spare        []render.Item // It is the storage of a batch that was settled, for the next waiting records.
	waitingBytes int
	heldBytes    int  // The waiting records and those in flight.
	hasSlot      bool // The waiting records hold a decode slot.
	listed       bool // The queue is in the dispatcher's ready list.
	paused       bool
	holds        int       // The calls of Withhold that have not been released.
	inFlight     []*batch  // Benthos has these.
	sentAt       time.Time // When it took the last.
	size         batchSizer
	retry        retryPolicy

	posted, acknowledged int           // Counts of records, from the start.
	essential            int           // The items that are essential, and not yet acknowledged.
	changed              chan struct{} // If anyone waits, it is closed at the next change.
}

// NewQueue returns an empty queue. The caller must close it.
func (d *Dispatcher) NewQueue(meter Meter) *Queue {
	q := &Queue{dispatcher: d, meter: meter, size: newBatchSizer(d.config.Budget / 4)}
	q.blocked.count = meter.AddBlocked
	d.mu.Lock()
	defer d.mu.Unlock()
	d.queues[q] = struct{}{}
	return q
}

// Add takes a record, and blocks if there is no room for more.
func (q *Queue) Add(item render.Item) {
	q.staged = render.Append(q.staged, &item)
	q.stagedRecords += item.Records()
	q.stagedBytes += item.EstimatedBytes()
	if q.stagedBytes >= BatchBytes {
		q.Flush()
	} else if q.stagedBytes >= bytesWithoutSlot && !q.stagedHasSlot {
		q.takeDecodeSlot()
	}
}

func (q *Queue) takeDecodeSlot() {
	q.blocked.start()
	defer q.blocked.stop()
	select {
	case q.dispatcher.decodeSlots <- struct{}{}:
		q.stagedHasSlot = true
	case <-q.dispatcher.config.Closed.Done():
	}
}

// Flush posts the added records, and blocks until there is room for more.
func (q *Queue) Flush() {
	if len(q.staged) == 0 {
		return
	}
	q.post()
	q.blocked.start()
	defer q.blocked.stop()
	q.waitUntil(q.hasRoom)
}

// post makes the added records available to Benthos, and returns the count of all that were posted.
func (q *Queue) post() (posted int) {
	d := q.dispatcher
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.config.Closed.Err() != nil {
		d.lost += countEssential(q.staged)
	} else if len(q.staged) > 0 {
		q.essential += countEssential(q.staged)
		if len(q.waiting) == 0 {
			q.waiting, q.staged, q.spare = q.staged, q.spare, nil
		} else {
			q.waiting = append(q.waiting, q.staged...)
		}
		q.waitingBytes += q.stagedBytes
		q.posted += q.stagedRecords
		q.account(q.stagedRecords, q.stagedBytes)
		q.announce()
	}
	if q.stagedHasSlot {
		// Records keep a slot only while nothing but Benthos holds them up.
		if q.listed && !q.hasSlot {
			q.hasSlot = true
		} else {
			<-d.decodeSlots
		}
	}
	clear(q.staged)
	q.staged = q.staged[:0]
	q.stagedRecords, q.stagedBytes = 0, 0
	q.stagedHasSlot = false
	return q.posted
}

// Post makes the added records available to Benthos. Any goroutine may call the function that it
// returns, which waits until they are acknowledged.
func (q *Queue) Post() (awaitDelivery func()) {
	posted := q.post()
	return func() { q.waitUntil(func() bool { return q.acknowledged >= posted }) }
}

// HandOver posts the added records. With [Config.Ordered] it waits for them, so that those of
// another queue can follow.
func (q *Queue) HandOver() {
	if q.dispatcher.config.Ordered {
		q.empty()
	} else {
		q.post()
	}
}

// empty posts the added records, and waits until every record is acknowledged.
func (q *Queue) empty() {
	awaitDelivery := q.Post()
	q.blocked.start()
	defer q.blocked.stop()
	awaitDelivery()
}

// Withhold keeps Benthos from taking further records until release is called, which any goroutine may do once.
// Meanwhile the queue takes as many as the budget allows.
func (q *Queue) Withhold() (release func()) {
	addHolds := func(n int) {
		q.dispatcher.mu.Lock()
		defer q.dispatcher.mu.Unlock()
		q.holds += n
		q.announce()
	}
	addHolds(1)
	return func() { addHolds(-1) }
}

// IsUnused reports whether every record that was posted is acknowledged, and the queue is not withheld.
func (q *Queue) IsUnused() bool {
	q.dispatcher.mu.Lock()
	defer q.dispatcher.mu.Unlock()
	return q.acknowledged == q.posted && q.holds == 0
}

// Close empties the queue, and then removes it.
func (q *Queue) Close() {
	q.empty()
	d := q.dispatcher
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.queues, q)
	d.lost += q.essential
}

// waitUntil calls done with the dispatcher's mutex held. It gives up if the dispatcher closes.
func (q *Queue) waitUntil(done func() bool) {
	d := q.dispatcher
	for recheckAfter := overdueAfter; ; recheckAfter = min(2*recheckAfter, time.Second) {
		d.mu.Lock()
		if done() {
			d.mu.Unlock()
			return
		}
		if q.changed == nil {
			q.changed = make(chan struct{})
		}
		changed := q.changed
		d.mu.Unlock()

		select {
		case <-changed:
			recheckAfter = overdueAfter / 2
		case <-time.After(recheckAfter): // A batch may be overdue by now, or another queue may have freed some budget.
		case <-d.config.Closed.Done():
			return
		}
	}
}

// The methods below need the dispatcher's mutex.

func (q *Queue) state() queueState {
	oneAtATime := q.dispatcher.config.Ordered || q.retry.limit > 0
	switch {
	case q.holds > 0:
		return withheld
	case q.paused:
		return backingOff
	case len(q.inFlight) > 0 && oneAtATime:
		return awaitingAck
	case len(q.waiting) > 0:
		return ready
	default:
		return idle
	}
}

func (q *Queue) hasRoom() bool {
	d := q.dispatcher
	withinBudget := d.heldBytes < d.config.Budget
	if q.holds > 0 && withinBudget {
		return true
	}
	if !d.config.Ordered {
		// An output that batches takes nothing while it encodes what it has. As much again is decoded meanwhile.
		readAhead := max(BatchBytes, q.heldBytes-q.waitingBytes)
		return q.waitingBytes < readAhead && (withinBudget || q.heldBytes < 2*BatchBytes)
	}
	if q.waitingBytes < BatchBytes {
		return true
	}
	readAhead := q.size.next()
	if d.config.Draining.Err() != nil {
		readAhead = q.size.largest
	}
	overdue := q.state() == awaitingAck && time.Since(q.sentAt) >= overdueAfter
	holdsUpOthers := d.config.FromJournal && len(d.queues) > 1
	return overdue && withinBudget && q.retry.refusals == 0 && (q.waitingBytes < readAhead || holdsUpOthers)
}

// announce tells the dispatcher if the queue is ready, and wakes whoever waits on the queue.
func (q *Queue) announce() {
	if q.state() == ready && !q.listed {
		d := q.dispatcher
		q.listed = true
		d.ready = append(d.ready, q)
		select {
		case d.readied <- struct{}{}:
		default:
		}
	}
	q.wake()
}

func (q *Queue) wake() {
	if q.changed != nil {
		close(q.changed)
		q.changed = nil
	}
}

// take cuts the next batch. It returns nil if the queue is no longer ready, as after a refusal.
func (q *Queue) take() *batch {
	q.listed = false
	if q.hasSlot {
		q.hasSlot = false
		<-q.dispatcher.decodeSlots
	}
	if config := &q.dispatcher.config; config.Draining.Err() != nil && !config.FromJournal {
		q.dropSnapshots()
	}
	if q.state() != ready {
		return nil
	}
	count, bytes := q.nextBatchSize()
	b := &batch{queue: q, items: q.waiting, bytes: bytes, sentAt: time.Now(), indexed: q.retry.active()}
	q.waiting = nil
	if count < len(b.items) {
		b.items, q.waiting = b.items[:count:count], b.items[count:]
	}
	q.waitingBytes -= bytes
	q.inFlight = append(q.inFlight, b)
	q.sentAt = b.sentAt
	q.announce()
	return b
}

// dropSnapshots gives up the waiting records of snapshots, so that a stop does not wait for them.
// They repeat what the output has had already.
func (q *Queue) dropSnapshots() {
	recordsBefore := countRecords(q.waiting)
	q.waiting = slices.DeleteFunc(q.waiting, func(item render.Item) bool { return item.IsSnapshot() })
	records := recordsBefore - countRecords(q.waiting)
	if records == 0 {
		return
	}
	bytes := q.waitingBytes - estimatedBytes(q.waiting)
	q.waitingBytes -= bytes
	q.acknowledged += records
	q.account(-records, -bytes)
	q.wake()
}

func (q *Queue) nextBatchSize() (count, bytes int) {
	if limit := q.retry.limit; limit > 0 {
		count = min(limit, len(q.waiting))
		return count, estimatedBytes(q.waiting[:count])
	}
	// In a drain, each further batch could cost another of the output's periods.
	if q.waitingBytes <= 2*q.size.target || q.dispatcher.config.Draining.Err() != nil {
		return len(q.waiting), q.waitingBytes
	}
	for bytes < q.size.target {
		bytes += q.waiting[count].EstimatedBytes()
		count++
	}
	return count, bytes
}

// settle takes the outcome of a batch, of which the first records were accepted.
//
// All from the first refused record on are sent again, even those that got through.
// Only so is the last record that an output sees for a prefix the true last one.
func (q *Queue) settle(b *batch, accepted int) {
	d := q.dispatcher
	d.mu.Lock()
	defer d.mu.Unlock()
	refused := b.items[accepted:]
	refusedBytes := estimatedBytes(refused)
	q.inFlight = slices.DeleteFunc(q.inFlight, func(other *batch) bool { return other == b })
	records := countRecords(b.items[:accepted])
	q.acknowledged += records
	q.essential -= countEssential(b.items[:accepted])
	q.account(-records, refusedBytes-b.bytes)

	switch {
	case len(refused) > 0:
		q.waiting = slices.Concat(refused, q.waiting)
		q.waitingBytes += refusedBytes
		if !q.paused { // Batches that were in flight together count as one refusal.
			q.pause(q.retry.refused(len(b.items), accepted))
		}
	case q.retry.active():
		q.retry.accepted(len(b.items), b.bytes >= BatchBytes)
	case d.config.Ordered:
		q.size.observe(b.bytes, time.Since(b.sentAt))
	}
	clear(b.items)
	if cap(b.items) <= largestSpare {
		q.spare = b.items[:0]
	}
	q.announce()
}

func (q *Queue) pause(duration time.Duration) {
	q.paused = true
	time.AfterFunc(duration, func() {
		q.dispatcher.mu.Lock()
		defer q.dispatcher.mu.Unlock()
		q.paused = false
		q.announce()
	})
}

func (q *Queue) account(records, bytes int) {
	q.heldBytes += bytes
	q.dispatcher.heldBytes += bytes
	q.meter.AddQueued(records)
}

func countRecords(items []render.Item) int {
	records := 0
	for i := range items {
		records += items[i].Records()
	}
	return records
}

func countEssential(items []render.Item) int {
	count := 0
	for i := range items {
		if items[i].IsEssential() {
			count++
		}
	}
	return count
}

func estimatedBytes(items []render.Item) int {
	bytes := 0
	for i := range items {
		bytes += items[i].EstimatedBytes()
	}
	return bytes
}
