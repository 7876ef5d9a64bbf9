package input

import (
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

// Receiver takes the connections of routers. An [Input] decodes them, and a journal writes them down.
type Receiver interface {
	// AwaitStart returns once sessions may begin.
	AwaitStart()
	// NewSession must be called as soon as a connection begins, since the order of those decides
	// whose word counts in the routing table.
	NewSession() Session
}

// Session takes one connection of a router. It is not safe for concurrent use.
//
// The source calls Start, then Frame for each frame, and at last Close. Before it waits for more it calls
// Flush and, if nothing has arrived meanwhile, Idle. Without that call the router's timers never run.
type Session interface {
	// Discard takes the place of all other calls, for a connection that is refused.
	Discard()
	// Start marks the opening of the connection.
	Start(router netip.Addr, at time.Time)
	// Frame takes a whole frame, which the caller may reuse afterwards.
	Frame(frame []byte, at time.Time)
	// Damage reports bytes that are not a whole frame.
	Damage(data []byte, err error, at time.Time)
	// Flush passes on what has come so far, and blocks until there is room for more.
	Flush()
	// Idle says that the source has nothing left to read of the session.
	Idle()
	// Close ends the session, and waits until all of it has been passed on.
	Close(reason string, at time.Time)
	// Meter is valid from Start on.
	Meter() *Meter
}

// decodedSession is a [Session] that is decoded as it comes.
type decodedSession struct {
	input   *Input
	chain   *decode.Chain
	decoder *decode.Decoder
	meter   *Meter
}

// NewSession implements [Receiver].
func (in *Input) NewSession() Session { return &decodedSession{input: in, chain: in.driver.NewChain()} }

func (s *decodedSession) Discard() {}

func (s *decodedSession) Start(router netip.Addr, at time.Time) {
	s.decoder = decode.NewDecoder(s.chain, router)
	if s.input.config.JoinsFrames {
		s.decoder.JoinFrames()
	}
	s.meter = s.input.NewMeter(router, s.decoder.Session().ID)
	s.meter.WatchPeers(s.decoder.Session(), nil)
	s.chain.Watcher = s.meter
	s.meter.Connect()
	s.decoder.Start(at)
}

func (s *decodedSession) Frame(frame []byte, at time.Time) {
	s.meter.CountMessages(1)
	s.decoder.Frame(frame, at)
}

func (s *decodedSession) Damage(data []byte, err error, at time.Time) {
	s.decoder.Damage(data, err, at)
}

func (s *decodedSession) Flush() {
	s.meter.Publish(s.decoder.Session().PeersUp())
	s.decoder.EmitJoined()
	s.chain.Flush()
}

func (s *decodedSession) Idle() { s.chain.Idle() }

func (s *decodedSession) Close(reason string, at time.Time) {
	defer s.meter.Close()
	s.meter.Disconnect(reason)
	s.decoder.End(reason, at)
	s.chain.Close()
}

func (s *decodedSession) Meter() *Meter { return s.meter }
