package plugin

import (
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// scannerTable is the routing table that the scanners of one input feed.
type scannerTable struct {
	files *files.Reader

	// These are used only by whoever is decoding, or has paused the files.
	openFile    func() *rib.File // It is nil unless the table is to be saved.
	metrics     *input.TableMetrics
	publishedAt time.Time

	inFlight atomic.Int64
	settled  chan struct{} // It is signalled when a batch is no longer in flight.
	lost     atomic.Bool   // A record was not delivered.
}

func newScannerTable(settings *decode.Config, resources *service.Resources) *scannerTable {
	t := &scannerTable{
		files:   files.NewReader(settings, files.Options{Warn: telemetry.NewLog(resources.Logger().Warn).Printf}),
		metrics: input.NewTableMetrics(resources.Metrics(), settings.RPKISource != nil),
		settled: make(chan struct{}, 1),
	}
	if settings.Table.File != "" {
		t.openFile = sync.OnceValue(func() *rib.File {
			return t.files.Table().OpenFile(settings.FilterFingerprint(), resources.Logger())
		})
	}
	return t
}

// scan reads one file. The table is saved after each, because Benthos does not tell a scanner
// which file is the last, or that the pipeline is stopping.
func (t *scannerTable) scan(r io.Reader, s *scanner) error {
	markInUse := func() {
		if t.openFile != nil {
			t.openFile().MarkInUse()
		}
	}
	t.files.Pause(markInUse)
	add := func(item render.Item) bool {
		// The routers of a batch must be in the file before the consumer hears of them.
		if len(s.batch) == 0 || item.ResetsTable() {
			markInUse()
		}
		return t.unlessLost(s.add(item))
	}
	idle := func() bool {
		if time.Since(t.publishedAt) > time.Second {
			t.publish()
		}
		return t.unlessLost(s.flush())
	}
	err := t.files.Read(r, add, idle)
	t.files.Pause(func() {
		t.publish()
		if t.openFile != nil {
			t.openFile().Save(t.awaitDelivery(s.closed))
		}
	})
	return err
}

// unlessLost passes on whether a scanner has taken its records, and remembers if not.
func (t *scannerTable) unlessLost(taken bool) bool {
	if !taken {
		t.lost.Store(true)
	}
	return taken
}

func (t *scannerTable) publish() {
	t.metrics.Publish(t.files.Table())
	t.publishedAt = time.Now()
}

func (t *scannerTable) send() { t.inFlight.Add(1) }

func (t *scannerTable) settle(delivered bool) {
	t.unlessLost(delivered)
	t.inFlight.Add(-1)
	select {
	case t.settled <- struct{}{}:
	default:
	}
}

// awaitDelivery reports whether every record so far has been delivered.
func (t *scannerTable) awaitDelivery(giveUp <-chan struct{}) bool {
	for t.inFlight.Load() > 0 {
		select {
		case <-t.settled:
		case <-giveUp:
			return false
		}
	}
	return !t.lost.Load()
}
