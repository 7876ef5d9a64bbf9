package delivery

import (
	"time"
)

const (
	// sizeStep takes a batch from the usual size to the default largest in three steps.
	sizeStep = 4
	// settledBatches is how many batches go by between trials, so that trials are rare.
	settledBatches = 32
)

// batchSizer finds how large an ordered queue's batches should be.
//
// An output that batches by time takes as long over many records as over few, so it
// needs many. An output that is simply slow gains nothing from that, and other
// routers would wait behind each large batch. So the sizer tries a larger size, and
// keeps it only if the rate at least doubles.
type batchSizer struct {
	target, largest int // Both are estimated bytes.

	// While a size is on trial, smallerRate is the bytes per second at the size before it.
	smallerRate float64
	// settledFor is the number of batches until the next trial.
	settledFor int
}

func newBatchSizer(largest int) batchSizer {
	return batchSizer{target: BatchBytes, largest: max(largest, BatchBytes)}
}

// next returns the most that the batch after this one may be asked to have.
func (s *batchSizer) next() int {
	if s.settledFor > 0 {
		return s.target
	}
	return min(s.target*sizeStep, s.largest)
}

// observe takes the time that the output needed for a batch.
func (s *batchSizer) observe(bytes int, took time.Duration) {
	rate := float64(bytes) / took.Seconds()
	switch {
	case took < overdueAfter:
		*s = newBatchSizer(s.largest)
	case bytes < s.target: // The router had no more to say, which tells nothing of the output.
	case s.settledFor > 1:
		s.settledFor--
	case s.settledFor == 1:
		// Starting the trials one step down undoes a step that chance made look good.
		s.target, s.settledFor = s.smaller(), 0
	case rate < 1.9*s.smallerRate: // The last step, up to the largest size, may be only twofold.
		s.target, s.smallerRate, s.settledFor = s.smaller(), 0, settledBatches
	case s.target == s.largest:
		s.smallerRate, s.settledFor = 0, settledBatches
	default:
		s.target, s.smallerRate = s.next(), rate
	}
}

func (s *batchSizer) smaller() int { return max(s.target/sizeStep, BatchBytes) }
