package journal

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// ErrDeleted says that a reader's next entry is older than all that the journal still has.
var ErrDeleted = errors.New("the next part of the journal has been deleted")

// listingGap is how often a reader at the end lists the folder, to find a part that is not simply the next.
const listingGap = time.Second

// Reader reads the entries of a journal in order, also while it is written. It changes nothing on disk,
// and is not safe for concurrent use.
type Reader struct {
	folder Folder
	// mark is the place behind the last entry that was passed.
	mark Mark

	// scanner is nil until the first part is open.
	scanner  *blockScanner
	listedAt time.Time
	stream   streamDecoder
	// entries has what is left of the last block.
	entries wire.Cursor

	// ahead is the next good entry, if isAhead is true, and aheadEnd is the place behind it.
	ahead    Entry
	aheadEnd Mark
	isAhead  bool
	damage   Entry
}

// Read returns a reader whose first entry is the one at a mark.
func (f Folder) Read(from Mark) *Reader { return &Reader{folder: f, mark: from} }

// Mark returns the place behind the last entry that was passed.
func (r *Reader) Mark() Mark { return r.mark }

// Peek returns the next entry, which is valid until the call after [Reader.Pass]. The error is [io.EOF] if
// there is none yet, or [ErrDeleted]. After any other, it may be called again.
func (r *Reader) Peek() (*Entry, error) {
	for !r.isAhead {
		if err := r.readAhead(); err != nil {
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
	if r.scanner == nil {
		return nil
	}
	return r.scanner.file.Sync()
}

// Close releases the reader's file.
func (r *Reader) Close() {
	if r.scanner != nil {
		_ = r.scanner.file.Close()
	}
}

// readAhead takes one step towards the next good entry.
func (r *Reader) readAhead() error {
	if r.entries.Len() > 0 && r.entries.Err() == nil {
		r.readEntry()
		return nil
	}
	b, err := r.nextBlock()
	if err != nil {
		return err
	}
	if b.kind != blockHeader {
		r.entries = wire.NewCursor(r.stream.decode(b))
		return nil
	}
	header, err := b.header()
	if errors.Is(err, ErrDamaged) {
		return nil
	} else if err != nil {
		return errors.Join(err, r.scanner.seek(b.offset)) // The next call is to fail too.
	}
	r.ahead = Entry{Mark: Mark{b.position, b.offset, header.Began}, Kind: PartStart, Header: header}
	r.aheadEnd = Mark{b.end(), r.scanner.offset, header.Began}
	r.isAhead = b.position >= r.mark.Position
	return nil
}

func (r *Reader) readEntry() {
	b, c := &r.scanner.block, &r.entries
	start := b.position + Position(c.Offset())
	r.ahead.read(c)
	r.ahead.Position, r.ahead.Offset = start, b.offset
	r.aheadEnd = Mark{b.position + Position(c.Offset()), b.offset, r.ahead.Time}
	if c.Len() == 0 {
		r.aheadEnd.Offset = r.scanner.offset
	}
	r.isAhead = c.Err() == nil && start >= r.mark.Position
}

func (r *Reader) nextBlock() (*block, error) {
	if r.scanner == nil {
		if err := r.openFirst(); err != nil {
			return nil, err
		}
	}
	for {
		b, err := r.scanner.next()
		if !errors.Is(err, io.EOF) {
			return b, err
		}
		next, err := r.findNext()
		if err != nil {
			return nil, err
		}
		// Only now is this part known to be complete.
		if b, err := r.scanner.next(); !errors.Is(err, io.EOF) {
			_ = next.file.Close()
			return b, err
		}
		r.Close()
		r.scanner, r.listedAt = next, time.Time{}
	}
}

// openFirst opens the mark's part, at the start of the stream that has the mark.
func (r *Reader) openFirst() error {
	scanner, err := r.find(r.mark.Position.Part())
	if err != nil {
		return err
	}
	var streamStart int64
	b, err := scanner.next()
	for ; err == nil && b.position <= r.mark.Position; b, err = scanner.next() {
		if b.kind == blockStreamStart {
			streamStart = b.offset
		}
	}
	if err == nil || errors.Is(err, io.EOF) {
		err = scanner.seek(streamStart)
	}
	if err != nil {
		_ = scanner.file.Close()
		return err
	}
	r.scanner = scanner
	return nil
}

func (r *Reader) findNext() (*blockScanner, error) {
	if time.Since(r.listedAt) >= listingGap {
		next, err := r.find(r.scanner.part + 1)
		if errors.Is(err, io.EOF) {
			r.listedAt = time.Now()
		}
		return next, err
	}
	next, err := r.open(r.scanner.part + 1)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, io.EOF
	}
	return next, err
}

// find opens the first part from a number on.
func (r *Reader) find(part uint32) (*blockScanner, error) {
	// A listing may miss a file that is added meanwhile, and yet show a later one.
	contents, errListing := r.folder.Contents()
	if scanner, err := r.open(part); !errors.Is(err, fs.ErrNotExist) {
		return scanner, err
	}
	if errListing != nil {
		return nil, errListing
	}
	i := slices.IndexFunc(contents.Parts, func(p Stored) bool { return p.Position.Part() >= part })
	if i < 0 {
		return nil, io.EOF
	}
	found := contents.Parts[i].Position.Part()
	if found == part {
		return r.find(part) // It has been deleted since the listing.
	}
	// Parts are deleted oldest first, so one that is missing between others counts as damage.
	if header, err := r.folder.Header(found); i == 0 && (err != nil || header.Follows != r.mark.Position) {
		return nil, ErrDeleted
	}
	return r.open(found)
}

func (r *Reader) open(part uint32) (*blockScanner, error) {
	file, err := r.folder.Disk.OpenFile(r.folder.file(partName(part)), os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return newBlockScanner(file, part), nil
}
