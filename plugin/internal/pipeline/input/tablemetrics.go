package input

import (
	"net/netip"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// maxViews bounds the series that routers can create. While there are more views, the rest are added
// up under labels that all say "other". Stale views are the first to go there.
const maxViews = 10_000

var (
	labelNames  = []string{"router", "router_name", "peer", "distinguisher", "rib"}
	otherLabels = slices.Repeat([]string{telemetry.OtherLabel}, len(labelNames))
)

// viewKey is what the labels of a view are made from.
type viewKey struct {
	router, peer  netip.Addr
	routerName    string
	distinguisher bgp.RD
	rib           bmp.RIB
}

// labels returns the values of labelNames.
func (k viewKey) labels() []string {
	return []string{
		telemetry.AddressLabel(k.router), k.routerName,
		telemetry.AddressLabel(k.peer), telemetry.DistinguisherLabel(k.distinguisher), k.rib.String(),
	}
}

// viewValues is what is published for one set of labels. It is zero if they have no view.
type viewValues struct {
	routes   int64
	invalid  int64
	reported bgp.Optional[int64]
	inState  [len(rib.StateNames)]int64
}

func (v *viewValues) add(other viewValues) {
	v.routes += other.routes
	v.invalid += other.invalid
	if other.reported.Present {
		v.reported = bgp.Some(v.reported.Value + other.reported.Value)
	}
	for state, count := range other.inState {
		v.inState[state] += count
	}
}

// view is what has one key. That is nearly always one view of the table.
type view struct {
	key                 viewKey
	hasLabels           bool
	measured, published viewValues
}

func (v *view) isStale() bool {
	var onlyStale [len(rib.StateNames)]int64
	onlyStale[rib.Stale] = v.measured.inState[rib.Stale]
	return v.measured.inState == onlyStale
}

// TableMetrics is not safe for concurrent use.
type TableMetrics struct {
	routes, invalid, reported, state, bytes *service.MetricGauge
	refused                                 *service.MetricCounter
	// validates is false without the RPKI, where a count of no invalid routes would mislead.
	validates bool

	labels           *telemetry.Budget[viewKey]
	views            []*view // The oldest come first.
	viewsByKey       map[viewKey]*view
	publishedOther   viewValues
	publishedRefused int64
}

// NewTableMetrics registers the metrics.
func NewTableMetrics(benthos *service.Metrics, validates bool) *TableMetrics {
	m := telemetry.Registry{Metrics: benthos}
	metrics := &TableMetrics{
		routes:   m.Gauge("bmp_table_routes", "Routes that the routing table holds in a view.", labelNames...),
		invalid:  m.Gauge("bmp_table_rpki_invalid_routes", "Routes in a view whose origin is invalid by the RPKI.", labelNames...),
		reported: m.Gauge("bmp_table_reported_routes", "Routes in a view by the router's own statistics.", labelNames...),
		state: m.Gauge("bmp_table_state", "1 for the state that a view is in: syncing, synced, stale or incomplete.",
			append(labelNames, "state")...),
		bytes:      m.Gauge("bmp_table_bytes", "Memory that the routing table holds."),
		refused:    m.Counter("bmp_table_refused_routes_total", "Announcements that passed unmarked because of max_bytes."),
		validates:  validates,
		viewsByKey: map[viewKey]*view{},
	}
	metrics.labels = telemetry.NewBudget(maxViews, metrics.series)
	return metrics
}

// Publish sets the metrics that have changed. Those of a view that is gone become zero, and are
// removed once another view needs the room.
func (m *TableMetrics) Publish(table *rib.Table) {
	m.bytes.Set(table.Bytes())
	refused := table.Refused()
	m.refused.Incr(refused - m.publishedRefused)
	m.publishedRefused = refused

	m.measure(table)
	m.views = slices.DeleteFunc(m.views, m.retireIfGone)
	m.assignLabels()
	var other viewValues
	for _, v := range m.views {
		switch {
		case !v.hasLabels:
			other.add(v.measured)
		case v.measured != v.published:
			m.set(v.key.labels(), v.published, v.measured)
			v.published = v.measured
		}
		v.measured = viewValues{}
	}
	m.set(otherLabels, m.publishedOther, other)
	m.publishedOther = other
}

func (m *TableMetrics) measure(table *rib.Table) {
	for router := range table.Routers(event.Router{}, nil) {
		name := router.Name.Printable()
		for peer := range router.Peers(bmp.PeerKey{}) {
			for _, status := range peer.Views {
				reported := peer.Reported[status.RIB]
				values := viewValues{routes: int64(status.Routes), invalid: int64(status.RPKIInvalid)}
				values.reported = bgp.Optional[int64]{Value: int64(reported.Value), Present: reported.Present}
				values.inState[status.State] = 1
				m.findOrAdd(viewKey{router.Address, peer.Key.Address, name, peer.Key.Distinguisher, status.RIB}).measured.add(values)
			}
		}
	}
}

func (m *TableMetrics) findOrAdd(key viewKey) *view {
	v := m.viewsByKey[key]
	if v == nil {
		v = &view{key: key}
		m.viewsByKey[key] = v
		m.views = append(m.views, v)
	}
	return v
}

func (m *TableMetrics) retireIfGone(v *view) (isGone bool) {
	if v.measured != (viewValues{}) {
		return false
	}
	delete(m.viewsByKey, v.key)
	m.releaseLabels(v)
	return true
}

// assignLabels leaves to stale views only the room that live ones do not need.
func (m *TableMetrics) assignLabels() {
	roomForStale := maxViews
	for _, v := range m.views {
		if !v.isStale() {
			roomForStale--
		}
	}
	for _, v := range m.views {
		if v.isStale() && v.hasLabels {
			if roomForStale <= 0 {
				m.releaseLabels(v)
			}
			roomForStale--
		}
	}
	for _, v := range m.views {
		switch {
		case v.hasLabels:
		case !v.isStale():
			v.hasLabels = m.labels.Acquire(v.key)
		case roomForStale > 0:
			v.hasLabels = m.labels.Acquire(v.key)
			roomForStale--
		}
	}
}

func (m *TableMetrics) releaseLabels(v *view) {
	if v.hasLabels {
		m.set(v.key.labels(), v.published, viewValues{})
		m.labels.Release(v.key)
		v.published = viewValues{}
		v.hasLabels = false
	}
}

// set publishes the values that differ. The series of a new view may not exist yet, so it gets its zeros too.
func (m *TableMetrics) set(labels []string, before, now viewValues) {
	isNew := before == (viewValues{}) && now != before
	if isNew || now.routes != before.routes {
		m.routes.Set(now.routes, labels...)
	}
	if m.validates && isNew || now.invalid != before.invalid {
		m.invalid.Set(now.invalid, labels...)
	}
	if now.reported != before.reported {
		m.reported.Set(now.reported.Value, labels...)
	}
	for state, name := range rib.StateNames {
		if isNew || now.inState[state] != before.inState[state] {
			m.state.Set(now.inState[state], withState(labels, name)...)
		}
	}
}

// series lists all that a view may have.
func (m *TableMetrics) series(key viewKey) []telemetry.Series {
	labels := key.labels()
	all := []telemetry.Series{
		telemetry.Gauge(m.routes, labels...), telemetry.Gauge(m.invalid, labels...), telemetry.Gauge(m.reported, labels...),
	}
	for _, name := range rib.StateNames {
		all = append(all, telemetry.Gauge(m.state, withState(labels, name)...))
	}
	return all
}

func withState(labels []string, state string) []string { return append(slices.Clip(labels), state) }
