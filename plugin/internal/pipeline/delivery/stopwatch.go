package delivery

import (
	"sync"
	"time"
)

// stopwatch counts whole milliseconds, and goes on counting during a long wait,
// which is when a metric of waiting matters.
type stopwatch struct {
	count func(milliseconds int64)

	mu      sync.Mutex
	timer   *time.Timer
	began   time.Time // When it was last started.
	since   time.Time // When it was last read. It is zero while stopped.
	elapsed time.Duration
}

func (s *stopwatch) start() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.began = time.Now()
	s.since = s.began
	if s.timer == nil {
		s.timer = time.AfterFunc(time.Second, func() { s.lap(true) })
	}
	s.timer.Reset(time.Second)
}

func (s *stopwatch) stop() { s.lap(false) }

// runningFor returns zero while the stopwatch is stopped.
func (s *stopwatch) runningFor() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since.IsZero() {
		return 0
	}
	return time.Since(s.began)
}

func (s *stopwatch) lap(goOn bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since.IsZero() {
		return
	}
	s.elapsed += time.Since(s.since)
	if s.elapsed >= time.Millisecond {
		s.count(s.elapsed.Milliseconds())
		s.elapsed %= time.Millisecond
	}
	s.since = time.Time{}
	if goOn {
		s.since = time.Now()
		s.timer.Reset(time.Second)
	} else {
		s.timer.Stop()
	}
}
