package files

import (
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
)

// storedHistory is what the records of one session have shown. Unlike a [storedSession] it
// outlives the session, and sees the records after Until too.
type storedHistory struct {
	coverage *coverage.Session

	// fromMRT is true for as long as the records look like those of an MRT file, from its start.
	fromMRT  bool
	hasStart bool
	ended    bool
	// open is the snapshot or the MRT dump that the last record was part of.
	open wholeTable
	// reading is true if that began by Until.
	reading bool
	lastSeq uint64
	lastAt  time.Time
}

// wholeTable is a run of records that are all of one moment, however long they took to write.
type wholeTable uint8

const (
	noTable wholeTable = iota
	snapshotTable
	dumpTable
)

const (
	// firstEntrySeq is the number of the MRT record that follows a PEER_INDEX_TABLE at the start of a file.
	firstEntrySeq = 2
	// maxDumpPause is longer than any writer rests between two entries of one dump.
	maxDumpPause = 10 * time.Minute
)

func (r *Reader) historyOf(e *event.Event) *storedHistory {
	key := storedSessionKey{e.Session.ID, e.Session.Router.Address}
	h := r.stored.histories[key]
	// Records may have been written without session, and then only this tells one from the next.
	if h == nil || e.Type == event.Start && (h.ended || key.id == "") {
		h = &storedHistory{coverage: r.newCoverage(), fromMRT: e.Seq <= firstEntrySeq}
		r.stored.histories[key] = h
	}
	return h
}

// follow returns the table that a record is part of, and whether the record is its first.
func (h *storedHistory) follow(e *event.Event) (table wholeTable, isFirst bool) {
	h.hasStart = h.hasStart || e.Type == event.Start
	h.ended = h.ended || e.Type == event.End
	h.fromMRT = h.fromMRT && e.IsFromMRT() && e.Session.Router.Name == "" && e.Type != event.Initiation
	isEntry := h.fromMRT && e.IsDumpEntry() && e.Cause == 0
	pause := e.ReceivedAt.Sub(h.lastAt)
	skipsPeerIndex := e.Seq == h.lastSeq+2 && pause > time.Second
	h.lastSeq = e.Seq
	h.lastAt = e.ReceivedAt
	switch {
	case e.Type == event.SnapshotStart:
		return snapshotTable, true
	case h.open == snapshotTable && (e.Type == event.SnapshotRoute || e.Type == event.SnapshotEnd):
		return snapshotTable, false
	case isEntry:
		return dumpTable, h.open != dumpTable || skipsPeerIndex || pause > maxDumpPause
	case h.open == dumpTable && (e.Type == event.Error || e.Type == event.Unknown || e.Cause == event.CauseStale):
		return dumpTable, false
	default:
		return noTable, false
	}
}

// applyStored gives a record to the table, unless it came after Until. A dump or a snapshot that
// began by then is read whole.
func (r *Reader) applyStored(e *event.Event) {
	h := r.historyOf(e)
	table, isFirst := h.follow(e)
	endsFileOfDump := h.reading && h.open == dumpTable && e.Type == event.End
	if isFirst || table != h.open {
		r.endStoredTable(h, e)
	}
	h.open = table
	if !r.advance(e.ReceivedAt) && !h.reading && !endsFileOfDump {
		return
	}
	h.reading = table != noTable
	if isFirst && table == dumpTable {
		r.beginStoredDump(h, e)
	}
	h.coverage.Handle(e)
	if isFirst && table == snapshotTable && h.coverage.HasHole() {
		// What was withdrawn in the hole must not outlast the snapshot.
		reset := *e
		reset.Type = event.TableReset
		r.handleStored(&reset)
	}
	r.handleStored(e)
}

// beginStoredDump lets a dump replace the one before it, as it did in the MRT files. That is left to
// the records if a table has marked them, and is not done if a filter has been at them.
func (r *Reader) beginStoredDump(h *storedHistory, e *event.Event) {
	h.coverage.BeginDump(e.ReceivedAt)
	if !h.hasStart || e.Upstream.Tracked {
		return
	}
	s := r.storedSessionOf(e)
	if s.mrt == nil {
		s.mrt = s.chain.Continue(&r.mrt.series)
	}
	// Records lack the dump's name. Under a name of its own, it replaces only the families that it has.
	s.mrt.BeginDump(e.Session.ID + strconv.FormatUint(e.Seq, 10))
}

func (r *Reader) endStoredTable(h *storedHistory, e *event.Event) {
	if h.reading && h.open == dumpTable {
		h.coverage.EndDump()
		if feed := r.storedSessionOf(e).mrt; feed != nil {
			feed.EndDump(true)
		}
	}
	h.reading = false
}
