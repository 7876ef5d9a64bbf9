package files

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
)

// idleBytes is how much of a journal is read between two calls of idle. No read of it blocks.
const idleBytes = 64 << 10

var errNoParts = errors.New("the journal has no parts")

// ReadJournal is [Reader.Read] for a journal, which may be being written. Without [Options.Follow] it reads what
// is there at its start. With the routing table, the reader must have [Options.Journal], and read nothing else.
func (r *Reader) ReadJournal(folder journal.Folder, emit func(render.Item) bool, idle func() bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.file = &openFile{files: r, emit: emit, idle: idle}
	defer idle()
	contents, err := folder.Contents()
	if err != nil || len(contents.Parts) == 0 {
		return cmp.Or(err, errNoParts)
	}
	j := &journalReading{Reader: r, folder: folder, lastPart: contents.Parts[len(contents.Parts)-1]}
	host := replay.Host{Driver: r.driver, Warn: r.options.Warn}
	if r.options.TableOnly && !r.options.NeedsPeers && r.driver.Table != nil {
		host.Around, host.Inside = r.options.Around, r.options.Inside
		host.Inner = r.options.Inner
	}
	j.player = replay.NewPlayer(host)
	defer func() { r.driver.Muted = false }()
	if r.options.Follow {
		if changes, stop, err := folder.Disk.Watch(folder.Path); err == nil { // Otherwise polling has to do.
			defer stop()
			j.changes = changes
		}
	}
	for {
		switch err := j.read(); {
		case errors.Is(err, io.EOF):
			return errNoParts
		case !errors.Is(err, journal.ErrDeleted):
			return err
		}
	}
}

// JournalGaps says what the table of a journal is known to lack.
func (r *Reader) JournalGaps() []string { return r.journalGaps }

type journalReading struct {
	*Reader
	folder journal.Folder
	player *replay.Player
	// lastPart is as it was at the start. It keeps a busy writer from being followed for ever.
	lastPart journal.Stored
	// changes is nil unless the folder is being watched.
	changes <-chan struct{}

	// These say how far the records had got, in case the writer deletes what was to be read next.
	readUntil time.Time
	routers   []event.Router
}

// target returns the latest place from which all that is wanted can be played.
func (j *journalReading) target() replay.Target {
	since, until := j.options.Since, j.options.Until
	switch {
	case !since.IsZero() && (until.IsZero() || !since.After(until)):
		// A checkpoint already has the entry whose time it bears.
		return replay.Target{Time: since.Add(-time.Nanosecond)}
	case !since.IsZero() || j.options.TableOnly:
		return replay.Target{Position: math.MaxUint64, Time: until}
	default:
		return replay.Target{}
	}
}

// read begins at the best place that the journal still has.
func (j *journalReading) read() error {
	beginning, err := j.player.Begin(j.folder, j.target())
	if err != nil {
		return err
	}
	entries := j.folder.Read(beginning.Mark)
	defer entries.Close()
	first, err := entries.Peek()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if err == nil && j.player.Clock().IsZero() && !j.readUntil.IsZero() {
		j.player.SetClock(first.Time)
	}
	if !j.open(beginning) {
		return nil
	}
	if j.options.OnBegin != nil {
		j.options.OnBegin(j.player.Clock())
	}
	err = j.play(entries)
	j.readUntil = j.player.Clock()
	if table := j.driver.Table; table != nil {
		j.routers = table.RouterKeys()
	}
	return err
}

// open tells what the checkpoint holds. It reports false if that is too late to be of use.
func (j *journalReading) open(beginning replay.Beginning) bool {
	clock, table := j.player.Clock(), j.driver.Table
	j.first, j.journalGaps = time.Time{}, nil // What has been deleted is no part of the table.
	if !clock.IsZero() && !j.note(clock) {
		j.player.Reset()
		return false
	}
	j.driver.Muted = j.isTooEarly(clock)
	seed := fmt.Sprint(beginning.Mark.Position)
	if !j.readUntil.IsZero() {
		loss := fmt.Errorf("what arrived %s was deleted before it was read", replay.Interval(j.readUntil, clock))
		j.player.ReportLoss(seed, loss)
		j.noteLoss(j.readUntil, clock)
	}
	if table == nil {
		return true
	}
	j.started = true
	if beginning.LacksRoutes {
		j.noteGap(errors.New(replay.LacksRoutesReason))
	}
	j.player.RevalidateSilently()
	if !j.options.TableOnly && !j.driver.Muted {
		table.Restate(seed, clock, j.routers)
	}
	return true
}

func (j *journalReading) play(entries *journal.Reader) error {
	for idledAt := entries.Mark().Position; !j.file.stopped; entries.Pass() {
		e, err := j.peek(entries)
		if errors.Is(err, io.EOF) || err == nil && j.isNew(e) {
			return nil
		} else if err != nil {
			return err
		}
		// Damage before the records that are wanted matters only to a table.
		if e.Kind == journal.Damage && (j.driver.Table != nil || !j.isTooEarly(e.Time)) {
			j.noteGap(j.player.Describe(e))
			j.noteLoss(j.player.Clock(), e.Time)
			j.noteDamage()
		}
		if !j.note(e.Time) {
			j.stopShortOf(*e)
			return nil
		}
		if j.driver.Muted && !j.isTooEarly(e.Time) {
			j.player.AdvanceAndUnmute(e, j.options.Since)
		} else {
			j.player.Advance(e)
		}
		j.player.Apply(e)
		if e.Position-idledAt >= idleBytes {
			idledAt = e.Position
			j.file.stopped = j.file.stopped || !j.file.idle()
		}
	}
	return nil
}

// peek returns the next entry. If the journal is to be followed, it waits for one until the reading is stopped.
func (j *journalReading) peek(entries *journal.Reader) (*journal.Entry, error) {
	for {
		e, err := entries.Peek()
		if !j.options.Follow || !errors.Is(err, io.EOF) || !j.file.idle() {
			return e, err
		}
		select {
		case <-j.changes:
		case <-time.After(journal.PollPeriod):
		}
	}
}

// isTooEarly reports whether the records of a time are to be left out.
func (j *journalReading) isTooEarly(at time.Time) bool {
	return !j.options.TableOnly && at.Before(j.options.Since)
}

// isNew reports whether an entry has been written since the start, and is not wanted for that reason.
func (j *journalReading) isNew(e *journal.Entry) bool {
	if j.options.Follow {
		return false
	}
	last := j.lastPart.Position.Part()
	return e.Position.Part() > last || e.Position.Part() == last && e.Offset >= j.lastPart.Bytes
}

// stopShortOf takes the first entry after Until. Only that tells whether the collector was running at Until.
func (j *journalReading) stopShortOf(e journal.Entry) {
	if !j.player.Clock().IsZero() {
		e.Time = j.options.Until
		j.player.Advance(&e)
	}
}

func (j *journalReading) noteLoss(from, until time.Time) {
	if j.options.OnLoss != nil {
		j.options.OnLoss(from, until)
	}
}

func (j *journalReading) noteGap(reason error) {
	if j.options.TableOnly {
		j.journalGaps = append(j.journalGaps, fmt.Sprintf("Some routes may be wrong: %v.", reason))
	} else {
		j.options.Warn("%v", reason)
	}
}
