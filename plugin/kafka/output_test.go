package kafka

import (
	"context"
	"strings"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

func values(records []*kgo.Record) (all []string) {
	for _, record := range records {
		all = append(all, string(record.Value))
	}
	return all
}

func TestOutputRecords(t *testing.T) {
	r := newRig(t)
	batch := service.MessageBatch{service.NewMessage([]byte("body")), service.NewMessage(nil), service.NewMessage(nil)}
	batch[0].MetaSetMut("bmp_seq", 7)
	batch[0].MetaSetMut("private", "x")
	batch[2].MetaSetMut("kafka_tombstone_message", true)
	require.NoError(t, r.output(`
topic: t
key: ${! content().uppercase() }
partitioner: manual
partition: ${! 3 - 2 }
compression: zstd
metadata: {include_prefixes: [bmp_]}`).WriteBatch(r.ctx, batch))

	records := r.consume(3)
	assert.Equal(t, "BODY", string(records[0].Key))
	assert.Equal(t, "body", string(records[0].Value))
	assert.EqualValues(t, 1, records[0].Partition)
	assert.Equal(t, []kgo.RecordHeader{{Key: "bmp_seq", Value: []byte("7")}}, records[0].Headers)
	assert.NotNil(t, records[1].Value, "an empty message is no tombstone")
	assert.Nil(t, records[2].Value)
}

func TestOutputFailsOnlyTheMessagesAtFault(t *testing.T) {
	r := newRig(t)
	batch := messages(`{"p":0}`, `{"p":0,"pad":"`+strings.Repeat("x", 2000)+`"}`, `not JSON`, `{"p":-1}`, `{"p":9}`, `{"p":0,"last":1}`)
	index := batch.Index()
	err := r.output("topic: t\npartitioner: manual\npartition: ${! this.p }\nmax_message_bytes: 1KB").WriteBatch(r.ctx, batch)

	var partial *service.BatchError
	require.ErrorAs(t, err, &partial)
	reasons := map[int]string{1: "max_message_bytes", 2: "interpolating partition", 3: `"-1" is not a partition number`, 4: "partition"}
	partial.WalkMessagesIndexedBy(index, func(position int, _ *service.Message, err error) bool {
		if reason, failed := reasons[position]; failed {
			assert.ErrorContains(t, err, reason)
		} else {
			assert.NoError(t, err)
		}
		return true
	})
	assert.Equal(t, []string{`{"p":0}`, `{"p":0,"last":1}`}, values(r.consume(2)))
}

func TestOutputKeepsOrderThroughRetries(t *testing.T) {
	for yaml, fault := range map[string]*kerr.Error{
		"idempotent_write: true":  kerr.RequestTimedOut, // after the records were appended
		"idempotent_write: false": kerr.NotEnoughReplicas,
	} {
		t.Run(yaml, func(t *testing.T) {
			r := newRig(t)
			requests := 0
			faults := r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: fault, Count: 2, When: func(kmsg.Request) bool {
				requests++
				return requests%3 == 0
			}})
			want := numbers(1000)
			require.NoError(t, r.output("topic: t\nkey: k\nmax_message_bytes: 1KB\n"+yaml).WriteBatch(r.ctx, messages(want...)))
			assert.Equal(t, 2, faults.Hits())
			assert.Equal(t, want, values(r.consume(len(want))))
		})
	}
}

func TestOutputCreatesATopic(t *testing.T) {
	r := newRig(t, kfake.AllowAutoTopicCreation())
	require.NoError(t, r.output("topic: new").WriteBatch(r.ctx, messages("a")))
	r.expect(r.input("topics: [new]"), "a")
}

func TestOutputStopsWhileTheBrokerIsSilent(t *testing.T) {
	r := newRig(t)
	ctx, stop := context.WithCancel(r.ctx)
	r.ControlKey(int16(kmsg.Produce), func(kmsg.Request) (kmsg.Response, error, bool) {
		r.KeepControl()
		stop()
		return nil, errRejected, true // This closes the connection.
	})
	out := r.output("topic: t")
	require.ErrorIs(t, out.WriteBatch(ctx, messages("a")), service.ErrNotConnected)
	require.Error(t, out.Connect(ctx))
}

func TestOutputRefusesBadConfig(t *testing.T) {
	r := newRig(t)
	for yaml, want := range map[string]string{
		"partition: '1'":         "only if, partitioner is manual",
		"partitioner: manual":    "only if, partitioner is manual",
		"partitioner: random":    "not one of least_backup, manual, murmur2_hash, round_robin",
		"compression: brotli":    `compression: "brotli" is not one of`,
		"max_message_bytes: big": `max_message_bytes: "big" is not a size`,
		"timeout: soon":          "timeout:",
	} {
		_, _, _, err := newOutput(r.parse(outputSpec(), "topic: t\n"+yaml), service.MockResources())
		assert.ErrorContains(t, err, want, yaml)
	}
}
