package kafka

import (
	"context"
	"math"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/twmb/franz-go/pkg/kgo"
)

// The pause before a rejected batch is delivered again grows between these bounds.
const (
	firstPause   = 10 * time.Millisecond
	longestPause = time.Second
)

// A partition delivers its records in batches, one at a time.
type partition struct {
	consumer *consumer
	backlog  *backlog

	stop    context.CancelFunc // It stops the partition once the batch in flight has finished.
	closing <-chan struct{}    // When it is closed, the batch in flight is abandoned.
	stopped chan struct{}
}

func startPartition(ctx context.Context, c *consumer, id partitionID) *partition {
	p := &partition{consumer: c, backlog: newBacklog(c.client, id, c.maxRecords), closing: ctx.Done(), stopped: make(chan struct{})}
	ctx, p.stop = context.WithCancel(ctx)
	c.running.Go(func() {
		defer close(p.stopped)
		err := p.run(ctx)
		if ctx.Err() == nil {
			c.res.Logger().Errorf("No longer reading topic %q, partition %d: %v", id.topic, id.number, err)
			<-ctx.Done()
		}
		// Emptying the backlog resumes the partition. Otherwise it would still be
		// paused when the group next assigns it to this member.
		p.backlog.take(math.MaxInt)
	})
	return p
}

func (p *partition) run(ctx context.Context) error {
	var batcher *service.Batcher
	if policy := p.consumer.policy; !policy.IsNoop() {
		var err error
		if batcher, err = policy.NewBatcher(p.consumer.res); err != nil {
			return err
		}
		defer func() { _ = batcher.Close(context.WithoutCancel(ctx)) }()
	}
	for {
		batch, last, err := p.next(ctx, batcher)
		if err != nil {
			return err
		}
		if err := p.deliver(ctx, batch, last); err != nil {
			return err
		}
	}
}

// next waits for a batch, and returns it with the last record that it covers.
func (p *partition) next(ctx context.Context, batcher *service.Batcher) (service.MessageBatch, *kgo.Record, error) {
	if batcher != nil {
		last := p.fill(ctx, batcher)
		batch, err := batcher.Flush(ctx)
		if ctx.Err() != nil { // Processors that were interrupted return nothing, and no error.
			err = ctx.Err()
		}
		return batch, last, err
	}
	for ctx.Err() == nil {
		records := p.backlog.take(p.consumer.maxRecords)
		if len(records) > 0 {
			batch := make(service.MessageBatch, len(records))
			for i, record := range records {
				batch[i] = messageOf(record)
			}
			return batch, records[len(records)-1], nil
		}
		select {
		case <-p.backlog.grown:
		case <-ctx.Done():
		}
	}
	return nil, nil, ctx.Err()
}

// fill adds records to batcher until its batch is due or ctx ends. It returns the
// last record that it added.
func (p *partition) fill(ctx context.Context, batcher *service.Batcher) (last *kgo.Record) {
	var due <-chan time.Time
	for ctx.Err() == nil {
		records := p.backlog.take(1)
		if len(records) > 0 {
			last = records[0]
			if batcher.Add(messageOf(last)) {
				return last
			}
			continue
		}
		wait, timed := batcher.UntilNext()
		if timed && last != nil {
			due = time.After(wait)
		}
		select {
		case <-p.backlog.grown:
		case <-due:
			return last
		case <-ctx.Done():
		}
	}
	return last
}

// deliver offers a batch until it is acknowledged, and marks last for commit.
func (p *partition) deliver(ctx context.Context, batch service.MessageBatch, last *kgo.Record) error {
	c := p.consumer
	if len(batch) == 0 { // The policy's processors dropped it.
		c.client.MarkCommitRecords(last)
		return nil
	}
	outcome := make(chan error, 1)
	// The mark is made before ack returns, as Close may follow at once.
	ack := func(ctx context.Context, err error) error {
		// Without retries a rejection counts as done, unless a shutdown caused it.
		if !c.retryRejected && ctx.Err() == nil {
			err = nil
		}
		if err == nil {
			c.client.MarkCommitRecords(last)
		}
		outcome <- err
		return nil
	}
	offer := func() error {
		select {
		case c.deliveries <- delivery{batch.Copy(), ack}:
		case <-ctx.Done():
			return ctx.Err()
		}
		select {
		case err := <-outcome:
			return err
		case <-p.closing:
			return context.Canceled
		}
	}
	pauses := backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(firstPause), backoff.WithMaxInterval(longestPause), backoff.WithMaxElapsedTime(0))
	return backoff.Retry(offer, backoff.WithContext(pauses, ctx))
}
