package journal

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"
)

const (
	// listingGap is how often a reader at the end lists the folder, to find a part that is not simply the next.
	listingGap = time.Second
	// After a block with this many bytes of entries, more is likely to follow. That is decompressed meanwhile, on another core.
	largeBlock = 32 << 10
)

// decodedBlock is a good block. It has no entries if it is a header, or if the start of its stream is lost.
type decodedBlock struct {
	block
	entries []byte
	// endOffset is where the block ends in its file.
	endOffset int64
}

// blockReader reads the good blocks of one part after another.
type blockReader struct {
	folder Folder
	// from is the position of the next entry that is wanted, as far as the blocks so far show.
	from Position

	// scanner is nil until the first part is open.
	scanner  *blockScanner
	listedAt time.Time
	stream   streamDecoder
	// spare is the storage of the entries before the last.
	spare []byte

	// While readingAhead runs, it has all of the above. It leaves ahead, or nil.
	readingAhead sync.WaitGroup
	ahead        *decodedBlock
}

// next returns the next block, which is valid until the following call.
func (r *blockReader) next() (_ *decodedBlock, err error) {
	r.readingAhead.Wait()
	b := r.ahead
	if r.ahead = nil; b == nil {
		if b, err = r.read(); err != nil {
			return nil, err
		}
	}
	if len(b.entries) >= largeBlock {
		r.readingAhead.Go(func() { r.ahead, _ = r.read() }) // After an error, the next call tries again.
	}
	return b, nil
}

func (r *blockReader) read() (*decodedBlock, error) {
	b, err := r.nextBlock()
	if err != nil {
		return nil, err
	}
	decoded := &decodedBlock{block: *b, endOffset: r.scanner.offset}
	if b.kind != blockHeader {
		r.spare, r.stream.columns.entries = r.stream.columns.entries, r.spare
		decoded.entries = r.stream.decode(b)
	}
	r.from = max(r.from, b.end())
	return decoded, nil
}

// file returns that of the latest part, or nil.
func (r *blockReader) file() File {
	if r.readingAhead.Wait(); r.scanner == nil {
		return nil
	}
	return r.scanner.file
}

func (r *blockReader) nextBlock() (*block, error) {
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
		_ = r.scanner.file.Close()
		r.scanner, r.listedAt = next, time.Time{}
	}
}

// openFirst opens the part of the first position, at the start of the stream that has it.
func (r *blockReader) openFirst() error {
	scanner, err := r.find(r.from.Part())
	if err != nil {
		return err
	}
	var streamStart int64
	b, err := scanner.next()
	for ; err == nil && b.position <= r.from; b, err = scanner.next() {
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

func (r *blockReader) findNext() (*blockScanner, error) {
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
func (r *blockReader) find(part uint32) (*blockScanner, error) {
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
	if header, err := r.folder.Header(found); i == 0 && (err != nil || header.Follows != r.from) {
		return nil, ErrDeleted
	}
	return r.open(found)
}

func (r *blockReader) open(part uint32) (*blockScanner, error) {
	file, err := r.folder.Disk.OpenFile(r.folder.file(partName(part)), os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return newBlockScanner(file, part), nil
}
