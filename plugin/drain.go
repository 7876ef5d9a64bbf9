package plugin

import (
	"context"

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
func Drain(ctx context.Context) error { return input.DrainAll(ctx) }
