// Package process has what concerns the process as a whole: how it ends, and how it collects garbage.
// It has an effect only under cli.Run.
package process

import (
	"sync"
	"sync/atomic"
)

var (
	failed  = make(chan struct{})
	mu      sync.Mutex
	cause   error
	closers = map[*func()]struct{}{}
	hasLost atomic.Bool
)

// Fail asks the process to stop, and to exit with an error. Only the first call counts.
func Fail(err error) {
	mu.Lock()
	defer mu.Unlock()
	if cause == nil {
		cause = err
		close(failed)
	}
}

// Failed returns a channel that the first call of [Fail] closes.
func Failed() <-chan struct{} { return failed }

// Cause returns the error that was passed to [Fail], or nil.
func Cause() error {
	mu.Lock()
	defer mu.Unlock()
	return cause
}

// NoteLoss says that a component has closed with something undelivered. It does not stop the process.
func NoteLoss() { hasLost.Store(true) }

// HasLost reports whether [NoteLoss] has been called.
func HasLost() bool { return hasLost.Load() }

// OnAbort has f called if the process gives up on a clean stop, in which case
// Benthos closes nothing. The returned function withdraws it.
func OnAbort(f func()) (withdraw func()) {
	mu.Lock()
	defer mu.Unlock()
	closers[&f] = struct{}{}
	return func() {
		mu.Lock()
		defer mu.Unlock()
		delete(closers, &f)
	}
}

// Abort calls, once, each function that [OnAbort] has been given.
func Abort() {
	mu.Lock()
	pending := closers
	closers = map[*func()]struct{}{}
	mu.Unlock()
	for f := range pending {
		(*f)()
	}
}
