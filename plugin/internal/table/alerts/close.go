package alerts

import (
	"context"
	"errors"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

const (
	// patienceWithFile is how long a stop goes on delivering what a state file would keep for the next start.
	patienceWithFile = 2 * time.Second
	// patienceWithoutFile is how long it waits for each letter that would be lost. It outlasts the sender's longest pause.
	patienceWithoutFile = longestPause + time.Second
	// closePatience is enough for a destination that has no call under way. One that has ends with that call.
	closePatience = 2 * time.Second
	// pollPeriod is how soon a wait for the sender ends.
	pollPeriod = 5 * time.Millisecond
)

// Close implements [service.BatchOutput]. A stop fires and clears nothing by itself.
func (o *Output) Close(ctx context.Context) error {
	o.stopClock()
	isKept := false
	o.change(func() {
		if end := o.config.EndOfFiles; end != nil && !end().IsZero() {
			o.clock.observe(end())
			o.warnOfNeverSeen()
		}
		o.board.tellAll()
		isKept = o.keepsLetters()
	})
	o.finishDelivering(ctx, isKept)
	o.stopSender()

	o.withdrawFromAbort()
	o.change(o.save) // It saves the time.
	o.reportUndelivered()
	o.releaseStateFile()

	ctx, cancel := context.WithTimeout(ctx, closePatience)
	defer cancel()
	if err := o.destination.Close(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil
}

func (o *Output) keepsLetters() bool { return o.stateFile != nil && !o.stateFile.isBehind() }

// finishDelivering waits longer for letters that no state file keeps.
func (o *Output) finishDelivering(ctx context.Context, isKept bool) {
	patience := patienceWithoutFile
	if isKept {
		patience = patienceWithFile
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	givingUp := time.AfterFunc(patience, cancel)
	defer givingUp.Stop()
	_ = o.awaitDelivery(ctx, func() { // What is left is reported.
		if !isKept {
			givingUp.Reset(patience)
		}
	})
}

// awaitDelivery returns once every letter is delivered or set aside. It fails only if ctx ends.
func (o *Output) awaitDelivery(ctx context.Context, onProgress func()) error {
	acceptedBefore := 0
	for {
		o.mu.Lock()
		isDone := o.outbox.next() == nil
		accepted := o.accepted
		o.mu.Unlock()
		if isDone {
			return nil
		}
		if accepted > acceptedBefore {
			acceptedBefore = accepted
			onProgress()
		}
		if !sleep.For(ctx, pollPeriod) {
			return ctx.Err()
		}
	}
}

func (o *Output) reportUndelivered() {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch letters := o.outbox.letters; {
	case len(letters) == 0:
	case o.keepsLetters():
		o.logInfo.Printf("Stopping with %d alerts not yet delivered. They are in %s, and come at the next start",
			len(letters), o.config.StateFile)
	default:
		// A receiver that works and refuses single alerts fails no run, just as when it refuses them for good.
		if o.accepted == 0 || !o.outbox.hasOnlyRefused() {
			process.NoteLoss()
		}
		o.logRefusal.Printf("Stopping with %d alerts not delivered, which a state_file would keep. The latest: %s",
			len(letters), letters[len(letters)-1].Message.Text)
	}
}

func (o *Output) releaseStateFile() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.stateFile != nil {
		_ = o.stateFile.close() // The lock goes with the process at the latest.
		o.stateFile = nil
	}
}
