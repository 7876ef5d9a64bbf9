package activity

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// tail gives the events of all routers to one follower, one at a time. A [StreamedTail] and a [polledTail] are built on it.
type tail struct {
	monitor *Monitor
	dropped atomic.Bool

	// mu is held while the follower handles an event. Routers wait for it, so nobody else may hold it for long.
	mu       sync.Mutex
	follower event.HandlerFunc
}

func (t *tail) start(m *Monitor, follower event.HandlerFunc) {
	t.monitor = m
	t.follower = follower
	m.changeTails(func(tails []*tail) []*tail { return append(tails, t) })
}

// Close stops the tail.
func (t *tail) Close() {
	t.monitor.changeTails(func(tails []*tail) []*tail {
		return slices.DeleteFunc(tails, func(other *tail) bool { return other == t })
	})
}

func (m *Monitor) changeTails(change func([]*tail) []*tail) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tails.Store(new(change(slices.Clone(*m.tails.Load()))))
}

func (t *tail) handle(e *event.Event) {
	// A snapshot is no news, and would only flood every follower.
	isSnapshot := e.Type == event.SnapshotStart || e.Type == event.SnapshotRoute || e.Type == event.SnapshotEnd
	if isSnapshot || t.dropped.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	// A follower always wants to see what has changed, whatever the pipeline gets.
	showPrevious := e.ShowPrevious
	e.ShowPrevious = event.WholePrevious
	t.follower(e)
	e.ShowPrevious = showPrevious
}
