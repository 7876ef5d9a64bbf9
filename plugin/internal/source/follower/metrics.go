package follower

import (
	"context"
	"maps"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/peermeter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
)

// The kinds of loss.
const (
	lossDeleted = "deleted"
	lossDamaged = "damaged"
)

const metricsPeriod = 500 * time.Millisecond

type metrics struct {
	name                                string
	bytes, oldest, lagBytes, lagSeconds *service.MetricGauge
	losses                              *service.MetricCounter
	// readers has the names whose lag is published.
	readers map[string]journal.Mark
}

func newMetrics(benthos *service.Metrics, name string) *metrics {
	m := telemetry.Registry{Metrics: benthos}
	return &metrics{
		name:       name,
		bytes:      m.Gauge("bmp_journal_bytes", "Size of the journal's parts and checkpoints."),
		oldest:     m.Gauge("bmp_journal_oldest_timestamp_seconds", "When the journal's oldest part began, in Unix time."),
		lagBytes:   m.Gauge("bmp_journal_lag_bytes", "Bytes of the journal behind what a reader's output has acknowledged.", "reader"),
		lagSeconds: m.Gauge("bmp_journal_lag_seconds", "Age of the oldest entry that a reader's output has not acknowledged.", "reader"),
		losses:     m.Counter("bmp_journal_losses_total", "Times that a reader found entries deleted or damaged.", "reader", "kind"),
	}
}

func (m *metrics) loss(kind string) { m.losses.Incr(1, m.name, kind) }

// begin makes the series of losses. One that starts at zero lets rate() see its first step. The shipped rules also
// know a reader by them, so they must come before any series of a router.
func (m *metrics) begin() {
	m.losses.Incr(0, m.name, lossDeleted)
	m.losses.Incr(0, m.name, lossDamaged)
}

func (m *metrics) publishUntil(ctx context.Context, folder journal.Folder) {
	for goOn := true; goOn; goOn = sleep.For(ctx, metricsPeriod) {
		m.publish(folder)
	}
}

// publish gives the collector the lag of every reader, since one that has died cannot tell.
func (m *metrics) publish(folder journal.Folder) {
	contents, err := folder.Contents()
	if err != nil {
		return
	}
	m.bytes.Set(contents.Bytes())
	if oldest := folder.Oldest(contents); !oldest.IsZero() {
		m.oldest.Set(oldest.Unix())
	}
	readers := folder.Readers()
	maps.DeleteFunc(readers, func(name string, _ journal.Mark) bool { return name != m.name && m.name != journal.CollectorName })
	for name := range m.readers {
		if _, isThere := readers[name]; !isThere {
			m.setLag(name, 0, 0)
		}
	}
	m.readers = readers
	for name, mark := range readers {
		bytes := contents.BytesAfter(mark)
		if bytes == 0 || mark.Time.IsZero() {
			m.setLag(name, bytes, 0)
		} else {
			m.setLag(name, bytes, max(time.Since(mark.Time), 0))
		}
	}
}

func (m *metrics) setLag(name string, bytes int64, age time.Duration) {
	m.lagBytes.Set(bytes, name)
	m.lagSeconds.Set(int64(age/time.Second), name)
}

// sessionMeter is a [replay.Watcher]. The collector counts its connections and messages as they arrive, so its pipeline does not.
type sessionMeter struct {
	follower *Follower
	meter    *input.Meter
}

func (f *Follower) watch(watched *session.Session, peers []peermeter.Report) replay.Watcher {
	s := &sessionMeter{follower: f, meter: f.input.NewMeter(watched.Router.Address, watched.ID)}
	s.meter.WatchPeers(watched, peers)
	if f.writer == nil {
		s.current().Connect()
	}
	return s
}

func (s *sessionMeter) current() *input.Meter {
	s.meter.Quiet = s.follower.driver.Muted
	return s.meter
}

func (s *sessionMeter) Handle(e *event.Event) { s.current().Handle(e) }

func (s *sessionMeter) Progress(messages, peersUp int) {
	if s.follower.writer == nil {
		s.current().CountMessages(messages)
	}
	s.meter.Publish(peersUp)
}

func (s *sessionMeter) SavePeers() []peermeter.Report { return s.meter.SavePeers() }

func (s *sessionMeter) Close(reason string) {
	if s.follower.writer == nil {
		s.current().Disconnect(reason)
	}
	s.meter.Close()
}
