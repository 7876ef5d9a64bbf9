// Package journal is an append-only, compressed log on disk of what routers sent. It has one [Writer]
// and any number of readers, in any process.
//
// A [Folder] holds parts, a part holds blocks, and a block holds entries. Beside the parts lie the
// checkpoints, and each reader's [Ledger]. docs/internals/journal.md describes the whole.
//
// The format is our own because no log that we tried does all that the journal needs. tidwall/wal returns a damaged record
// as good, does not open with a torn end, and cannot be followed, as libraries_test.go shows. hashicorp/raft-wal returns
// damaged records too, and blocks a second process. Pebble's record stops for good at damage, at the end of the file and
// after a failed write. Prometheus's wlog comes closest, but its live reader stops at damage, its repair deletes all that
// follows, a retried write is stored twice, and its file system cannot be replaced to test a power cut.
package journal

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Format is the number of the format of all files in a journal. Users keep journals, so every later release must
// read it. A new JSON key or kind of entry, which older releases pass over, needs nothing more.
const Format = 1

// Position orders the entries of a journal. Its upper half is the number of a part, and its lower half counts
// that part's bytes before compression. No position is used twice, since each run of a writer begins a new part.
type Position uint64

// StartOf returns the position of a part's header.
func StartOf(part uint32) Position { return Position(part) << 32 }

// unknownEndOf returns a position of a part that no entry reaches.
func unknownEndOf(part uint32) Position { return StartOf(part+1) - 1 }

// Part returns the number of the position's part.
func (p Position) Part() uint32 { return uint32(p >> 32) }

// StartsPart reports whether the position is that of a part's header.
func (p Position) StartsPart() bool { return uint32(p) == 0 }

// Mark is a place between two entries.
type Mark struct {
	Position Position `json:"position"`
	// Offset is about where that is in the part's file.
	Offset int64 `json:"offset"`
	// Time is that of an entry next to it.
	Time time.Time `json:"time"`
}

// SessionID is the ID that a session has in records.
type SessionID [8]byte

func (id SessionID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (id SessionID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id[:]), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *SessionID) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(id)) {
		return fmt.Errorf("%q is no session's ID", text)
	}
	_, err := hex.Decode(id[:], text)
	return err
}

// Kind says what an entry stands for. The values are stored.
type Kind uint8

// The kinds that are written.
const (
	// Tick says that the writer was running, and nothing arrived.
	Tick Kind = 1
	// Accept says that a connection has begun, whose router is not yet known.
	Accept Kind = 2
	// Start opens a session. Its data is the writer's settings for decoding it.
	Start Kind = 3
	// Frames has whole frames as its data.
	Frames Kind = 4
	// Garbage has data that is not a whole frame, and says why in its text.
	Garbage Kind = 5
	// End closes a connection, and says why in its text.
	End Kind = 6
)

// The kinds that a [Reader] adds.
const (
	// PartStart has the header of a part.
	PartStart Kind = 254
	// Damage stands for all that cannot be read between the entry before it and the next, whose time it has.
	Damage Kind = 255
)

// Entry is one thing that happened.
type Entry struct {
	// The writer sets the mark.
	Mark
	Kind Kind

	// Each entry of a session has these three, so that it can be decoded even if earlier ones are damaged.
	Session SessionID
	Router  netip.Addr
	Seq     uint64 // It is the number of the entry's first message.

	Text string
	Data []byte

	Header *PartHeader // It is for PartStart.
	Until  Position    // It is for Damage, and is the position of the next good entry.
}

// FollowsPowerCut reports whether the entry is the first after a power cut.
func (e *Entry) FollowsPowerCut() bool { return e.Kind == PartStart && e.Header.AfterPowerCut }

// BeginsStretch reports whether the entry needs a checkpoint, since the journal can be deleted only up to such a one.
func (e *Entry) BeginsStretch() bool { return e.Kind == PartStart && !e.Header.BeginsRun }

// PartHeader begins each part. It is stored as JSON.
type PartHeader struct {
	Format int       `json:"format"`
	Began  time.Time `json:"began"`
	// Follows is where the part before it ended. It is zero for the first, and beyond any entry if that end is damaged.
	Follows Position `json:"follows"`
	// BeginsRun is true if the writer has just started. Otherwise the part before was full, or old.
	BeginsRun bool `json:"begins_run,omitempty"`
	// AfterPowerCut is true if the last run may have lost entries that readers had seen.
	AfterPowerCut bool `json:"after_power_cut,omitempty"`
	// Open has the connections that have not ended.
	Open []SessionID `json:"open,omitempty"`
	// Collector is the name of the writer, if it has one.
	Collector string `json:"collector,omitempty"`
}

// append writes the entry's fields in their order. The time is in Unix nanoseconds.
func (e *Entry) append(dst []byte) []byte {
	dst = append(dst, byte(e.Kind))
	dst = binary.BigEndian.AppendUint64(dst, uint64(e.Time.UnixNano()))
	dst = append(dst, e.Session[:]...)
	dst = wire.AppendCounted(dst, e.Router.AsSlice())
	dst = binary.AppendUvarint(dst, e.Seq)
	dst = wire.AppendCounted(dst, e.Text)
	return wire.AppendCounted(dst, e.Data)
}

// read undoes append. The data points into the cursor's bytes.
func (e *Entry) read(c *wire.Cursor) {
	e.readHead(c)
	e.Data = c.Counted("data")
}

// readHead reads all that comes before the data.
func (e *Entry) readHead(c *wire.Cursor) {
	*e = Entry{Kind: Kind(c.Uint8("kind"))}
	e.Time = time.Unix(0, int64(c.Uint64("time")))
	copy(e.Session[:], c.Bytes(len(e.Session), "session"))
	e.Router, _ = netip.AddrFromSlice(c.Counted("router"))
	e.Seq = c.Uvarint("seq")
	e.Text = string(c.Counted("text"))
	if e.Kind >= PartStart {
		c.Failf("kind %d is never written", e.Kind)
	}
}
