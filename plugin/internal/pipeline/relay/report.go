package relay

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
)

// gaugePeriod is how old a gauge may be.
const gaugePeriod = 250 * time.Millisecond

// failureReason says why an attempt to serve the target has failed.
type failureReason string

const (
	unreachable failureReason = "unreachable"
	closed      failureReason = "closed"
	behind      failureReason = "behind"
)

func reasonOf(err error, wasConnected bool) failureReason {
	switch {
	case !wasConnected:
		return unreachable
	case errors.Is(err, errClosed):
		return closed
	default:
		return behind
	}
}

// dropReason says why a message is not relayed.
type dropReason string

const (
	unusable   dropReason = "unusable"
	outOfOrder dropReason = "out_of_order"
)

// report has the metrics and the log lines. It is safe for concurrent use.
type report struct {
	// These count the sessions that have a connection, and those that are trying for one.
	connected, waiting atomic.Int64

	sessions, queueBytes, tableBytes           *service.MetricGauge
	dumps, failures, omitted, dropped, refused *service.MetricCounter

	logDrop, logOutage, logLoss, logTable, logRecovery, logOnce *telemetry.Log
	// said has the keys of the lines that are logged only once.
	said sync.Map
}

func newReport(log *service.Logger, metrics *service.Metrics) *report {
	registry := telemetry.Registry{Metrics: metrics}
	r := &report{
		sessions:   registry.Gauge("bmp_relay_sessions", "Routers' sessions that are connected to the target, or waiting for it.", "state"),
		queueBytes: registry.Gauge("bmp_relay_queued_bytes", "Bytes of frames that wait for the target."),
		tableBytes: registry.Gauge("bmp_relay_table_bytes", "The memory of the tables that are kept for the target."),
		dumps:      registry.Counter("bmp_relay_dumps_total", "Connections to the target that began with a dump of a table."),
		failures:   registry.Counter("bmp_relay_failures_total", "Connections to the target that failed or were given up.", "reason"),
		omitted:    registry.Counter("bmp_relay_omitted_total", "What the target's dialect has no place for.", "kind"),
		dropped:    registry.Counter("bmp_relay_dropped_total", "Messages that could not be relayed.", "reason"),
		refused:    registry.Counter("bmp_relay_refused_routes_total", "Announcements that the tables had no room for."),

		logDrop:     telemetry.NewLog(log.Error),
		logOutage:   telemetry.NewLog(log.Warn),
		logLoss:     telemetry.NewLog(log.Warn),
		logTable:    telemetry.NewLog(log.Warn),
		logOnce:     telemetry.NewLog(log.Warn),
		logRecovery: telemetry.NewLog(log.Info),
	}
	// A counter must be seen at zero for its first rise to show.
	r.dumps.Incr(0)
	r.refused.Incr(0)
	for _, reason := range []failureReason{unreachable, closed, behind} {
		r.failures.Incr(0, string(reason))
	}
	for _, reason := range []dropReason{unusable, outOfOrder} {
		r.dropped.Incr(0, string(reason))
	}
	return r
}

// publishGauges runs until ctx ends.
func (r *report) publishGauges(ctx context.Context, used *budgets) {
	publish := func() {
		r.sessions.Set(r.connected.Load(), "connected")
		r.sessions.Set(r.waiting.Load(), "waiting")
		r.queueBytes.Set(used.queueBytes.Load())
		r.tableBytes.Set(used.tableBytes.Load())
	}
	publish()
	defer publish()
	for sleep.For(ctx, gaugePeriod) {
		publish()
	}
}

func (r *report) isFirst(key any) bool {
	_, wasSaid := r.said.LoadOrStore(key, true)
	return !wasSaid
}

func (r *report) drop(reason dropReason, err error) {
	r.dropped.Incr(1, string(reason))
	r.logDrop.Printf("A message is not relayed: %v", err)
}

func (r *report) omit(what export.Omission, n int, router event.Router) {
	r.omitted.Incr(int64(n), what.Name())
	if r.isFirst(what) {
		r.logOnce.Printf("The target does not get %s, which router %s is the first to send", what, router)
	}
}

func (r *report) lateStart(router event.Router, seq uint64) {
	if r.isFirst("late start") {
		r.logOnce.Printf("The session of router %s reaches this output only from frame %d on. "+
			"For such a session the target gets no earlier route until the router sends it again", router, seq)
	}
}

func (r *report) refuse(routes int64, router event.Router, isFirst bool) {
	r.refused.Incr(routes)
	if isFirst {
		r.logTable.Printf("The tables have reached max_bytes. New routes of router %s are relayed, and a dump will lack them", router)
	}
}

func (r *report) outage(router event.Router, err error) {
	r.logOutage.Printf("Cannot relay router %s: %v. The target gets its table on a new connection", router, err)
}

func (r *report) recovery(router event.Router) {
	r.logRecovery.Printf("Reached the target again for router %s", router)
}

func (r *report) giveUp(router event.Router, err error) {
	r.logLoss.Printf("The session of router %s is over, and the target has not got all of it: %v", router, err)
}
