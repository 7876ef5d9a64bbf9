package collector

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// running has a key for each collector between Connect and Close.
var running sync.Map

// defaultGrace is how long a drain without a deadline goes on reading from routers
// that keep sending. With a deadline, that is a quarter of the time left.
const defaultGrace = 5 * time.Second

// ErrLoss is in the error of a drain that lost something that routers had sent.
var ErrLoss = errors.New("stopped before all records were delivered")

// drainOrder is the cause with which a drain ends a collector's draining context.
type drainOrder struct{ graceEnd time.Time }

func (drainOrder) Error() string { return errShutdown.Error() }

// DrainAll makes every collector in the process stop accepting, read what has
// reached it, end its sessions, deliver all of that, and close. If ctx ends first
// they close at once, and the error says so.
//
// Benthos has to be still running: once it is told to stop, it drops whatever an
// input returns.
func DrainAll(ctx context.Context) error {
	return drainThose(ctx, func(*Collector) bool { return true })
}

// DrainForReload is [DrainAll] for the collectors that a new main config is sure to
// replace. One that is an input resource may come from a file that has not changed.
func DrainForReload(ctx context.Context) error {
	return drainThose(ctx, func(c *Collector) bool { return !c.isResource() })
}

func drainThose(ctx context.Context, chosen func(*Collector) bool) error {
	grace := defaultGrace
	if deadline, ok := ctx.Deadline(); ok {
		grace = time.Until(deadline) / 4
	}
	order := drainOrder{graceEnd: time.Now().Add(grace)}
	var (
		drains sync.WaitGroup
		mu     sync.Mutex
		all    error
	)
	for key := range running.Range {
		if c := key.(*Collector); chosen(c) {
			drains.Go(func() {
				err := c.drain(ctx, order)
				mu.Lock()
				defer mu.Unlock()
				all = errors.Join(all, err)
			})
		}
	}
	drains.Wait()
	return all
}

func (c *Collector) drain(ctx context.Context, order drainOrder) error {
	c.log.Info("Delivering what routers have sent before stopping")
	c.startDrain(order)
	cancelGivingUp := context.AfterFunc(ctx, func() { _ = c.Close(ctx) })
	c.workers.Wait()
	gaveUp := !cancelGivingUp()
	_ = c.Close(ctx) // It also waits for the table to be saved, however long that takes.
	switch {
	case !gaveUp:
		return nil
	case c.closedWithLoss:
		return fmt.Errorf("%w: %w", ErrLoss, context.Cause(ctx))
	default:
		return fmt.Errorf("stopped without records that change no route: %w", context.Cause(ctx))
	}
}

// graceEnd returns until when sockets may wait for routers, once draining has ended.
func (c *Collector) graceEnd() time.Time {
	order, _ := errors.AsType[drainOrder](context.Cause(c.draining))
	return order.graceEnd
}

// undelivered is what a collector held when it was closed.
type undelivered struct{ records, undecodedBytes int }

// countUndelivered needs c.mu.
func (c *Collector) countUndelivered() undelivered {
	held := undelivered{records: c.dispatcher.Undelivered()}
	for cn := range c.connections {
		held.undecodedBytes += cn.undecodedBytes()
	}
	return held
}

// reportLoss needs all workers to have ended. It reports whether anything was lost.
func (c *Collector) reportLoss(held undelivered) bool {
	switch {
	case held == undelivered{}:
		return !c.dispatcher.LostNothing()
	case c.table != nil && held.undecodedBytes == 0 && c.dispatcher.LostNothing():
		c.log.Warnf("Stopping without %d records of snapshots or of the ends of sessions. No change of a route is lost", held.records)
		return false
	default:
		c.log.Errorf("Stopping with %d records not delivered, and %d bytes from routers not decoded", held.records, held.undecodedBytes)
		return true
	}
}

// tableSavers has a key for each collector that is to save a table, between New and Close.
var tableSavers sync.Map

// AwaitTableSavers returns when stop is closed, or when no collector is left that would save a table
// at a drain. An input resource does not count, since it outlives the stream that reads it.
func AwaitTableSavers(stop <-chan struct{}) {
	for key := range tableSavers.Range {
		if c := key.(*Collector); !c.isResource() {
			select {
			case <-c.finished:
			case <-stop:
			}
		}
	}
}
