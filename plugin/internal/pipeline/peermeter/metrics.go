package peermeter

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

const (
	// maxPeerLabels bounds the series that routers can create. While so many are in use, further peers are
	// added up under labels that all say "other".
	maxPeerLabels = 10_000
	// maxDepartedPeers bounds the counts that wait for a router to reconnect. It leaves room for peers under "other".
	maxDepartedPeers = 5 * maxPeerLabels
	// peerUpdatesDelay is how long counts of updates gather, because a labelled metric costs as much as decoding a message.
	peerUpdatesDelay = 250 * time.Millisecond
)

var peerLabelNames = [...]string{"router", "router_name", "peer", "distinguisher", "peer_bgp_id"}

// peerLabels has the values of peerLabelNames.
type peerLabels [len(peerLabelNames)]string

func (l peerLabels) with(value string) []string { return append(l[:], value) }

// peerID tells a peer from those of all routers.
type peerID struct {
	router event.Router
	key    bmp.PeerKey
}

// Metrics puts together what all sessions say of their peers.
type Metrics struct {
	state, rejectedRoutes     *service.MetricGauge
	updates, rejectedPrefixes *service.MetricCounter

	mu       sync.Mutex
	sessions int // It numbers them.
	labels   *telemetry.Budget[peerLabels]
	peers    map[peerID]*sharedPeer
	totals   map[peerLabels]*peerTotals // It has the labels that are in use.
	other    peerTotals
	// updated has the peers whose updates a timer is about to publish. It is nil while there is no timer.
	updated map[*sharedPeer]struct{}
	// departed has the last counts of peers whose sessions have ended, so that none is counted again after a reconnect.
	departed *simplelru.LRU[peerID, routerCount]
}

// peerTotals is the gauges of one set of labels. That is nearly always one peer.
type peerTotals struct {
	labels         peerLabels
	inState        map[peerState]int64
	rejectedRoutes int64
}

// sharedPeer is a peer that at least one open session has spoken of.
type sharedPeer struct {
	id     peerID
	totals *peerTotals
	// claims has one for each such session. The newest comes last, and its word counts.
	claims []*peerClaim
	// updates has those of each view that are yet to be published. It needs no mutex.
	updates [len(bmp.RIBNames)]atomic.Int64

	// These are as last published.
	state            peerState
	rejectedPrefixes routerCount
	rejectedRoutes   uint64
}

// routerCount is a value of a router's own counter.
type routerCount struct {
	value uint64
	// isLive is true if it was taken as news, so that whatever is gone over again came before it.
	isLive bool
}

// peerClaim is what one session says of a peer.
type peerClaim struct {
	peer    *sharedPeer
	session int
	report  Report
}

// NewMetrics registers the metrics.
func NewMetrics(m telemetry.Registry) *Metrics {
	names := peerLabels(peerLabelNames)
	all := &Metrics{
		state: m.Gauge("bmp_peer_state", "1 for the state that a peer is in: up, down or unmonitored. All are 0 once its router is gone.",
			names.with("state")...),
		updates: m.Counter("bmp_peer_updates_total", "BGP UPDATEs with routes in a view of a peer, before any filter.",
			names.with("rib")...),
		rejectedPrefixes: m.Counter("bmp_peer_rejected_prefixes_total",
			"Prefixes that inbound policy has rejected, by the router's own counter (statistic 0).", names[:]...),
		rejectedRoutes: m.Gauge("bmp_peer_rejected_routes",
			"Routes that inbound policy rejects at present, by the router's own gauges (statistic 22).", names[:]...),
		peers:  map[peerID]*sharedPeer{},
		totals: map[peerLabels]*peerTotals{},
		other:  peerTotals{inState: map[peerState]int64{}},
	}
	for i := range all.other.labels {
		all.other.labels[i] = telemetry.OtherLabel
	}
	all.labels = telemetry.NewBudget(maxPeerLabels, all.series)
	all.departed, _ = simplelru.NewLRU[peerID, routerCount](maxDepartedPeers, nil) // It fails only for a size below 1.
	return all
}

// series lists all that a peer may have.
func (m *Metrics) series(labels peerLabels) []telemetry.Series {
	all := []telemetry.Series{telemetry.Counter(m.rejectedPrefixes, labels[:]...), telemetry.Gauge(m.rejectedRoutes, labels[:]...)}
	for _, state := range peerStates {
		all = append(all, telemetry.Gauge(m.state, labels.with(string(state))...))
	}
	for _, rib := range bmp.RIBNames {
		all = append(all, telemetry.Counter(m.updates, labels.with(rib)...))
	}
	return all
}

func (m *Metrics) numberSession() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sessions++
	return m.sessions
}

// claim lets a session speak of a peer. The caller must release the claim.
func (m *Metrics) claim(id peerID, bgpID netip.Addr, session int) *peerClaim {
	m.mu.Lock()
	defer m.mu.Unlock()
	p := m.peers[id]
	if p == nil {
		p = &sharedPeer{id: id, totals: m.acquireTotals(id, bgpID)}
		p.rejectedPrefixes, _ = m.departed.Peek(id)
		m.departed.Remove(id)
		m.peers[id] = p
	}
	c := &peerClaim{peer: p, session: session}
	p.claims = append(p.claims, c)
	slices.SortFunc(p.claims, func(a, b *peerClaim) int { return cmp.Compare(a.session, b.session) })
	return c
}

func (m *Metrics) acquireTotals(id peerID, bgpID netip.Addr) *peerTotals {
	labels := peerLabels{
		telemetry.AddressLabel(id.router.Address), id.router.Name.Printable(),
		telemetry.AddressLabel(id.key.Address), telemetry.DistinguisherLabel(id.key.Distinguisher), telemetry.AddressLabel(bgpID),
	}
	if !m.labels.Acquire(labels) {
		return &m.other
	}
	if m.totals[labels] == nil {
		m.totals[labels] = &peerTotals{labels: labels, inState: map[peerState]int64{}}
	}
	return m.totals[labels]
}

func (m *Metrics) release(c *peerClaim) {
	m.mu.Lock()
	defer m.mu.Unlock()
	p := c.peer
	p.claims = slices.DeleteFunc(p.claims, func(other *peerClaim) bool { return other == c })
	m.setGauges(p)
	if len(p.claims) > 0 {
		return
	}
	m.publishUpdates(p) // Its labels may be gone when the timer fires.
	delete(m.updated, p)
	delete(m.peers, p.id)
	if p.rejectedPrefixes != (routerCount{}) {
		m.departed.Add(p.id, p.rejectedPrefixes)
	}
	if p.totals != &m.other && m.labels.Release(p.totals.labels) {
		delete(m.totals, p.totals.labels)
	}
}

// countUpdate needs a claim on the peer.
func (m *Metrics) countUpdate(p *sharedPeer, rib bmp.RIB) {
	if p.updates[rib].Add(1) > 1 {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.updated == nil {
		m.updated = map[*sharedPeer]struct{}{}
		time.AfterFunc(peerUpdatesDelay, m.publishAllUpdates)
	}
	m.updated[p] = struct{}{}
}

func (m *Metrics) publishAllUpdates() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for p := range m.updated {
		m.publishUpdates(p)
	}
	m.updated = nil
}

func (m *Metrics) publishUpdates(p *sharedPeer) {
	for rib, name := range bmp.RIBNames {
		if count := p.updates[rib].Swap(0); count > 0 {
			m.updates.Incr(count, p.totals.labels.with(name)...)
		}
	}
}

// update publishes a session's new report. mayBeOld says that a later one may have been published before.
func (m *Metrics) update(c *peerClaim, report Report, mayBeOld bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	isNewCount := report.RejectedPrefixes != c.report.RejectedPrefixes
	c.report = report
	m.setGauges(c.peer)
	if isNewCount && c == c.peer.counter() {
		m.followCounter(c.peer, report.RejectedPrefixes.Value, mayBeOld)
	}
}

// counter returns the newest claim that has a count of rejected prefixes, or nil.
func (p *sharedPeer) counter() *peerClaim {
	for _, c := range slices.Backward(p.claims) {
		if c.report.RejectedPrefixes.Present {
			return c
		}
	}
	return nil
}

// setGauges takes each value from the newest session that has it.
func (m *Metrics) setGauges(p *sharedPeer) {
	var (
		state  peerState
		routes bgp.Optional[uint64]
	)
	for _, c := range slices.Backward(p.claims) {
		state = cmp.Or(state, c.report.State)
		routes = cmp.Or(routes, c.report.rejectedRoutes())
	}
	m.setState(p, state)
	if routes.Present || p.rejectedRoutes > 0 {
		p.totals.rejectedRoutes += int64(routes.Value - p.rejectedRoutes)
		p.rejectedRoutes = routes.Value
		m.rejectedRoutes.Set(p.totals.rejectedRoutes, p.totals.labels[:]...)
	}
}

func (m *Metrics) setState(p *sharedPeer, state peerState) {
	if state == p.state {
		return
	}
	for _, each := range peerStates {
		switch each {
		case state:
			p.totals.inState[each]++
		case p.state:
			p.totals.inState[each]--
		default:
		}
		m.state.Set(p.totals.inState[each], p.totals.labels.with(string(each))...)
	}
	p.state = state
}

// followCounter adds what the router's counter has risen by. One that falls has been reset, or has wrapped around.
func (m *Metrics) followCounter(p *sharedPeer, count uint64, mayBeOld bool) {
	last := p.rejectedPrefixes
	if mayBeOld && (last.isLive || count < last.value) {
		return
	}
	rise := count
	if count >= last.value {
		rise -= last.value
	}
	p.rejectedPrefixes = routerCount{value: count, isLive: !mayBeOld}
	m.rejectedPrefixes.IncrFloat64(float64(rise), p.totals.labels[:]...)
}
