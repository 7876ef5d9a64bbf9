package webhook

import (
	"context"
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
	mu       sync.Mutex
	refusals map[*output]*Refusal
	// passedOver is a refusal that has not come back as an error.
	passedOver *Refusal
}

type attemptKey struct{}

// NewAttempt returns the context that the message must have. Its end makes the receivers' outputs give up.
func NewAttempt(ctx context.Context) (*Attempt, context.Context) {
	a := &Attempt{refusals: map[*output]*Refusal{}}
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

func (a *Attempt) note(receiver *output, refusal *Refusal) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.refusals[receiver] = refusal
}

// passOver reports whether a receiver has refused the message already.
func (a *Attempt) passOver(receiver *output) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	refusal := a.refusals[receiver]
	if refusal != nil {
		a.passedOver = refusal
	}
	return refusal != nil
}

// Outcome takes what the output has returned. If that is success although a receiver was passed over, it returns a
// final refusal, since any other receiver has the message.
func (a *Attempt) Outcome(err error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if err == nil && a.passedOver != nil {
		return &Refusal{IsFinal: true, reason: a.passedOver.reason}
	}
	return err
}
