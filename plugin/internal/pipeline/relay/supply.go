package relay

import (
	"math"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// standing is what a link must know of its session between connections.
type standing struct {
	router   event.Router
	hasEnded bool
	// needsTarget is false if there is nothing to send until the session changes.
	needsTarget bool
}

func (s *session) standing() standing {
	s.mu.Lock()
	defer s.mu.Unlock()
	return standing{router: s.router, hasEnded: s.hasEnded, needsTarget: !s.isDormant || !s.queue.isEmpty()}
}

// attach gives the session a new connection. Unless the queue has all since the session began, that starts with a dump.
func (s *session) attach(c *connection) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.connection = c
	s.signal()
	if !s.isMuted || s.isDormant {
		return
	}
	s.isMuted = false
	s.queue.allowance = math.MaxInt
	s.exporter.Restart()
	s.queue.allowance = s.queue.bytes
	s.dump.begin()
	s.relay.report.dumps.Incr(1)
}

// detach follows each attempt to connect, once that has failed or its connection is over.
func (s *session) detach() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.connection = nil
	s.abandon(nil)
}

// supply is what a link is to do next.
type supply struct {
	// chunk is nil if there is nothing to write now.
	chunk *chunk
	// isOver is true if there will be nothing more for this connection.
	isOver bool
	// lookAgain, unless it is nil, says when there may be more though the session has not changed.
	lookAgain <-chan time.Time
}

// next adds to the queue from the dump only when it is nearly empty. So a dump takes no memory to
// speak of, and goes as fast as the target reads.
func (s *session) next() supply {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dump.writeWhile(func() bool { return s.queue.bytes < s.relay.budgets.page })
	if frame := s.termination; frame != nil && !s.isMuted && !s.dump.isUnderWay() {
		s.termination = nil
		s.decoder.Frame(frame, time.Now())
	}
	s.reportOmissions()
	if s.queue.hasOverflowed {
		s.abandon(errBehind)
	}
	switch {
	case !s.queue.isEmpty():
		s.signalDrained()
		return supply{chunk: s.queue.take()}
	case s.isDormant || s.hasEnded && !s.isMuted:
		return supply{isOver: true}
	default:
		return supply{lookAgain: s.dump.nextLook()}
	}
}
