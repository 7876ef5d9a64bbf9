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

// ReadJournal is [Reader.Read] for a journal, which may be being written. It reads what is there at its start.
// With the routing table, the reader must have [Options.Journal], and read nothing else.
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
	j.player = replay.NewPlayer(replay.Host{Driver: r.driver, Warn: r.options.Warn})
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

	// These say how far the records had got, in case the writer deletes what was to be read next.
	readUntil time.Time
	routers   []event.Router
}

// read begins at the best place that the journal still has.
func (j *journalReading) read() error {
	var target replay.Target
	if j.options.TableOnly {
		target = replay.Target{Position: math.MaxUint64, Time: j.options.Until}
	}
	beginning, err := j.player.Begin(j.folder, target)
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
	seed := fmt.Sprint(beginning.Mark.Position)
	if !j.readUntil.IsZero() {
		loss := fmt.Errorf("what arrived %s was deleted before it was read", replay.Interval(j.readUntil, clock))
		j.player.ReportLoss(seed, loss)
	}
	if table == nil {
		return true
	}
	j.started = true
	if beginning.LacksRoutes {
		j.noteGap(errors.New(replay.LacksRoutesReason))
	}
	j.player.RevalidateSilently()
	if !j.options.TableOnly {
		table.Restate(seed, clock, j.routers)
	}
	return true
}

func (j *journalReading) play(entries *journal.Reader) error {
	for idledAt := entries.Mark().Position; !j.file.stopped; entries.Pass() {
		e, err := entries.Peek()
		if errors.Is(err, io.EOF) || err == nil && j.isNew(e) {
			return nil
		} else if err != nil {
			return err
		}
		if e.Kind == journal.Damage {
			j.noteGap(j.player.Describe(e))
			j.noteDamage()
		}
		if !j.note(e.Time) {
			j.stopShortOf(*e)
			return nil
		}
		j.player.Advance(e)
		j.player.Apply(e)
		if e.Position-idledAt >= idleBytes {
			idledAt = e.Position
			j.file.stopped = j.file.stopped || !j.file.idle()
		}
	}
	return nil
}

// isNew reports whether an entry has been written since the start.
func (j *journalReading) isNew(e *journal.Entry) bool {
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

func (j *journalReading) noteGap(reason error) {
	if j.options.TableOnly {
		j.journalGaps = append(j.journalGaps, fmt.Sprintf("Some routes may be wrong: %v.", reason))
	} else {
		j.options.Warn("%v", reason)
	}
}
