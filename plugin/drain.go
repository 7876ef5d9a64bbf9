package plugin

import (
	"context"
	"errors"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
)

// Drain stops every running bmp input in the process without loss. Each stops
// accepting routers, reads what has reached it, ends its sessions, and waits until the
// output has acknowledged every record. It then reports the end of its input, so a
// stream that has no other input stops by itself.
//
// Call Drain before stopping the stream: once Benthos is told to stop, it drops
// whatever an input has not yet handed over. If ctx ends first, the inputs close at
// once, log how much was lost, and Drain returns an error.
//
// With a journal, and for the input bmp_journal, it waits only a few seconds for the output. What
// is not acknowledged by then comes at the next start, and is no error.
func Drain(ctx context.Context) error {
	if err := input.DrainAll(ctx); !errors.Is(err, input.ErrLeftInJournal) {
		return err
	}
	return nil
}
