// Package recorder is the source of a collector that has a journal. Its sockets write to the journal and
// never wait for an output, and its own pipeline follows the journal like any other reader.
package recorder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/follower"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

// lockPatience is how long another process may hold the journal. One that has just been killed needs a moment to go.
const lockPatience = 5 * time.Second

// Sockets is the source whose connections are written down.
type Sockets interface {
	input.Source
	// StartFor is Start for a receiver other than the input.
	StartFor(*input.Input, input.Receiver)
	// Close undoes Open.
	Close()
}

// Recorder is an [input.Replay], and the [input.Receiver] of its sockets.
type Recorder struct {
	*follower.Follower
	config  journal.Config
	sockets Sockets
	log     *service.Logger

	writer  *journal.Writer // It is nil until Open.
	input   *input.Input    // It is nil until Start.
	workers sync.WaitGroup
}

// New returns a recorder that does nothing until Open. rpki is nil unless routes are validated.
func New(config journal.Config, sockets Sockets, rpki *fetch.Service, resources *service.Resources) *Recorder {
	own := follower.New(follower.Config{Folder: config.Folder, Name: journal.CollectorName, RPKI: rpki}, resources)
	return &Recorder{Follower: own, config: config, sockets: sockets, log: resources.Logger()}
}

// Open claims the journal, and then the port.
func (r *Recorder) Open(ctx context.Context) error {
	writer, err := journal.OpenWriter(r.config, r.log)
	if err != nil {
		return r.explain(err)
	}
	if err := r.sockets.Open(ctx); err != nil {
		writer.Close()
		return err
	}
	if err := r.OpenFor(writer); err != nil {
		r.sockets.Close()
		writer.Close()
		return err
	}
	r.writer = writer
	return nil
}

// explain says why the journal cannot be opened, and for how long that is worth trying.
func (r *Recorder) explain(err error) error {
	locked, isLocked := errors.AsType[journal.LockedError](err)
	if !isLocked {
		return input.OpenError{Err: fmt.Errorf("cannot write the journal: %w", err)}
	}
	refusal := input.OpenError{Err: fmt.Errorf("only one collector may write the journal in %s, and %w", r.config.Folder.Path, err)}
	if !locked.InThisProcess { // To give up would end the process, and so the first collector too.
		refusal.Patience = lockPatience
	}
	return refusal
}

// Start accepts routers at once, however much the pipeline has to load.
func (r *Recorder) Start(in *input.Input) { r.StartUntil(in, in.Draining()) }

// StartUntil is Start for a recorder whose sockets finish when a context ends.
func (r *Recorder) StartUntil(in *input.Input, draining context.Context) {
	r.input = in
	r.log.Infof("Writing the journal in %s", r.config.Folder.Path)
	written, markWritten := context.WithCancel(in.Closed())
	r.workers.Go(func() {
		defer markWritten()
		r.writer.Run(in.Closed())
	})
	r.sockets.StartFor(in, r)
	r.workers.Go(func() {
		<-draining.Done()
		r.writer.IgnoreMaxBytes()
		r.sockets.Wait()
		r.writer.Finish()
	})
	r.Follower.StartUntil(in, written)
}

// Wait returns when all that has arrived is in the journal, and the pipeline has stopped.
func (r *Recorder) Wait() {
	r.workers.Wait()
	r.Follower.Wait()
	r.writer.Close()
}

// Undecoded returns the bytes that have arrived and are not yet in the journal.
func (r *Recorder) Undecoded() int {
	if r.writer == nil {
		return 0
	}
	return r.sockets.Undecoded() + r.writer.Unwritten()
}

// Fault implements [input.Replay].
func (r *Recorder) Fault() error { return cmp.Or(r.writer.Fault(), r.Follower.Fault()) }
