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
	// Blocks are read in batches with this many bytes of entries, or up to the end of what their part has. After a full batch,
	// more is likely to follow. That is decompressed meanwhile, on another core.
	batchBytes = 256 << 10
)

// decodedBlock is a good block. It has no entries if it is a header, or if the start of its stream is lost.
type decodedBlock struct {
	block
	entries []byte
	// endOffset is where the block ends in its file.
	endOffset int64
}

// blockBatch is some blocks in a row, of one part.
type blockBatch struct {
	blocks []decodedBlock
	// storage has their entries, and the body of a header.
	storage []byte
}

func (b *blockBatch) isFull() bool { return len(b.storage) >= batchBytes }

// blockReader reads the good blocks of one part after another.
type blockReader struct {
	folder Folder
	// from is the position of the next entry that is wanted, as far as the blocks so far show.
	from Position

	// scanner is nil until the first part is open.
	scanner  *blockScanner
	listedAt time.Time
	stream   streamDecoder
	// ahead is the next batch. It is empty unless that has been read.
	ahead *blockBatch
	// While readingAhead runs, it has all of the above.
	readingAhead sync.WaitGroup

	current *blockBatch
	// unread is the rest of the current batch.
	unread []decodedBlock
}

func newBlockReader(folder Folder, from Position) *blockReader {
	return &blockReader{folder: folder, from: from, ahead: new(blockBatch), current: new(blockBatch)}
}

// next returns the next block, which is valid until the following call.
func (r *blockReader) next() (*decodedBlock, error) {
	if len(r.unread) == 0 {
		if err := r.nextBatch(); err != nil {
			return nil, err
		}
	}
	b := &r.unread[0]
	r.unread = r.unread[1:]
	return b, nil
}

func (r *blockReader) nextBatch() error {
	if r.readingAhead.Wait(); len(r.ahead.blocks) == 0 {
		first, err := r.nextBlock()
		if err != nil {
			return err
		}
		r.addToBatch(first)
		r.fillBatch()
	}
	r.current, r.ahead = r.ahead, r.current
	*r.ahead = blockBatch{r.ahead.blocks[:0], r.ahead.storage[:0]}
	r.unread = r.current.blocks
	if r.current.isFull() {
		r.readingAhead.Go(r.fillBatch)
	}
	return nil
}

// fillBatch stops at what the part had when it was last looked at. After an error, the next batch tries again.
func (r *blockReader) fillBatch() {
	for !r.ahead.isFull() && r.scanner.offset < r.scanner.size {
		b, err := r.scanner.next()
		if err != nil {
			return
		}
		r.addToBatch(b)
	}
}

func (r *blockReader) addToBatch(b *block) {
	batch := r.ahead
	decoded := decodedBlock{block: *b, endOffset: r.scanner.offset}
	start := len(batch.storage)
	if b.kind == blockHeader {
		batch.storage = append(batch.storage, b.body...)
		decoded.body = batch.storage[start:]
	} else {
		batch.storage = append(batch.storage, r.stream.decode(b)...)
		decoded.body, decoded.entries = nil, batch.storage[start:]
	}
	batch.blocks = append(batch.blocks, decoded)
	r.from = max(r.from, b.end())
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
