package alerts

import (
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

// The reasons for which a message is dropped.
const (
	reasonRefused  = "refused"
	reasonOverflow = "overflow"
)

type metrics struct {
	open, queued, queueAge, fileFailing *service.MetricGauge
	dropped                             *service.MetricCounter
}

func newMetrics(registry telemetry.Registry) metrics {
	m := metrics{
		open:     registry.Gauge("bmp_alerts_open", "Alerts that have fired and not cleared.", "kind"),
		queued:   registry.Gauge("bmp_alerts_queued", "Messages of alerts that the receiver has yet to accept."),
		queueAge: registry.Gauge("bmp_alerts_queue_age_seconds", "How long the oldest queued message of an alert has waited."),
		fileFailing: registry.Gauge("bmp_alerts_file_failing",
			"1 while the file of prefixes cannot be read, or the state file cannot be written.", "field"),
		dropped: registry.Counter("bmp_alerts_dropped_total", "Messages of alerts that will never be delivered.", "reason"),
	}
	// A counter must be seen at zero for its first rise to show.
	m.dropped.Incr(0, reasonRefused)
	m.dropped.Incr(0, reasonOverflow)
	return m
}

func (m metrics) setFailing(field string, isFailing bool) {
	var value int64
	if isFailing {
		value = 1
	}
	m.fileFailing.Set(value, field)
}

func (m metrics) publish(b *board, o *outbox) {
	for _, k := range kinds {
		m.open.Set(int64(b.open[k]), string(k))
	}
	m.queued.Set(int64(len(o.letters)))
	m.queueAge.Set(int64(o.age().Seconds()))
}
