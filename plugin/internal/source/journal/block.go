package journal

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
)

// A block is a head and a body. The head has, with big-endian numbers:
//
//	2 bytes  "BJ"
//	1        the block's kind
//	4        the lower half of its position
//	4        by how much it moves the position: the length of its entries, or 1 for a header
//	4        the length of its body
//	4        a CRC-32C of the body
//	4        a CRC-32C of the head so far, which starts from the part's number
//
// The head has a checksum of its own so that the next good block can be found after damage, and so that
// a block that is still being written can be told from a damaged one.
const (
	blockMagic   = "BJ"
	blockHeadLen = 23
)

// The kinds of block.
const (
	blockHeader      = 'H' // Its body is a [PartHeader].
	blockStreamStart = 'S'
	blockStreamRest  = 's'
)

var checksumTable = crc32.MakeTable(crc32.Castagnoli)

type block struct {
	kind     byte
	position Position
	length   uint32
	body     []byte
	// offset is where the block lies in its file, once it has been read.
	offset int64
}

func (b *block) end() Position { return b.position + Position(b.length) }

func (b *block) append(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, blockMagic...)
	dst = append(dst, b.kind)
	dst = binary.BigEndian.AppendUint32(dst, uint32(b.position))
	dst = binary.BigEndian.AppendUint32(dst, b.length)
	dst = binary.BigEndian.AppendUint32(dst, uint32(len(b.body)))
	dst = binary.BigEndian.AppendUint32(dst, crc32.Checksum(b.body, checksumTable))
	dst = binary.BigEndian.AppendUint32(dst, crc32.Update(b.position.Part(), checksumTable, dst[start:]))
	return append(dst, b.body...)
}

// blockScanner finds the good blocks of a part, which may be growing.
type blockScanner struct {
	file File
	part uint32
	// offset is the end of the last good block.
	offset int64
	// size is what the file had when it was last looked at. Bytes below it are final, or a torn end.
	size int64
	// hasSkipped is true if the last scan met bytes that are neither a good block nor the beginning of one.
	hasSkipped bool
	// in reads from offset up to size.
	in    *bufio.Reader
	block block
}

func newBlockScanner(file File, part uint32) *blockScanner {
	return &blockScanner{file: file, part: part, in: bufio.NewReaderSize(bytes.NewReader(nil), 64<<10)}
}

// seek goes on at an offset, with all that the file has by now.
func (s *blockScanner) seek(offset int64) error {
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	s.offset, s.size = offset, info.Size()
	s.in.Reset(io.NewSectionReader(s.file, offset, max(s.size-offset, 0)))
	return nil
}

// next returns the next good block, which is valid until the following call, or [io.EOF] if there is none yet.
func (s *blockScanner) next() (*block, error) {
	err := s.scan()
	if errors.Is(err, io.EOF) {
		if err = s.seek(s.offset); err == nil {
			err = s.scan()
		}
	}
	if err != nil {
		s.in.Reset(bytes.NewReader(nil)) // The next call starts over at the offset.
		return nil, err
	}
	return &s.block, nil
}

func (s *blockScanner) scan() error {
	for at := s.offset; ; {
		s.hasSkipped = at > s.offset
		head, err := s.in.Peek(blockHeadLen)
		if err != nil {
			return err
		}
		if !s.isGood(head) {
			_, _ = s.in.Discard(1)
			at++
			continue
		}
		b := &s.block
		b.kind, b.offset = head[2], at
		b.position = StartOf(s.part) + Position(binary.BigEndian.Uint32(head[3:]))
		b.length = binary.BigEndian.Uint32(head[7:])
		bodyLen, checksum := int(binary.BigEndian.Uint32(head[11:])), binary.BigEndian.Uint32(head[15:])
		if at += blockHeadLen + int64(bodyLen); at > s.size {
			return io.EOF
		}
		_, _ = s.in.Discard(blockHeadLen)
		b.body = slices.Grow(b.body[:0], bodyLen)[:bodyLen]
		switch _, err := io.ReadFull(s.in, b.body); {
		case errors.Is(err, io.ErrUnexpectedEOF): // A writer has just cut off a torn end.
			return io.EOF
		case err != nil:
			return err
		case crc32.Checksum(b.body, checksumTable) == checksum:
			s.offset = at
			return nil
		}
	}
}

func (s *blockScanner) isGood(head []byte) bool {
	checked, checksum := head[:blockHeadLen-4], binary.BigEndian.Uint32(head[blockHeadLen-4:])
	return string(head[:len(blockMagic)]) == blockMagic && crc32.Update(s.part, checksumTable, checked) == checksum
}
