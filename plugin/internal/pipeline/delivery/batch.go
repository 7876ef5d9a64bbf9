package delivery

import (
	"context"
	"errors"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// batch is records of one queue that are in flight.
type batch struct {
	queue  *Queue
	items  []render.Item
	bytes  int
	sentAt time.Time

	// indexed lets a refusal name its records. That is too costly for first attempts,
	// which seldom need it.
	indexed bool
}

func (b *batch) messages(builder *Builder) (service.MessageBatch, service.AckFunc) {
	messages := make(service.MessageBatch, len(b.items))
	for i := range messages {
		messages[i] = builder.Build(&b.items[i])
	}
	var index *service.Indexer
	if b.indexed {
		index = messages.Index()
	}
	return messages, func(_ context.Context, err error) error {
		b.queue.settle(b, acceptedBefore(err, index, len(b.items)))
		return nil
	}
}

// acceptedBefore returns the number of records before the first refused one. If an
// error does not say which that is, none counts as accepted.
func acceptedBefore(err error, index *service.Indexer, sent int) int {
	if err == nil {
		return sent
	}
	refusal, ok := errors.AsType[*service.BatchError](err)
	if !ok || index == nil {
		return 0
	}
	first := sent
	refusal.WalkMessagesIndexedBy(index, func(i int, _ *service.Message, err error) bool {
		if err != nil {
			first = min(first, i)
		}
		return true
	})
	if first == sent {
		return 0
	}
	return first
}
