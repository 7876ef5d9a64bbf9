package follower

import (
	"os"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// With a journal, the table lives in checkpoints. The file that routing_table names is read once, when the
// journal is turned on. From then on it lists the routers, so that they get a table_reset if it is turned off.

func (f *Follower) usesTableFile() bool {
	return f.writer != nil && f.driver.Table != nil && f.driver.Config.Table.File != ""
}

// findSavedTable reports whether a run without the journal has left a table that has not been taken over.
func (f *Follower) findSavedTable(state *journal.State) (savedAt time.Time, isThere bool) {
	if !f.usesTableFile() || !f.driver.Table.HasSavedTable(f.driver.Config.FilterFingerprint()) {
		return time.Time{}, false
	}
	info, err := os.Stat(f.driver.Config.Table.File)
	if err != nil {
		return time.Time{}, false
	}
	return info.ModTime(), state == nil || !info.ModTime().Equal(state.SavedTable)
}

// takeOverSavedTable starts with this run of the writer. The consumer has moved on from all that is before that.
func (f *Follower) takeOverSavedTable(state *journal.State, savedAt time.Time) {
	f.player.Reset()
	others, loaded := f.driver.Table.LoadFile(f.driver.Config.FilterFingerprint(), f.log)
	f.player.SetClock(f.openedAt)
	f.driver.Table.Start(f.openedAt)
	f.lineage = newLineage(state)
	f.lineage.savedTable = savedAt
	f.lineage.opening.Restates = !loaded
	f.lineage.opening.Resets = append(f.lineage.opening.Resets, others...)
	f.reader = f.config.Folder.Read(journal.Mark{Position: f.writer.Start(), Time: f.openedAt})
	if state != nil {
		f.log.Warnf("The collector has run without its journal, so its pipeline passes over all that the journal has from before")
	}
}

// resetRoutersOfTableFile is for a new journal. A run without one may have crashed, or had another filter.
func (f *Follower) resetRoutersOfTableFile() {
	if f.usesTableFile() && f.player.Clock().IsZero() {
		f.lineage.opening.Resets, _ = f.driver.Table.LoadFile(f.driver.Config.FilterFingerprint(), f.log)
		f.player.SetClock(f.openedAt)
	}
}
