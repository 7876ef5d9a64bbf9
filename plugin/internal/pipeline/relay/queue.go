package relay

import (
	"sync"
	"sync/atomic"
)

// chunkBytes is the most that goes into one write to the target.
const chunkBytes = 64 << 10

// limits has the sizes of queues, in bytes.
type limits struct {
	// page is how far a dump fills a queue.
	page int
	// each is the most for one queue. Once all together hold total, each may hold only assured.
	each, total, assured int
}

// With these limits a target that is as fast as the pipeline may pause for a good part of a second.
// What is assured is enough for a dump, and for a target that keeps up.
var defaultLimits = limits{page: chunkBytes, each: 16 << 20, total: 64 << 20, assured: 4 * chunkBytes}

// budgets counts the memory that the sessions share.
type budgets struct {
	limits
	queueBytes, tableBytes atomic.Int64
}

// chunk is a piece of the stream to the target. A frame may span several.
type chunk struct {
	bytes [chunkBytes]byte
	used  int
}

// spareChunks lets a quiet router do without a buffer.
var spareChunks = sync.Pool{New: func() any { return new(chunk) }}

func (c *chunk) release() {
	c.used = 0
	spareChunks.Put(c)
}

// queue holds what the target is yet to get of one session.
type queue struct {
	budgets *budgets
	chunks  []*chunk
	bytes   int
	// allowance does not count towards the limits. It is for the Peer Ups with which a connection begins.
	allowance int
	// hasOverflowed is true if a frame has found no room. The queue then takes no more until it is cleared.
	hasOverflowed bool
}

func (q *queue) isEmpty() bool { return q.bytes == 0 }

func (q *queue) isFull() bool {
	counted := q.bytes - q.allowance
	return counted > q.budgets.each || counted > q.budgets.assured && q.budgets.queueBytes.Load() > int64(q.budgets.total)
}

func (q *queue) add(frame []byte) {
	if q.hasOverflowed || q.isFull() {
		q.hasOverflowed = true
		return
	}
	q.count(len(frame))
	for len(frame) > 0 {
		if len(q.chunks) == 0 || q.chunks[len(q.chunks)-1].used == chunkBytes {
			q.chunks = append(q.chunks, spareChunks.Get().(*chunk))
		}
		last := q.chunks[len(q.chunks)-1]
		copied := copy(last.bytes[last.used:], frame)
		last.used += copied
		frame = frame[copied:]
	}
}

// take returns the oldest chunk, which the caller must release, or nil.
func (q *queue) take() *chunk {
	if q.isEmpty() {
		return nil
	}
	first := q.chunks[0]
	q.chunks[0] = nil
	q.chunks = q.chunks[1:]
	q.count(-first.used)
	return first
}

func (q *queue) clear() {
	for !q.isEmpty() {
		q.take().release()
	}
	q.hasOverflowed = false
}

func (q *queue) count(bytes int) {
	q.bytes += bytes
	q.budgets.queueBytes.Add(int64(bytes))
}
