// Package files is the source that reads files: packet captures, BMP byte streams, MRT, and what
// users have stored of our own output. It runs the routing table on the clock of the files.
package files

import (
	"errors"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Options says how to read files.
type Options struct {
	// Warn gets the faults that give no error record.
	Warn func(format string, args ...any)
	// Until, if it is set, leaves out all that came after that time. A dump or a snapshot is one
	// moment, so one that began by then is read whole.
	Until time.Time
	// TableOnly says that nobody wants the records, so that none need be written. Only then
	// are the files watched for [Reader.Gaps].
	TableOnly bool
	// TakesRecords lets a file be our own JSON lines or a raw archive. The payload must be JSON.
	TakesRecords bool
	// Journal says that the routing table is to be that of a journal.
	Journal bool
	// Observer, if it is set, sees each event that comes out of the routing table.
	Observer event.Handler
	// OnEnd, if it is set, sees the end of each session in a file. The table does not see that of one that has said nothing else.
	OnEnd func(*event.Event)
	// OnDamage, if it is set, is called for each part of a file that cannot be read, whether or not
	// the filter keeps its error record. Warn then gets those faults too.
	OnDamage func()

	// Since, if it is set, lets a journal be read from its last checkpoint before that time. With TableOnly the
	// observer sees all events from there on. Otherwise those before Since give no records, from any file.
	Since time.Time
	// Follow goes on at the end of a journal as that grows. Idle is called before each wait.
	Follow bool
	// Around, if it is valid, says that only the routes are needed that contain it or, with Inside, lie inside it.
	// The table's Keep must say the same. The counters of peers are then right only with NeedsPeers.
	Around     netip.Prefix
	Inside     bool
	Inner      bool // The prefixes inside routes count as well.
	NeedsPeers bool
	// OnBegin, if it is set, is called when the table has the state from which a journal is played, and again if
	// reading has to start over. The clock is zero if no checkpoint was loaded.
	OnBegin func(clock time.Time)
	// OnLoss, if it is set, is called for each stretch that a journal lacks. The first time is zero if it is not known.
	OnLoss func(from, until time.Time)
}

// Reader decodes files. If the routing table is on, they all feed the same table.
//
// It is safe for concurrent use: while one file waits for input, another may be decoded.
type Reader struct {
	options Options
	config  *decode.Config
	driver  *decode.Driver

	mu      sync.Mutex
	file    *openFile // It is the one whose reader holds the mutex.
	started bool
	mrt     mrtState
	stored  *storedSessions

	openStreams openStreams
	coverage    *coverage.Tracker
	journalGaps []string
	// These are the earliest and the latest time in the files, whatever Until says.
	first, last time.Time
}

// NewReader returns a reader that has read nothing.
func NewReader(config *decode.Config, options Options) *Reader {
	r := &Reader{options: options, config: config, openStreams: openStreams{}, coverage: coverage.NewTracker()}
	host := decode.Host{Journaled: options.Journal, Warn: options.Warn, Observer: event.HandlerFunc(r.observe)}
	if !options.TableOnly {
		host.NewSink = decode.EmitTo(r.emit)
	}
	r.driver = decode.NewDriver(config, host)
	return r
}

// observe takes each event that comes out of the routing table.
func (r *Reader) observe(e *event.Event) {
	if r.options.Observer != nil {
		r.options.Observer.Handle(e)
	}
	if r.options.TableOnly && e.Type == event.Error {
		r.warnOfError(e)
	}
}

func (r *Reader) warnOfError(e *event.Event) {
	r.options.Warn("router %s, message %d: %v", e.Session.Router, e.Seq, e.Err)
}

func (r *Reader) noteDamage() {
	if r.options.OnDamage != nil {
		r.options.OnDamage()
	}
}

// Table returns the routing table, or nil if it is off.
func (r *Reader) Table() *rib.Table { return r.driver.Table }

// Read decodes a file, until emit returns false. It calls idle before each read from in, which
// may block, and at the end: that is the time to pass on what has been emitted. An error means
// that the file is of no format that we know, or could not be read.
func (r *Reader) Read(in io.Reader, emit func(render.Item) bool, idle func() bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.file = &openFile{files: r, in: in, emit: emit, idle: idle}
	defer idle()
	r.coverage.Break()
	connections := map[int]*connection{}
	for step, err := range capture.Read(r.file, r.config.MaxMessageBytes, r.otherFormats()...) {
		if r.file.stopped {
			return nil
		}
		if err != nil {
			return err
		}
		if step.Time.IsZero() && r.needsTimes() {
			return errNoTimes
		}
		r.follow(step, connections)
	}
	return nil
}

func (r *Reader) needsTimes() bool { return !r.options.Since.IsZero() || !r.options.Until.IsZero() }

var errNoTimes = errors.New("a plain BMP stream does not say when its messages came, so it has no table at a given time")

func (r *Reader) otherFormats() (formats []capture.OtherFormat) {
	formats = append(formats, r.readMRT)
	if r.options.TakesRecords {
		formats = append(formats, r.readStored)
	}
	return formats
}

// timeOfReading stands for the time of what has none.
func (r *Reader) timeOfReading() time.Time {
	r.coverage.LackTimes()
	return r.file.lastRead
}

// Pause runs a function while no file is being decoded.
func (r *Reader) Pause(during func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	during()
}

// Span returns the earliest and the latest time in the files so far.
func (r *Reader) Span() (first, last time.Time) { return r.first, r.last }

// Gaps says what the files are known to lack. cutDumpers has the routers whose dump Until may have cut
// short. Many routers send no End-of-RIB, so at the end of the files its absence says nothing.
func (r *Reader) Gaps() (gaps []coverage.Gap, cutDumpers map[event.Router]bool) {
	if r.options.Until.IsZero() || !r.last.After(r.options.Until) {
		return r.coverage.Gaps(time.Time{}), nil
	}
	cutDumpers = r.coverage.Dumpers()
	if r.options.Journal && r.driver.Table != nil {
		for _, router := range r.driver.Table.RouterKeys() {
			cutDumpers[router] = true
		}
	}
	return r.coverage.Gaps(r.options.Until), cutDumpers
}

// Doubts is like [Reader.Gaps], for all the time that was read.
func (r *Reader) Doubts() []coverage.Doubt {
	if !r.last.After(r.options.Until) {
		return r.coverage.Doubts(time.Time{})
	}
	return r.coverage.Doubts(r.options.Until)
}

// Filtered is [coverage.Tracker.Filtered].
func (r *Reader) Filtered() map[event.Router]bool { return r.coverage.Filtered() }

// newCoverage returns the watcher of a new session. Unless only the table is wanted, files may
// come for ever, so no tracker keeps it.
func (r *Reader) newCoverage() *coverage.Session {
	if !r.options.TableOnly {
		return coverage.NewTracker().NewSession()
	}
	return r.coverage.NewSession()
}

// AdvanceTo runs the timers that fall between the last thing that was read and a time.
func (r *Reader) AdvanceTo(t time.Time) { r.Pause(func() { r.advance(t) }) }

// note takes a time that the files have. It reports false if what happened then is to be left out.
func (r *Reader) note(at time.Time) bool {
	if r.first.IsZero() || at.Before(r.first) {
		r.first = at
	}
	if at.After(r.last) {
		r.last = at
	}
	return r.options.Until.IsZero() || !at.After(r.options.Until)
}

// advance is note, and also runs the table's timers on the clock of the file.
func (r *Reader) advance(to time.Time) bool {
	isInTime := r.note(to)
	if !r.options.TableOnly && r.needsTimes() {
		r.muteUnlessWanted(to, isInTime)
	}
	if !isInTime {
		return false
	}
	if r.driver.Table != nil {
		if !r.started {
			r.started = true
			r.driver.Table.Start(to)
			r.revalidate()
		}
		if r.config.RPKISource != nil && len(r.config.RPKISource.Changed()) > 0 {
			<-r.config.RPKISource.Changed()
			r.revalidate()
		}
		r.driver.Table.Advance(to)
	}
	return true
}

// muteUnlessWanted keeps back the records of a time outside Since and Until, and those of the timers before Since.
func (r *Reader) muteUnlessWanted(at time.Time, isInTime bool) {
	isWanted := isInTime && !at.Before(r.options.Since)
	if isWanted && r.driver.Muted && r.started {
		r.driver.Table.Advance(r.options.Since.Add(-time.Nanosecond))
	}
	r.driver.Muted = !isWanted
}

func (r *Reader) revalidate() {
	if r.config.RPKISource != nil {
		r.driver.Table.Revalidate(r.config.RPKISource.TakeAffected())
	}
}

func (r *Reader) emit(item render.Item) {
	if !r.file.stopped {
		r.file.stopped = !r.file.emit(item)
	}
}

// newChain returns the chain for a session in a file. The watcher may be nil.
func (r *Reader) newChain(watcher *coverage.Session) *decode.Chain {
	chain := r.driver.NewChain()
	chain.Watcher = event.HandlerFunc(func(e *event.Event) {
		if watcher != nil && r.options.TableOnly {
			watcher.Handle(e)
		}
		if e.Type == event.Error && e.Verbatim.Record == nil && r.options.OnDamage != nil {
			r.warnOfError(e)
			r.noteDamage()
		}
		if e.Type == event.End && r.options.OnEnd != nil {
			r.options.OnEnd(e)
		}
		if e.Type == event.End && e.Details.Reason == capture.EndOfFile {
			chain.Suspend()
		}
	})
	return chain
}

// openFile is the file that is being read, and where its items go.
type openFile struct {
	files    *Reader
	in       io.Reader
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
	n, err := f.in.Read(p)
	f.files.mu.Lock()
	f.files.file = f
	f.lastRead = time.Now()
	return n, err
}
