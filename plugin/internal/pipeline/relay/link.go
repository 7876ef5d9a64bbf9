package relay

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// dialTimeout covers the handshakes too. No attempt to connect begins later than this after the last.
	dialTimeout = 4 * time.Second
	// The time from one attempt to the next doubles from shortestPause to longestPause.
	shortestPause = 100 * time.Millisecond
	longestPause  = 2 * time.Second
	// settledTime is how long a connection must last for its failure to count as a new outage.
	settledTime = 10 * time.Second
	// turnPatience is how long a link waits for that of the session before.
	turnPatience = time.Second
)

// link connects to the target for one session, as often as it takes.
type link struct {
	session *session
	report  *report
	// turn has what the first attempt waits for.
	turn        []<-chan struct{}
	noteAttempt func()
	// outage is why the last attempt failed. It is empty after one that went well for a while.
	outage failureReason
}

// newLink takes the earlier sessions from the same address, and needs the relay's mutex. A target
// believes the later of two connections, so they must open in the order of their sessions.
func newLink(s *session, earlier []*session) *link {
	l := &link{session: s, report: s.relay.report, noteAttempt: sync.OnceFunc(func() { close(s.attempted) })}
	if len(earlier) > 0 {
		last := earlier[len(earlier)-1]
		l.turn = append(l.turn, last.attempted)
		if last.standing().hasEnded {
			l.turn = append(l.turn, last.finished)
		}
	}
	return l
}

// run returns once the session has ended, and the target has all of it or is given up.
func (l *link) run(ctx context.Context) {
	s := l.session
	defer close(s.finished)
	defer l.noteAttempt()
	l.awaitTurn(ctx)
	for pause := shortestPause; l.awaitWork(ctx); pause = min(2*pause, longestPause) {
		began := time.Now()
		isLast := s.standing().hasEnded
		wasConnected, err := l.attempt(ctx)
		s.detach()
		now := s.standing()
		if time.Since(began) >= settledTime {
			pause = shortestPause
			l.outage = ""
		}
		switch {
		case err == nil && now.hasEnded:
			return
		case err == nil:
			continue
		}
		reason := reasonOf(err, wasConnected)
		l.report.failures.Incr(1, string(reason))
		isHopeless := isLast || !wasConnected || errors.Is(err, errStalled)
		if ctx.Err() != nil || now.hasEnded && isHopeless {
			l.report.giveUp(now.router, err)
			s.relay.noteLoss()
			return
		}
		if reason != l.outage {
			l.outage = reason
			l.report.outage(now.router, err)
		}
		l.awaitRetry(ctx, began.Add(pause))
	}
}

func (l *link) awaitTurn(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, turnPatience)
	defer cancel()
	for _, earlier := range l.turn {
		select {
		case <-earlier:
		case <-ctx.Done():
		}
	}
}

// awaitWork waits while the session is dormant. It reports false if it has ended so.
func (l *link) awaitWork(ctx context.Context) bool {
	for {
		now := l.session.standing()
		if now.needsTarget || now.hasEnded {
			return now.needsTarget
		}
		select {
		case <-l.session.changed:
		case <-ctx.Done():
			return false
		}
	}
}

// awaitRetry returns early when the session ends, which leaves it one more attempt.
func (l *link) awaitRetry(ctx context.Context, due time.Time) {
	l.report.waiting.Add(1)
	defer l.report.waiting.Add(-1)
	ctx, cancel := context.WithDeadline(ctx, due)
	defer cancel()
	for ctx.Err() == nil && !l.session.standing().hasEnded {
		select {
		case <-l.session.changed:
		case <-ctx.Done():
		}
	}
}

// attempt connects, and sends until the session has nothing more for that connection.
func (l *link) attempt(ctx context.Context) (wasConnected bool, err error) {
	s := l.session
	c, err := l.connect(ctx)
	l.noteAttempt()
	if err != nil {
		return false, err
	}
	defer c.close()
	if s.relay.config.MustDeliver {
		if err := c.awaitRefusal(); err != nil {
			return true, err
		}
	}
	l.report.connected.Add(1)
	defer l.report.connected.Add(-1)
	if l.outage == unreachable {
		l.report.recovery(s.standing().router)
	}
	s.attach(c)
	return true, l.send(c)
}

func (l *link) connect(ctx context.Context) (*connection, error) {
	l.report.waiting.Add(1)
	defer l.report.waiting.Add(-1)
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := l.session.relay.config.Dial(dialing, l.session.standing().router.Address)
	if err != nil {
		return nil, err
	}
	return newConnection(ctx, conn), nil
}

func (l *link) send(c *connection) error {
	for {
		next := l.session.next()
		switch {
		case next.isOver:
			return nil
		case next.chunk != nil:
			err := c.write(next.chunk.bytes[:next.chunk.used])
			next.chunk.release()
			if err != nil {
				return err
			}
			continue
		}
		select {
		case <-l.session.changed:
		case <-next.lookAgain:
		case <-c.alive.Done():
			return context.Cause(c.alive)
		}
	}
}
