package kafka

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// contentErrors are the errors that one record can cause, such as one that is too
// large or that has no key in a compacted topic. Brokers before Kafka 2.4 call the
// latter corrupt.
var contentErrors = []error{
	kerr.MessageTooLarge, kerr.RecordListTooLarge, kerr.InvalidRecord, kerr.InvalidTimestamp, kerr.CorruptMessage,
}

// A write is a record with the outcome of the latest attempt to send it.
type write struct {
	record   *kgo.Record
	position int // The index of the record's message in its batch.
	err      error
}

// A producer writes records so that one which a broker refuses fails alone.
//
// A broker refuses a whole batch for one record, and the client then fails all
// that it holds for the partition, whoever wrote it. So the producer sends those
// records again in halves, until each refused record is on its own.
type producer struct {
	client         *kgo.Client
	maxRecordBytes int

	// The search has its own client and serves one caller at a time. No other
	// caller's record can then fail its attempts, and ordinary writes go on.
	searching    sync.Mutex
	searchClient *kgo.Client
}

func newProducer(options []kgo.Opt) (*producer, error) {
	client, err := kgo.NewClient(options...)
	if err != nil {
		return nil, err
	}
	searchClient, err := kgo.NewClient(options...)
	if err != nil {
		client.Close()
		return nil, err
	}
	limit, _ := client.OptValue(kgo.ProducerBatchMaxBytes).(int32)
	return &producer{client: client, maxRecordBytes: int(limit), searchClient: searchClient}, nil
}

// produce sends records in order, and notes the outcome in each write.
func (p *producer) produce(ctx context.Context, writes []*write) {
	send(ctx, p.client, writes)
	again := p.toSendAgain(writes)
	if len(again) == 0 {
		return
	}
	p.searching.Lock()
	defer p.searching.Unlock()
	p.bisect(ctx, again)
}

// bisect sends each half of writes, and narrows down what is refused in it.
func (p *producer) bisect(ctx context.Context, writes []*write) {
	if len(writes) == 0 {
		return
	}
	for half := range slices.Chunk(writes, (len(writes)+1)/2) {
		send(ctx, p.searchClient, half)
		if len(half) > 1 {
			p.bisect(ctx, p.toSendAgain(half))
		}
	}
}

// toSendAgain returns the writes that may have failed for another record's content.
// It adds those that were stored after one of them in the same partition, since
// they must be written again to come last.
func (p *producer) toSendAgain(writes []*write) (again []*write) {
	interrupted := map[partitionID]bool{}
	for _, w := range writes {
		id := partitionID{w.record.Topic, w.record.Partition}
		switch {
		case w.err == nil:
			if interrupted[id] {
				again = append(again, w)
			}
		case isContentError(w.err) && recordBytes(w.record) <= p.maxRecordBytes:
			// A larger record never left the client, and harmed no other.
			interrupted[id] = true
			again = append(again, w)
		}
	}
	return again
}

func (p *producer) close() {
	p.client.Close()
	p.searchClient.Close()
}

func send(ctx context.Context, client *kgo.Client, writes []*write) {
	records := make([]*kgo.Record, len(writes))
	byRecord := make(map[*kgo.Record]*write, len(writes)) // Results come in any order.
	for i, w := range writes {
		records[i] = w.record
		byRecord[w.record] = w
	}
	for _, result := range client.ProduceSync(ctx, records...) {
		byRecord[result.Record].err = result.Err
	}
}

func isContentError(err error) bool {
	return slices.ContainsFunc(contentErrors, func(target error) bool { return errors.Is(err, target) })
}

// recordBytes returns the size of a record without the protocol's framing.
func recordBytes(record *kgo.Record) int {
	size := len(record.Key) + len(record.Value)
	for _, header := range record.Headers {
		size += len(header.Key) + len(header.Value)
	}
	return size
}
