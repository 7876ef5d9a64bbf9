// Package input runs a live source as a Benthos input. It has all that does not depend on where the
// frames come from: the queues, the routing table, the RPKI, the looking glass, the metrics, and
// a stop that loses nothing.
package input

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

// Source is where an input's sessions come from.
type Source interface {
	// Open claims what the source needs, such as a port. After an error it is called again.
	Open(ctx context.Context) error
	// Start returns at once. The source then feeds each connection to the input, as a [Receiver].
	// Once [Input.Draining] ends, it reads out what has arrived, and closes them.
	Start(*Input)
	// Wait returns when the source has finished, and all its sessions are closed.
	Wait()
	// Undecoded returns how many bytes have arrived that would be lost if the input closed at once.
	Undecoded() int
}

// Config is the settings of an input.
type Config struct {
	Decoding     *decode.Config
	RPKI         *fetch.Service // It is nil unless routes are validated.
	LookingGlass *glass.Config  // It is nil unless that is on, and needs the routing table.
	Past         query.Past     // It is nil without a journal.
	KeepFiles    *KeepFiles     // It is nil unless they are watched.
	// BMPAddresses says where the source listens, once it is open. It is nil for a source without sockets.
	BMPAddresses func() []string
	// JoinsFrames says that the raw frames of one read from a socket may be one message.
	JoinsFrames bool

	Ordered         bool
	Metadata        render.MetadataChoice
	MaxPendingBytes int
	BindTimeout     time.Duration // Zero means that we try for ever.
}

// Input is a [service.BatchInput].
type Input struct {
	config     Config
	source     Source
	log        *service.Logger
	isResource func() bool
	metrics    *metrics
	dispatcher *delivery.Dispatcher
	driver     *decode.Driver
	// These are nil unless the source is a Replay.
	replay Replay
	outlet *Outlet
	// files is nil unless it has taken the place of the source.
	files *fileSource

	// These are nil unless the routing table is on. The file is nil unless it is to be saved.
	tableFile    *rib.File
	tableMetrics *TableMetrics
	tableStarted sync.Once
	lookingGlass *glass.Server
	// latestKeep is nil until the files of keep have changed.
	latestKeep atomic.Pointer[filter.Filter]

	logSession, logFault, logWarning *telemetry.Log

	// These contexts end one after the other. When draining ends, the source reads out what has
	// arrived and finishes. When closed ends, it finishes at once.
	draining, closed context.Context
	startDrain       context.CancelCauseFunc
	startClose       context.CancelFunc
	workers          sync.WaitGroup

	closing        sync.Once
	finished       chan struct{} // It is closed at the end of Close.
	closedWithLoss bool

	// started is read without the mutex, which Connect holds for as long as the table takes to load.
	started atomic.Bool

	mu           sync.Mutex
	firstAttempt time.Time // When Connect was first called.
}

// New returns an input that does nothing until Connect.
func New(config Config, source Source, resources *service.Resources) *Input {
	log := resources.Logger()
	in := &Input{
		config:     config,
		source:     source,
		log:        log,
		isResource: func() bool { return resources.Label() != "" && resources.HasInput(resources.Label()) },
		metrics:    newMetrics(resources.Metrics()),
		finished:   make(chan struct{}),
		logSession: telemetry.NewLog(log.Info),
		logFault:   telemetry.NewLog(log.Warn),
		logWarning: telemetry.NewLog(log.Warn),
	}
	if FromFiles != nil {
		in.files = replaceWithFiles(&in.config, source)
		in.source = in.files
	}
	in.replay, _ = in.source.(Replay)
	in.closed, in.startClose = context.WithCancel(context.Background())
	in.draining, in.startDrain = context.WithCancelCause(in.closed)
	in.dispatcher = delivery.NewDispatcher(delivery.Config{
		Ordered:     config.Ordered,
		Budget:      config.MaxPendingBytes,
		Metadata:    config.Metadata,
		FromJournal: in.replay != nil,
		Draining:    in.draining,
		Closed:      in.closed,
	})
	in.addDriver(resources)
	inputs.Store(in, nil)
	return in
}

// Connect starts the source, and all that serves it.
func (in *Input) Connect(ctx context.Context) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.started.Load() || in.draining.Err() != nil {
		return in.showsFault()
	}
	glassListener, err := in.open(ctx)
	if err != nil {
		return in.bindFailure(err)
	}
	if in.driver.Table != nil {
		in.openTable(glassListener)
	}
	if in.config.RPKI != nil && in.replay == nil && in.files == nil {
		in.workers.Go(in.followRPKI)
	}
	in.watchTags()
	in.source.Start(in)
	in.workers.Go(in.source.Wait)
	in.workers.Go(in.watchForStalls)
	in.started.Store(true)
	return nil
}

// watchTags keeps the tags up to date until a drain.
func (in *Input) watchTags() {
	source := in.config.Decoding.Default.Tags
	source.WarnOfGuesses(in.log)
	context.AfterFunc(in.draining, source.Watch(in.log))
}

// open opens the source. It returns the listener of the looking glass, if that is on.
func (in *Input) open(ctx context.Context) (glassListener net.Listener, err error) {
	if in.firstAttempt.IsZero() {
		in.firstAttempt = time.Now()
	}
	if in.config.LookingGlass != nil {
		glassListener, err = new(net.ListenConfig).Listen(ctx, "tcp", in.config.LookingGlass.Address)
		if err != nil {
			return nil, fmt.Errorf("looking_glass: %w", err)
		}
	}
	err = in.source.Open(ctx)
	if err != nil && glassListener != nil {
		_ = glassListener.Close()
	}
	return glassListener, err
}

// OpenError is an error of [Source.Open] that BindTimeout does not apply to.
type OpenError struct {
	Err error
	// Patience is how long to try. Zero means for ever.
	Patience time.Duration
}

func (e OpenError) Error() string { return e.Err.Error() }

// bindFailure lets Benthos try again until BindTimeout has passed, and then fails for good.
func (in *Input) bindFailure(err error) error {
	patience, limit := in.config.BindTimeout, fmt.Sprintf("bind_timeout (%v)", in.config.BindTimeout)
	if own, ok := errors.AsType[OpenError](err); ok {
		patience, limit = own.Patience, own.Patience.String()
	}
	if patience == 0 || time.Since(in.firstAttempt) < patience {
		return err
	}
	err = fmt.Errorf("gave up after %s: %w", limit, err)
	in.log.Error(err.Error())
	process.Fail(err)
	return service.ErrEndOfInput
}

// AwaitStart returns once sessions may begin. Only from then on does a loaded table wait for its routers.
func (in *Input) AwaitStart() {
	in.awaitRPKI()
	if in.tableFile != nil {
		in.tableStarted.Do(func() { in.driver.Table.Start(time.Now()) })
	}
}

// Draining returns a context that ends when the source is to read out what has arrived, and finish.
func (in *Input) Draining() context.Context { return in.draining }

// Closed returns a context that ends when the source is to finish at once.
func (in *Input) Closed() context.Context { return in.closed }

// watchForStalls explains a silence that Benthos does not: a batching policy that
// waits for more, while we wait for it.
func (in *Input) watchForStalls() {
	const patience = time.Minute
	for sleep.For(in.draining, patience/2) {
		if wait := in.dispatcher.LongestWait(); wait > patience {
			in.log.Warnf("The output has held a batch for %v. If it has a batching policy, give that a period, or set ordered: false",
				wait.Round(time.Second))
		}
	}
}

// ReadBatch returns the next batch of the router that has waited longest. After a
// drain it reports the end of the input.
func (in *Input) ReadBatch(ctx context.Context) (service.MessageBatch, service.AckFunc, error) {
	if in.replay != nil {
		return in.nextOrFault(ctx)
	}
	return in.dispatcher.Next(ctx)
}

// Close ends every session at once, and says what that loses.
func (in *Input) Close(context.Context) error {
	in.closing.Do(in.close)
	return nil
}

func (in *Input) close() {
	defer close(in.finished)
	defer inputs.Delete(in)
	in.mu.Lock() // So that Connect starts no workers from here on.
	held := undelivered{records: in.dispatcher.Undelivered(), undecodedBytes: in.source.Undecoded()}
	in.startClose()
	in.mu.Unlock()
	in.workers.Wait()
	in.closedWithLoss = in.reportLoss(held)
	if in.driver.Table != nil {
		in.closeTable()
	}
	if in.config.RPKI != nil {
		in.config.RPKI.Close()
	}
}
