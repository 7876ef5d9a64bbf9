// Package background runs work until its owner stops it.
package background

import (
	"context"
	"sync"
)

// Run starts each function in a goroutine. The function that it returns ends their context, and waits for them.
func Run(work ...func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, run := range work {
		running.Go(func() { run(ctx) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}
