package coverage

import (
	"fmt"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// jump is two records of a session with numbers missing between them.
type jump struct {
	place       place
	from, to    archive.Position
	since, till time.Time
}

func (j jump) String() string {
	return fmt.Sprintf("they go from message %d, of %s, to message %d, of %s",
		j.from.Seq, userinput.SpellTime(j.since), j.to.Seq, userinput.SpellTime(j.till))
}

// LacksAnHour reports whether a whole hour of the clock, as archives have a file or a folder for, lies between two times.
func LacksAnHour(since, till time.Time) bool {
	return till.Sub(since.Truncate(time.Hour)) >= 2*time.Hour
}

// numbering finds the records that are missing from a session, by seq and part.
type numbering struct {
	last    archive.Position // It is the highest so far.
	lastAt  time.Time
	stretch int64
	// isInSnapshot is true if a snapshot's routes or end are to follow.
	isInSnapshot bool
	hasRecords   bool
	// types has those that the session has had. hasUnchanged is as in a run.
	types        archive.Types
	hasUnchanged bool
	// left has the stretches that the session has gone on from. isInterleaved is true if it has come back to one.
	left          map[int64]bool
	isInterleaved bool
	// These are the jumps between two stretches of the files, and those inside one. One across
	// a whole hour counts as the former, since files may have been joined.
	atBreaks, elsewhere []jump
}

func (n *numbering) follow(run *archive.Run, t *Tracker) {
	n.types |= run.Types
	n.hasUnchanged = n.hasUnchanged || run.HasUnchanged
	if n.hasRecords && run.Last.Compare(n.last) < 0 {
		return
	}
	// A snapshot that lacks some routes is of no use, but takes nothing from the table.
	goesOnInSnapshot := n.isInSnapshot && run.First.Seq == n.last.Seq && run.Types&^snapshotTypes == 0
	switch found := (jump{t.now, n.last, run.First, n.lastAt, run.From}); {
	case !n.hasRecords, run.First.Compare(n.last) <= 0, run.First.Follows(n.last), goesOnInSnapshot:
	case n.stretch != t.stretch, n.types&usualTypes != 0 && LacksAnHour(found.since, found.till):
		n.atBreaks = appendBounded(n.atBreaks, found)
	default:
		n.elsewhere = appendBounded(n.elsewhere, found)
	}
	if n.hasRecords && n.stretch != t.stretch && run.First.Compare(n.last) > 0 {
		n.moveTo(t.stretch)
	}
	n.hasRecords = true
	n.last = run.Last
	n.lastAt = run.Until
	n.stretch = t.stretch
	n.isInSnapshot = run.Types == 1<<event.SnapshotStart || run.Types == 1<<event.SnapshotRoute
}

func (n *numbering) moveTo(stretch int64) {
	if n.left == nil {
		n.left = map[int64]bool{}
	}
	n.left[n.stretch] = true
	n.isInterleaved = n.isInterleaved || n.left[stretch]
}

const (
	// usualTypes are those that a filter would drop some of.
	usualTypes    archive.Types = 1<<event.Start | 1<<event.Initiation | 1<<event.PeerUp | 1<<event.EndOfRIB | 1<<event.Stats
	snapshotTypes archive.Types = 1<<event.SnapshotStart | 1<<event.SnapshotRoute | 1<<event.SnapshotEnd
	// tableTypes are those that no router sends.
	tableTypes = snapshotTypes | 1<<event.TableReset
)

// holes returns the jumps that cannot be put down to a filter, which leaves jumps everywhere.
func (n *numbering) holes(isOfTable bool) []jump {
	// Of a table's records, it is usual to drop those that change nothing.
	isUnfiltered := n.types&usualTypes == usualTypes && (n.hasUnchanged || !isOfTable)
	switch {
	case isUnfiltered, n.isInterleaved: // Where files take turns, a jump inside one is no sign of a filter.
		return slices.Concat(n.atBreaks, n.elsewhere)
	case len(n.elsewhere) == 0:
		return n.atBreaks
	case isOfTable && n.types&usualTypes != 0: // That filter would not empty a whole hour.
		return slices.DeleteFunc(slices.Clone(n.atBreaks), func(j jump) bool { return !LacksAnHour(j.since, j.till) })
	default:
		return nil
	}
}
