package plugin

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

func scannerSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Summary("Reads a BMP byte stream, a pcap, pcapng or MRT file, plain or compressed with gzip, zstd or bzip2.").
		Description("The kind of file is told from its content. Each connection in it gives the records that the `bmp` input would have. "+
			"An MRT file gives the records of one session, and cannot be read with `format: raw`. "+
			"With `routing_table`, all files feed one table, whose timers run on the clock of the capture.").
		Fields(decodingFields(true)...).
		Field(routingTableField()).
		Field(service.NewBoolField(fieldOrdered).
			Description("Keep one batch in flight. Otherwise batches may overtake each other, "+
				"on several `pipeline.threads` or after a refusal, "+
				"and `seq` and `part` give the order. By default it is on if the routing table is.").
			Optional().Advanced()).
		Example("Read captures", "", `
input:
  file:
    paths: [captures/*]
    scanner:
      bmp: {}
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "scanner",
		Name: "bmp",
		Spec: scannerSpec,
		Check: func(conf *service.ParsedConfig) error {
			r := configreader.New(conf)
			decodingSettings(r)
			return r.FirstErr()
		},
	})
	service.MustRegisterBatchScannerCreator("bmp", spec,
		func(conf *service.ParsedConfig, resources *service.Resources) (service.BatchScannerCreator, error) {
			return newScannerCreator(conf, resources)
		})
}

// scannerCreator holds what the scanners of one input share.
type scannerCreator struct {
	settings *decode.Config
	log      *service.Logger
	warnings *telemetry.Log
	// turn is nil unless batches are ordered. It has an element while a batch is in flight.
	turn chan struct{}
	// table is nil unless the routing table is on.
	table *scannerTable
	// rpki is nil unless routes are validated.
	rpki *fetch.Service
}

func newScannerCreator(conf *service.ParsedConfig, resources *service.Resources) (*scannerCreator, error) {
	r := configreader.New(conf)
	settings := decodingSettings(r, joinLinesIfSafe(resources.Logger()))
	ordered := settings.Table != nil
	if r.Contains(fieldOrdered) {
		ordered = r.Bool(fieldOrdered)
	}
	if err := r.FirstErr(); err != nil {
		return nil, err
	}
	c := &scannerCreator{settings: settings, log: resources.Logger(), warnings: telemetry.NewLog(resources.Logger().Warn)}
	settings.Default.Tags.WarnOfGuesses(c.log)
	c.rpki = addRPKI(settings, resources)
	if ordered {
		c.turn = make(chan struct{}, 1)
	}
	if settings.Table != nil {
		c.table = newScannerTable(settings, resources)
	}
	return c, nil
}

func (c *scannerCreator) Create(r io.ReadCloser, ack service.AckFunc, details *service.ScannerSourceDetails) (service.BatchScanner, error) {
	open, markClosed := context.WithCancel(context.Background())
	s := &scanner{creator: c, batches: make(chan service.MessageBatch), closed: open.Done()}
	s.close = sync.OnceValue(func() error {
		markClosed()
		return r.Close()
	})
	go func() {
		defer close(s.batches)
		if c.rpki != nil {
			// The source is held only while files are read, because Benthos may never close the creator.
			defer c.rpki.Hold()()
			c.rpki.AwaitData(open)
		}
		defer c.settings.Default.Tags.Watch(c.log)()
		s.err = s.scan(r)
		if s.err != nil && details != nil && details.Name() != "" {
			s.err = fmt.Errorf("%s: %w", details.Name(), s.err)
		}
	}()
	return settlingScanner{service.AutoAggregateBatchScannerAcks(s, ack), c}, nil
}

func (c *scannerCreator) Close(context.Context) error {
	if c.rpki != nil {
		c.rpki.Close()
	}
	return nil
}

// settle takes the outcome of a batch.
func (c *scannerCreator) settle(delivered bool) {
	if c.table != nil {
		c.table.settle(delivered)
	}
	if c.turn != nil {
		<-c.turn
	}
}

// settlingScanner tells the creator what becomes of each batch.
type settlingScanner struct {
	service.BatchScanner
	creator *scannerCreator
}

func (s settlingScanner) NextBatch(ctx context.Context) (service.MessageBatch, service.AckFunc, error) {
	batch, ack, err := s.BatchScanner.NextBatch(ctx)
	if err != nil {
		return nil, nil, err
	}
	return batch, func(ctx context.Context, err error) error {
		s.creator.settle(err == nil)
		return ack(ctx, err)
	}, nil
}

// scanner decodes in a goroutine of its own, one batch ahead of the pipeline.
type scanner struct {
	creator *scannerCreator
	batches chan service.MessageBatch
	err     error // set before batches is closed
	closed  <-chan struct{}
	close   func() error

	builder    delivery.Builder
	batch      []render.Item
	batchBytes int
}

func (s *scanner) scan(r io.Reader) error {
	if table := s.creator.table; table != nil {
		return table.scan(r, s)
	}
	return files.NewReader(s.creator.settings, files.Options{Warn: s.creator.warnings.Printf}).Read(r, s.add, s.flush)
}

// add and flush report false once the scanner is closed.
func (s *scanner) add(item render.Item) bool {
	s.batch = render.Append(s.batch, &item)
	s.batchBytes += item.EstimatedBytes()
	return s.batchBytes < delivery.BatchBytes || s.flush()
}

func (s *scanner) flush() bool {
	if len(s.batch) == 0 {
		return true
	}
	messages := make(service.MessageBatch, len(s.batch))
	for i := range s.batch {
		messages[i] = s.builder.Build(&s.batch[i])
	}
	c := s.creator
	if c.turn != nil {
		select {
		case c.turn <- struct{}{}:
		case <-s.closed:
			return false
		}
	}
	if c.table != nil {
		c.table.send()
	}
	select {
	case s.batches <- messages:
		s.batch = s.batch[:0]
		s.batchBytes = 0
		return true
	case <-s.closed:
		c.settle(false)
		return false
	}
}

func (s *scanner) NextBatch(ctx context.Context) (service.MessageBatch, error) {
	select {
	case batch, open := <-s.batches:
		if open {
			return batch, nil
		}
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if err := s.err; err != nil {
		s.err = nil // Said once, it leaves the input free to go on to the next file.
		return nil, err
	}
	return nil, io.EOF
}

func (s *scanner) Close(context.Context) error { return s.close() }
