package delivery

import "time"

const (
	// The pause before refused records are sent again doubles between these.
	shortestPause = time.Millisecond
	longestPause  = 2 * time.Second

	// In an outage, one attempt in probeEvery is a probe, probeShrink times smaller than
	// the probe before it.
	probeEvery  = 4
	probeShrink = 8

	// outageAfter is how many refusals of a single record in a row mean an outage.
	outageAfter = 4
)

// retryState says why the output seems to be refusing batches.
type retryState uint8

const (
	// healthy: it is not refusing any.
	healthy retryState = iota
	// outage: it refuses everything. Batches keep their size, so that all is as before
	// once it is back. Now and then a small probe tests this belief.
	outage
	// probeAccepted: it took a probe. A whole batch will tell whether the outage is over.
	probeAccepted
	// splitting: it fails on single records, and so might never take a large batch
	// whole. Batches halve after a refusal and double after a success.
	splitting
)

// retryPolicy decides how much to send after refusals, and when.
type retryPolicy struct {
	state retryState
	// limit is the most records to send, in one batch at a time. Zero means no limit.
	limit int
	// refusals counts the batches in a row of which nothing was accepted.
	refusals int
	// probe is the size of the last probe, or zero.
	probe int
}

func (r *retryPolicy) active() bool { return r.state != healthy }

// refused takes a batch of which only the first records were accepted, and returns how
// long to pause.
func (r *retryPolicy) refused(sent, accepted int) time.Duration {
	if accepted > 0 {
		*r = retryPolicy{state: splitting, limit: max(sent/2, 1)}
		return 0
	}
	if r.state == splitting && sent > 1 {
		r.limit = sent / 2
		return 0
	}
	r.refusals++
	switch {
	case r.state == probeAccepted:
		r.state, r.limit = splitting, r.probe
	case r.state == splitting && r.refusals < outageAfter:
		r.limit = 1
	case r.refusals%probeEvery != 0:
		r.state, r.limit = outage, 0
	default:
		if r.probe == 0 {
			r.probe = sent
		}
		r.probe = max(r.probe/probeShrink, 1)
		r.state, r.limit = outage, r.probe
	}
	const mostDoublings = 16 // More would pass longestPause anyway.
	return min(shortestPause<<min(r.refusals-1, mostDoublings), longestPause)
}

// accepted takes a batch that was accepted whole. fullSize says that it was as large as
// batches usually are.
func (r *retryPolicy) accepted(sent int, fullSize bool) {
	switch {
	case r.limit == 0 || fullSize || sent < r.limit:
		*r = retryPolicy{}
	case r.state == outage:
		*r = retryPolicy{state: probeAccepted, probe: r.probe}
	default:
		*r = retryPolicy{state: splitting, limit: 2 * r.limit}
	}
}
