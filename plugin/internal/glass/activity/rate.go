package activity

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const (
	rateSteps = 120
	// A live plot thus covers ten minutes.
	liveStep = 5 * time.Second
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
	steps []stepCounts
}

type stepCounts struct{ announcements, withdrawals int64 }

func (r *rateCounter) add(at time.Time, counts stepCounts) {
	step := r.stepOf(at)
	step.announcements += counts.announcements
	step.withdrawals += counts.withdrawals
}

// stepOf makes the steps reach a time. An earlier time than they cover counts for the first.
func (r *rateCounter) stepOf(at time.Time) *stepCounts {
	if r.steps == nil {
		r.step = time.Second
		if r.live {
			r.step = liveStep
		}
		r.start = at.Truncate(r.step)
	}
	index := max(int64(at.Sub(r.start)/r.step), 0)
	if excess := index - (rateSteps - 1); excess > 0 && r.live {
		r.steps = r.steps[min(excess, int64(len(r.steps))):]
		r.start = r.start.Add(time.Duration(excess) * r.step)
		index -= excess
	}
	for ; index >= rateSteps; index /= 2 {
		r.doubleStep()
	}
	for int64(len(r.steps)) <= index {
		r.steps = append(r.steps, stepCounts{})
	}
	return &r.steps[index]
}

func (r *rateCounter) doubleStep() {
	merged := make([]stepCounts, (len(r.steps)+1)/2)
	for i, step := range r.steps {
		merged[i/2].announcements += step.announcements
		merged[i/2].withdrawals += step.withdrawals
	}
	r.steps = merged
	r.step *= 2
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
	for _, step := range r.steps {
		rate.Announcements = append(rate.Announcements, step.announcements)
		rate.Withdrawals = append(rate.Withdrawals, step.withdrawals)
	}
	return rate
}
