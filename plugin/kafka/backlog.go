package kafka

import (
	"context"
	"sync"

	"github.com/twmb/franz-go/pkg/kgo"
)

// A backlog holds the records of a partition between the poll that fetched them
// and the batch that takes them. One goroutine adds, and one takes.
type backlog struct {
	client    *kgo.Client
	partition map[string][]int32 // The topic and the number, in the form that the client's methods take.
	limit     int                // The backlog is full above this many records.

	grown, shrunk signal

	mu      sync.Mutex
	records []*kgo.Record
	paused  bool
}

// A signal wakes one waiter, now or when it next waits.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func newBacklog(client *kgo.Client, id partitionID, limit int) *backlog {
	return &backlog{
		client:    client,
		partition: map[string][]int32{id.topic: {id.number}},
		limit:     limit,
		grown:     make(signal, 1),
		shrunk:    make(signal, 1),
	}
}

func (b *backlog) add(records []*kgo.Record) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.records = append(b.records, records...)
	b.grown.raise()
}

// take removes and returns up to n records, without waiting.
func (b *backlog) take(n int) []*kgo.Record {
	b.mu.Lock()
	defer b.mu.Unlock()
	n = min(n, len(b.records))
	taken := b.records[:n]
	b.records = b.records[n:]
	if len(b.records) == 0 {
		b.records = nil // An idle partition must not keep its last fetch in memory.
	}
	if len(b.records) <= b.limit {
		b.shrunk.raise()
		if b.paused {
			b.paused = false
			b.client.ResumeFetchPartitions(b.partition)
		}
	}
	return taken
}

// awaitRoomOrPause waits until the backlog is not full. If ctx ends first, it
// pauses the fetching of the partition, which take resumes once there is room.
func (b *backlog) awaitRoomOrPause(ctx context.Context) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.records) > b.limit {
		if ctx.Err() != nil {
			b.paused = true
			b.client.PauseFetchPartitions(b.partition)
			return
		}
		b.mu.Unlock()
		select {
		case <-b.shrunk:
		case <-ctx.Done():
		}
		b.mu.Lock()
	}
}
