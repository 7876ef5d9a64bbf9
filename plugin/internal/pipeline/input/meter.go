package input

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/peermeter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// Meter counts and logs what happens in one session. It is not safe for concurrent use.
type Meter struct {
	// Quiet says that the session is being gone over again, so that only its gauges count.
	Quiet bool

	input   *Input
	metrics *routerMetrics
	name    string
	// peers is nil unless the session is decoded, and open.
	peers *peermeter.Meter
	// These are counted between publications, because a labelled metric costs more than decoding a route.
	messages, routes, errors, warnings int
	peersUp                            int // It is as last published.
}

// NewMeter returns a meter, which the caller must close.
func (in *Input) NewMeter(router netip.Addr, sessionID string) *Meter {
	return &Meter{input: in, metrics: in.metrics.of(router), name: fmt.Sprintf("%s (session %s)", router, sessionID)}
}

// WatchPeers makes the meter follow the session's peers too. If that is restored, saved is what [Meter.SavePeers] returned.
func (m *Meter) WatchPeers(s *session.Session, saved []peermeter.Report) {
	limit := m.input.config.Decoding.ForRouter(s.Router.Address).Parsing.MaxPeers
	m.peers = peermeter.New(m.input.metrics.peers, s, limit)
	m.peers.Restore(saved)
}

// SavePeers returns what the session has said of its peers. It must follow [Meter.WatchPeers].
func (m *Meter) SavePeers() []peermeter.Report { return m.peers.Save() }

func (m *Meter) releasePeers() {
	if m.peers != nil {
		m.peers.Close()
		m.peers = nil
	}
}

// String names the session for the log.
func (m *Meter) String() string { return m.name }

// Connect counts the opening of the connection.
func (m *Meter) Connect() {
	m.metrics.connections.add(1)
	if !m.Quiet {
		m.input.logSession.Printf("Router %s connected", m)
	}
}

// Disconnect counts its end.
func (m *Meter) Disconnect(reason string) {
	m.Publish(0)
	m.releasePeers()
	m.metrics.connections.add(-1)
	if !m.Quiet {
		m.input.logSession.Printf("Router %s disconnected: %s", m, reason)
	}
}

// CountMessages counts whole frames.
func (m *Meter) CountMessages(n int) {
	if !m.Quiet {
		m.messages += n
	}
}

// CountCutOff counts a frame that the end of the connection leaves unfinished.
func (m *Meter) CountCutOff() { m.metrics.loss(lossCutOff) }

// CountBlocked counts time for which the router was held back.
func (m *Meter) CountBlocked(d time.Duration) {
	if d >= time.Millisecond {
		m.metrics.AddBlocked(d.Milliseconds())
	}
}

// Handle implements [event.Handler].
func (m *Meter) Handle(e *event.Event) {
	if m.peers != nil {
		m.peers.Handle(e, m.Quiet)
	}
	if !m.Quiet {
		m.count(e)
		m.log(e)
	}
}

func (m *Meter) count(e *event.Event) {
	m.warnings += e.WarningCount()
	switch {
	case e.Type == event.Routes:
		m.routes += e.Records()
	case e.Type == event.Error:
		m.errors++
	case e.Type == event.RouteMirror && e.Details.MessagesLost:
		m.metrics.loss(lossMirroring)
	}
	if e.SequenceGap {
		m.metrics.loss(lossSequenceGap)
	}
}

func (m *Meter) log(e *event.Event) {
	switch {
	case e.Type == event.Error:
		m.input.logFault.Printf("Router %s, message %d: %v", m, e.Seq, e.Err)
	case len(e.Warnings) > 0:
		m.input.logWarning.Printf("Router %s, message %d: %s", m, e.Seq, e.Warnings[0])
	case e.WarningCount() > 0:
		m.input.logWarning.Printf("Router %s, message %d: %s", m, e.Seq, e.Rare.FirstWarning())
	}
}

// Publish brings the metrics up to date.
func (m *Meter) Publish(peersUp int) {
	all := m.metrics.all
	add := func(counter *service.MetricCounter, n *int) {
		if *n > 0 {
			counter.Incr(int64(*n), m.metrics.label)
			*n = 0
		}
	}
	add(all.messages, &m.messages)
	add(all.routes, &m.routes)
	add(all.errors, &m.errors)
	add(all.warnings, &m.warnings)
	m.metrics.peersUp.add(peersUp - m.peersUp)
	m.peersUp = peersUp
}

// Close publishes the last counts.
func (m *Meter) Close() {
	m.Publish(0)
	m.releasePeers()
	m.metrics.release()
}
