package input

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// inputs has a key for each input between New and Close.
var inputs sync.Map

// defaultGrace is how long a drain without a deadline goes on reading from routers
// that keep sending. With a deadline, that is a quarter of the time left.
const defaultGrace = 5 * time.Second

// ErrLoss is in the error of a drain that lost something that routers had sent.
var ErrLoss = errors.New("stopped before all records were delivered")

// drainOrder is the cause with which a drain ends an input's draining context.
type drainOrder struct{ graceEnd time.Time }

func (drainOrder) Error() string { return "the input is draining" }

// DrainAll makes every input in the process stop accepting, read what has
// reached it, end its sessions, deliver all of that, and close. If ctx ends first
// they close at once, and the error says so.
//
// Benthos has to be still running: once it is told to stop, it drops whatever an
// input returns.
func DrainAll(ctx context.Context) error {
	return drainThose(ctx, func(*Input) bool { return true })
}

// DrainForReload is [DrainAll] for the inputs that a new main config is sure to
// replace. One that is an input resource may come from a file that has not changed.
func DrainForReload(ctx context.Context) error {
	return drainThose(ctx, func(in *Input) bool { return !in.isResource() })
}

func drainThose(ctx context.Context, chosen func(*Input) bool) error {
	grace := defaultGrace
	if deadline, ok := ctx.Deadline(); ok {
		grace = time.Until(deadline) / 4
	}
	order := drainOrder{graceEnd: time.Now().Add(grace)}
	var (
		drains         sync.WaitGroup
		mu             sync.Mutex
		all            error
		hasLeftRecords bool
	)
	for key := range inputs.Range {
		if in := key.(*Input); in.started.Load() && chosen(in) {
			drains.Go(func() {
				err := in.drain(ctx, order)
				mu.Lock()
				defer mu.Unlock()
				if errors.Is(err, ErrLeftInJournal) {
					hasLeftRecords = true
				} else {
					all = errors.Join(all, err)
				}
			})
		}
	}
	drains.Wait()
	if all == nil && hasLeftRecords {
		return ErrLeftInJournal
	}
	return all
}

func (in *Input) drain(ctx context.Context, order drainOrder) error {
	if in.replay == nil && in.files == nil {
		in.log.Info("Delivering what routers have sent before stopping")
	}
	in.startDrain(order)
	cancelGivingUp := context.AfterFunc(ctx, func() { _ = in.Close(ctx) })
	in.workers.Wait()
	gaveUp := !cancelGivingUp()
	_ = in.Close(ctx) // It also waits for the table to be saved, however long that takes.
	switch {
	case in.replay != nil && !in.closedWithLoss && in.dispatcher.Undelivered() > 0:
		return ErrLeftInJournal
	case in.files != nil && in.closedWithLoss:
		return ErrLoss
	case !gaveUp:
		return nil
	case in.closedWithLoss:
		return fmt.Errorf("%w: %w", ErrLoss, context.Cause(ctx))
	default:
		return fmt.Errorf("stopped without records that change no route: %w", context.Cause(ctx))
	}
}

// GraceEnd returns until when the source may wait for routers, once draining has ended.
func (in *Input) GraceEnd() time.Time {
	order, _ := errors.AsType[drainOrder](context.Cause(in.draining))
	return order.graceEnd
}

// undelivered is what an input held when it was closed.
type undelivered struct{ records, undecodedBytes int }

// reportLoss needs all workers to have ended. It reports whether anything was lost.
func (in *Input) reportLoss(held undelivered) bool {
	switch {
	case in.files != nil:
		return in.files.reportLoss()
	case in.replay != nil && held.undecodedBytes > 0:
		in.log.Errorf("Stopping with %d bytes from routers that are not in the journal", held.undecodedBytes)
		return true
	case in.replay != nil:
		if held.records > 0 {
			in.log.Infof("Stopping with %d records not yet acknowledged. They are in the journal, and come at the next start", held.records)
		}
		return false
	case held == undelivered{}:
		return !in.dispatcher.LostNothing()
	case in.driver.Table != nil && held.undecodedBytes == 0 && in.dispatcher.LostNothing():
		in.log.Warnf("Stopping without %d records of snapshots or of the ends of sessions. No change of a route is lost", held.records)
		return false
	default:
		in.log.Errorf("Stopping with %d records not delivered, and %d bytes from routers not decoded", held.records, held.undecodedBytes)
		return true
	}
}

// AwaitTableSavers returns when stop is closed, or when no input is left that would save a table
// at a drain. An input resource does not count, since it outlives the stream that reads it.
func AwaitTableSavers(stop <-chan struct{}) {
	for key := range inputs.Range {
		if in := key.(*Input); in.savesTable() && !in.isResource() {
			select {
			case <-in.finished:
			case <-stop:
			}
		}
	}
}
