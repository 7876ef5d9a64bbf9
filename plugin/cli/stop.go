package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	_ "github.com/connect-bmp/connect-bmp/plugin" // It registers the components.
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
)

// The phases of a run.
const (
	starting int32 = iota
	started
	waiting
	stopping
)

// stopper drains the collectors before Benthos stops its streams, because from
// then on it drops whatever an input returns.
//
// Benthos has no hook for that, but it consults its context at the right moments.
// Once the streams have started it asks for Done, to wait on beside the signals.
// When the wait is over it derives the shutdown timeout, which asks for Deadline.
// So stopper is that context, and drains inside that call. The end-to-end tests
// of SIGTERM fail if a new Benthos does otherwise.
//
// By then Benthos has set a timer that kills the process, which a large table may take longer to
// save than. So if there may be a table to save, stopper waits and drains before Benthos waits at all.
type stopper struct {
	context.Context
	cancel context.CancelFunc

	phase       atomic.Int32
	timeout     time.Duration
	lostRecords bool
	// endsOnlyOnRequest is true in the modes in which Benthos outlives its streams, and for a stream that never ends.
	endsOnlyOnRequest bool

	signals chan os.Signal
	// requested is closed by the first signal, or when a component fails for good.
	requested chan struct{}
}

func newStopper() *stopper {
	s := &stopper{signals: make(chan os.Signal, 2), requested: make(chan struct{})}
	s.Context, s.cancel = context.WithCancel(context.Background())
	return s
}

// onConfig subscribes to signals. Benthos does so only after routers can connect.
func (s *stopper) onConfig(conf *service.ParsedConfig) (err error) {
	signal.Notify(s.signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // It is ignored under nohup.
		signal.Notify(s.signals, syscall.SIGHUP)
	}
	// A closed standard output becomes an error of the write, and does not kill us.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	go s.watch()
	s.timeout, err = conf.FieldDuration("shutdown_timeout")
	return err
}

func (s *stopper) watch() {
	select {
	case <-s.signals:
		if input.FromFiles != nil {
			process.Fail(input.ErrFilesUnfinished)
		}
	case <-process.Failed():
	}
	close(s.requested)
	// A further signal means now. A terminal that closes may send SIGHUP twice.
	for received := range s.signals {
		if received != syscall.SIGHUP {
			s.cancel()
			return
		}
	}
}

func (s *stopper) onStart(*service.RunningStreamSummary) error {
	if s.endsOnlyOnRequest && input.FromFiles == nil {
		<-s.requested
	}
	input.AwaitTableSavers(s.requested)
	select {
	case <-s.requested:
		s.drain()
	default:
	}
	s.phase.Store(started)
	return nil
}

func (s *stopper) Done() <-chan struct{} {
	if s.phase.CompareAndSwap(started, waiting) {
		return s.requested
	}
	return s.Context.Done()
}

func (s *stopper) Deadline() (time.Time, bool) {
	if s.phase.CompareAndSwap(waiting, stopping) {
		s.drain()
	}
	return s.Context.Deadline()
}

// patienceAfterFailure bounds the drain once an output is gone for good. Other
// outputs may still take what is meant for them.
const patienceAfterFailure = time.Second

func (s *stopper) drain() {
	ctx, cancel := context.WithTimeout(s.Context, s.timeout)
	defer cancel()
	go func() {
		select {
		case <-process.Failed():
			time.AfterFunc(patienceAfterFailure, cancel)
		case <-ctx.Done():
		}
	}()
	if err := input.DrainAll(ctx); err != nil {
		s.lostRecords = s.lostRecords || errors.Is(err, input.ErrLoss)
		process.Abort()
		s.cancel() // The output has had its time.
	}
}
