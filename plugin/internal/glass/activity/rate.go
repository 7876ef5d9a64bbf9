package activity

import (
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const (
	rateSteps = 120
	// A live plot thus covers ten minutes.
	liveStep = 5 * time.Second
	// maxInStep is how many prefixes, and how many senders, a step counts at once.
	maxInStep = 1000
)

// Rate is the number of routes that routers sent in each of some equal steps of time.
type Rate struct {
	Start         query.Time `json:"start" doc:"When the first step begins"`
	StepSeconds   int64      `json:"step_seconds"`
	Announcements []int64    `json:"announcements"`
	Withdrawals   []int64    `json:"withdrawals"`
}

// rateCounter follows the present if it is live. Otherwise it lengthens its steps to cover all time.
type rateCounter struct {
	live  bool
	start time.Time
	step  time.Duration
	steps []*step
}

// step is what happened in one step of time.
type step struct {
	announcements, withdrawals int64

	flaps   flapTally
	senders tally[Sender]
}

func (s *step) countSent(e *event.Event) {
	sender, isNew := s.senders.add(idOf(senderKey{e.Session.Router, e.PeerKey}), int64(e.Records()), maxInStep)
	if isNew {
		*sender = senderOf(e)
	}
	for section := range e.Sections {
		if routes := int64(len(section.Routes)); section.Withdraw {
			s.withdrawals += routes
			sender.Withdrawals += routes
		} else {
			s.announcements += routes
			sender.Announcements += routes
		}
	}
}

func (s *step) merge(other *step, capacity int) {
	s.announcements += other.announcements
	s.withdrawals += other.withdrawals
	s.flaps.merge(other.flaps.tally, capacity, keepLater)
	s.senders.merge(other.senders, capacity, addSender)
}

// stepOf makes the steps reach a time. It returns nil for one that a live rate has left behind, as in the backlog of a journal.
func (r *rateCounter) stepOf(at time.Time) *step {
	if r.steps == nil {
		r.step = time.Second
		if r.live {
			r.step = liveStep
		}
		r.start = at.Truncate(r.step)
	}
	for at.Before(r.start) {
		if len(r.steps) == rateSteps {
			if r.live {
				return nil
			}
			r.doubleStep()
		}
		r.steps = slices.Insert(r.steps, 0, new(step))
		r.start = r.start.Add(-r.step)
	}
	index := int64(at.Sub(r.start) / r.step)
	if excess := index - (rateSteps - 1); excess > 0 && r.live {
		r.steps = slices.Delete(r.steps, 0, int(min(excess, int64(len(r.steps)))))
		r.start = r.start.Add(time.Duration(excess) * r.step)
		index -= excess
	}
	for ; index >= rateSteps; index /= 2 {
		r.doubleStep()
	}
	for int64(len(r.steps)) <= index {
		r.steps = append(r.steps, new(step))
	}
	return r.steps[index]
}

func (r *rateCounter) doubleStep() {
	var merged []*step
	for pair := range slices.Chunk(r.steps, 2) {
		if len(pair) == 2 {
			pair[0].merge(pair[1], maxInStep)
		}
		merged = append(merged, pair[0])
	}
	r.steps = merged
	r.step *= 2
}

// stepsIn returns the steps that a span touches, and when they begin and end. Either end of the span may be zero.
func (r *rateCounter) stepsIn(since, until time.Time) (steps []*step, begin, end time.Time) {
	for i, s := range r.steps {
		from := r.start.Add(time.Duration(i) * r.step)
		to := from.Add(r.step)
		if !to.After(since) || !until.IsZero() && !from.Before(until) {
			continue
		}
		if steps == nil {
			begin = from
		}
		steps = append(steps, s)
		end = to
	}
	return steps, begin, end
}

func (r *rateCounter) report() Rate {
	if r.live {
		r.stepOf(time.Now())
	}
	rate := Rate{
		Start:         query.Time{Time: r.start},
		StepSeconds:   int64(r.step / time.Second),
		Announcements: []int64{},
		Withdrawals:   []int64{},
	}
	for _, s := range r.steps {
		rate.Announcements = append(rate.Announcements, s.announcements)
		rate.Withdrawals = append(rate.Withdrawals, s.withdrawals)
	}
	return rate
}
