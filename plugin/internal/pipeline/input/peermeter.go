package input

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// peerMeter follows the peers of one session. It is not safe for concurrent use.
type peerMeter struct {
	metrics *peerMetrics
	session *session.Session
	number  int
	// router is the one that the peers are claimed for. A session learns its name late.
	router event.Router
	limit  int

	peers map[bmp.PeerKey]*peerClaim
	// last is the peer of the last event, because messages come in runs.
	last *peerClaim
}

func newPeerMeter(metrics *peerMetrics, s *session.Session, limit int) *peerMeter {
	return &peerMeter{
		metrics: metrics, session: s, number: metrics.numberSession(), router: s.Router, limit: limit,
		peers: map[bmp.PeerKey]*peerClaim{},
	}
}

// restore takes what save returned. A checkpoint may lack that, and then the session still knows who is up.
func (m *peerMeter) restore(saved []PeerReport) {
	for _, report := range saved {
		m.add(report)
	}
	for peer := range m.session.EachPeerUp {
		report := newPeerReport(peer)
		report.State = peerUp
		m.add(report)
	}
}

func (m *peerMeter) save() (reports []PeerReport) {
	for _, p := range m.peers {
		reports = append(reports, p.report)
	}
	slices.SortFunc(reports, func(a, b PeerReport) int { return a.Key.Compare(b.Key) })
	return reports
}

// add returns nil if the peer is there already, or there is no room for it.
func (m *peerMeter) add(report PeerReport) *peerClaim {
	if m.peers[report.Key] != nil || len(m.peers) >= m.limit {
		return nil
	}
	p := m.metrics.claim(peerID{m.router, report.Key}, report.BGPID, m.number)
	m.metrics.update(p, report, true)
	m.peers[report.Key] = p
	return p
}

func (m *peerMeter) remove(p *peerClaim) {
	m.metrics.release(p)
	delete(m.peers, p.report.Key)
	m.last = nil
}

func (m *peerMeter) close() {
	for _, p := range m.peers {
		m.remove(p)
	}
}

// handle takes an event. isRepeat says that the session is being gone over again.
func (m *peerMeter) handle(e *event.Event, isRepeat bool) {
	switch e.Type {
	case event.Routes, event.EndOfRIB:
		m.handleRoutes(e, isRepeat)
	case event.PeerUp, event.PeerDown, event.Stats:
		m.handleReport(e, isRepeat)
	case event.Initiation:
		m.followName()
	default:
	}
}

func (m *peerMeter) handleRoutes(e *event.Event, isRepeat bool) {
	p := m.peerOf(e)
	if p == nil {
		return
	}
	// Routes show that a peer without a Peer Up is up. After a Peer Down they do not, since its withdrawals may follow that.
	if p.report.State == "" && !p.report.isAnonymous() {
		report := p.report
		report.State = peerUp
		m.metrics.update(p, report, isRepeat)
	}
	if e.Type == event.Routes && !isRepeat {
		m.metrics.countUpdate(p.peer, e.Peer.RIB)
	}
}

func (m *peerMeter) handleReport(e *event.Event, isRepeat bool) {
	p := m.peerOf(e)
	if p == nil {
		return
	}
	report := p.report
	switch {
	case e.Type == event.Stats:
		report.takeStats(e)
	case m.session.IsUp(report.Key): // A Loc-RIB may go down a table at a time.
		report.State = peerUp
		m.removeAnonymous(e)
	case report.State == "" && report.isAnonymous(): // It does not say which neighbour it is about.
	default:
		report.State = stateAfterDown(e)
		report.RejectedRoutes = nil
	}
	m.metrics.update(p, report, isRepeat)
}

// removeAnonymous takes a link-local peer that comes up with a BGP ID to be the one that went down without.
func (m *peerMeter) removeAnonymous(e *event.Event) {
	anonymous := bmp.Peer{PeerKey: e.Peer.PeerKey, ASN: e.Peer.ASN}
	if p := m.peers[anonymous.Key()]; p != nil && p.report.isAnonymous() && p.report.State == peerDown && e.Peer.HasBGPID() {
		m.remove(p)
	}
}

// peerOf returns nil for a wildcard, and if there is no room for the peer.
func (m *peerMeter) peerOf(e *event.Event) *peerClaim {
	if e.Peer.Mask.IsValid() {
		return nil
	}
	peer := &e.Peer.Peer
	if e.KnownBGPID.IsValid() && e.KnownBGPID != peer.BGPID { // The session knows better whom the header means.
		peer = &bmp.Peer{PeerKey: peer.PeerKey, ASN: peer.ASN, BGPID: e.KnownBGPID}
	}
	key := peer.Key()
	if m.last == nil || m.last.report.Key != key {
		m.last = m.peers[key]
	}
	if m.last == nil {
		m.last = m.add(newPeerReport(*peer))
	}
	return m.last
}

// followName moves the peers to the labels of the router's new name.
func (m *peerMeter) followName() {
	if m.router == m.session.Router {
		return
	}
	saved := m.save()
	m.close()
	m.router = m.session.Router
	m.restore(saved)
}
