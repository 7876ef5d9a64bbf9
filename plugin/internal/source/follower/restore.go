package follower

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
)

// lineage is a series of checkpoints, each of which follows from the one before by replay. The
// consumer's state follows from it too.
type lineage struct {
	name string
	// books is nil until the lineage has begun.
	books *books
	// opening is nil once it has been played.
	opening *replay.Opening
	// savedTable is for [journal.State].
	savedTable time.Time

	// mayRepeat is true if an earlier run may have sent records of entries that are yet to be read.
	mayRepeat bool
	// doubt, unless it is empty, says why the lineage has to end.
	doubt string
	// nextKeep, unless it is nil, is the keep for which the lineage has to end.
	nextKeep *filter.Filter
	// isCutShort is true if the follower has stopped before all records of an entry were sent.
	isCutShort bool

	checkpointedAt  journal.Position
	needsCheckpoint bool
	retryAt         time.Time
	rpkiWork        int
	tidiedAt        time.Time
}

// newLineage takes the state of the one before it, which is nil for a new name.
func newLineage(earlier *journal.State) *lineage {
	l := &lineage{name: rand.Text(), opening: &replay.Opening{Restates: true}}
	if earlier != nil {
		l.opening.Resets, l.savedTable = earlier.Routers, earlier.SavedTable
	}
	return l
}

// restore puts the player and the reader where the follower is to go on.
func (f *Follower) restore() error {
	f.driver.Muted = true
	f.reader = nil
	state, err := f.ledger.Load()
	if errors.Is(err, journal.ErrDamaged) {
		f.logFault.Printf("Going on without this reader's state: %v", err)
	} else if err != nil {
		return err
	}
	if savedAt, isThere := f.findSavedTable(state); isThere {
		f.takeOverSavedTable(state, savedAt)
		return nil
	}
	if state == nil {
		return f.adopt(nil, "")
	}
	obstacle, err := f.resume(state)
	if err != nil || obstacle == "" {
		return err
	}
	return f.adopt(state, obstacle)
}

// fingerprints stands for the settings that records depend on. Without a table, none carries over from one record to the next.
func (f *Follower) fingerprints() (filter, replay string) {
	if config := f.driver.Config; config.Table != nil {
		return config.FilterFingerprint(), config.ReplayFingerprint()
	}
	return fmt.Sprint(f.rpki != nil), ""
}

// checkpointFolder returns where the follower keeps its checkpoints. Those of the collector are for everyone.
func (f *Follower) checkpointFolder() journal.Folder {
	if f.writer != nil {
		return f.config.Folder
	}
	return f.ledger.Folder
}

// resume goes on with the last run's lineage. If it cannot, it says why.
func (f *Follower) resume(state *journal.State) (obstacle string, _ error) {
	filter, others := f.fingerprints()
	obstacle = "its checkpoint is gone or damaged"
	c, err := f.player.ReadCheckpoint(f.checkpointFolder(), state.Checkpoint, func(c *replay.Checkpoint) replay.Use {
		switch {
		case c.Lineage != state.Lineage:
			return replay.Refuse
		case c.FilterFingerprint != filter:
			obstacle = "collector, routing_table, filter, keep or rpki has changed"
			return replay.Refuse
		default:
			return replay.Resume
		}
	})
	if c == nil {
		return obstacle, err
	}
	if f.rpki != nil {
		if err := f.rpki.resume(f.ledger, c); err != nil {
			return "", err
		}
	}
	l := &lineage{name: state.Lineage, opening: c.Opening, savedTable: state.SavedTable, mayRepeat: !state.Stopped}
	l.checkpointedAt = c.Mark.Position
	l.books = f.newBooks(*state, checkpointNote{c.Mark.Position, c.RPKIChangedAt})
	f.lineage, f.reader = l, f.config.Folder.Read(c.Mark)
	if state.Stopped || c.Mark.Position < state.Acknowledged.Position {
		f.playOpening()
	}
	err = f.replayUntil(state.Acknowledged.Position)
	if err == nil {
		_, err = f.peek(false)
	}
	if errors.Is(err, journal.ErrDeleted) {
		f.reader.Close()
		return "the journal has deleted what follows its checkpoint", nil
	} else if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	f.checkResumed(state, c.ReplayFingerprint != others)
	return "", nil
}

// checkResumed ends a lineage that a replay may not have brought to what the consumer holds.
func (f *Follower) checkResumed(state *journal.State, hasOtherSettings bool) {
	l, table := f.lineage, f.driver.Table
	switch {
	case state.Stopped:
	case hasOtherSettings:
		f.doubt("its settings have changed, and it did not stop with all records acknowledged")
	case table != nil && (state.Overflowed || table.Refused() > 0):
		f.doubt("the table has reached max_bytes, and it did not stop with all records acknowledged")
	}
	switch {
	case l.doubt != "":
		f.restateFromHere(*state, l.doubt)
	case hasOtherSettings:
		f.lineage = newLineage(state)
		f.lineage.opening.Restates = false
	}
}

// replayUntil goes silently through the entries before a position.
func (f *Follower) replayUntil(end journal.Position) error {
	for f.reader.Mark().Position < end {
		e, err := f.peek(true)
		if err != nil {
			return err
		}
		// After a power cut the journal itself has the table told again.
		if e.Position > end && !e.FollowsPowerCut() {
			f.doubt("the journal has lost the last entries that were delivered")
		}
		if e.Position >= end || e.Kind == journal.Damage && e.Until > end {
			return nil
		}
		if err := f.play(e); err != nil {
			return err
		}
	}
	return nil
}

// replayUntilTime goes silently through the entries that arrived before a time.
func (f *Follower) replayUntilTime(end time.Time) error {
	if time.Now().Before(end) {
		f.log.Warnf("No record comes until start_from, which is still ahead: %s", userinput.SpellTime(end))
	}
	for {
		e, err := f.peek(time.Now().Before(end))
		if errors.Is(err, io.EOF) || err == nil && !e.Time.Before(end) {
			return nil
		} else if err != nil {
			return err
		}
		if err := f.play(e); err != nil {
			return err
		}
	}
}

// restateFromHere makes the next lineage one that starts with the player's present state.
func (f *Follower) restateFromHere(state journal.State, reason string) {
	unplayed := f.lineage.opening
	f.lineage = newLineage(&state)
	if unplayed != nil {
		f.lineage.opening.Loss = unplayed.Loss
	}
	f.explainReset(reason)
}

func (f *Follower) explainReset(reason string) {
	if f.driver.Table != nil {
		f.log.Warnf("Each router gets a table_reset and then its routes again, since %s", reason)
	}
}

// adopt starts from the collector's checkpoints, and says why. The state is nil for a new name.
func (f *Follower) adopt(state *journal.State, reason string) error {
	lacksRoutes, err := f.rebuild(state)
	if err != nil {
		return err
	}
	if lacksRoutes {
		f.log.Warnf("The table is incomplete until routers connect again: %s", replay.LacksRoutesReason)
	}
	if state != nil {
		f.explainReset(reason)
	} else {
		f.resetRoutersOfTableFile()
	}
	return nil
}

// rebuild makes the next lineage one that starts where a state ends, with a table that is taken anew from checkpoints.
func (f *Follower) rebuild(state *journal.State) (lacksRoutes bool, _ error) {
	target := replay.Target{Time: f.config.StartFrom}
	wanted := journal.Mark{Time: target.Time}
	if state != nil {
		wanted = state.Acknowledged
		target = replay.Target{Position: wanted.Position}
	}
	target.PrefersSpeed = f.writer != nil // The collector's routers are about to send everything again.
	beginning, err := f.begin(target, state)
	for ; errors.Is(err, io.EOF); beginning, err = f.begin(target, state) {
		if f.awaitChange(); f.finishing.Err() != nil {
			return false, errStopped
		}
	}
	if err != nil {
		return false, err
	}
	f.lineage, f.reader = newLineage(state), f.config.Folder.Read(beginning.Mark)
	if err := f.noteLoss(wanted); err != nil {
		return false, err
	}
	if state == nil && !target.Time.IsZero() {
		err = f.replayUntilTime(target.Time)
	} else {
		err = f.replayUntil(target.Position)
	}
	f.lineage.doubt = "" // The consumer is told the whole table anyway.
	return beginning.LacksRoutes, err
}

// begin is [replay.Player.Begin], except that a change of keep must not cost a reader the routes that it holds.
// So if the collector's checkpoints lack routes, a reader that watches its keep takes its own checkpoint.
func (f *Follower) begin(target replay.Target, state *journal.State) (replay.Beginning, error) {
	beginning, err := f.player.Begin(f.config.Folder, target)
	// The journal may have deleted what follows an earlier one.
	hasOwn := f.writer == nil && state != nil && state.Checkpoint >= beginning.Mark.Position
	if err != nil || !beginning.LacksRoutes || !hasOwn || !f.input.WatchesKeep() {
		return beginning, err
	}
	if own, found, err := f.player.BeginAt(f.ledger.Folder, state.Checkpoint); found || err != nil {
		return own, err
	}
	return f.player.Begin(f.config.Folder, target)
}

// noteLoss puts in the opening what has been deleted between the place that was wanted and the reader.
func (f *Follower) noteLoss(wanted journal.Mark) error {
	isByTime, clock := wanted.Position == 0, f.player.Clock()
	isInTime := wanted.Time.IsZero() || !clock.IsZero() && !clock.After(wanted.Time)
	if f.reader.Mark().Position <= wanted.Position || isByTime && isInTime {
		return nil
	}
	first, err := f.peek(true)
	if err != nil {
		return err
	}
	followsWanted := first.Kind == journal.PartStart && first.Header.Follows == wanted.Position
	if followsWanted || isByTime && !first.Time.After(wanted.Time) {
		return nil
	}
	loss := "what arrived " + replay.Interval(wanted.Time, first.Time) + " is no longer in the journal"
	f.lineage.opening.Loss = loss
	f.metrics.loss(lossDeleted)
	f.log.Errorf("Going on at the oldest part: %s", loss)
	if clock.IsZero() {
		f.player.SetClock(first.Time)
	}
	return nil
}

// beginLineage writes the first checkpoint, and the state that points to it.
func (f *Follower) beginLineage() error {
	l, mark := f.lineage, f.reader.Mark()
	if f.rpki != nil {
		if f.rpki.service.AwaitData(f.finishing); f.finishing.Err() != nil {
			return errStopped
		}
		f.rpki.begin(f.ledger, l.name, f.player.Clock())
	}
	state := journal.State{Acknowledged: mark, Lineage: l.name, Routers: l.opening.Resets, SavedTable: l.savedTable}
	l.books = f.newBooks(state)
	save := func() error {
		if err := f.checkpoint(mark, l.opening); err != nil {
			return err
		}
		return l.books.saveNow()
	}
	return f.persist(save)
}
