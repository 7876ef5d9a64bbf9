package journal

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/klauspost/compress/zstd"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The content of a sealed file is compressed in pieces, each a zstd frame, so that one can be read without the others.
// If any piece has a label, an index follows the last. It is a skippable frame (RFC 8878, section 3.1.2), which
// a reader of the whole stream passes over.
//
// For each piece the index has its compressed length as a varint, a CRC-32C of those bytes, and its label after
// its length. It ends in the length of that list, and in a CRC-32C of the list. These have four big-endian bytes.
const (
	skippableMagic = 0x184d2a50
	indexEndLen    = 8

	// plainPieceLen is the length at which a piece without a label ends.
	plainPieceLen = 1 << 20
	// compressors is how many pieces are compressed at once, while further ones are written.
	compressors = 2
	// mostWaitingPieces bounds the memory for those that are not yet in the file.
	mostWaitingPieces = 8
)

// pieceWriter compresses the content of a sealed file.
type pieceWriter struct {
	// out keeps its own errors.
	out     io.Writer
	encoder *zstd.Encoder

	// These are of the piece that is being written.
	label, content []byte

	waiting   []*waitingPiece
	index     []byte
	hasLabels bool
}

type waitingPiece struct {
	label, content, compressed []byte
	isCompressed               chan struct{}
}

func newPieceWriter(out io.Writer) *pieceWriter {
	encoder, _ := zstd.NewWriter(nil, // The options are valid.
		zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithEncoderConcurrency(compressors),
		zstd.WithEncoderCRC(false),
		zstd.WithLowerEncoderMem(true),
		zstd.WithWindowSize(plainPieceLen))
	return &pieceWriter{out: out, encoder: encoder}
}

func (w *pieceWriter) Write(p []byte) (int, error) {
	w.content = append(w.content, p...)
	if w.label == nil && len(w.content) >= plainPieceLen {
		w.BeginPiece(nil)
	}
	return len(p), nil
}

// BeginPiece makes what is written next a piece of its own. It keeps the label, which may be nil.
func (w *pieceWriter) BeginPiece(label []byte) {
	if len(w.content) > 0 {
		w.compress()
	}
	w.label = label
}

func (w *pieceWriter) compress() {
	piece := new(waitingPiece)
	if len(w.waiting) == mostWaitingPieces {
		piece = w.writeOldest() // Its storage serves again.
	}
	piece.content, w.content = w.content, piece.content[:0]
	piece.label = w.label
	piece.isCompressed = make(chan struct{})
	w.waiting = append(w.waiting, piece)
	go func() {
		defer close(piece.isCompressed)
		piece.compressed = w.encoder.EncodeAll(piece.content, piece.compressed[:0])
	}()
}

func (w *pieceWriter) writeOldest() *waitingPiece {
	piece := w.waiting[0]
	w.waiting = w.waiting[1:]
	<-piece.isCompressed
	_, _ = w.out.Write(piece.compressed)
	w.index = binary.AppendUvarint(w.index, uint64(len(piece.compressed)))
	w.index = binary.BigEndian.AppendUint32(w.index, crc32.Checksum(piece.compressed, checksumTable))
	w.index = wire.AppendCounted(w.index, piece.label)
	w.hasLabels = w.hasLabels || piece.label != nil
	return piece
}

// finish writes the last pieces, and the index.
func (w *pieceWriter) finish() {
	w.BeginPiece(nil)
	for len(w.waiting) > 0 {
		w.writeOldest()
	}
	if !w.hasLabels {
		return
	}
	frame := binary.LittleEndian.AppendUint32(nil, skippableMagic)
	frame = binary.LittleEndian.AppendUint32(frame, uint32(len(w.index)+indexEndLen))
	frame = append(frame, w.index...)
	frame = binary.BigEndian.AppendUint32(frame, uint32(len(w.index)))
	frame = binary.BigEndian.AppendUint32(frame, crc32.Checksum(w.index, checksumTable))
	_, _ = w.out.Write(frame)
}

// Pieces reads single pieces of a sealed file, and checks only those.
type Pieces struct {
	file    File
	decoder *zstd.Decoder
	labels  [][]byte
	places  []piecePlace
}

type piecePlace struct {
	offset, length int64
	checksum       uint32
}

// Labels returns the label of each piece, in order. Some are empty.
func (p *Pieces) Labels() [][]byte { return p.labels }

// Read returns the content of a piece.
func (p *Pieces) Read(number int) ([]byte, error) {
	place := p.places[number]
	compressed := make([]byte, place.length)
	if _, err := p.file.ReadAt(compressed, place.offset); err != nil {
		return nil, err
	}
	if crc32.Checksum(compressed, checksumTable) != place.checksum {
		return nil, ErrDamaged
	}
	return p.decoder.DecodeAll(compressed, nil)
}

// ReadExcerpt is like [Folder.ReadSealed], but gives read what excerpt makes of the file's pieces.
// A file that has no good index is read whole.
func (f Folder) ReadExcerpt(name string, excerpt func(*Pieces) io.Reader, read func(io.Reader) error) error {
	file, err := f.Disk.OpenFile(f.file(name), os.O_RDONLY)
	if err != nil {
		return err
	}
	defer file.Close()
	pieces := readIndex(file)
	if pieces == nil {
		return f.ReadSealed(name, read)
	}
	pieces.decoder, _ = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1)) // The options are valid.
	defer pieces.decoder.Close()
	if err := read(excerpt(pieces)); err != nil {
		return fmt.Errorf("%s: %w", f.file(name), err)
	}
	return nil
}

// readIndex returns nil if that fails for any reason, which reading the whole file then shows.
func readIndex(file File) *Pieces {
	info, err := file.Stat()
	if err != nil || string(bytesAt(file, 0, int64(preambleLen))) != string(sealPreamble()) {
		return nil
	}
	listEnd := info.Size() - crc32.Size - indexEndLen
	end := wire.NewCursor(bytesAt(file, listEnd, indexEndLen))
	listLen := int64(end.Uint32("length"))
	list := bytesAt(file, listEnd-listLen, listLen)
	if len(list) == 0 || crc32.Checksum(list, checksumTable) != end.Uint32("checksum") {
		return nil
	}
	pieces := &Pieces{file: file}
	offset := int64(preambleLen)
	for c := wire.NewCursor(list); c.Len() > 0; {
		length := c.Uvarint("length")
		pieces.places = append(pieces.places, piecePlace{offset, int64(length), c.Uint32("checksum")})
		pieces.labels = append(pieces.labels, c.Counted("label"))
		if c.Err() != nil || length > uint64(listEnd-offset) {
			return nil
		}
		offset += int64(length)
	}
	return pieces
}

// bytesAt returns nil unless the file has the bytes.
func bytesAt(file File, offset, length int64) []byte {
	if offset < 0 {
		return nil
	}
	b := make([]byte, length)
	if _, err := file.ReadAt(b, offset); err != nil {
		return nil
	}
	return b
}
