package telemetry

import (
	"sync"

	"github.com/redpanda-data/benthos/v4/public/service"
)

// helpTexts carries the help texts of our metrics to the Prometheus exporter, since Benthos' metrics
// have no place for one.
var helpTexts sync.Map

// Registry makes metrics that have a help text.
type Registry struct{ Metrics *service.Metrics }

// Gauge registers a gauge.
func (r Registry) Gauge(name, help string, labels ...string) *service.MetricGauge {
	helpTexts.Store(name, help)
	return r.Metrics.NewGauge(name, labels...)
}

// Counter registers a counter.
func (r Registry) Counter(name, help string, labels ...string) *service.MetricCounter {
	helpTexts.Store(name, help)
	return r.Metrics.NewCounter(name, labels...)
}

// HelpOf returns the help text of a metric, if it is one of ours.
func HelpOf(name string) (help string, ok bool) {
	text, ok := helpTexts.Load(name)
	if !ok {
		return "", false
	}
	return text.(string), true
}
