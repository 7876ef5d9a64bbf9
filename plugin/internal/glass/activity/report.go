package activity

import (
	"math"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// Report is what has happened lately, or in a span of time.
type Report struct {
	Since       query.Time `json:"since,omitzero" doc:"When the counts begin. It is absent if the rate covers none of a span."`
	Until       query.Time `json:"until,omitzero" doc:"For a span: when they end. A span is made of whole steps of the rate."`
	Prefixes    []Flapping `json:"prefixes"`
	Senders     []Sender   `json:"senders,omitzero" doc:"For a span: the peers that sent the most routes in it"`
	Approximate bool       `json:"approximate,omitempty" doc:"There were too many prefixes or senders to count them all"`
	Rate        Rate       `json:"rate"`
}

// unbounded is the capacity of a tally that sums up others, which are bounded themselves.
const unbounded = math.MaxInt

// Report returns the rate, and up to so many of the prefixes that change most.
func (m *Monitor) Report(limit int) Report {
	m.mu.Lock()
	if m.flaps.live {
		m.flaps.moveTo(time.Now())
	}
	report := Report{Since: query.Time{Time: m.flaps.since()}, Rate: m.rate.report()}
	previous, present := m.flaps.previous.tally, m.flaps.present.snapshot()
	m.mu.Unlock()

	var flaps tally[flap]
	flaps.merge(previous, unbounded, keepLater)
	flaps.merge(present, unbounded, keepLater)
	report.Prefixes = mostFlapping(flaps, limit)
	report.Approximate = flaps.hasForgotten
	return report
}

// ReportOn is [Monitor.Report] for the steps of the rate that a span touches, with their senders. Either time may be zero.
func (m *Monitor) ReportOn(since, until time.Time, limit int) Report {
	m.mu.Lock()
	report := Report{Rate: m.rate.report()}
	var steps []*step
	steps, report.Since.Time, report.Until.Time = m.rate.stepsIn(since, until)
	m.mu.Unlock()

	var total step
	for _, s := range steps {
		// Routers wait only while one step is copied.
		m.mu.Lock()
		copied := step{flaps: flapTally{tally: s.flaps.snapshot()}, senders: s.senders.snapshot()}
		m.mu.Unlock()
		total.merge(&copied, unbounded)
	}
	report.Prefixes = mostFlapping(total.flaps.tally, limit)
	report.Senders = busiest(total.senders, limit)
	report.Approximate = total.flaps.hasForgotten || total.senders.hasForgotten
	return report
}
