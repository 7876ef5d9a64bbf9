package kafka

import (
	"fmt"
	"strconv"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/twmb/franz-go/pkg/kgo"
)

// recordsOf returns a function that makes the record for a message of batch.
func (o *output) recordsOf(batch service.MessageBatch) func(position int) (*kgo.Record, error) {
	topics := interpolate(batch, o.topic)
	keys := interpolate(batch, o.key)
	partitions := interpolate(batch, o.partition)
	isTombstone := o.tombstonesOf(batch)
	return func(position int) (*kgo.Record, error) {
		record, err := o.contentOf(batch[position])
		if err != nil {
			return nil, err
		}
		tombstone, err := isTombstone(position, record.Value)
		if err != nil {
			return nil, fmt.Errorf("interpolating %s: %w", fieldTombstone, err)
		}
		if tombstone {
			record.Value = nil
		}
		if record.Topic, err = topics(position); err != nil {
			return nil, fmt.Errorf("interpolating %s: %w", fieldTopic, err)
		}
		key, err := keys(position)
		if err != nil {
			return nil, fmt.Errorf("interpolating %s: %w", fieldKey, err)
		}
		if key != "" {
			record.Key = []byte(key)
		}
		if o.partition == nil {
			return record, nil
		}
		partition, err := partitions(position)
		if err != nil {
			return nil, fmt.Errorf("interpolating %s: %w", fieldPartition, err)
		}
		record.Partition, err = parsePartition(partition)
		return record, err
	}
}

// tombstonesOf returns a function that says whether a message of batch, which has
// the given value, is a tombstone.
func (o *output) tombstonesOf(batch service.MessageBatch) func(position int, value []byte) (bool, error) {
	if o.tombstone == nil {
		return func(position int, value []byte) (bool, error) {
			if len(value) > 0 {
				return false, nil
			}
			mark, _ := batch[position].MetaGet(metaTombstone)
			return mark == "true", nil
		}
	}
	answers := interpolate(batch, o.tombstone)
	return func(position int, _ []byte) (bool, error) {
		text, err := answers(position)
		if err != nil {
			return false, err
		}
		return parseTombstone(text)
	}
}

// contentOf returns a record with the value and the headers of a message.
func (o *output) contentOf(msg *service.Message) (*kgo.Record, error) {
	value, err := msg.AsBytes()
	if err != nil {
		return nil, err
	}
	record := &kgo.Record{Value: value}
	if len(value) == 0 {
		record.Value = []byte{} // A nil slice would be a tombstone.
	}
	return record, o.headers.Walk(msg, func(key, value string) error {
		record.Headers = append(record.Headers, kgo.RecordHeader{Key: key, Value: []byte(value)})
		return nil
	})
}

// interpolate returns a function that gives a field's value for a message of
// batch. If field is nil, the value is always empty.
func interpolate(batch service.MessageBatch, field *service.InterpolatedString) func(position int) (string, error) {
	if field == nil {
		return func(int) (string, error) { return "", nil }
	}
	return batch.InterpolationExecutor(field).TryString
}

func parseTombstone(text string) (bool, error) {
	tombstone, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("%q is neither true nor false", text)
	}
	return tombstone, nil
}

func parsePartition(text string) (int32, error) {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("%q is not a partition number", text)
	}
	return int32(n), nil
}
