package input

import (
	"net/netip"
	"sync"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/peermeter"
)

// maxRouterLabels bounds the series that routers can create. While so many are in use, further
// routers share the label "other".
const maxRouterLabels = 1000

type metrics struct {
	connections, peersUp, queued                        *service.MetricGauge
	messages, routes, errors, warnings, blocked, losses *service.MetricCounter
	peers                                               *peermeter.Metrics

	mu      sync.Mutex
	labels  *telemetry.Budget[string]
	routers map[string]*routerMetrics // It has the labels that are in use.
}

func newMetrics(benthos *service.Metrics) *metrics {
	m := telemetry.Registry{Metrics: benthos}
	all := &metrics{
		connections: m.Gauge("bmp_connections", "BMP connections that are open.", "router"),
		peersUp:     m.Gauge("bmp_peers_up", "Peers between their Peer Up and their Peer Down.", "router"),
		queued:      m.Gauge("bmp_queued_records", "Records that the output has yet to acknowledge.", "router"),
		messages:    m.Counter("bmp_messages_total", "BMP messages received.", "router"),
		routes:      m.Counter("bmp_routes_total", "Announcements and withdrawals decoded, before any filter.", "router"),
		errors:      m.Counter("bmp_errors_total", "Messages that could not be decoded.", "router"),
		warnings:    m.Counter("bmp_warnings_total", "Warnings on messages and routes, before any filter.", "router"),
		blocked:     m.Counter("bmp_blocked_milliseconds_total", "Time that connections have spent waiting for the output.", "router"),
		losses:      m.Counter("bmp_losses_total", "Signs that data from a router was lost, by kind.", "router", "kind"),
		peers:       peermeter.NewMetrics(m),
		routers:     map[string]*routerMetrics{},
	}
	all.labels = telemetry.NewBudget(maxRouterLabels, all.series)
	return all
}

// series lists those of one router.
func (m *metrics) series(label string) (all []telemetry.Series) {
	for _, gauge := range []*service.MetricGauge{m.connections, m.peersUp, m.queued} {
		all = append(all, telemetry.Gauge(gauge, label))
	}
	for _, counter := range []*service.MetricCounter{m.messages, m.routes, m.errors, m.warnings, m.blocked} {
		all = append(all, telemetry.Counter(counter, label))
	}
	for _, kind := range []string{lossSequenceGap, lossMirroring, lossCutOff} {
		all = append(all, telemetry.Counter(m.losses, label, kind))
	}
	return all
}

// routerMetrics is shared by all the connections with one label.
type routerMetrics struct {
	all                          *metrics
	label                        string
	connections, peersUp, queued level
}

// of returns the metrics of a router. The caller must release them.
func (m *metrics) of(router netip.Addr) *routerMetrics {
	m.mu.Lock()
	defer m.mu.Unlock()
	label := router.String()
	if !m.labels.Acquire(label) {
		label = telemetry.OtherLabel
	}
	if m.routers[label] == nil {
		m.routers[label] = &routerMetrics{
			all: m, label: label,
			connections: level{gauge: m.connections, label: label},
			peersUp:     level{gauge: m.peersUp, label: label},
			queued:      level{gauge: m.queued, label: label},
		}
		// A series that starts at zero lets rate() see its first step.
		for _, send := range m.series(label) {
			send(0)
		}
	}
	return m.routers[label]
}

func (r *routerMetrics) release() {
	m := r.all
	m.mu.Lock()
	defer m.mu.Unlock()
	if r.label != telemetry.OtherLabel && m.labels.Release(r.label) {
		delete(m.routers, r.label)
	}
}

// The kinds of loss.
const (
	lossSequenceGap = "sequence_gap"
	lossMirroring   = "mirrored_messages"
	lossCutOff      = "cut_off"
)

func (r *routerMetrics) loss(kind string) { r.all.losses.Incr(1, r.label, kind) }

// AddQueued implements [delivery.Meter].
func (r *routerMetrics) AddQueued(records int) { r.queued.add(records) }

// AddBlocked implements [delivery.Meter].
func (r *routerMetrics) AddBlocked(milliseconds int64) { r.all.blocked.Incr(milliseconds, r.label) }

// level is a gauge that goes up and down. Benthos' can only be set.
type level struct {
	gauge *service.MetricGauge
	label string

	mu    sync.Mutex
	value int
}

func (l *level) add(n int) {
	if n == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.value += n
	l.gauge.Set(int64(l.value), l.label)
}
