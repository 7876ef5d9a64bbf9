package journal

import (
	"errors"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// PollPeriod is how often a reader at the end looks for more, in case [Disk.Watch] does not tell of it.
const PollPeriod = 100 * time.Millisecond

// ErrDeleted says that a reader's next entry is older than all that the journal still has.
var ErrDeleted = errors.New("the next part of the journal has been deleted")

// Reader reads the entries of a journal in order, also while it is written. It changes nothing on disk,
// and is not safe for concurrent use.
type Reader struct {
	// mark is the place behind the last entry that was passed.
	mark Mark

	blocks *blockReader
	// entries has what is left of the block.
	block   *decodedBlock
	entries wire.Cursor
	// err is set for good by a part of a later format.
	err error

	// ahead is the next good entry, if isAhead is true, and aheadEnd is the place behind it.
	ahead    Entry
	aheadEnd Mark
	isAhead  bool
	damage   Entry
}

// Read returns a reader whose first entry is the one at a mark.
func (f Folder) Read(from Mark) *Reader {
	return &Reader{mark: from, blocks: newBlockReader(f, from.Position)}
}

// Mark returns the place behind the last entry that was passed.
func (r *Reader) Mark() Mark { return r.mark }

// Peek returns the next entry, which is valid until the call after [Reader.Pass]. The error is [io.EOF] if
// there is none yet, or [ErrDeleted]. After any other, it may be called again.
func (r *Reader) Peek() (*Entry, error) {
	for !r.isAhead {
		if err := r.step(); err != nil {
			return nil, err
		}
	}
	if r.aheadFollowsMark() {
		return &r.ahead, nil
	}
	r.damage = Entry{Kind: Damage, Mark: Mark{r.mark.Position, r.mark.Offset, r.ahead.Time}, Until: r.ahead.Position}
	return &r.damage, nil
}

func (r *Reader) aheadFollowsMark() bool {
	return r.ahead.Position == r.mark.Position || r.ahead.Kind == PartStart && r.ahead.Header.Follows == r.mark.Position
}

// Pass moves on from the entry that Peek has returned.
func (r *Reader) Pass() {
	if r.aheadFollowsMark() {
		r.mark, r.isAhead = r.aheadEnd, false
	} else {
		r.mark = r.ahead.Mark
	}
}

// Sync makes all that has been read outlast a power cut.
func (r *Reader) Sync() error {
	if file := r.blocks.file(); file != nil {
		return file.Sync()
	}
	return nil
}

// Close releases the reader's file.
func (r *Reader) Close() {
	if file := r.blocks.file(); file != nil {
		_ = file.Close()
	}
}

// step takes one step towards the next good entry.
func (r *Reader) step() error {
	if r.entries.Len() > 0 && r.entries.Err() == nil {
		r.readEntry()
		return nil
	}
	if r.err != nil {
		return r.err
	}
	b, err := r.blocks.next()
	if err != nil {
		return err
	}
	if b.kind != blockHeader {
		r.block, r.entries = b, wire.NewCursor(b.entries)
		return nil
	}
	header, err := b.header()
	if errors.Is(err, ErrDamaged) {
		return nil
	} else if err != nil {
		r.err = err
		return err
	}
	r.ahead = Entry{Mark: Mark{b.position, b.offset, header.Began}, Kind: PartStart, Header: header}
	r.aheadEnd = Mark{b.end(), b.endOffset, header.Began}
	r.isAhead = b.position >= r.mark.Position
	return nil
}

func (r *Reader) readEntry() {
	b, c := r.block, &r.entries
	start := b.position + Position(c.Offset())
	r.ahead.read(c)
	r.ahead.Position, r.ahead.Offset = start, b.offset
	r.aheadEnd = Mark{b.position + Position(c.Offset()), b.offset, r.ahead.Time}
	if c.Len() == 0 {
		r.aheadEnd.Offset = b.endOffset
	}
	r.isAhead = c.Err() == nil && start >= r.mark.Position
}
