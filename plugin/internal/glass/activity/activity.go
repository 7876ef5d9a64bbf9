// Package activity watches the events of a routing table. It counts the rate of updates and what
// flaps most, and copies records to those who follow them. It never holds up a router.
package activity

import (
	"sync"
	"sync/atomic"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Monitor is an [event.Handler] that is safe for concurrent use.
type Monitor struct {
	routes atomic.Int64

	mu    sync.Mutex
	rate  rateCounter
	flaps flapCounter
	// tails is replaced and never changed, so that it can be read without the mutex.
	tails atomic.Pointer[[]*tail]
}

// NewMonitor returns a monitor. If it is live, it forgets what is long past.
func NewMonitor(live bool) *Monitor {
	m := &Monitor{rate: rateCounter{live: live}, flaps: flapCounter{live: live}}
	m.tails.Store(new([]*tail))
	return m
}

// Handle implements [event.Handler].
func (m *Monitor) Handle(e *event.Event) {
	if e.Type.HasRoutes() {
		m.routes.Add(int64(e.Records()))
	}
	if e.Type == event.Routes && e.Cause != event.CauseRPKI {
		m.count(e)
	}
	for _, t := range *m.tails.Load() {
		t.handle(e)
	}
}

// Routes returns how many routes have passed.
func (m *Monitor) Routes() int64 { return m.routes.Load() }

func (m *Monitor) count(e *event.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.flaps.moveTo(e.ReceivedAt)
	ownStep := m.rate.stepOf(e.ReceivedAt)
	if ownStep != nil && e.Cause == 0 { // The rate is that of the routes which routers send.
		ownStep.countSent(e)
	}
	if len(e.Marks) > 0 {
		for section := range e.Sections {
			m.countFlaps(section, ownStep)
		}
	}
}

// countFlaps takes a step that may be nil.
func (m *Monitor) countFlaps(s event.Section, ownStep *step) {
	for i := range s.Routes {
		route := s.Route(i)
		if !s.Event.Marks[route.Index].IsChurn || !route.NLRI.HasPrefix() {
			continue
		}
		change := flap{Destination{s.Family, route.Table(), route.NLRI.RD.Value, route.NLRI.Prefix()}, s.Event.ReceivedAt}
		key := idOf(change.Destination)
		m.flaps.present.count(key, &change, maxFlapping)
		if ownStep != nil {
			ownStep.flaps.count(key, &change, maxInStep)
		}
	}
}
