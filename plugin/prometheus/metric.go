package prometheus

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

type familyID struct{ kind, name, labels string }

// A vecBuilder makes a metric, once its help text is known.
type vecBuilder func(help string) (*prometheus.MetricVec, error)

// family registers a metric, once for all the components that share it, and
// returns a function that finds the series for some label values. That has no Metric
// if Prometheus cannot take it, as with a name that is reused with other labels.
func (e *exporter) family(kind, name string, labels []string, build vecBuilder) func([]string) series {
	e.mu.Lock()
	defer e.mu.Unlock()
	id := familyID{kind, name, fmt.Sprintf("%q", labels)}
	vec, known := e.families[id]
	if !known {
		help, ours := telemetry.HelpOf(name)
		if !ours {
			help = "Benthos " + kind + " " + name + "."
		}
		var err error
		vec, err = build(help)
		if err == nil {
			err = e.registry.Register(vec)
		}
		if err != nil {
			e.log.Errorf("The %s %q with labels %s is not exported: %v", kind, name, id.labels, err)
			vec = nil
		}
		e.families[id] = vec
	}
	return func(values []string) series {
		if vec == nil {
			return series{}
		}
		values = validUTF8(values)
		metric, err := vec.GetMetricWithLabelValues(values...)
		if err != nil {
			e.log.Errorf("A series of the %s %q is not exported: %v", kind, name, err)
		}
		return series{metric, vec, values}
	}
}

// series is a metric with one value for each label.
type series struct {
	prometheus.Metric
	vec    *prometheus.MetricVec
	values []string
}

// removeIfAsked reports whether a value was a request to remove the series.
func (s series) removeIfAsked(value float64) bool {
	isAsked := telemetry.AcceptRemoval(value)
	if isAsked {
		s.vec.DeleteLabelValues(s.values...)
	}
	return isAsked
}

// validUTF8 replaces the bytes that Prometheus refuses in a label value. It does
// not change the slice that it is given.
func validUTF8(values []string) []string {
	for i, v := range values {
		if !utf8.ValidString(v) {
			values = slices.Clone(values)
			values[i] = strings.ToValidUTF8(v, string(utf8.RuneError))
		}
	}
	return values
}

func (e *exporter) NewCounterCtor(name string, labels ...string) service.MetricsExporterCounterCtor {
	find := e.family("counter", name, labels, func(help string) (*prometheus.MetricVec, error) {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels).MetricVec, nil
	})
	return func(values ...string) service.MetricsExporterCounter {
		s := find(values)
		if c, ok := s.Metric.(prometheus.Counter); ok {
			return counter{s, c}
		}
		return discard{}
	}
}

func (e *exporter) NewGaugeCtor(name string, labels ...string) service.MetricsExporterGaugeCtor {
	find := e.family("gauge", name, labels, func(help string) (*prometheus.MetricVec, error) {
		return prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels).MetricVec, nil
	})
	return func(values ...string) service.MetricsExporterGauge {
		s := find(values)
		if g, ok := s.Metric.(prometheus.Gauge); ok {
			return gauge{s, g}
		}
		return discard{}
	}
}

func (e *exporter) NewTimerCtor(name string, labels ...string) service.MetricsExporterTimerCtor {
	find := e.family("timer", name, labels, func(help string) (*prometheus.MetricVec, error) {
		return e.timing.newVec(name, help, labels)
	})
	return func(values ...string) service.MetricsExporterTimer {
		if o, ok := find(values).Metric.(prometheus.Observer); ok {
			return timer{o, e.timing.unit()}
		}
		return discard{}
	}
}

type counter struct {
	series
	value prometheus.Counter
}

func (c counter) Incr(n int64) { c.IncrFloat64(float64(n)) }

func (c counter) IncrFloat64(n float64) {
	if !c.removeIfAsked(n) && n > 0 { // Add panics on a negative number.
		c.value.Add(n)
	}
}

type gauge struct {
	series
	value prometheus.Gauge
}

func (g gauge) Set(n int64) { g.SetFloat64(float64(n)) }

func (g gauge) SetFloat64(n float64) {
	if !g.removeIfAsked(n) {
		g.value.Set(n)
	}
}

type timer struct {
	series prometheus.Observer
	unit   float64 // The exported unit, in nanoseconds.
}

func (t timer) Timing(nanoseconds int64) { t.series.Observe(float64(nanoseconds) / t.unit) }

// discard stands in for a series that cannot be exported.
type discard struct{}

func (discard) Incr(int64)   {}
func (discard) Set(int64)    {}
func (discard) Timing(int64) {}
