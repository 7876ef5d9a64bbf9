package webhook

import (
	"context"
	"errors"
	"sync"
)

// Refusal is the error of a call that the receiver has understood, and does not accept. Any other error may pass by itself.
type Refusal struct {
	// IsFinal is true if the fault lies with the message. Otherwise it may lie with the URL or the credentials.
	IsFinal bool
	reason  string
}

func (r *Refusal) Error() string { return r.reason }

// Attempt follows one message through an output that may have several receivers.
type Attempt struct {
	mu sync.Mutex
	// A receiver is in refusals if it has refused the message, and in failures if its last call has failed in another way.
	refusals map[*output]*Refusal
	failures map[*output]error
	// passedOver is a receiver whose refusal has not come back as an error.
	passedOver *output
}

type attemptKey struct{}

// NewAttempt returns the context that the message must have. Its end makes the receivers' outputs give up.
func NewAttempt(ctx context.Context) (*Attempt, context.Context) {
	a := &Attempt{refusals: map[*output]*Refusal{}, failures: map[*output]error{}}
	return a, context.WithValue(ctx, attemptKey{}, a)
}

// attemptOf returns a new one if a processor has dropped the message's context.
func attemptOf(ctx context.Context) *Attempt {
	a, ok := ctx.Value(attemptKey{}).(*Attempt)
	if !ok {
		a, _ = NewAttempt(ctx)
	}
	return a
}

// note takes the result of a call.
func (a *Attempt) note(receiver *output, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.failures, receiver)
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		a.refusals[receiver] = refusal
	} else if err != nil {
		a.failures[receiver] = err
	}
}

// recall reports whether a receiver has refused the message already, and what its output is then to return.
//
// The outputs broker and retry write a message again for as long as that fails, so only a success ends
// it. That must wait while another receiver fails, which may be the fallback of this one.
func (a *Attempt) recall(receiver *output) (hasRefused bool, _ error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	refusal := a.refusals[receiver]
	switch {
	case refusal == nil:
		return false, nil
	case len(a.failures) > 0:
		return true, refusal
	default:
		a.passedOver = receiver
		return true, nil
	}
}

// Outcome takes what the output has returned, and says what has become of the message. A refusal is final if every
// receiver's is, or if another output of a broker has the message, and would get it again with each attempt.
func (a *Attempt) Outcome(err error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if err == nil && a.passedOver != nil {
		refusal := a.refusals[a.passedOver]
		if len(a.refusals) < a.passedOver.branches {
			return &Refusal{IsFinal: true, reason: refusal.reason}
		}
		err = refusal
	}
	if _, isRefusal := errors.AsType[*Refusal](err); !isRefusal {
		return err
	}
	for _, failure := range a.failures {
		return failure
	}
	for _, refusal := range a.refusals {
		if !refusal.IsFinal {
			return refusal
		}
	}
	return err
}
