package kafka

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	_ "github.com/redpanda-data/benthos/v4/public/components/pure"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
)

// A rig is a cluster whose topic "t" has two partitions.
type rig struct {
	*kfake.Cluster
	t   *testing.T
	ctx context.Context // bounds every wait
}

func newRig(t *testing.T, options ...kfake.Opt) *rig {
	t.Helper()
	t.Parallel()
	cluster, err := kfake.NewCluster(append(options, kfake.NumBrokers(1), kfake.SeedTopics(2, "t"))...)
	require.NoError(t, err)
	t.Cleanup(cluster.Close)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return &rig{cluster, t, ctx}
}

func (r *rig) parse(spec *service.ConfigSpec, yaml string) *service.ParsedConfig {
	r.t.Helper()
	conf, err := spec.ParseYAML(fmt.Sprintf("seed_brokers: [%s]\n%s", r.ListenAddrs()[0], yaml), nil)
	require.NoError(r.t, err)
	return conf
}

func (r *rig) output(yaml string) service.BatchOutput {
	r.t.Helper()
	out, _, _, err := newOutput(r.parse(outputSpec(), yaml), service.MockResources())
	require.NoError(r.t, err)
	r.t.Cleanup(func() { assert.NoError(r.t, out.Close(r.ctx)) })
	return out
}

func (r *rig) unconnectedInput(yaml string) service.BatchInput {
	r.t.Helper()
	in, err := newInput(r.parse(inputSpec(), yaml), service.MockResources())
	require.NoError(r.t, err)
	r.t.Cleanup(func() { assert.NoError(r.t, in.Close(r.ctx)) })
	return in
}

func (r *rig) input(yaml string) service.BatchInput {
	r.t.Helper()
	in := r.unconnectedInput(yaml)
	require.NoError(r.t, in.Connect(r.ctx))
	return in
}

func (r *rig) client(options ...kgo.Opt) *kgo.Client {
	r.t.Helper()
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(r.ListenAddrs()...), kgo.RecordPartitioner(kgo.ManualPartitioner()))...)
	require.NoError(r.t, err)
	r.t.Cleanup(client.Close)
	return client
}

// produce writes one batch of records to a partition.
func (r *rig) produce(topic string, partition int32, values ...string) {
	r.t.Helper()
	records := make([]*kgo.Record, len(values))
	for i, value := range values {
		records[i] = &kgo.Record{Topic: topic, Partition: partition, Value: []byte(value)}
	}
	require.NoError(r.t, r.client().ProduceSync(r.ctx, records...).FirstErr())
}

// consume returns the first n records of "t".
func (r *rig) consume(n int) (records []*kgo.Record) {
	r.t.Helper()
	for client := r.client(kgo.ConsumeTopics("t")); len(records) < n; {
		fetches := client.PollFetches(r.ctx)
		require.NoError(r.t, fetches.Err())
		records = append(records, fetches.Records()...)
	}
	return records
}

// expect reads a batch, whose bodies must be the words of want, and returns the
// function that acknowledges it.
func (r *rig) expect(in service.BatchInput, want string) func(error) {
	r.t.Helper()
	batch, ack, err := in.ReadBatch(r.ctx)
	require.NoError(r.t, err)
	require.Equal(r.t, strings.Fields(want), bodies(r.t, batch))
	batch[0].SetBytes([]byte("changed by a processor"))
	return func(err error) { require.NoError(r.t, ack(r.ctx, err)) }
}

func bodies(t *testing.T, batch service.MessageBatch) (all []string) {
	for _, msg := range batch {
		body, err := msg.AsBytes()
		assert.NoError(t, err)
		all = append(all, string(body))
	}
	return all
}

func messages(bodies ...string) (batch service.MessageBatch) {
	for _, body := range bodies {
		batch = append(batch, service.NewMessage([]byte(body)))
	}
	return batch
}

func numbers(n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = strconv.Itoa(i)
	}
	return all
}
