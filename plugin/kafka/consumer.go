package kafka

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/twmb/franz-go/pkg/kgo"
)

// leaveTimeout bounds the last commit and the request to leave the group, so that a
// dead broker does not hold up a shutdown.
const leaveTimeout = 5 * time.Second

// consumerSettings are the parts of the config that the Kafka client does not handle.
type consumerSettings struct {
	// maxRecords is the size of the largest batch. A backlog with more is full.
	maxRecords int
	policy     service.BatchPolicy
	// retryRejected says whether a batch that the output rejects is delivered again.
	retryRejected bool
	// pauseAfter is how long a full backlog may hold up the other partitions
	// before its own partition is paused.
	pauseAfter time.Duration
}

// A delivery is a batch on its way to ReadBatch.
type delivery struct {
	batch service.MessageBatch
	ack   service.AckFunc
}

type partitionID struct {
	topic  string
	number int32
}

// A consumer polls the client and passes records to one [partition] each.
type consumer struct {
	consumerSettings
	res        *service.Resources
	deliveries chan delivery

	client  *kgo.Client
	cancel  context.CancelFunc // It stops the polling and the partitions.
	abort   context.CancelFunc // It makes the client's pending requests fail.
	running sync.WaitGroup

	mu         sync.Mutex
	partitions map[partitionID]*partition
}

func newConsumer(settings consumerSettings, res *service.Resources) *consumer {
	return &consumer{consumerSettings: settings, res: res, deliveries: make(chan delivery), partitions: map[partitionID]*partition{}}
}

func (c *consumer) start(options []kgo.Opt, s sources) error {
	ctx, abort := context.WithCancel(context.Background())
	client, err := kgo.NewClient(append(options, kgo.WithContext(ctx))...)
	if err != nil {
		abort()
		return err
	}
	c.client = client
	c.abort = abort
	ctx, c.cancel = context.WithCancel(ctx)
	c.running.Go(func() { watchSources(ctx, client, s, c.res.Logger()) })
	c.running.Go(func() {
		for ctx.Err() == nil {
			c.poll(ctx)
		}
	})
	return nil
}

// poll fetches once, adds the records to the backlogs of their partitions, and
// waits until those have room for more.
func (c *consumer) poll(ctx context.Context) {
	var filled []*backlog
	c.client.PollFetches(ctx).EachPartition(func(fetch kgo.FetchTopicPartition) {
		// The client logs the errors of a group session itself.
		_, logged := errors.AsType[*kgo.ErrGroupSession](fetch.Err)
		if fetch.Err != nil && !logged && ctx.Err() == nil {
			c.res.Logger().Errorf("Reading topic %q, partition %d: %v", fetch.Topic, fetch.Partition, fetch.Err)
		}
		if len(fetch.Records) > 0 {
			backlog := c.partition(ctx, partitionID{fetch.Topic, fetch.Partition}).backlog
			backlog.add(fetch.Records)
			filled = append(filled, backlog)
		}
	})
	c.client.AllowRebalance()

	// It would be simpler to pause a partition as soon as its backlog is full. But a
	// resumed partition must wait for the end of the current fetch, which is long if
	// the other partitions are idle. So only a partition that stays full is paused.
	wait, cancel := context.WithTimeout(ctx, c.pauseAfter)
	defer cancel()
	for _, backlog := range filled {
		backlog.awaitRoomOrPause(wait)
	}
}

// partition returns a partition, and starts it if this is its first record. It
// then runs until it is released or ctx ends.
func (c *consumer) partition(ctx context.Context, id partitionID) *partition {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.partitions[id]
	if p == nil {
		p = startPartition(ctx, c, id)
		c.partitions[id] = p
	}
	return p
}

// release stops partitions and waits for their batches in flight, however long
// they take: one that landed late would overtake the records read after it.
func (c *consumer) release(_ context.Context, _ *kgo.Client, topics map[string][]int32) {
	var released []*partition
	c.mu.Lock()
	for topic, numbers := range topics {
		for _, number := range numbers {
			id := partitionID{topic, number}
			if p := c.partitions[id]; p != nil {
				p.stop()
				released = append(released, p)
				delete(c.partitions, id)
			}
		}
	}
	c.mu.Unlock()
	for _, p := range released {
		<-p.stopped
	}
}

// handOver releases partitions and commits what was acknowledged, so that their
// next owner starts where this one ended.
func (c *consumer) handOver(ctx context.Context, client *kgo.Client, topics map[string][]int32) {
	c.release(ctx, client, topics)
	if err := client.CommitMarkedOffsets(ctx); err != nil {
		c.res.Logger().Warnf("Offsets were not committed, so some records will be read again: %v", err)
	}
}

// close is called when no more acknowledgements will come.
func (c *consumer) close() {
	if c.client == nil {
		return
	}
	c.cancel()
	c.running.Wait()
	defer c.abort()
	defer time.AfterFunc(leaveTimeout, c.abort).Stop()
	c.client.Close() // Leaving the group calls handOver.
}
