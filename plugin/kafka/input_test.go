package kafka

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

const member = "topics: [t]\nconsumer_group: g\nheartbeat_interval: 100ms\nfetch_max_wait: 100ms\n"

var errRejected = errors.New("rejected")

func TestInputMetadata(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.client().ProduceSync(r.ctx, &kgo.Record{
		Topic: "t", Partition: 1, Key: []byte("k"), Timestamp: time.UnixMilli(1767225600250),
		Headers: []kgo.RecordHeader{{Key: "bmp_seq", Value: []byte("7")}, {Key: "empty"}, {Key: "kafka_topic", Value: []byte("older")}},
	}).FirstErr())
	batch, _, err := r.input("topics: [t]").ReadBatch(r.ctx)
	require.NoError(t, err)
	metadata := map[string]any{}
	require.NoError(t, batch[0].MetaWalkMut(func(key string, value any) error {
		metadata[key] = value
		return nil
	}))
	assert.Equal(t, map[string]any{
		"bmp_seq": "7", "empty": "", "kafka_key": "k", "kafka_topic": "t", "kafka_partition": int64(1), "kafka_offset": int64(0),
		"kafka_timestamp_ms": int64(1767225600250), "kafka_timestamp_unix": int64(1767225600), "kafka_tombstone_message": true,
	}, metadata)
}

func TestInputSelection(t *testing.T) {
	for yaml, want := range map[string][]string{
		`topics: ["t, u"]`:                          {"t0", "t1", "t1+", "u"},
		`topics: ["t:0", u]`:                        {"t0", "u"},
		`topics: ["t:0-1"]`:                         {"t0", "t1", "t1+"},
		`topics: ["t:1:1"]`:                         {"t1+"},
		"topics: ['^u{1,2}$']\nregexp_topics: true": {"u"},
		"regexp_topics_include: ['.*']\nregexp_topics_exclude: [t]": {"u"},
	} {
		t.Run(yaml, func(t *testing.T) {
			r := newRig(t, kfake.SeedTopics(1, "u"))
			r.produce("t", 0, "t0")
			r.produce("t", 1, "t1", "t1+")
			r.produce("u", 0, "u")
			var got []string
			for in := r.input(yaml); len(got) < len(want); {
				batch, ack, err := in.ReadBatch(r.ctx)
				require.NoError(t, err)
				require.NoError(t, ack(r.ctx, nil))
				got = append(got, bodies(t, batch)...)
			}
			assert.ElementsMatch(t, want, got)
		})
	}
}

func TestInputStartsAtTheEnd(t *testing.T) {
	for _, yaml := range []string{"start_offset: latest", "start_from_oldest: false"} {
		t.Run(yaml, func(t *testing.T) {
			r := newRig(t)
			r.produce("t", 0, "old")
			fetching := r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Observe: true})
			in := r.input("topics: ['t:0']\n" + yaml)
			require.NoError(t, fetching.Wait(r.ctx, 1))
			r.produce("t", 0, "new")
			r.expect(in, "new")
		})
	}
}

func TestInputCommitsOnlyWhatIsAcknowledged(t *testing.T) {
	r := newRig(t)
	r.produce("t", 0, numbers(6)...)
	const yaml = member + "checkpoint_limit: 2\ncommit_period: 1h"

	in := r.input(yaml)
	r.expect(in, "0 1")(nil)
	r.expect(in, "2 3")(errRejected)
	r.expect(in, "2 3")
	require.NoError(t, in.Close(r.ctx))

	in = r.input(yaml)
	r.expect(in, "2 3")(nil)
	require.NoError(t, in.Close(r.ctx))

	r.expect(r.input(yaml), "4 5")
}

func TestInputCommitsPeriodically(t *testing.T) {
	r := newRig(t)
	r.produce("t", 0, numbers(4)...)
	in := r.input(member + "checkpoint_limit: 2\ncommit_period: 100ms")
	r.expect(in, "0 1")(nil)
	r.expect(in, "2 3")
	group, err := r.WaitGroupInfo(r.ctx, "g", func(g *kfake.GroupInfo) bool { return g != nil && len(g.Commits["t"]) > 0 })
	require.NoError(t, err)
	assert.EqualValues(t, 2, group.Commits["t"][0].Offset)
}

func TestInputWithoutReplayDropsWhatIsRejected(t *testing.T) {
	r := newRig(t)
	r.produce("t", 0, "0", "1")
	in := r.input(member + "checkpoint_limit: 1\nauto_replay_nacks: false")
	r.expect(in, "0")(errRejected)
	r.expect(in, "1")
}

func TestInputBatchingPolicy(t *testing.T) {
	r := newRig(t)
	r.produce("t", 0, "drop", "drop", "drop", "0", "1", "2", "3")
	in := r.input(member + `checkpoint_limit: 2
batching:
  count: 3
  period: 100ms
  processors: [{mapping: 'root = if content() == "drop" { deleted() }'}]`)
	r.expect(in, "0 1 2")(nil)
	r.expect(in, "3")
}

func TestAStuckPartitionHoldsUpNoOther(t *testing.T) {
	r := newRig(t)
	r.produce("t", 0, numbers(4)...)
	in := r.input(member + "checkpoint_limit: 1")
	ack := r.expect(in, "0")
	r.produce("t", 0, "4")
	r.produce("t", 1, "other")
	r.expect(in, "other")(nil)
	assert.Equal(t, map[string][]int32{"t": {0}}, in.(*input).consumer.client.PauseFetchPartitions(nil))

	ack(nil)
	for _, want := range numbers(5)[1:] {
		r.expect(in, want)(nil)
	}
}

// Members come and go while their sinks dawdle and reject at random. Since each
// leaves in good order, every record must be accepted once, in its turn.
func TestOrderHoldsThroughRejectionsAndRebalances(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	const perPartition = 3000
	r := newRig(t)
	r.produce("t", 0, numbers(perPartition)...)
	r.produce("t", 1, numbers(perPartition)...)

	var (
		mu       sync.Mutex
		accepted = map[string][]string{}
		random   = rand.New(rand.NewPCG(1, 2))
		finished = make(chan struct{}, 2)
	)
	sink := func(batch service.MessageBatch) error {
		time.Sleep(5 * time.Millisecond) // So that a rebalance finds batches in flight.
		mu.Lock()
		defer mu.Unlock()
		if random.IntN(5) == 0 {
			return errRejected
		}
		partition, _ := batch[0].MetaGet("kafka_partition")
		accepted[partition] = append(accepted[partition], bodies(t, batch)...)
		if len(accepted[partition]) == perPartition {
			finished <- struct{}{}
		}
		return nil
	}
	join := func() (working signal, leave func()) {
		in, working := r.input(member+"checkpoint_limit: 10"), make(signal, 1)
		ctx, cancel := context.WithCancel(r.ctx)
		var threads sync.WaitGroup
		for range 4 {
			threads.Go(func() {
				for {
					batch, ack, err := in.ReadBatch(ctx)
					if err != nil {
						return
					}
					working.raise()
					assert.NoError(t, ack(r.ctx, sink(batch)))
				}
			})
		}
		return working, func() {
			cancel()
			threads.Wait()
			assert.NoError(t, in.Close(r.ctx))
		}
	}
	await := func(event <-chan struct{}) {
		select {
		case <-event:
		case <-r.ctx.Done():
			t.Error("timed out")
		}
	}

	working, leaveFirst := join()
	await(working)
	_, leaveSecond := join()
	_, err := r.WaitGroupInfo(r.ctx, "g", func(g *kfake.GroupInfo) bool {
		return len(g.Members) == 2 && g.Members[0].NumAssigned() == 1 && g.Members[1].NumAssigned() == 1
	})
	leaveFirst()
	await(finished)
	await(finished)
	leaveSecond()
	require.NoError(t, err)
	assert.Equal(t, map[string][]string{"0": numbers(perPartition), "1": numbers(perPartition)}, accepted)
}

func TestInputClosesWithoutItsBroker(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	r := newRig(t)
	r.produce("t", 0, "0")
	in := r.input(member + "commit_period: 1h")
	r.expect(in, "0")(nil)
	r.Close()
	start := time.Now()
	require.NoError(t, in.Close(r.ctx))
	assert.Less(t, time.Since(start), 3*leaveTimeout)
}

func TestInputRefusesBadConfig(t *testing.T) {
	r := newRig(t)
	for yaml, want := range map[string]string{
		"topics: []": "topics: give either",
		"topics: [t]\nregexp_topics_include: [t]":       "topics: give either",
		"topics: [t]\nregexp_topics_exclude: [u]":       "regexp_topics_exclude: it needs",
		"regexp_topics_include: ['(']":                  "regular expression",
		"topics: ['t:0']\nconsumer_group: g":            "a consumer group assigns the partitions",
		"topics: ['t:x']":                               `"x" is not a partition number`,
		"topics: ['t:3-1']":                             `"3-1" is not a rising range`,
		"topics: ['t:0-2000000000']":                    "at most 100000 partitions",
		"topics: ['t:0:x']":                             `"x" is not an offset`,
		"topics: [t]\ncheckpoint_limit: 0":              "checkpoint_limit: 0 is not above zero",
		"topics: [t]\nfetch_max_bytes: 4GiB":            `fetch_max_bytes: "4GiB" is not a size`,
		"topics: [t]\nstart_offset: oldest":             "not one of committed, earliest, latest",
		"topics: [t]\nbatching: {period: soon}":         "batching:",
		"topics: [t]\nsasl: [{mechanism: SCRAM-SHA-1}]": "sasl: mechanism:",
	} {
		_, err := newInput(r.parse(inputSpec(), yaml), service.MockResources())
		assert.ErrorContains(t, err, want, yaml)
	}
}
