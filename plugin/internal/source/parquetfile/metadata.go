package parquetfile

import (
	"fmt"

	"github.com/parquet-go/parquet-go/format"
)

// The numbers of fields in this file are those of parquet.thrift.

// metadata is a footer that is parsed as far as it is needed.
type metadata struct {
	schema *schema
	groups int
	// groupStarts has the places in the footer of the first row groups.
	groupStarts []int
	footer      []byte
}

// parseMetadata reads a FileMetaData up to its first row group.
func parseMetadata(footer []byte) (_ *metadata, err error) {
	m := &metadata{footer: footer}
	c := &cursor{data: footer}
	for f := (field{}); c.nextField(&f); {
		switch {
		case f == field{2, thriftList}:
			if m.schema, err = readSchema(c); err != nil {
				return nil, err
			}
		case f == field{4, thriftList} && m.schema != nil:
			m.groups, _ = c.list()
			m.groupStarts = []int{c.at}
			return m, damaged("the footer", c.err)
		default:
			c.skip(f.typ)
		}
	}
	return nil, damaged("the footer", errMalformed)
}

// damaged says which part an error is of. It returns nil for nil.
func damaged(part string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s is damaged: %w", part, err)
}

// A chunk is the pages of one column in one row group.
type chunk struct {
	start, size int64
	// slots counts the values and the nulls.
	slots int
	codec format.CompressionCodec
	// statistics is where they are in the footer, or 0.
	statistics int
}

// readGroup returns the number of rows of a row group, and appends its chunks.
func (m *metadata) readGroup(index int, chunks []chunk) (rows int, _ []chunk, _ error) {
	if index < 0 || index >= m.groups {
		return 0, nil, fmt.Errorf("the file has only %d row groups", m.groups)
	}
	c := &cursor{data: m.footer, at: m.groupStarts[min(index, len(m.groupStarts)-1)]}
	for len(m.groupStarts) <= index {
		if c.skip(thriftStruct); c.err != nil {
			return 0, nil, damaged("the footer", c.err)
		}
		m.groupStarts = append(m.groupStarts, c.at)
	}
	for f := (field{}); c.nextField(&f); {
		switch f {
		case field{1, thriftList}:
			length, _ := c.list()
			for range min(length, len(m.schema.leaves)+1) {
				chunks = append(chunks, readChunk(c))
			}
		case field{3, thriftInt64}:
			rows = c.size()
		default:
			c.skip(f.typ)
		}
	}
	if len(chunks) != len(m.schema.leaves) {
		c.fail(errMalformed)
	}
	if c.err == nil && len(m.groupStarts) == index+1 {
		m.groupStarts = append(m.groupStarts, c.at)
	}
	return rows, chunks, damaged("the footer", c.err)
}

// readChunk reads a ColumnChunk.
func readChunk(c *cursor) (k chunk) {
	for f := (field{}); c.nextField(&f); {
		if f == (field{3, thriftStruct}) {
			k = readColumnMetadata(c)
		} else {
			c.skip(f.typ)
		}
	}
	return k
}

func readColumnMetadata(c *cursor) (k chunk) {
	for f := (field{}); c.nextField(&f); {
		switch f.id {
		case 4:
			k.codec = format.CompressionCodec(c.varint())
		case 5:
			k.slots = c.size()
		case 7:
			k.size = c.varint()
		case 9:
			k.start = c.varint()
		case 11: // A dictionary comes before the data. Some writers give 0 for none.
			if offset := c.varint(); offset > 0 {
				k.start = offset
			}
		case 12:
			k.statistics = c.at
			c.skip(f.typ)
		default:
			c.skip(f.typ)
		}
	}
	return k
}

// bounds returns values that none of a chunk's lies outside, or false if they are unknown or if it has a null.
func (m *metadata) bounds(k *chunk) (low, high []byte, ok bool) {
	if k.statistics == 0 {
		return nil, nil, false
	}
	c := &cursor{data: m.footer, at: k.statistics}
	for f := (field{}); c.nextField(&f); {
		switch f {
		case field{3, thriftInt64}:
			ok = c.varint() == 0
		case field{5, thriftBinary}:
			high = c.binary()
		case field{6, thriftBinary}:
			low = c.binary()
		default:
			c.skip(f.typ)
		}
	}
	return low, high, ok && low != nil && high != nil
}

// A pageHeader has what is needed of a PageHeader, and of the header of its kind within that.
type pageHeader struct {
	kind             format.PageType
	size, storedSize int
	checksum         uint32
	hasChecksum      bool
	slots            int
	encoding         format.Encoding

	// A data page of version 2 has these. Its levels are never compressed.
	repetitionSize, definitionSize int
	isUncompressed                 bool
}

func readPageHeader(c *cursor) (h pageHeader) {
	for f := (field{}); c.nextField(&f); {
		switch f.id {
		case 1:
			h.kind = format.PageType(c.varint())
		case 2:
			h.size = c.size()
		case 3:
			h.storedSize = c.size()
		case 4:
			h.checksum, h.hasChecksum = uint32(c.varint()), true
		case 5, 7:
			h.readVersion1(c)
		case 8:
			h.readVersion2(c)
		default:
			c.skip(f.typ)
		}
	}
	return h
}

// readVersion1 reads a DataPageHeader or a DictionaryPageHeader, which begin alike.
func (h *pageHeader) readVersion1(c *cursor) {
	for f := (field{}); c.nextField(&f); {
		switch f.id {
		case 1:
			h.slots = c.size()
		case 2:
			h.encoding = format.Encoding(c.varint())
		default:
			c.skip(f.typ)
		}
	}
}

func (h *pageHeader) readVersion2(c *cursor) {
	for f := (field{}); c.nextField(&f); {
		switch f.id {
		case 1:
			h.slots = c.size()
		case 4:
			h.encoding = format.Encoding(c.varint())
		case 5:
			h.definitionSize = c.size()
		case 6:
			h.repetitionSize = c.size()
		case 7:
			h.isUncompressed = f.typ == thriftFalse
		default:
			c.skip(f.typ)
		}
	}
}
