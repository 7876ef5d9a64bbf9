package input

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Session decodes one connection of a router, and counts and logs what happens on it. It is not
// safe for concurrent use.
//
// The source calls Start, then Frame for each frame, and at last Close. Before it waits for more it calls
// Flush and, if nothing has arrived meanwhile, Idle. Without that call the router's timers never run.
type Session struct {
	decoder *decode.Decoder
	input   *Input
	chain   *decode.Chain
	name    string
	tally   tally
}

// NewChain returns the chain for [Input.OpenSession]. A source calls it as soon as a connection
// begins, since the order of those decides whose word counts in the routing table.
func (in *Input) NewChain() *decode.Chain { return in.driver.NewChain() }

// OpenSession returns a session, which the source must start and close.
func (in *Input) OpenSession(chain *decode.Chain, router netip.Addr) *Session {
	s := &Session{decoder: decode.NewDecoder(chain, router), input: in, chain: chain}
	s.tally.metrics = in.metrics.of(router)
	s.name = fmt.Sprintf("%s (session %s)", router, s.decoder.Session().ID)
	chain.Watcher = event.HandlerFunc(s.observe)
	in.logSession.Printf("Router %s connected", s)
	s.tally.metrics.connections.add(1)
	return s
}

// String names the session for the log.
func (s *Session) String() string { return s.name }

// Start marks the opening of the connection.
func (s *Session) Start(at time.Time) { s.decoder.Start(at) }

// Frame counts and decodes a whole frame, which the caller may reuse afterwards.
func (s *Session) Frame(frame []byte, at time.Time) {
	s.tally.messages++
	s.decoder.Frame(frame, at)
}

// Damage reports bytes that are not a whole frame.
func (s *Session) Damage(data []byte, err error, at time.Time) { s.decoder.Damage(data, err, at) }

// CutOff reports a frame that the end of the connection leaves unfinished.
func (s *Session) CutOff(partial []byte, err error, at time.Time) {
	s.tally.metrics.loss(lossCutOff)
	s.Damage(partial, err, at)
}

// Flush publishes the metrics, sends the records so far, and blocks until there is room for more.
func (s *Session) Flush() {
	s.tally.publish(s.decoder.Session().PeersUp())
	s.chain.Flush()
}

// Idle says that the source has nothing left to read of the session.
func (s *Session) Idle() { s.chain.Idle() }

// Close ends the session, and waits until its last record is delivered.
func (s *Session) Close(reason string, at time.Time) {
	defer s.tally.metrics.release()
	s.tally.publish(0)
	s.tally.metrics.connections.add(-1)
	s.decoder.End(reason, at)
	s.input.logSession.Printf("Router %s disconnected: %s", s, reason)
	s.chain.Close()
}

func (s *Session) observe(e *event.Event) {
	s.tally.count(e)
	switch {
	case e.Type == event.Error:
		s.input.logFault.Printf("Router %s, message %d: %v", s, e.Seq, e.Err)
	case len(e.Warnings) > 0:
		s.input.logWarning.Printf("Router %s, message %d: %s", s, e.Seq, e.Warnings[0])
	case e.WarningCount() > 0:
		s.input.logWarning.Printf("Router %s, message %d: %s", s, e.Seq, e.Rare.FirstWarning())
	}
}

// sink is a queue, which holds the metrics of its router until it is closed.
type sink struct {
	*delivery.Queue
	metrics *routerMetrics
}

func (in *Input) newSink(router netip.Addr) decode.Sink {
	metrics := in.metrics.of(router)
	return sink{in.dispatcher.NewQueue(metrics), metrics}
}

func (s sink) Close() {
	s.Queue.Close()
	s.metrics.release()
}
