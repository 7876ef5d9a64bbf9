package follower

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

const (
	// settlePeriod bounds the records that come again after kill -9, beyond those that were in flight.
	settlePeriod = 50 * time.Millisecond
	// savePeriod does so for a power cut.
	savePeriod = 10 * time.Second
)

// books works out how far the output has acknowledged, and keeps the reader's ledger and checkpoints in step with that.
type books struct {
	follower *Follower
	// tableFile is nil unless the routers are also listed in the file that routing_table names.
	tableFile *rib.File

	// stepMu is held only for a few statements, since the goroutine that reads takes it for each entry.
	stepMu sync.Mutex
	// done is the place before which all records have been sent.
	done journal.Mark
	// sent has the places of the entries whose records may not all be acknowledged.
	sent []journal.Mark

	// mu guards the rest, and the files.
	mu    sync.Mutex
	state journal.State
	// checkpoints has the one to start from, once there is one, and those after it.
	checkpoints []checkpointNote
	// isUnsaved is true if the state has changed in more than its position.
	isUnsaved bool
	// savedAt leaves out the saves for new routers, which must not put off the pruning of the list.
	savedAt       time.Time
	savedPosition journal.Position
}

type checkpointNote struct {
	position      journal.Position
	rpkiChangedAt time.Time
}

func (f *Follower) newBooks(state journal.State, checkpoints ...checkpointNote) *books {
	if f.writer != nil && len(checkpoints) > 0 {
		f.writer.Release(state.Checkpoint) // This frees a full disk, on which no new state could be saved.
	}
	return &books{follower: f, state: state, done: state.Acknowledged, checkpoints: checkpoints}
}

// begin must precede the first record.
func (b *books) begin(at journal.Mark) error {
	f := b.follower
	b.done = at
	if f.usesTableFile() {
		b.tableFile = f.driver.Table.ListRoutersInFile(f.log)
	}
	if table := f.driver.Table; table != nil {
		if err := f.persist(func() error { return b.list(table.RouterKeys()) }); err != nil {
			return err
		}
	}
	if !b.state.Stopped {
		return nil
	}
	b.state.Stopped = false
	return f.persist(b.saveNow)
}

// noteStep says that the records of the entries between two places have been sent.
func (b *books) noteStep(from, to journal.Mark, hasRecords bool) {
	b.stepMu.Lock()
	defer b.stepMu.Unlock()
	b.done = to
	if hasRecords {
		b.sent = append(b.sent, from)
	}
}

// acknowledged returns the place before which every record is acknowledged, and whether there are no others.
func (b *books) acknowledged() (_ journal.Mark, isAll bool) {
	b.stepMu.Lock()
	defer b.stepMu.Unlock()
	origin, found := b.follower.input.Outlet().OldestOrigin()
	if !found {
		b.sent = b.sent[:0]
		return b.done, true
	}
	byPosition := func(m journal.Mark, p journal.Position) int { return cmp.Compare(m.Position, p) }
	i, isFinished := slices.BinarySearchFunc(b.sent, journal.Position(origin), byPosition)
	if b.sent = b.sent[i:]; isFinished {
		return b.sent[0], false
	}
	return b.done, false
}

// isAcknowledged reports whether all records up to a place are acknowledged, and no later one has been sent.
func (b *books) isAcknowledged(place journal.Mark) bool {
	mark, isAll := b.acknowledged()
	return isAll && mark.Position == place.Position
}

// addCheckpoint has a checkpoint written, unless there is one at its position.
func (b *books) addCheckpoint(note checkpointNote, write func(journal.Folder) error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if n := len(b.checkpoints); n > 0 && b.checkpoints[n-1].position >= note.position {
		return nil
	}
	if err := write(b.follower.checkpointFolder()); err != nil {
		return err
	}
	// While the output is away, only the next to be of use and the latest are worth their room.
	b.checkpoints = append(b.checkpoints[:min(len(b.checkpoints), 2)], note)
	b.isUnsaved = true
	return nil
}

func (b *books) keepUntil(ctx context.Context) {
	for {
		select {
		case <-b.follower.newcomers.arrived:
		case <-time.After(settlePeriod):
		case <-ctx.Done():
			return
		}
		b.listNewcomers()
		if err := b.settle(false); err != nil {
			b.follower.logFault.Printf("Cannot save the position in the journal: %v", err)
		}
	}
}

func (b *books) saveNow() error { return b.settle(true) }

// settle writes the acknowledged position. It makes that outlast a power cut if need be, or if mustSave is true.
func (b *books) settle(mustSave bool) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	mark, _ := b.acknowledged()
	hasMoved := mark.Position > b.state.Acknowledged.Position
	if hasMoved {
		b.state.Acknowledged = mark
	}
	for len(b.checkpoints) > 1 && b.checkpoints[1].position <= b.state.Acknowledged.Position {
		b.checkpoints = b.checkpoints[1:]
		b.isUnsaved = true
	}
	b.state.Checkpoint = b.checkpoints[0].position
	if table := b.follower.driver.Table; table != nil && table.Refused() > 0 && !b.state.Overflowed {
		b.state.Overflowed, b.isUnsaved = true, true
	}
	isOverdue := b.savedPosition < b.state.Acknowledged.Position && time.Since(b.savedAt) >= savePeriod
	switch {
	case mustSave || b.isUnsaved || isOverdue:
		b.pruneRouters()
		err := b.save()
		if err == nil {
			b.savedAt = time.Now()
		}
		return err
	case hasMoved:
		return b.follower.ledger.Advance(mark)
	default:
		return nil
	}
}

// save deletes nothing that the state on disk still points to.
func (b *books) save() error {
	f := b.follower
	if err := f.ledger.Save(&b.state); err != nil {
		return err
	}
	b.isUnsaved, b.savedPosition = false, b.state.Acknowledged.Position
	// What cannot be deleted is tried again next time.
	folder := f.checkpointFolder()
	contents, _ := folder.Contents()
	for _, stored := range contents.Checkpoints {
		isNeeded := slices.ContainsFunc(b.checkpoints, func(note checkpointNote) bool { return note.position == stored.Position })
		if isForOthers := f.writer != nil && stored.Position.StartsPart(); !isNeeded && !isForOthers {
			_ = folder.Remove(journal.CheckpointName(stored.Position))
		}
	}
	removeRPKIChanges(f.ledger, b.state.Lineage, b.checkpoints[0].rpkiChangedAt)
	if f.writer != nil {
		f.writer.Release(b.state.Checkpoint)
	}
	return nil
}
