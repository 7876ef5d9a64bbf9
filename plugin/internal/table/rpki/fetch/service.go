package fetch

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/background"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

// A scanner holds the source only while it reads a file. Loading an update may take longer than
// that, and a cache should not have to send everything again for each file.
const lingerTime = 5 * time.Minute

// Service runs a source for a component, and publishes its metrics.
type Service struct {
	*Source
	roas, aspas, age *service.MetricGauge
	failures         *service.MetricCounter
	published        int64

	mu      sync.Mutex
	holders int
	// stop is nil unless the source is running.
	stop func()
	// idle fires some time after the latest release.
	idle *time.Timer
	// ready is closed when the wait at the start is over.
	ready chan struct{}
}

// NewService returns a service that does nothing until Hold.
func NewService(config *Config, resources *service.Resources) *Service {
	m := telemetry.Registry{Metrics: resources.Metrics()}
	return &Service{
		Source:   New(config, resources.Logger()),
		ready:    make(chan struct{}),
		roas:     m.Gauge("bmp_rpki_roas", "ROAs in force. It is zero while there is no data."),
		aspas:    m.Gauge("bmp_rpki_aspas", "ASPAs in force."),
		age:      m.Gauge("bmp_rpki_age_seconds", "Time since the data was last known to be current, or its export was written."),
		failures: m.Counter("bmp_rpki_failures_total", "Attempts to get RPKI data that failed."),
	}
}

// Hold keeps the source running until the returned function is called, and for a while longer.
func (s *Service) Hold() (release func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holders++
	if s.stop == nil {
		s.start()
	}
	return sync.OnceFunc(s.release)
}

// start needs the mutex.
func (s *Service) start() {
	ready := s.ready
	s.stop = background.Run(s.Run, s.publish, func(ctx context.Context) {
		s.awaitData(ctx)
		close(ready)
	})
}

func (s *Service) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holders--
	if s.idle == nil {
		s.idle = time.AfterFunc(lingerTime, s.stopUnlessHeld)
	}
	s.idle.Reset(lingerTime)
}

func (s *Service) stopUnlessHeld() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holders > 0 || s.stop == nil {
		return
	}
	s.stop()
	s.stop = nil
	s.ready = make(chan struct{})
}

// AwaitData returns once the source has had data since it was started, or has run for StartupWait.
func (s *Service) AwaitData(ctx context.Context) {
	s.mu.Lock()
	ready := s.ready
	s.mu.Unlock()
	select {
	case <-ready:
	case <-ctx.Done():
	}
}

// Close stops the source, which must no longer be held, and drops its data.
func (s *Service) Close() {
	s.stopUnlessHeld()
	s.Source.Close()
}

func (s *Service) publish(ctx context.Context) {
	const period = 250 * time.Millisecond
	started := time.Now()
	for goOn := true; goOn; {
		goOn = sleep.For(ctx, period)
		status := s.Status()
		s.roas.Set(int64(status.ROAs))
		s.aspas.Set(int64(status.ASPAs))
		s.age.Set(int64(max(time.Since(cmp.Or(status.UpdatedAt, started)), 0) / time.Second))
		s.failures.Incr(status.Failures - s.published)
		s.published = status.Failures
	}
}
