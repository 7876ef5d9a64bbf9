package prometheus

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldHistogram  = "use_histogram_timing"
	fieldBuckets    = "histogram_buckets"
	fieldObjectives = "summary_quantiles_objectives"
	fieldQuantile   = "quantile"
	fieldError      = "error"
)

func timingFields() []*service.ConfigField {
	return []*service.ConfigField{
		service.NewBoolField(fieldHistogram).
			Description("Whether to export timings as histograms in seconds, instead of summaries in nanoseconds. " +
				"Their names stay the same. Turn it on to combine the timings of several processes, which summaries do not allow.").
			Default(false).Advanced(),
		service.NewFloatListField(fieldBuckets).
			Description("The upper bounds of a histogram's buckets, in seconds and in rising order. " +
				"When empty, they run from 5 ms to 10 s. Set them if your timings fall outside that range.").
			Default([]any{}).Advanced(),
		service.NewObjectListField(fieldObjectives,
			service.NewFloatField(fieldQuantile).Description("A quantile, from 0 to 1.").Default(0.0),
			service.NewFloatField(fieldError).Description("How far the quantile that is reported may be from it.").Default(0.0),
		).Description("The quantiles that each summary reports. They are not used with `use_histogram_timing`.").
			Default([]any{
				map[string]any{fieldQuantile: 0.5, fieldError: 0.05},
				map[string]any{fieldQuantile: 0.9, fieldError: 0.01},
				map[string]any{fieldQuantile: 0.99, fieldError: 0.001},
			}).Advanced(),
	}
}

// timing says how timers are exported.
type timing struct {
	histogram  bool
	buckets    []float64
	objectives map[float64]float64
}

func readTiming(r *configreader.Reader) timing {
	t := timing{
		histogram:  r.Bool(fieldHistogram),
		buckets:    configreader.Read(r, r.FieldFloatList, fieldBuckets),
		objectives: map[float64]float64{},
	}
	for i := 1; i < len(t.buckets); i++ {
		if t.buckets[i] <= t.buckets[i-1] {
			r.Check(fmt.Errorf("the bounds must rise, but %v follows %v", t.buckets[i], t.buckets[i-1]), fieldBuckets)
		}
	}
	for _, parsed := range configreader.Read(r, r.FieldObjectList, fieldObjectives) {
		entry := configreader.New(parsed)
		quantile := configreader.Read(entry, entry.FieldFloat, fieldQuantile)
		margin := configreader.Read(entry, entry.FieldFloat, fieldError)
		r.Check(entry.Err(), fieldObjectives)
		if min(quantile, margin) < 0 || max(quantile, margin) > 1 {
			r.Check(fmt.Errorf("quantile %v and error %v must be from 0 to 1", quantile, margin), fieldObjectives)
		}
		t.objectives[quantile] = margin
	}
	return t
}

// unit returns the unit of exported timings, in nanoseconds.
func (t timing) unit() float64 {
	if t.histogram {
		return float64(time.Second)
	}
	return 1
}

func (t timing) newVec(name, help string, labels []string) (*prometheus.MetricVec, error) {
	// The client library panics if it is given a label that it adds itself.
	switch {
	case t.histogram && !slices.Contains(labels, "le"):
		return prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: t.buckets}, labels).MetricVec, nil
	case !t.histogram && !slices.Contains(labels, "quantile"):
		return prometheus.NewSummaryVec(prometheus.SummaryOpts{Name: name, Help: help, Objectives: t.objectives}, labels).MetricVec, nil
	}
	return nil, errors.New(`histograms reserve the label "le", and summaries "quantile"`)
}
