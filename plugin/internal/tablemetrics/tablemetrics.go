// Package tablemetrics publishes the state of a routing table as Benthos metrics.
package tablemetrics

import (
	"net/netip"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/metrichelp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/rib"
)

// maxViews bounds the series that routers can create. Later views are added up under
// labels that all say "other".
const maxViews = 10_000

// viewLabels has the values of labelNames.
type viewLabels [5]string

var (
	labelNames  = []string{"router", "router_name", "peer", "distinguisher", "rib"}
	otherLabels = viewLabels{"other", "other", "other", "other", "other"}
)

// viewValues is what is published for one set of labels.
type viewValues struct {
	routes   int64
	reported bgp.Optional[int64]
	inState  [len(rib.StateNames)]int64
}

// Metrics is not safe for concurrent use.
type Metrics struct {
	routes, reported, state, bytes *service.MetricGauge
	refused                        *service.MetricCounter

	published        map[viewLabels]viewValues
	publishedRefused int64
}

// New registers the metrics.
func New(m *service.Metrics) *Metrics {
	return &Metrics{
		routes:   m.NewGauge(metrichelp.Describe("bmp_table_routes", "Routes that the routing table holds in a view."), labelNames...),
		reported: m.NewGauge(metrichelp.Describe("bmp_table_reported_routes", "Routes in a view by the router's own statistics."), labelNames...),
		state: m.NewGauge(metrichelp.Describe("bmp_table_state", "1 for the state that a view is in: syncing, synced, stale or incomplete."),
			append(labelNames, "state")...),
		bytes:     m.NewGauge(metrichelp.Describe("bmp_table_bytes", "Memory that the routing table holds.")),
		refused:   m.NewCounter(metrichelp.Describe("bmp_table_refused_routes_total", "Announcements that passed unmarked because of max_bytes.")),
		published: map[viewLabels]viewValues{},
	}
}

// Publish sets the metrics that have changed. Those of a view that is gone become zero.
func (m *Metrics) Publish(table *rib.Table) {
	m.bytes.Set(table.Bytes())
	refused := table.Refused()
	m.refused.Incr(refused - m.publishedRefused)
	m.publishedRefused = refused

	current := m.measure(table)
	for labels, before := range m.published {
		values := current[labels]
		values.reported.Present = values.reported.Present || before.reported.Present
		if values != before {
			m.set(labels, values)
			m.published[labels] = values
		}
	}
}

func (m *Metrics) measure(table *rib.Table) map[viewLabels]viewValues {
	current := map[viewLabels]viewValues{}
	for router := range table.Routers(event.Identity{}, nil) {
		for peer := range router.Peers(bmp.PeerKey{}) {
			for _, view := range peer.Views {
				labels := m.admit(viewLabels{
					addressLabel(router.Address), router.Name.Printable(),
					addressLabel(peer.Key.Address), distinguisherLabel(peer.Key.Distinguisher), view.RIB.String(),
				})
				values := current[labels]
				values.routes += int64(view.Routes)
				values.inState[view.State]++
				if reported := peer.Reported[view.RIB]; reported.Present {
					values.reported = bgp.Some(values.reported.Value + int64(reported.Value))
				}
				current[labels] = values
			}
		}
	}
	return current
}

// admit returns the labels under which to publish a view.
func (m *Metrics) admit(labels viewLabels) viewLabels {
	if _, known := m.published[labels]; !known && len(m.published) >= maxViews {
		labels = otherLabels
	}
	if _, known := m.published[labels]; !known {
		m.published[labels] = viewValues{}
	}
	return labels
}

func (m *Metrics) set(labels viewLabels, values viewValues) {
	m.routes.Set(values.routes, labels[:]...)
	if values.reported.Present {
		m.reported.Set(values.reported.Value, labels[:]...)
	}
	for state, name := range rib.StateNames {
		m.state.Set(values.inState[state], append(labels[:], name)...)
	}
}

func addressLabel(address netip.Addr) string {
	if !address.IsValid() {
		return ""
	}
	return address.String()
}

func distinguisherLabel(rd bgp.RD) string {
	if rd == (bgp.RD{}) {
		return ""
	}
	return rd.String()
}
