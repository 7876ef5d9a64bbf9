package follower

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

const (
	// rpkiChangeWork is about what it costs to replay a change of the RPKI data.
	rpkiChangeWork = 200_000
	// checkpointRetryPeriod is how long a checkpoint that could not be written is put off.
	checkpointRetryPeriod = 10 * time.Second
)

// follow sends records until the follower stops, or the journal has deleted what comes next.
func (f *Follower) follow() error {
	for {
		l := f.lineage
		if l.books == nil {
			if err := f.beginLineage(); err != nil {
				return err
			}
		}
		err := f.followLineage()
		if errors.Is(err, errStopped) {
			f.stopLineage()
			return err
		}
		if f.persist(l.books.saveNow) != nil || f.input.Closed().Err() != nil {
			return errStopped
		}
		if err != nil {
			return err
		}
		if l.doubt != "" {
			f.restateFromHere(l.books.state, l.doubt)
		} else if err := f.changeKeep(); err != nil {
			return err
		}
	}
}

// followLineage returns once its records are delivered, or the input has closed.
// It returns nil if the consumer needs the whole table again.
func (f *Follower) followLineage() error {
	l := f.lineage
	ctx, cancel := context.WithCancel(context.Background())
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer cancel()
	if err := l.books.begin(f.reader.Mark()); err != nil {
		return err
	}
	helpers.Go(func() { l.books.keepUntil(ctx) })
	if f.rpki != nil {
		if f.rpki.service.AwaitData(f.finishing); f.finishing.Err() != nil {
			return errStopped
		}
		f.rpki.record(f.openedAt) // No earlier run can have sent what has arrived since.
		helpers.Go(func() { f.rpki.recordUntil(ctx) })
	}

	f.driver.Muted = false
	err := f.send(f.reader.Mark(), func() error {
		f.playOpening()
		return nil
	})
	for err == nil && l.doubt == "" && l.nextKeep == nil {
		err = f.sendNext()
		l.nextKeep = f.wantedKeep()
	}
	f.input.Outlet().AwaitDelivery()
	return err
}

// sendNext waits for an entry, and sends its records.
func (f *Follower) sendNext() error {
	// A writer at max_bytes waits for a checkpoint, so one that is owed must not wait for an entry.
	// Nor must a change of keep, since the writer may be down.
	mayWait := !f.lineage.needsCheckpoint && !f.input.WatchesKeep()
	e, err := f.peek(mayWait || f.finishing.Err() != nil)
	if errors.Is(err, io.EOF) {
		f.checkpointIfDue(f.reader.Mark(), false)
		f.awaitChange()
		return nil
	} else if err != nil {
		return err
	}
	f.checkpointIfDue(e.Mark, e.BeginsStretch())
	return f.send(e.Mark, func() error { return f.play(e) })
}

// send runs a step that writes records, and notes them as those of a place.
func (f *Follower) send(from journal.Mark, step func() error) error {
	outlet := f.input.Outlet()
	outlet.Begin(uint64(from.Position))
	err := step()
	hasRecords := outlet.Flush()
	if err != nil || f.input.Closed().Err() != nil {
		f.lineage.isCutShort = true
		return errStopped
	}
	f.lineage.books.noteStep(from, f.reader.Mark(), hasRecords)
	if f.player.Clock().Sub(f.lineage.tidiedAt).Abs() > time.Second {
		f.lineage.tidiedAt = f.player.Clock()
		outlet.Tidy()
	}
	return nil
}

// play takes the player past an entry. Its only error is errStopped.
func (f *Follower) play(e *journal.Entry) error {
	l := f.lineage
	if e.BeginsStretch() && e.Position > l.checkpointedAt {
		l.needsCheckpoint = true
	}
	if e.Kind == journal.Damage {
		f.metrics.loss(lossDamaged)
		f.logFault.Printf("Going on at the next good block: %v", f.player.Describe(e))
		l.needsCheckpoint = true // So that no later start takes the damage for news.
		if f.mayBeRepeating() {
			f.doubt("the last run may have read what is damaged")
		}
	}
	f.player.Advance(e)
	if f.rpki != nil && l.books != nil {
		if err := f.applyRPKIChanges(e.Time); err != nil {
			return err
		}
	}
	if e.FollowsPowerCut() && f.driver.Table != nil && l.books != nil {
		f.applyPowerCut(e)
	} else {
		f.player.Apply(e)
	}
	f.reader.Pass()
	return nil
}

// applyPowerCut lets the player tell the table again, unless that would leave out a router that the consumer may know.
func (f *Follower) applyPowerCut(e *journal.Entry) {
	if f.lineage.books.checkPowerCut(e.Position) {
		f.player.Apply(e)
		return
	}
	f.doubt("the machine has stopped, and the journal may have lost a router")
	f.driver.Silently(func() { f.player.Apply(e) })
}

func (f *Follower) applyRPKIChanges(until time.Time) error {
	before := f.rpki.inForce.Data()
	err := f.persist(func() error {
		changes, err := f.rpki.advance(until)
		f.lineage.rpkiWork += changes * rpkiChangeWork
		if journal.IsUnusable(err) {
			f.lineage.doubt = "its history of RPKI data cannot be read: " + err.Error()
			return nil
		}
		return err
	})
	if after := f.rpki.inForce.Data(); err == nil && f.driver.Table != nil && after != before {
		f.driver.Table.Revalidate(rpki.Affected(before, after))
	}
	return err
}

// mayBeRepeating reports whether an earlier run may have sent the records of the next entry.
func (f *Follower) mayBeRepeating() bool {
	return f.lineage.mayRepeat && f.player.Clock().Before(f.openedAt)
}

// doubt notes why the consumer may not hold the table, if there is one.
func (f *Follower) doubt(reason string) {
	if f.driver.Table != nil {
		f.lineage.doubt = reason
	}
}

// playOpening writes what the lineage begins with, unless that has been done.
func (f *Follower) playOpening() {
	l, table := f.lineage, f.driver.Table
	opening := l.opening
	if l.opening = nil; opening == nil {
		return
	}
	if opening.Loss != "" {
		f.player.ReportLoss(l.name, errors.New(opening.Loss))
	}
	switch {
	case table == nil:
	case opening.Restates:
		f.player.RevalidateSilently()
		table.Restate(l.name, f.player.Clock(), opening.Resets)
	case f.rpki != nil:
		table.Revalidate(rpki.Everything)
	}
}

// checkpointIfDue saves the state just before the next entry.
func (f *Follower) checkpointIfDue(at journal.Mark, isUrgent bool) {
	l := f.lineage
	isDue := l.needsCheckpoint || f.player.IsDueForCheckpoint(l.rpkiWork)
	if !isUrgent && (!isDue || time.Now().Before(l.retryAt)) {
		return
	}
	if err := f.checkpoint(at, nil); err != nil {
		l.needsCheckpoint = true
		l.retryAt = time.Now().Add(checkpointRetryPeriod)
		f.logFault.Printf("Cannot write a checkpoint: %v", err)
	}
}

// stopLineage saves the position. If all is acknowledged it saves the state too, so that the next start replays nothing.
func (f *Follower) stopLineage() {
	l := f.lineage
	isIntact := l.opening == nil && l.doubt == "" && !l.isCutShort
	if mark := f.reader.Mark(); isIntact && l.books.isAcknowledged(mark) {
		if err := f.checkpoint(mark, nil); err != nil {
			f.log.Warnf("Cannot write a checkpoint: %v", err)
		} else {
			l.books.state.Stopped = f.isAtEnd.Load() || !f.mayBeRepeating()
		}
	}
	if err := l.books.saveNow(); err != nil {
		f.log.Warnf("Cannot save the position in the journal, so some records will come again: %v", err)
	}
}

// checkpoint saves the state at a mark, unless the lineage has done so.
func (f *Follower) checkpoint(at journal.Mark, opening *replay.Opening) error {
	l := f.lineage
	private := replay.Private{Lineage: l.name, Opening: opening}
	private.FilterFingerprint, private.ReplayFingerprint = f.fingerprints()
	if f.rpki != nil {
		private.RPKI, private.RPKIChangedAt = f.rpki.save()
	}
	err := l.books.addCheckpoint(checkpointNote{at.Position, private.RPKIChangedAt}, func(folder journal.Folder) error {
		_ = f.reader.Sync() // A checkpoint beyond the end of the journal would only be taken for damage.
		l.rpkiWork = 0
		return f.player.WriteCheckpoint(folder, at, private)
	})
	if err == nil {
		l.checkpointedAt, l.needsCheckpoint = at.Position, false
	}
	return err
}
