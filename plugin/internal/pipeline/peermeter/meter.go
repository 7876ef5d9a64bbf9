// Package peermeter publishes the metrics of peers. A [Meter] follows one session, and [Metrics] puts all sessions together.
package peermeter

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// Meter follows the peers of one session. It is not safe for concurrent use.
type Meter struct {
	metrics *Metrics
	session *session.Session
	number  int
	// router is the one that the peers are claimed for. A session learns its name late.
	router event.Router
	limit  int

	peers map[bmp.PeerKey]*peerClaim
	// last is the peer of the last event, because messages come in runs.
	last *peerClaim
}

// New returns a meter for up to limit peers, which the caller must close.
func New(metrics *Metrics, s *session.Session, limit int) *Meter {
	return &Meter{
		metrics: metrics, session: s, number: metrics.numberSession(), router: s.Router, limit: limit,
		peers: map[bmp.PeerKey]*peerClaim{},
	}
}

// Restore takes what Save returned. A checkpoint may lack that, and then the session still knows who is up.
func (m *Meter) Restore(saved []Report) {
	for _, report := range saved {
		m.add(report)
	}
	for peer := range m.session.EachPeerUp {
		report := newReport(peer)
		report.State = peerUp
		m.add(report)
	}
}

// Save returns what the session has said of its peers.
func (m *Meter) Save() (reports []Report) {
	for _, p := range m.peers {
		reports = append(reports, p.report)
	}
	slices.SortFunc(reports, func(a, b Report) int { return a.Key.Compare(b.Key) })
	return reports
}

// add returns nil if the peer is there already, or there is no room for it.
func (m *Meter) add(report Report) *peerClaim {
	if m.peers[report.Key] != nil || len(m.peers) >= m.limit {
		return nil
	}
	p := m.metrics.claim(peerID{m.router, report.Key}, report.BGPID, m.number)
	m.metrics.update(p, report, true)
	m.peers[report.Key] = p
	return p
}

func (m *Meter) remove(p *peerClaim) {
	m.metrics.release(p)
	delete(m.peers, p.report.Key)
	m.last = nil
}

// Close withdraws the session's word on its peers.
func (m *Meter) Close() {
	for _, p := range m.peers {
		m.remove(p)
	}
}

// Handle takes an event. isRepeat says that the session is being gone over again.
func (m *Meter) Handle(e *event.Event, isRepeat bool) {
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

func (m *Meter) handleRoutes(e *event.Event, isRepeat bool) {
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

func (m *Meter) handleReport(e *event.Event, isRepeat bool) {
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
func (m *Meter) removeAnonymous(e *event.Event) {
	anonymous := bmp.Peer{PeerKey: e.Peer.PeerKey, ASN: e.Peer.ASN}
	if p := m.peers[anonymous.Key()]; p != nil && p.report.isAnonymous() && p.report.State == peerDown && e.Peer.HasBGPID() {
		m.remove(p)
	}
}

// peerOf returns nil for a wildcard, and if there is no room for the peer.
func (m *Meter) peerOf(e *event.Event) *peerClaim {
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
		m.last = m.add(newReport(*peer))
	}
	return m.last
}

// followName moves the peers to the labels of the router's new name.
func (m *Meter) followName() {
	if m.router == m.session.Router {
		return
	}
	saved := m.Save()
	m.Close()
	m.router = m.session.Router
	m.Restore(saved)
}
