package prometheus

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/push"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldPushURL      = "push_url"
	fieldPushInterval = "push_interval"
	fieldPushJob      = "push_job_name"
	fieldPushAuth     = "push_basic_auth"
	fieldUsername     = "username"
	fieldPassword     = "password"
)

// pushTimeout keeps a stuck gateway from holding up a shutdown.
const pushTimeout = 10 * time.Second

func pushFields() []*service.ConfigField {
	return []*service.ConfigField{
		service.NewStringField(fieldPushURL).
			Description("The URL of a Pushgateway to send the metrics to at shutdown, without the `/metrics/job/…` path. " +
				"Set it if Prometheus cannot scrape the process.").
			Example("http://127.0.0.1:9091").Default("").Advanced(),
		service.NewStringField(fieldPushInterval).
			Description("How often to push to `push_url` while the process runs. When empty, the metrics are pushed only at shutdown.").
			Example("30s").Default("").Advanced(),
		service.NewStringField(fieldPushJob).
			Description("The job under which the metrics are pushed. " +
				"Give each process its own, since a push replaces the metrics of its job.").
			Default("benthos_push").Advanced(),
		service.NewObjectField(fieldPushAuth,
			service.NewStringField(fieldUsername).Description("The user name.").Default(""),
			service.NewStringField(fieldPassword).Description("The password.").Default("").Secret(),
		).Description("HTTP basic authentication for the Pushgateway.").Advanced(),
	}
}

// A pusher sends metrics to a Pushgateway.
type pusher struct {
	gateway *push.Pusher
	stop    context.CancelFunc
	running sync.WaitGroup
}

// startPusher returns nil if the config names no gateway.
func startPusher(r *configreader.Reader, metrics prometheus.Gatherer, log *service.Logger) (*pusher, error) {
	url := r.Text(fieldPushURL)
	job := r.Text(fieldPushJob)
	username := r.Text(fieldPushAuth, fieldUsername)
	password := r.Text(fieldPushAuth, fieldPassword)
	var interval time.Duration
	if url != "" && r.Text(fieldPushInterval) != "" {
		interval = configreader.Positive(r, r.Duration, fieldPushInterval)
	}
	if err := r.FirstErr(); err != nil {
		return nil, err
	}
	if url == "" {
		return nil, nil
	}
	p := &pusher{gateway: push.New(url, job).Gatherer(metrics)}
	if username != "" || password != "" {
		p.gateway.BasicAuth(username, password)
	}
	if err := p.gateway.Error(); err != nil {
		return nil, fmt.Errorf("%s: %w", fieldPushJob, err)
	}
	ticks := time.Tick(interval) // Without an interval the channel is nil, and never ready.

	ctx, stop := context.WithCancel(context.Background())
	p.stop = stop
	p.running.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
				err := p.push(ctx)
				if err != nil && ctx.Err() == nil {
					log.Error(err.Error())
				}
			}
		}
	})
	return p, nil
}

func (p *pusher) push(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pushTimeout)
	defer cancel()
	if err := p.gateway.PushContext(ctx); err != nil {
		return fmt.Errorf("pushing metrics: %w", err)
	}
	return nil
}

// close stops the periodic pushes and pushes one last time.
func (p *pusher) close(ctx context.Context) error {
	p.stop()
	p.running.Wait()
	return p.push(ctx)
}
