package journal

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

// retryPeriod is how often the disk is tried again while it fails.
const retryPeriod = 250 * time.Millisecond

// faultKind says which of a writer's goroutines the disk has failed.
type faultKind uint8

const (
	writing faultKind = iota
	syncing
	faultKinds
)

// Fault returns why the disk holds routers back, or nil.
func (w *Writer) Fault() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.fault()
}

func (w *Writer) fault() error { return cmp.Or(w.faults[:]...) }

// persist tries something until it works, and holds routers back meanwhile. It reports false if ctx has ended first.
func (w *Writer) persist(ctx context.Context, kind faultKind, attempt func() error) bool {
	err := attempt()
	if err == nil {
		return true
	}
	since := time.Now()
	w.setFault(kind, fmt.Errorf("cannot write the journal: %w", err))
	w.log.Errorf("Cannot write the journal, so routers are held back until that works again: %v", err)
	for err != nil {
		if !sleep.For(ctx, retryPeriod) {
			return false
		}
		err = attempt()
	}
	w.setFault(kind, nil)
	w.log.Infof("The journal can be written again, after %v", time.Since(since).Round(retryPeriod))
	return true
}

func (w *Writer) setFault(kind faultKind, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.faults[kind] = err
	w.room.Broadcast()
}
