// Package follower is the source that reads a journal, at its own pace, and goes on after a stop or a crash
// where its output had acknowledged.
//
// It does so by replay. It loads a checkpoint of its own, goes silently through the entries up to the acknowledged
// position, and so has the state that it had there. All that records depend on is in the checkpoint, in the journal,
// or in the reader's history of RPKI data. Where that fails, it begins a new lineage of checkpoints, and tells
// the consumer the whole table again. docs/internals/journal.md has the reasons.
package follower

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

const (
	// retryPeriod is how often it tries again while the disk fails.
	retryPeriod = 250 * time.Millisecond
	// A drain reads on for readGrace, and then waits for the output for ackGrace. The rest is safe on disk.
	readGrace = time.Second
	ackGrace  = 2 * time.Second
)

// Config says which journal to follow, and as whom.
type Config struct {
	Folder journal.Folder
	Name   string
	// StartFrom is where a new name starts. The zero time is the oldest part.
	StartFrom time.Time
	// RPKI is nil unless routes are validated.
	RPKI *fetch.Service
}

// Follower is an [input.Replay].
type Follower struct {
	config   Config
	log      *service.Logger
	logFault *telemetry.Log
	metrics  *metrics
	rpki     *rpkiHistory // It is nil unless routes are validated.

	newcomers newcomers

	// These are set by Open. The writer is nil unless this is the collector's own pipeline.
	writer   *journal.Writer
	ledger   *journal.Ledger
	openedAt time.Time

	// These are set by Start.
	input   *input.Input
	driver  *decode.Driver
	changes <-chan struct{}
	workers sync.WaitGroup
	// When finishing ends, the follower stops at the end of the journal. When reading ends, it stops at once.
	finishing, reading context.Context
	stopReading        context.CancelFunc

	// Only the goroutine that reads uses these.
	player  *replay.Player
	reader  *journal.Reader
	lineage *lineage

	// These are for the looking glass and for /ready.
	clock   atomic.Int64 // It is the time of the entry in hand, in Unix nanoseconds.
	isAtEnd atomic.Bool
	fault   atomic.Pointer[error]
}

// New returns a follower that does nothing until Open.
func New(config Config, resources *service.Resources) *Follower {
	f := &Follower{config: config, log: resources.Logger(), metrics: newMetrics(resources.Metrics(), config.Name)}
	f.newcomers.arrived = make(chan struct{}, 1)
	f.logFault = telemetry.NewLog(f.log.Warn)
	if config.RPKI != nil {
		f.rpki = newRPKIHistory(config.RPKI, f.logFault)
	}
	return f
}

// Open claims the reader's name, once there is a journal.
func (f *Follower) Open(ctx context.Context) error {
	// A collector that starts at the same time is given a moment to make the folder.
	const attempts = 20
	for attempt := 1; ; attempt++ {
		contents, err := f.config.Folder.Contents()
		switch {
		case len(contents.Parts) > 0:
			return f.claimName()
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return input.OpenError{Err: fmt.Errorf("directory: %w", err)}
		case attempt == attempts || !sleep.For(ctx, journal.PollPeriod):
			return input.OpenError{Err: fmt.Errorf("there is no journal in %s yet", f.config.Folder.Path)}
		}
	}
}

// OpenFor is Open for the pipeline of the collector that writes the journal.
func (f *Follower) OpenFor(writer *journal.Writer) error {
	f.writer = writer
	return f.claimName()
}

func (f *Follower) claimName() (err error) {
	if f.ledger, err = f.config.Folder.OpenLedger(f.config.Name); err != nil {
		err = fmt.Errorf("cannot take the name %q in the journal in %s: %w", f.config.Name, f.config.Folder.Path, err)
		return input.OpenError{Err: err}
	}
	f.openedAt = time.Now()
	f.clock.Store(f.openedAt.UnixNano())
	return nil
}

// Start begins to read, until a drain.
func (f *Follower) Start(in *input.Input) { f.StartUntil(in, in.Draining()) }

// StartUntil is Start for a follower that is to go on until a context ends.
func (f *Follower) StartUntil(in *input.Input, finishing context.Context) {
	f.input, f.driver, f.finishing = in, in.Driver(), finishing
	f.reading, f.stopReading = context.WithCancel(in.Closed())
	f.player = replay.NewPlayer(replay.Host{Driver: f.driver, Watch: f.watch, Warn: f.logFault.Printf})
	f.metrics.begin()
	running, stopRunning := context.WithCancel(context.Background())
	f.workers.Go(func() {
		defer stopRunning()
		f.run()
	})
	f.workers.Go(func() { f.limitDrain(running) })
	f.workers.Go(func() { f.metrics.publishUntil(running, f.config.Folder) })
}

// limitDrain keeps a backlog, or an output that is away, from holding up a stop.
func (f *Follower) limitDrain(running context.Context) {
	defer f.stopReading()
	select {
	case <-f.finishing.Done():
	case <-running.Done():
	}
	sleep.For(running, readGrace)
	f.stopReading()
	if sleep.For(running, ackGrace) {
		f.input.StopWaiting()
	}
}

// Wait returns when the follower has stopped, and has saved its position.
func (f *Follower) Wait() { f.workers.Wait() }

// Undecoded returns zero, since a journal loses nothing when its reader stops.
func (f *Follower) Undecoded() int { return 0 }

// Validator implements [input.Replay].
func (f *Follower) Validator() event.Validator {
	if f.rpki == nil {
		return nil
	}
	return &f.rpki.inForce
}

// Behind implements [input.Replay]. It also grows while the collector is down, or holds routers back.
func (f *Follower) Behind() time.Duration {
	behind := max(time.Since(time.Unix(0, f.clock.Load())), 0)
	if f.isAtEnd.Load() && behind < journal.LongestPause {
		return 0
	}
	return behind
}

// Fault implements [input.Replay].
func (f *Follower) Fault() error {
	if err := cmp.Or(f.fault.Load(), f.newcomers.fault.Load()); err != nil {
		return *err
	}
	return nil
}

// errStopped ends whatever the follower was doing when it was told to stop.
var errStopped = errors.New("the follower has stopped")

func (f *Follower) run() {
	defer f.ledger.Close()
	defer f.watchForChanges()()
	if f.rpki != nil {
		defer f.rpki.service.Hold()()
	}
	for {
		err := f.restore()
		if err == nil {
			err = f.follow()
		}
		if f.reader != nil {
			f.reader.Close()
		}
		if errors.Is(err, errStopped) || !errors.Is(err, journal.ErrDeleted) && !f.endure(err) {
			return
		}
	}
}

func (f *Follower) watchForChanges() (stop func()) {
	if f.writer != nil {
		f.changes = f.writer.Written()
		return func() {}
	}
	changes, stop, err := f.config.Folder.Disk.Watch(f.config.Folder.Path)
	if err != nil {
		f.log.Warnf("Cannot watch the journal, so records come up to %v late: %v", journal.PollPeriod, err)
		return func() {}
	}
	f.changes = changes
	return stop
}

// reportFault keeps an error for [Follower.Fault], and logs the first of a series.
func (f *Follower) reportFault(fault *atomic.Pointer[error], err error) {
	if fault.Swap(&err) == nil {
		f.logFault.Printf("Trying again until it works: %v", err)
	}
}

// endure reports a fault of the disk, and waits before the next attempt. It reports false if there is to be none.
func (f *Follower) endure(err error) bool {
	f.reportFault(&f.fault, fmt.Errorf("cannot follow the journal: %w", err))
	return f.finishing.Err() == nil && sleep.For(f.reading, retryPeriod)
}

// persist tries something until it works, or else returns errStopped.
func (f *Follower) persist(attempt func() error) error {
	for err := attempt(); err != nil; err = attempt() {
		if !f.endure(err) {
			return errStopped
		}
	}
	return nil
}

// awaitChange returns when there may be more to read.
func (f *Follower) awaitChange() {
	select {
	case <-f.changes:
	case <-f.finishing.Done():
	case <-f.reading.Done():
	case <-time.After(journal.PollPeriod):
	}
}

// peek returns the next entry. At the end of the journal it returns [io.EOF] if waits is false.
func (f *Follower) peek(waits bool) (*journal.Entry, error) {
	for f.reading.Err() == nil {
		isFinishing := f.finishing.Err() != nil // Whatever was written before that is there by now.
		e, err := f.reader.Peek()
		isAtEnd := errors.Is(err, io.EOF)
		if err == nil || isAtEnd {
			f.fault.Store(nil)
			f.isAtEnd.Store(isAtEnd)
		}
		switch {
		case err == nil:
			f.clock.Store(e.Time.UnixNano())
			return e, nil
		case isAtEnd && !waits, errors.Is(err, journal.ErrDeleted):
			return nil, err
		case isAtEnd && !isFinishing:
			f.awaitChange()
		case isAtEnd || !f.endure(err):
			return nil, errStopped
		}
	}
	return nil, errStopped
}
