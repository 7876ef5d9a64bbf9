package decode

import (
	"errors"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Files decodes files. If the routing table is on, they all feed the same table.
//
// It is safe for concurrent use: while one file waits for input, another may be decoded.
type Files struct {
	// Until, if it is set, leaves out all that came after that time. A dump or a snapshot is one
	// moment, so one that began by then is read whole.
	Until time.Time
	// TableOnly says that nobody wants the records, so that none need be written. Only then
	// are the files watched for [Files.Gaps].
	TableOnly bool
	// TakesRecords lets a file be our own JSON lines or a raw archive. The payload must be JSON.
	TakesRecords bool

	config *Config
	table  *rib.Table
	warn   func(format string, args ...any)

	mu      sync.Mutex
	file    *openFile // It is the one whose reader holds the mutex.
	started bool
	mrt     mrtState
	stored  *storedSessions

	openStreams openStreams
	coverage    *coverage.Tracker
	// These are the earliest and the latest time in the files, whatever Until says.
	first, last time.Time
}

// NewFiles returns a decoder of files. warn gets the faults that give no error record.
func NewFiles(config *Config, warn func(format string, args ...any)) *Files {
	f := &Files{config: config, warn: warn, openStreams: openStreams{}, coverage: coverage.NewTracker()}
	if config.Table != nil {
		f.table = config.NewTable(rib.Host{NewOutput: f.newOutput, Warn: warn, Observer: config.Observer})
	}
	return f
}

// Table returns the routing table, or nil if it is off.
func (f *Files) Table() *rib.Table { return f.table }

// Read decodes a file, until emit returns false. It calls idle before each read from r, which
// may block, and at the end: that is the time to pass on what has been emitted. An error means
// that the file is of no format that we know, or could not be read.
func (f *Files) Read(r io.Reader, emit func(render.Item) bool, idle func() bool) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.file = &openFile{files: f, r: r, emit: emit, idle: idle}
	defer idle()
	f.coverage.Break()
	connections := map[int]*connection{}
	for step, err := range capture.Read(f.file, f.config.MaxMessageBytes, f.otherFormats()...) {
		if f.file.stopped {
			return nil
		}
		if err != nil {
			return err
		}
		if step.Time.IsZero() && !f.Until.IsZero() {
			return errNoTimes
		}
		f.follow(step, connections)
	}
	return nil
}

var errNoTimes = errors.New("a plain BMP stream does not say when its messages came, so it has no table at a given time")

func (f *Files) otherFormats() (formats []capture.OtherFormat) {
	formats = append(formats, f.readMRT)
	if f.TakesRecords {
		formats = append(formats, f.readStored)
	}
	return formats
}

// follow takes one step of a capture.
func (f *Files) follow(step capture.Event, connections map[int]*connection) {
	at := step.Time
	if at.IsZero() {
		at = f.timeOfReading()
	}
	c, isOpen := connections[step.Conn]
	switch {
	case !f.advance(at):
	case step.Kind == capture.Start:
		c = f.newConnection(step.Router)
		c.start = step
		connections[step.Conn] = c
		c.Start(at)
	case !isOpen: // It started after Until, and the capture's clock has jumped back since.
	case step.Kind == capture.Frame:
		if !c.hasFrames {
			c.hasFrames = true
			f.placeInStream(c, step.Data)
		}
		c.Frame(step.Data, at)
	case step.Kind == capture.Damage:
		c.Damage(step.Data, step.Err, at)
	case step.Kind == capture.End:
		if f.table != nil && step.Router.IsValid() && step.Reason == capture.EndOfFile {
			f.openStreams.add(step.Router, openStream{c.Session().Router.Name, step.TCPSeq})
		}
		c.end(step.Reason, at)
		delete(connections, step.Conn)
	}
}

// timeOfReading stands for the time of what has none.
func (f *Files) timeOfReading() time.Time {
	f.coverage.LackTimes()
	return f.file.lastRead
}

// Pause runs a function while no file is being decoded.
func (f *Files) Pause(during func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	during()
}

// Span returns the earliest and the latest time in the files so far.
func (f *Files) Span() (first, last time.Time) { return f.first, f.last }

// Gaps says what the files are known to lack. cutDumpers has the routers whose dump Until may have cut
// short. Many routers send no End-of-RIB, so at the end of the files its absence says nothing.
func (f *Files) Gaps() (gaps []coverage.Gap, cutDumpers map[event.Router]bool) {
	if f.Until.IsZero() || !f.last.After(f.Until) {
		return f.coverage.Gaps(time.Time{}), nil
	}
	return f.coverage.Gaps(f.Until), f.coverage.Dumpers()
}

// newCoverage returns the watcher of a new session. Unless only the table is wanted, files may
// come for ever, so no tracker keeps it.
func (f *Files) newCoverage() *coverage.Session {
	if !f.TableOnly {
		return coverage.NewTracker().NewSession()
	}
	return f.coverage.NewSession()
}

// AdvanceToUntil runs the timers that fall between the last thing that was read and Until, if it is set.
func (f *Files) AdvanceToUntil() {
	if !f.Until.IsZero() {
		f.Pause(func() { f.advance(f.Until) })
	}
}

// advance runs the table's timers on the clock of the file. It reports false if what happened
// at that time is to be left out.
func (f *Files) advance(to time.Time) bool {
	if f.first.IsZero() || to.Before(f.first) {
		f.first = to
	}
	if to.After(f.last) {
		f.last = to
	}
	if !f.Until.IsZero() && to.After(f.Until) {
		return false
	}
	if f.table != nil {
		if !f.started {
			f.started = true
			f.table.Start(to)
			f.revalidate()
		}
		if f.config.Source != nil && len(f.config.Source.Changed()) > 0 {
			<-f.config.Source.Changed()
			f.revalidate()
		}
		f.table.Advance(to)
	}
	return true
}

func (f *Files) revalidate() {
	if f.config.Source != nil {
		f.table.Revalidate(f.config.Source.TakeAffected())
	}
}

func (f *Files) emit(item render.Item) {
	if !f.file.stopped {
		f.file.stopped = !f.file.emit(item)
	}
}

// newStages returns the stages for a session in a file. The feed is nil unless the table is on.
func (f *Files) newStages() ([]event.Stage, *rib.Feed) {
	if f.table == nil {
		return f.config.Stages(), nil
	}
	feed := f.table.NewFeed()
	return []event.Stage{feed.Stage}, feed
}

// watched puts a watcher in front of some stages, if the files are watched.
func (f *Files) watched(watcher *coverage.Session, stages []event.Stage) []event.Stage {
	if !f.TableOnly {
		return stages
	}
	watch := func(next event.Handler) event.Handler {
		return event.HandlerFunc(func(e *event.Event) {
			watcher.Handle(e)
			next.Handle(e)
		})
	}
	return append([]event.Stage{watch}, stages...)
}

// connection is one session in a file.
type connection struct {
	*Decoder
	feed     *rib.Feed
	coverage *coverage.Session

	// These are set only in a capture.
	start     capture.Event
	hasFrames bool
}

func (f *Files) newConnection(router netip.Addr) *connection {
	stages, feed := f.newStages()
	watcher := f.newCoverage()
	return &connection{Decoder: New(f.config, router, f.emit, f.watched(watcher, stages)...), feed: feed, coverage: watcher}
}

func (c *connection) end(reason string, at time.Time) {
	if c.feed != nil {
		defer c.feed.Close()
	}
	suspendAtEndOfFile(c.feed, reason)
	c.End(reason, at)
}

// suspendAtEndOfFile keeps the routes of a session that is about to end only because its capture does.
// The feed may be nil.
func suspendAtEndOfFile(feed *rib.Feed, reason string) {
	if feed != nil && reason == capture.EndOfFile {
		feed.Suspend()
	}
}

// fileOutput is a [rib.Output] whose records are on their way as soon as they are written.
type fileOutput struct{ event.Handler }

func (f *Files) newOutput(router netip.Addr) rib.Output {
	if f.TableOnly {
		return fileOutput{event.HandlerFunc(func(e *event.Event) {
			if e.Type == event.Error {
				f.warn("router %s, message %d: %v", e.Session.Router, e.Seq, e.Err)
			}
		})}
	}
	return fileOutput{render.NewWriter(&f.config.ForRouter(router).Config, f.emit)}
}

func (fileOutput) Flush()       {}
func (fileOutput) Post() func() { return func() {} }
func (fileOutput) Close()       {}

// openFile is the file that is being read, and where its items go.
type openFile struct {
	files    *Files
	r        io.Reader
	emit     func(render.Item) bool
	idle     func() bool
	lastRead time.Time
	stopped  bool
}

func (f *openFile) Read(p []byte) (int, error) {
	f.stopped = f.stopped || !f.idle()
	if f.stopped {
		return 0, io.EOF
	}
	f.files.mu.Unlock()
	n, err := f.r.Read(p)
	f.files.mu.Lock()
	f.files.file = f
	f.lastRead = time.Now()
	return n, err
}
