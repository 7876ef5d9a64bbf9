package telemetry

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/redpanda-data/benthos/v4/public/service"
)

// Benthos' metrics have no way to remove a series, and only a value is sure to reach the series that
// the user's mapping has made of ours. So we ask by sending negative zero. Our Prometheus exporter
// removes the series and says so. To any other exporter it is zero, which is right for a gauge of
// something that is gone, and adds nothing to a counter.

// Series sends a value to one series.
type Series func(value float64)

// Gauge returns one series of a gauge.
func Gauge(gauge *service.MetricGauge, labels ...string) Series {
	return func(value float64) { gauge.SetFloat64(value, labels...) }
}

// Counter returns one series of a counter.
func Counter(counter *service.MetricCounter, labels ...string) Series {
	return func(value float64) { counter.IncrFloat64(value, labels...) }
}

// removal is the request that is under way. There is one at a time.
var removal struct {
	sync.Mutex
	asked, accepted atomic.Bool
}

// removeSeries reports whether the exporter can remove series.
func removeSeries(all []Series) bool {
	removal.Lock()
	defer removal.Unlock()
	removal.asked.Store(true)
	defer removal.asked.Store(false)
	for _, send := range all {
		send(math.Copysign(0, -1))
	}
	return removal.accepted.Swap(false)
}

// AcceptRemoval reports whether a value that an exporter has been sent asks it to remove the series.
// If so, it must.
func AcceptRemoval(value float64) bool {
	if value != 0 || !math.Signbit(value) || !removal.asked.Load() {
		return false
	}
	removal.accepted.Store(true)
	return true
}
