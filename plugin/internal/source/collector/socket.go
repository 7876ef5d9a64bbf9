package collector

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"
)

// In a drain a socket reads all that the kernel holds. Then it goes on for what
// the router had sent and our full buffers held up: until it has waited
// drainPatience in all, or read drainExtra more, or the grace period is over.
const (
	drainPatience = 100 * time.Millisecond
	drainExtra    = 8 << 20
)

var errShutdown = errors.New("the collector is shutting down")

// socket is a TCP connection that can be told to read out and end. It never
// closes one direction alone: some routers take that for the end of the session.
type socket struct {
	*net.TCPConn
	graceEnd atomic.Pointer[time.Time] // set by drain

	// For the reading goroutine only.
	timedOut bool
	draining bool
	owed     int // of the bytes that had reached us when the drain began; below zero beyond them
	waited   time.Duration
}

func (s *socket) drain(graceEnd time.Time) {
	s.graceEnd.Store(&graceEnd)
	_ = s.SetReadDeadline(time.Unix(1, 0)) // Wakes a Read.
}

func (s *socket) Read(p []byte) (int, error) {
	if s.graceEnd.Load() == nil {
		n, err := s.TCPConn.Read(p)
		s.timedOut = errors.Is(err, os.ErrDeadlineExceeded)
		if !s.timedOut || s.graceEnd.Load() == nil {
			return n, err
		}
	}
	if !s.draining {
		s.draining, s.owed = true, unreadBytes(s.TCPConn)
	}
	for s.owed > 0 || s.mayReadExtra() {
		start, mustWait := time.Now(), unreadBytes(s.TCPConn) == 0
		if mustWait {
			s.owed = min(s.owed, 0)
		}
		_ = s.SetReadDeadline(start.Add(drainPatience))
		n, err := s.TCPConn.Read(p)
		if mustWait {
			s.waited += time.Since(start)
		}
		s.owed -= n
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
	}
	return 0, errShutdown
}

// mayReadExtra reports whether a drain may go on beyond what had arrived when it began.
func (s *socket) mayReadExtra() bool {
	return s.waited < drainPatience && -s.owed < drainExtra && time.Now().Before(*s.graceEnd.Load())
}
