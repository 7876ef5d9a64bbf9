package prometheus

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
)

const (
	fieldProcessMetrics = "add_process_metrics"
	fieldGoMetrics      = "add_go_metrics"
	fieldFile           = "file_output_path"
)

func exporterSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Summary("Serves metrics for Prometheus to scrape, at `/metrics` and `/stats` on the HTTP server.").
		Description("A pipeline that ends before it is scraped can push its metrics to a Pushgateway, or leave them in a file.").
		Fields(timingFields()...).
		Fields(
			service.NewBoolField(fieldProcessMetrics).
				Description("Whether to also export the process's use of CPU, memory and file descriptors.").
				Default(false).Advanced(),
			service.NewBoolField(fieldGoMetrics).
				Description("Whether to also export the Go runtime's metrics. Turn it on to watch the heap and garbage collection.").
				Default(false).Advanced(),
		).
		Fields(pushFields()...).
		Field(service.NewStringField(fieldFile).
			Description("A file to write the metrics to at shutdown, in Prometheus' text format. "+
				"Set it to keep the totals of a run that ends by itself.").
			Default("").Advanced()).
		Example("Scraping", "Serve the pipeline's and the process's metrics at `http://127.0.0.1:4195/metrics`.", `
http:
  address: 127.0.0.1:4195
metrics:
  prometheus:
    add_process_metrics: true
`)
}

func init() {
	service.MustRegisterMetricsExporter("prometheus", exporterSpec(),
		func(conf *service.ParsedConfig, log *service.Logger) (service.MetricsExporter, error) {
			return newExporter(conf, log)
		})
}

type exporter struct {
	log      *service.Logger
	registry *prometheus.Registry
	timing   timing
	pusher   *pusher // It is nil without a push_url.
	file     string

	withdrawFromAbort func()

	mu       sync.Mutex
	families map[familyID]*prometheus.MetricVec // The value is nil for a metric that Prometheus refused.
}

func newExporter(conf *service.ParsedConfig, log *service.Logger) (*exporter, error) {
	r := configreader.New(conf)
	e := &exporter{
		log:      log,
		registry: prometheus.NewRegistry(),
		timing:   readTiming(r),
		file:     r.Text(fieldFile),
		families: map[familyID]*prometheus.MetricVec{},
	}
	if r.Bool(fieldProcessMetrics) {
		e.registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	}
	if r.Bool(fieldGoMetrics) {
		e.registry.MustRegister(collectors.NewGoCollector())
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	var err error
	if e.pusher, err = startPusher(r, e.registry, log); err != nil {
		return nil, err
	}
	// The final values matter most when a stop has timed out.
	e.withdrawFromAbort = process.OnAbort(func() {
		if err := e.Close(context.Background()); err != nil {
			log.Error(err.Error())
		}
	})
	return e, nil
}

// HandlerFunc is what Benthos serves at /metrics and /stats.
func (e *exporter) HandlerFunc() http.HandlerFunc {
	return promhttp.HandlerFor(e.registry, promhttp.HandlerOpts{}).ServeHTTP
}

func (e *exporter) Close(ctx context.Context) error {
	e.withdrawFromAbort()
	var pushErr, fileErr error
	if e.pusher != nil {
		pushErr = e.pusher.close(ctx)
	}
	if e.file != "" {
		if err := prometheus.WriteToTextfile(e.file, e.registry); err != nil {
			fileErr = fmt.Errorf("writing metrics to %s: %w", e.file, err)
		}
	}
	return errors.Join(pushErr, fileErr)
}
