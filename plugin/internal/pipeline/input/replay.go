package input

import (
	"context"
	"errors"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Replay is a [Source] that reads a journal. It drives the decoding, the table's clock and the RPKI
// data itself, so that records depend on the journal and not on when it is read. What it has yet
// to deliver is safe on disk.
type Replay interface {
	Source
	// Validator returns nil unless routes are validated.
	Validator() event.Validator
	// NoteNewRouter is [rib.Host.OnNewRouter].
	NoteNewRouter(event.Router)
	// Behind returns how far the table is behind the routers.
	Behind() time.Duration
	// Fault returns what keeps the source from going on, or nil.
	Fault() error
}

// ErrLeftInJournal is the error of a drain that did not wait for the output. Nothing is lost.
var ErrLeftInJournal = errors.New("stopped with records that are left in the journal")

// Driver is for a [Replay].
func (in *Input) Driver() *decode.Driver { return in.driver }

// Outlet is for a [Replay].
func (in *Input) Outlet() *Outlet { return in.outlet }

// StopWaiting lets a [Replay] end a drain before its time is up.
func (in *Input) StopWaiting() { in.startClose() }

// faultCheckPeriod is how soon /ready shows a fault.
const faultCheckPeriod = 250 * time.Millisecond

// nextOrFault reports a fault as a lost connection, which is how Benthos' /ready learns of it. Benthos
// reads nothing until that is over, so the fault counts only while there is nothing to read.
func (in *Input) nextOrFault(ctx context.Context) (service.MessageBatch, service.AckFunc, error) {
	for in.showsFault() == nil {
		brief, cancel := context.WithTimeout(ctx, faultCheckPeriod)
		batch, ack, err := in.dispatcher.Next(brief)
		cancel()
		if ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded) {
			return batch, ack, err
		}
	}
	return nil, nil, service.ErrNotConnected
}

func (in *Input) showsFault() error {
	if in.replay == nil || in.draining.Err() != nil || in.dispatcher.HasBatch() {
		return nil
	}
	return in.replay.Fault()
}
