package relay

import (
	"context"
	"time"
)

// This file has what differs with [Config.MustDeliver]. Files can wait, unlike routers, and their user expects to hear of any loss.

// refusalTime is how long a target has to hang up on a new connection. BMP has no replies, so a short session
// could otherwise be written in full before the refusal is seen.
const refusalTime = 100 * time.Millisecond

// awaitRefusal returns the error of a connection that the target closes at once.
func (c *connection) awaitRefusal() error {
	select {
	case <-c.alive.Done():
		return context.Cause(c.alive)
	case <-time.After(refusalTime):
		return nil
	}
}

// keepPace waits until the target has taken most of what is queued, so that no queue overflows.
func (r *Relay) keepPace(ctx context.Context) {
	var sessions []*session
	r.mu.Lock()
	for _, atAddress := range r.atAddress {
		sessions = append(sessions, atAddress...)
	}
	r.mu.Unlock()
	for _, s := range sessions {
		s.awaitRoom(ctx)
	}
}

// awaitRoom waits only once for a target that stands still.
func (s *session) awaitRoom(ctx context.Context) {
	for !s.hasStalled && s.isBehind() {
		select {
		case <-s.drained:
		case <-time.After(stallPatience):
			s.hasStalled = true
		case <-ctx.Done():
			return
		}
	}
}

func (s *session) isBehind() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queue.bytes > s.relay.budgets.assured/2
}

func (s *session) signalDrained() {
	select {
	case s.drained <- struct{}{}:
	default:
	}
}
