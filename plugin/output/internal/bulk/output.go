package bulk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

const (
	firstPause = 100 * time.Millisecond
	// Jitter lengthens a pause by up to a half, so none is above five seconds.
	longestPause = 3300 * time.Millisecond
	// disconnectAfter is how long the server may take nothing of a batch before
	// the output reports itself as not connected.
	disconnectAfter = 10 * time.Second
)

type output struct {
	encoder      encoder
	client       *client
	holdLog      *telemetry.Log
	duplicateLog *telemetry.Log
}

func (o *output) Connect(ctx context.Context) error { return o.client.ping(ctx) }

func (o *output) Close(ctx context.Context) error { return o.client.close(ctx) }

// WriteBatch fails only the messages that are refused for good, since a
// fallback output takes whatever fails. The one error that it does not see is
// ErrNotConnected: Benthos then writes the batch again once Connect succeeds,
// or leaves it unacknowledged if it is shutting down.
func (o *output) WriteBatch(ctx context.Context, batch service.MessageBatch) error {
	d := delivery{client: o.client, batch: batch}
	pending := o.encoder.encode(batch, d.refuse)
	encoded := len(pending)
	pauses := backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(firstPause), backoff.WithMaxInterval(longestPause), backoff.WithMaxElapsedTime(0))
	for {
		pending = d.attempt(ctx, pending)
		if len(pending) == 0 {
			if d.duplicates > 0 {
				o.duplicateLog.Printf("%d of %d documents were not created, as their IDs are already stored", d.duplicates, len(batch))
			}
			return d.result()
		}
		o.holdLog.Printf("Holding the stream back until the server takes %d of %d documents: %v", len(pending), len(batch), d.retryReason)
		// Once some items are done, starting over would repeat them.
		if len(pending) == encoded && pauses.GetElapsedTime() > disconnectAfter {
			return service.ErrNotConnected
		}
		if !sleep.For(ctx, pauses.NextBackOff()) {
			return service.ErrNotConnected
		}
	}
}

// A delivery tracks the progress of one batch.
type delivery struct {
	client *client
	batch  service.MessageBatch

	duplicates  int                 // The number of create actions that found their ID stored.
	retryReason error               // The latest reason to send items again.
	refused     *service.BatchError // It is nil until a message is refused for good.
}

// attempt sends items and returns those that must be sent again, in order. A query may
// match any document, so no item passes a delete_by_query in either direction.
func (d *delivery) attempt(ctx context.Context, items []*item) []*item {
	for {
		next := slices.IndexFunc(items, (*item).deletesByQuery)
		if next < 0 {
			return d.attemptBulk(ctx, items)
		}
		if again := d.attemptBulk(ctx, items[:next]); len(again) > 0 {
			return slices.Concat(again, items[next:])
		}
		query := items[next]
		if err := d.client.deleteByQuery(ctx, query.document.Index, query.lines); err != nil {
			d.retryReason = err
			return items[next:]
		}
		items = items[next+1:]
	}
}

// attemptBulk is like attempt, for items that can share a bulk request.
func (d *delivery) attemptBulk(ctx context.Context, items []*item) []*item {
	if len(items) == 0 {
		return nil
	}
	replies, err := d.client.send(ctx, items)
	if err == nil {
		again := d.readReplies(items, replies)
		if dropRefusedVersions(items, replies) {
			return d.attemptBulk(ctx, again)
		}
		return again
	}
	r, answered := errors.AsType[*reply](err)
	if !answered || !r.blamesContent() {
		d.retryReason = err
		return items
	}
	if len(items) == 1 {
		d.refuse(items[0].position, err)
		return nil
	}
	// The request was too large or held an invalid item, so each half is tried alone.
	half := len(items) / 2
	first, second := items[:half:half], items[half:]
	again := d.attemptBulk(ctx, first)
	if len(again) > 0 {
		return append(again, second...)
	}
	return d.attemptBulk(ctx, second)
}

// readReplies reads the result of each item and returns those to send again.
func (d *delivery) readReplies(items []*item, replies []*reply) (again []*item) {
	delayed := map[document]bool{}
	for i, it := range items {
		switch outcome := judge(it.action, replies[i]); {
		case outcome == held:
			d.retryReason = replies[i]
			delayed[it.document] = it.document.ID != ""
			again = append(again, it)
		case delayed[it.document]:
			// An earlier action on the same document will be sent again. This one must
			// follow it, or the document would end up in the older state.
			again = append(again, it)
		case outcome == duplicate:
			d.duplicates++
		case outcome == refused:
			d.refuse(it.position, replies[i])
		}
	}
	return again
}

func (d *delivery) refuse(position int, reason error) {
	if d.refused == nil {
		d.refused = service.NewBatchError(d.batch, fmt.Errorf("a document was refused: %w", reason))
	}
	d.refused = d.refused.Failed(position, reason)
}

func (d *delivery) result() error {
	if d.refused == nil {
		return nil
	}
	return d.refused
}
