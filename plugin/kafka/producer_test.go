package kafka

import (
	"bytes"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// write returns the bodies of the messages that the output reports as failed.
func (r *rig) write(out service.BatchOutput, bodies ...string) (failed []string) {
	batch := messages(bodies...)
	index := batch.Index()
	err := out.WriteBatch(r.ctx, batch)
	var partial *service.BatchError
	if err == nil || !assert.ErrorAs(r.t, err, &partial) {
		return nil
	}
	partial.WalkMessagesIndexedBy(index, func(position int, _ *service.Message, err error) bool {
		if err != nil {
			failed = append(failed, bodies[position])
		}
		return true
	})
	return failed
}

// stored returns the values in "t". Of a value that was written twice, it keeps the later copy.
func (r *rig) stored() (all []string) {
	var count int64
	for _, partition := range r.PartitionInfos("t") {
		count += partition.HighWatermark
	}
	for _, value := range values(r.consume(int(count))) {
		all = slices.DeleteFunc(all, func(earlier string) bool { return earlier == value })
		all = append(all, value)
	}
	return all
}

func holdsPoison(request kmsg.Request) bool {
	return bytes.Contains(request.AppendTo(nil), []byte("poison"))
}

func TestARecordThatTheBrokerRefusesFailsAlone(t *testing.T) {
	for _, refusal := range []*kerr.Error{
		kerr.MessageTooLarge, kerr.RecordListTooLarge, kerr.InvalidRecord, kerr.InvalidTimestamp, kerr.CorruptMessage,
	} {
		t.Run(refusal.Message, func(t *testing.T) {
			r := newRig(t)
			r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: refusal, Count: -1, When: holdsPoison})
			good := numbers(100)
			all := slices.Concat([]string{"poison 1"}, good[:70], []string{"poison 2"}, good[70:])
			failed := r.write(r.output("topic: t\nkey: k\ncompression: none"), all...)
			require.Equal(t, []string{"poison 1", "poison 2"}, failed)
			assert.Equal(t, good, r.stored())
		})
	}
}

// The batch is larger than the client's buffer, so its end is sent after the refusal.
func TestRecordsThatOvertookARefusalAreWrittenAgain(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	r := newRig(t)
	r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.InvalidRecord, Count: -1, When: holdsPoison})
	good := numbers(10_100)
	failed := r.write(r.output("topic: t\nkey: k\ncompression: none"), append([]string{"poison"}, good...)...)
	require.Len(t, failed, 1)
	assert.Equal(t, good, r.stored())
}

func TestARefusalSparesOtherBatches(t *testing.T) {
	r := newRig(t)
	r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.InvalidRecord, Count: -1, When: holdsPoison})
	out := r.output("topic: t\nkey: k\ncompression: none")
	good := numbers(200)
	var writers sync.WaitGroup
	for part := range slices.Chunk(good, 20) {
		writers.Go(func() { assert.Empty(t, r.write(out, part...)) })
		writers.Go(func() { assert.Len(t, r.write(out, "poison"), 1) })
	}
	writers.Wait()
	assert.ElementsMatch(t, good, r.stored())
}

func TestABatchIsSplitToFitTheTopicsLimit(t *testing.T) {
	r := newRig(t, kfake.BrokerConfigs(map[string]string{"message.max.bytes": "1000"}))
	good := numbers(300)
	large := strings.Repeat("x", 2000)
	failed := r.write(r.output("topic: t\nkey: k\ncompression: none"), slices.Insert(slices.Clone(good), 150, large)...)
	require.Equal(t, []string{large}, failed)
	assert.Equal(t, good, r.stored())
}

func TestAFaultOfTheWholeTopicIsNotSearched(t *testing.T) {
	r := newRig(t)
	fault := r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.TopicAuthorizationFailed, Count: -1})
	assert.Len(t, r.write(r.output("topic: t\nkey: k"), numbers(100)...), 100)
	assert.Less(t, fault.Hits(), 100)
}

func TestAcks(t *testing.T) {
	for yaml, want := range map[string]int16{
		"":                                      -1,
		"acks: all":                             -1,
		"acks: leader\nidempotent_write: false": 1,
		"acks: none\nidempotent_write: false":   0,
	} {
		t.Run(yaml, func(t *testing.T) {
			r := newRig(t)
			hasAcks := func(request kmsg.Request) bool { return request.(*kmsg.ProduceRequest).Acks == want }
			requests := r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Observe: true, Count: -1, When: hasAcks})
			require.NoError(t, r.output("topic: t\n"+yaml).WriteBatch(r.ctx, messages("a")))
			assert.Equal(t, []string{"a"}, values(r.consume(1)))
			assert.Equal(t, 1, requests.Hits())
		})
	}
}

func TestTombstoneField(t *testing.T) {
	r := newRig(t)
	out := r.output(`
topic: t
key: k
tombstone: '${! match content().string() { "delete" => true, "unclear" => "perhaps", _ => false } }'`)
	assert.Equal(t, []string{"unclear"}, r.write(out, "keep", "delete", "unclear", ""))
	records := r.consume(3)
	hasValue := func(record *kgo.Record) bool { return record.Value != nil }
	assert.Equal(t, []string{"keep", "", ""}, values(records))
	assert.False(t, hasValue(records[1]))
	assert.True(t, hasValue(records[2]), "an empty message is no tombstone")
}
