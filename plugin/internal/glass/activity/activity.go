// Package activity watches the events of a routing table. It counts the rate of updates and what
// flaps most, and copies records to those who follow them. It never holds up a router.
package activity

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// Monitor is an [event.Handler] that is safe for concurrent use.
type Monitor struct {
	routes atomic.Int64

	mu    sync.Mutex
	rate  rateCounter
	flaps flapCounter
	// tails is replaced and never changed, so that it can be read without the mutex.
	tails atomic.Pointer[[]*Tail]
}

// NewMonitor returns a monitor. If it is live, it forgets what is long past.
func NewMonitor(live bool) *Monitor {
	m := &Monitor{rate: rateCounter{live: live}, flaps: flapCounter{live: live}}
	m.tails.Store(new([]*Tail))
	return m
}

// Handle implements [event.Handler].
func (m *Monitor) Handle(e *event.Event) {
	if e.Type.HasRoutes() {
		m.routes.Add(int64(e.Records()))
	}
	if e.Type == event.Routes && e.Cause == 0 {
		m.count(e)
	}
	for _, tail := range *m.tails.Load() {
		tail.handle(e)
	}
}

// Routes returns how many routes have passed.
func (m *Monitor) Routes() int64 { return m.routes.Load() }

func (m *Monitor) count(e *event.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.flaps.moveTo(e.ReceivedAt)
	var counts stepCounts
	for section := range e.Sections {
		if section.Withdraw {
			counts.withdrawals += int64(len(section.Routes))
		} else {
			counts.announcements += int64(len(section.Routes))
		}
		m.countFlaps(section)
	}
	m.rate.add(e.ReceivedAt, counts)
}

func (m *Monitor) countFlaps(s event.Section) {
	marks := s.Event.Marks
	for i := 0; i < len(s.Routes) && len(marks) > 0; i++ {
		if route := s.Route(i); marks[route.Index].IsChurn && route.NLRI.HasPrefix() {
			m.flaps.add(Destination{s.Family, route.Table(), route.NLRI.RD.Value, route.NLRI.Prefix()}, s.Event.ReceivedAt)
		}
	}
}

// Report is what has happened lately.
type Report struct {
	Since    query.Time `json:"since,omitzero" doc:"When the counts of prefixes begin"`
	Prefixes []Flapping `json:"prefixes"`
	Rate     Rate       `json:"rate"`
}

// Report returns the rate, and up to so many of the prefixes that change most.
func (m *Monitor) Report(limit int) Report {
	m.mu.Lock()
	if m.flaps.live {
		m.flaps.moveTo(time.Now())
	}
	report := Report{Since: query.Time{Time: m.flaps.since}, Rate: m.rate.report()}
	counts := m.flaps.counts()
	m.mu.Unlock()
	report.Prefixes = mostFlapping(counts, limit)
	return report
}
