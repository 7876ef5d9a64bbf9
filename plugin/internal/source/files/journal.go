package files

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// ReadJournal is [Reader.Read] for a journal, which may be being written. It reads what is there by now.
// With the routing table, the reader must have [Options.Journal], and read nothing else.
func (r *Reader) ReadJournal(folder journal.Folder, emit func(render.Item) bool, idle func() bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.file = &openFile{files: r, emit: emit, idle: idle}
	defer idle()
	j := &journalReading{Reader: r, folder: folder, end: time.Now()}
	j.player = replay.NewPlayer(replay.Host{Driver: r.driver, Warn: r.options.Warn})
	var target replay.Target
	if r.options.TableOnly {
		target.Time = cmp.Or(r.options.Until, j.end)
	}
	err := j.readFrom(target)
	for errors.Is(err, journal.ErrDeleted) {
		j.lostFrom = j.player.Clock()
		err = j.readFrom(target)
	}
	return err
}

// JournalGaps says what the table of a journal is known to lack.
func (r *Reader) JournalGaps() []string { return r.journalGaps }

type journalReading struct {
	*Reader
	folder journal.Folder
	player *replay.Player
	// end keeps a busy writer from being followed for ever.
	end time.Time
	// lostFrom is set if the writer has deleted what was to be read next.
	lostFrom time.Time
}

func (j *journalReading) readFrom(target replay.Target) error {
	beginning, err := j.player.Begin(j.folder, target)
	if err != nil {
		return err
	}
	entries := j.folder.Read(beginning.Mark)
	defer entries.Close()
	if !j.open(beginning) {
		return nil
	}
	for !j.file.stopped {
		e, err := entries.Peek()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if !j.note(e.Time) || e.Time.After(j.end) && j.player.Clock().After(j.end) {
			return nil
		}
		if e.Kind == journal.Damage {
			j.noteGap(j.player.Describe(e))
		}
		j.player.Advance(e)
		j.player.Apply(e)
		entries.Pass()
		j.file.stopped = j.file.stopped || !j.file.idle()
	}
	return nil
}

// open tells what the checkpoint holds. It reports false if that is too late to be of use.
func (j *journalReading) open(beginning replay.Beginning) bool {
	clock, table := j.player.Clock(), j.driver.Table
	if !clock.IsZero() && !j.note(clock) {
		j.player.Reset()
		return false
	}
	seed := fmt.Sprint(beginning.Mark.Position)
	if !j.lostFrom.IsZero() {
		loss := fmt.Errorf("what arrived %s was deleted before it was read", replay.Interval(j.lostFrom, clock))
		j.player.ReportLoss(seed, loss)
	}
	if table == nil {
		return true
	}
	j.started, j.journalGaps = true, nil
	if beginning.LacksRoutes {
		j.noteGap(errors.New(replay.LacksRoutesReason))
	}
	if j.config.RPKISource != nil {
		j.driver.Muted = true
		table.Revalidate(rpki.Everything)
		j.driver.Muted = false
	}
	if !j.options.TableOnly {
		table.Restate(seed, clock, nil)
	}
	return true
}

func (j *journalReading) noteGap(reason error) {
	if j.options.TableOnly {
		j.journalGaps = append(j.journalGaps, fmt.Sprintf("Some routes may be wrong: %v.", reason))
	} else {
		j.options.Warn("%v", reason)
	}
}
