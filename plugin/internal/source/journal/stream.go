package journal

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Some blocks in a row form a stream, in which each is compressed with the help of those before it. So small
// blocks are nearly as dense as large ones. A block's body is the lengths of its columns as varints, and then
// the columns, as the next piece of a zstd frame that is never closed.
//
// A stream ends once it has reached one of these. That is all that damage can cost, and bounds a reader's memory.
const (
	streamBytes      = 256 << 10
	streamEntryBytes = 8 << 20
	streamAge        = time.Second
	streamPause      = 100 * time.Millisecond // What comes so seldom takes little room anyway.
)

const (
	streamWindow = 2 << 20
	// A column of this many bytes pays for a zstd block, and so an entropy coding, of its own.
	largeColumn = 256
	// In a block with fewer bytes of entries, Huffman codes save little, and their table takes most of the time to read it.
	largeBlock = 4 << 10
)

// streamEncoder makes blocks of entries.
type streamEncoder struct {
	columns columnWriter
	// encoder is that of the present stream. It is forSmallBlocks if the stream began with one, and that uses no Huffman codes.
	encoder, forSmallBlocks, forLargeBlocks *zstd.Encoder
	body                                    bytes.Buffer
	block                                   []byte

	start, next     Position
	bytes           int
	began, lastUsed time.Time
}

func newStreamEncoder() *streamEncoder {
	return &streamEncoder{
		forSmallBlocks: newEncoder(zstd.WithNoEntropyCompression(true)),
		forLargeBlocks: newEncoder(zstd.WithAllLitEntropyCompression(true)),
	}
}

func newEncoder(entropyCoding zstd.EOption) *zstd.Encoder {
	encoder, _ := zstd.NewWriter(nil, // The options are valid.
		zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithEncoderConcurrency(1),
		zstd.WithEncoderCRC(false),
		zstd.WithWindowSize(streamWindow),
		entropyCoding)
	return encoder
}

// encode returns the block of some entries, which is valid until the next call.
func (s *streamEncoder) encode(entries []byte, at Position) []byte {
	b := block{kind: blockStreamRest, position: at, length: uint32(len(entries))}
	s.body.Reset()
	now := time.Now()
	isFull := s.bytes >= streamBytes || at-s.start >= streamEntryBytes
	fitting := s.forSmallBlocks
	if len(entries) >= largeBlock {
		fitting = s.forLargeBlocks
	}
	needsCodes := fitting == s.forLargeBlocks && s.encoder != fitting
	if at != s.next || isFull || needsCodes || now.Sub(s.began) >= streamAge || now.Sub(s.lastUsed) >= streamPause {
		b.kind = blockStreamStart
		s.start, s.bytes, s.began = at, 0, now
		s.encoder = fitting
		s.encoder.Reset(&s.body)
		s.columns.reset()
	}
	s.columns.write(entries)
	for _, column := range s.columns.columns {
		s.body.Write(binary.AppendUvarint(s.body.AvailableBuffer(), uint64(len(column))))
	}
	for i, column := range s.columns.columns {
		_, _ = s.encoder.Write(column) // A buffer takes everything.
		if len(column) >= largeColumn || i == columnCount-1 {
			_ = s.encoder.Flush()
		}
	}
	b.body = s.body.Bytes()
	s.block = b.append(s.block[:0])
	s.next, s.lastUsed = b.end(), now
	s.bytes += len(s.block)
	return s.block
}

// endStream makes the next block begin a stream.
func (s *streamEncoder) endStream() { s.next = 0 }

// streamDecoder undoes what a streamEncoder does.
type streamDecoder struct {
	decoder    *zstd.Decoder
	compressed bytes.Reader
	buffers    columns
	columns    columnReader
	// next is the position of the block that continues the stream, or zero if none can.
	next Position
}

// decode returns a block's entries, or nothing if the start of its stream is lost.
func (s *streamDecoder) decode(b *block) []byte {
	continues := b.kind == blockStreamRest && b.position == s.next
	s.next = 0
	body := wire.NewCursor(b.body)
	var lengths [columnCount]int64
	for i := range lengths {
		lengths[i] = int64(body.Uvarint("length"))
	}
	s.compressed.Reset(body.Rest())
	if !continues && (b.kind != blockStreamStart || s.restart() != nil) {
		return nil
	}
	for i, length := range lengths {
		if s.buffers[i] = s.decompress(s.buffers[i][:0], length); int64(len(s.buffers[i])) != length {
			return nil
		}
	}
	entries := s.columns.read(s.buffers, int(b.length))
	if entries != nil {
		s.next = b.end()
	}
	return entries
}

// decompress fills an empty buffer with so many bytes, or with fewer if there are no more. A wrong length takes no memory.
func (s *streamDecoder) decompress(buffer []byte, length int64) []byte {
	for int64(len(buffer)) < length {
		more := int(min(length-int64(len(buffer)), streamWindow))
		buffer = slices.Grow(buffer, more)
		if _, err := io.ReadFull(s.decoder, buffer[len(buffer):][:more]); err != nil {
			break
		}
		buffer = buffer[:len(buffer)+more]
	}
	return buffer
}

func (s *streamDecoder) restart() (err error) {
	s.columns.reset()
	if s.decoder != nil {
		return s.decoder.Reset(&s.compressed)
	}
	// Without concurrency the decoder reads no further than it must, and has no goroutine to stop.
	s.decoder, err = zstd.NewReader(&s.compressed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(streamWindow))
	return err
}
