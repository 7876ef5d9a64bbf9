package input

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// queue is a [decode.Sink] that holds the metrics of its router until it is closed.
type queue struct {
	*delivery.Queue
	metrics *routerMetrics
}

func (in *Input) newQueue(router netip.Addr) queue {
	metrics := in.metrics.of(router)
	return queue{in.dispatcher.NewQueue(metrics), metrics}
}

func (q queue) Close() {
	q.Queue.Close()
	q.metrics.release()
}

// Outlet takes the records of a [Replay], which decodes all sessions in one goroutine and so must never
// wait for the delivery of one. All sinks for an address share a queue, which keeps their records in order.
//
// Only that goroutine may use it, except for [Outlet.OldestOrigin].
type Outlet struct {
	input  *Input
	queues map[netip.Addr]*sharedQueue
	// staging is the queue that was last added to. No other has records that are not posted.
	staging *sharedQueue

	origin   uint64
	hasAdded bool
}

type sharedQueue struct {
	queue
	outlet *Outlet
	users  int
}

func (o *Outlet) queueOf(router netip.Addr) *sharedQueue {
	if o.queues[router] == nil {
		o.queues[router] = &sharedQueue{queue: o.input.newQueue(router), outlet: o}
	}
	return o.queues[router]
}

func (o *Outlet) newSink(router netip.Addr) decode.Sink {
	q := o.queueOf(router)
	q.users++
	return q
}

// Withhold is [delivery.Queue.Withhold] for the records of an address.
func (o *Outlet) Withhold(router netip.Addr) (release func()) { return o.queueOf(router).Withhold() }

// Begin sets the [render.Item.Origin] of the records to come.
func (o *Outlet) Begin(origin uint64) { o.origin, o.hasAdded = origin, false }

// Flush sends the records so far, and blocks until there is room for more. It reports whether
// there have been any since Begin.
func (o *Outlet) Flush() bool {
	if o.staging != nil {
		o.staging.Flush()
		o.staging = nil
	}
	return o.hasAdded
}

// OldestOrigin returns the origin of the oldest record that was sent and is not yet acknowledged, if there is one.
func (o *Outlet) OldestOrigin() (origin uint64, found bool) { return o.input.dispatcher.OldestOrigin() }

// AwaitDelivery returns once every record is acknowledged, or the input has closed.
func (o *Outlet) AwaitDelivery() {
	for _, q := range o.queues {
		q.queue.Post()()
	}
}

// Tidy drops the queues of routers that are gone. It must follow Flush.
func (o *Outlet) Tidy() {
	for router, q := range o.queues {
		if q.users == 0 && q.IsUnused() {
			q.queue.Close()
			delete(o.queues, router)
		}
	}
}

func (q *sharedQueue) Add(item render.Item) {
	o := q.outlet
	if o.staging != q {
		o.Flush()
		o.staging = q
	}
	o.hasAdded = true
	item.Origin = o.origin
	q.queue.Add(item)
}

func (q *sharedQueue) Post() (awaitDelivery func()) { return func() {} }
func (q *sharedQueue) HandOver()                    {}
func (q *sharedQueue) Close()                       { q.users-- }
