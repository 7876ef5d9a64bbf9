package alerts

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/background"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/filewatch"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

const (
	// tickPeriod is the resolution of all waits.
	tickPeriod = 100 * time.Millisecond
	// mostPrefixesLogged keeps a line of the log readable.
	mostPrefixesLogged = 20
)

// Config is the settings of an output. The fields of bmp_alerts document them.
type Config struct {
	File           string
	StateFile      string
	HoldDown       time.Duration
	RepeatInterval time.Duration
	// TableIsKept is true if the table outlives a run, in its file or in a journal.
	TableIsKept bool
	// EndOfFiles is nil unless the records come from files, and time is to pass only as they say.
	// It returns the latest time in the files, or zero until they have been read.
	EndOfFiles func() time.Time
}

// Log takes what an output has to say. A [service.Logger] is one.
type Log interface {
	Info(line string)
	Warn(line string)
	Error(line string)
}

// Output is a [service.BatchOutput] that takes records and writes alerts to a destination.
//
// It is an output, and not a processor, so that it learns what became of each alert. It refuses
// no batch, so none is applied twice, and it holds none up for the destination.
type Output struct {
	config      Config
	destination Destination
	metrics     metrics
	// Each kind of line has its own allowance.
	logInfo, logWarning, logFailure, logRefusal, logOverflow *telemetry.Log

	start                 sync.Once
	stopClock, stopSender func()
	withdrawFromAbort     func()
	// hasMail has an element if the sender is to look at the outbox.
	hasMail chan struct{}

	// mu guards the rest. It is never held during a delivery.
	mu        sync.Mutex
	state     state
	stateFile *stateFile // It is nil if there is none.
	listFile  *filewatch.File
	clock     clock
	tracker   *tracker
	board     *board
	outbox    *outbox
	// advancedAt is when real time was last added to the clock.
	advancedAt time.Time
	// accepted counts the letters that the destination has taken.
	accepted int
}

// NewOutput reads the files of a config. Only if that succeeds does it call for the destination, which it then owns.
func NewOutput(config Config, newDestination func() (Destination, error), log Log, registry *service.Metrics) (*Output, error) {
	o := &Output{
		config:      config,
		metrics:     newMetrics(telemetry.Registry{Metrics: registry}),
		logInfo:     telemetry.NewLog(log.Info),
		logWarning:  telemetry.NewLog(log.Warn),
		logFailure:  telemetry.NewLog(log.Warn),
		logRefusal:  telemetry.NewLog(log.Error),
		logOverflow: telemetry.NewLog(log.Warn),
		stopClock:   func() {},
		stopSender:  func() {},
		hasMail:     make(chan struct{}, 1),
		listFile:    filewatch.New(config.File),
	}
	list, err := o.readList()
	if err != nil {
		return nil, fmt.Errorf("file: %w", err)
	}
	if err := o.restore(list); err != nil {
		return nil, fmt.Errorf("state_file: %w", err)
	}
	if o.destination, err = newDestination(); err != nil {
		o.releaseStateFile()
		return nil, err
	}
	o.withdrawFromAbort = process.OnAbort(o.reportUndelivered)
	return o, nil
}

func (o *Output) readList() (*Watchlist, error) {
	list, err := ReadWatchlist(o.config.File)
	o.metrics.setFailing("file", err != nil)
	if err != nil {
		return nil, err
	}
	for _, warning := range list.Warnings() {
		o.logWarning.Printf("%s", warning)
	}
	return list, nil
}

// restore goes on from the state file, if there is one.
func (o *Output) restore(list *Watchlist) (err error) {
	if o.config.StateFile != "" {
		if o.stateFile, err = openStateFile(o.config.StateFile, &o.state, o.logWarning.Printf); err != nil {
			return err
		}
	}
	o.clock.now = o.state.Now
	if o.config.EndOfFiles == nil {
		o.clock.runStart = time.Now()
	}
	o.outbox = newOutbox(&o.state, o.reportOverflow)
	o.board = newBoard(o.config.HoldDown, &o.state, &o.clock, o.outbox)
	o.tracker = newTracker(list, o.config.TableIsKept, &o.state, &o.clock, o.board)
	o.save()
	return nil
}

// Connect implements [service.BatchOutput].
func (o *Output) Connect(context.Context) error {
	o.start.Do(func() {
		o.stopSender = background.Run(o.runSender)
		if o.config.EndOfFiles == nil {
			o.advancedAt = time.Now()
			o.clock.after(dumpWait, o.warnOfNeverSeen)
			o.stopClock = background.Run(o.runClock)
		}
	})
	return nil
}

// WriteBatch returns once all that a batch causes is in the state file. With files, which can wait, it also waits for the destination.
func (o *Output) WriteBatch(ctx context.Context, batch service.MessageBatch) error {
	var records []*record
	for _, message := range batch {
		records = append(records, o.recordsOf(message)...)
	}
	o.change(func() {
		o.catchUp()
		for _, r := range records {
			if err := o.tracker.apply(r); err != nil {
				o.logWarning.Printf("For %s, %v", r.Prefix, err)
			}
		}
	})
	if o.config.EndOfFiles != nil {
		return o.awaitDelivery(ctx, func() {})
	}
	return nil
}

func (o *Output) recordsOf(message *service.Message) (records []*record) {
	body, err := message.AsBytes()
	if err == nil {
		records, err = parseRecords(body)
	}
	if err != nil {
		o.logWarning.Printf("A message is not a whole BMP record in JSON, so it raises no alert: %v", err)
	}
	return records
}

// change runs a function that may change the state. No letter is sent before it is saved.
func (o *Output) change(f func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	f()
	if o.state.hasChanged() || o.stateFile != nil && o.stateFile.isBehind() {
		o.save()
	}
	o.metrics.publish(o.board, o.outbox)
	select {
	case o.hasMail <- struct{}{}:
	default:
	}
}

// save lets alerts go on without the file, since a full disk must not silence them.
func (o *Output) save() {
	defer o.state.forgetChanges()
	if o.stateFile == nil {
		return
	}
	o.state.Now = o.clock.now
	if err := o.stateFile.save(&o.state); err != nil {
		o.logFailure.Printf("Alerts go on, but would not outlive a restart until state_file can be written: %v", err)
	}
	o.metrics.setFailing("state_file", o.stateFile.isBehind())
}

func (o *Output) runClock(ctx context.Context) {
	for sleep.For(ctx, tickPeriod) {
		o.change(func() {
			o.catchUp()
			if o.config.RepeatInterval > 0 {
				o.board.repeat(o.config.RepeatInterval)
			}
		})
	}
}

// catchUp takes in real time, and the file of prefixes. The input may have read that file a moment ago, so it comes before each batch.
func (o *Output) catchUp() {
	if o.config.EndOfFiles != nil {
		return
	}
	now := time.Now()
	o.clock.advance(now.Sub(o.advancedAt))
	o.advancedAt = now
	if !o.listFile.HasChanged() {
		return
	}
	list, err := o.readList()
	if err != nil {
		o.logWarning.Printf("%v. Alerts go on with its last good prefixes, but the next start would fail", err)
		return
	}
	o.tracker.useList(list)
	o.clock.after(dumpWait, o.warnOfNeverSeen)
	o.logInfo.Printf("Read the prefixes in %s again. A new one is watched from the next record of each of its routes. "+
		"If the input names the file in filter, or in keep without watch_keep, that must wait for a restart", o.config.File)
}

func (o *Output) warnOfNeverSeen() {
	prefixes := o.tracker.neverSeen()
	if len(prefixes) > 0 {
		shown := prefixes[:min(len(prefixes), mostPrefixesLogged)]
		o.logWarning.Printf("No router has shown %d of the listed prefixes with a listed origin, and until one does they cannot vanish: %v",
			len(prefixes), shown)
	}
}
