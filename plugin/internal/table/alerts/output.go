package alerts

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

const (
	// tickPeriod is the resolution of waits that last for minutes.
	tickPeriod = time.Second
	// The pause before a refused alert is sent again doubles between these.
	shortestPause = 100 * time.Millisecond
	longestPause  = 10 * time.Second
	// mostPrefixesLogged keeps a line of the log readable.
	mostPrefixesLogged = 20
)

// Destination takes the alerts. A [service.OwnedOutput] is one.
type Destination interface {
	Write(context.Context, *service.Message) error
	Close(context.Context) error
}

// Output is a [service.BatchOutput] that takes records and writes alerts to a destination.
//
// It is an output, and not a processor, so that it learns what became of each alert. It sends one
// until it is accepted, and only then the next. It refuses no batch, so none is applied twice.
type Output struct {
	destination Destination
	warnings    *telemetry.Log

	startClock sync.Once
	clock      sync.WaitGroup
	// closing ends when Close is called.
	closing      context.Context
	startClosing context.CancelFunc

	// lock has an element while the tracker is in use. That includes deliveries, which keeps them in
	// order. They may take for ever, so the wait for it can be given up.
	lock    chan struct{}
	tracker *tracker

	// endOfFiles is nil unless time passes as the records say. The latest time that they have had is now.
	endOfFiles func() time.Time
	now        time.Time
}

// NewOutput returns an output that owns the destination, and passes its warnings to warn.
func NewOutput(list *Watchlist, destination Destination, warn func(line string)) *Output {
	o := &Output{destination: destination, warnings: telemetry.NewLog(warn), lock: make(chan struct{}, 1), tracker: newTracker(list)}
	o.closing, o.startClosing = context.WithCancel(context.Background())
	return o
}

// UseClockOfFiles makes waits run on the times of the records and, at Close, until the end of the files that they came from.
func (o *Output) UseClockOfFiles(end func() time.Time) { o.endOfFiles = end }

// Connect implements [service.BatchOutput].
func (o *Output) Connect(context.Context) error {
	if o.endOfFiles == nil {
		o.startClock.Do(func() { o.clock.Go(o.runClock) })
	}
	return nil
}

// WriteBatch returns once the alerts that a batch causes are delivered.
func (o *Output) WriteBatch(ctx context.Context, batch service.MessageBatch) error {
	if err := o.acquire(ctx); err != nil {
		return err
	}
	defer o.release()
	for _, message := range batch {
		o.apply(message)
	}
	return o.deliver(ctx)
}

func (o *Output) acquire(ctx context.Context) error {
	select {
	case o.lock <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (o *Output) release() { <-o.lock }

func (o *Output) apply(message *service.Message) {
	var records []*record
	body, err := message.AsBytes()
	if err == nil {
		records, err = parseRecords(body)
	}
	if err != nil {
		o.warnings.Printf("A message is not a whole BMP record in JSON, so it raises no alert: %v", err)
	}
	for _, r := range records {
		if o.endOfFiles != nil {
			o.advanceTo(r.ReceivedAt)
		}
		if err := o.tracker.apply(r); err != nil {
			o.warnings.Printf("For %s, %v", r.Prefix, err)
		}
	}
}

// deliver sends every unsent alert. It fails only if ctx ends.
func (o *Output) deliver(ctx context.Context) error {
	for len(o.tracker.unsent) > 0 {
		if err := o.send(ctx, o.tracker.unsent[0]); err != nil {
			return err
		}
		o.tracker.unsent = o.tracker.unsent[1:]
	}
	o.tracker.unsent = nil
	return nil
}

func (o *Output) send(ctx context.Context, a alert) error {
	body, err := json.Marshal(a)
	if err != nil {
		return err
	}
	for pause := shortestPause; ; pause = min(2*pause, longestPause) {
		err := o.destination.Write(ctx, service.NewMessage(body))
		if err == nil {
			return nil
		}
		o.warnings.Printf("An alert is not delivered yet: %s (%v)", a.Text, err)
		if !sleep.For(ctx, pause) {
			return ctx.Err()
		}
	}
}

// runClock counts ticks, and not the time itself. Ticks are dropped while a delivery is stuck, so
// the time in which no router is read does not count against a router's dump.
func (o *Output) runClock() {
	ticker := time.NewTicker(tickPeriod)
	defer ticker.Stop()
	for age := tickPeriod; ; age += tickPeriod {
		select {
		case <-ticker.C:
			o.tick(age)
		case <-o.closing.Done():
			return
		}
	}
}

func (o *Output) tick(age time.Duration) {
	if o.acquire(o.closing) != nil {
		return
	}
	defer o.release()
	if age == dumpWait {
		o.warnOfNeverSeen()
	}
	o.tracker.advance(tickPeriod, time.Now())
	_ = o.deliver(o.closing) // It fails only at a stop, and has then logged the alert.
}

func (o *Output) advanceTo(now time.Time) {
	if now.After(o.now) {
		o.tracker.advance(now.Sub(o.now), now)
		o.now = now
	}
}

// finishFiles sends the alerts of the waits that end between the last record and the end of the files.
func (o *Output) finishFiles(ctx context.Context) error {
	if err := o.acquire(ctx); err != nil {
		return err
	}
	defer o.release()
	o.advanceTo(o.endOfFiles())
	o.warnOfNeverSeen()
	return o.deliver(ctx)
}

func (o *Output) warnOfNeverSeen() {
	prefixes := o.tracker.neverSeen()
	if len(prefixes) > 0 {
		shown := prefixes[:min(len(prefixes), mostPrefixesLogged)]
		o.warnings.Printf("No router has shown %d of the listed prefixes with a listed origin, and until one does they cannot vanish: %v",
			len(prefixes), shown)
	}
}

// Close implements [service.BatchOutput].
func (o *Output) Close(ctx context.Context) error {
	o.startClosing()
	o.clock.Wait()
	var err error
	if o.endOfFiles != nil && !o.endOfFiles().IsZero() {
		err = o.finishFiles(ctx)
	}
	return errors.Join(err, o.destination.Close(ctx))
}
