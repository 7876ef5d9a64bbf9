package parquetfile

import (
	"bytes"
	"errors"
	"hash/crc32"
	"math/bits"

	"github.com/parquet-go/parquet-go/format"
)

// Column is a decoded column that is in no list or map.
type Column struct {
	Values
	// Index has, for each row, the place of its value or [Null]. It is empty if all are null.
	Index []int32
}

// Null stands in a [Column] for no value.
const Null = -1

func (c *Column) at(slot int) int32 {
	if slot >= len(c.Index) {
		return Null
	}
	return c.Index[slot]
}

// A column is any decoded chunk. It has a slot for each value, null and empty list, and so one or more for each row.
type column struct {
	Column
	definitions, repetitions []uint8
	// deepest is the highest of the definitions.
	deepest uint8
	// dictionarySize is how many of the first values are from the dictionary.
	dictionarySize int
	isDecoded      bool
}

// decode reads the pages of a chunk.
func (d *decoder) decode(col *column, leaf *node, k *chunk, pages []byte) error {
	col.reset()
	*col = column{Column: Column{col.Values, col.Index[:0]}, definitions: col.definitions[:0], repetitions: col.repetitions[:0]}
	for c := (&cursor{data: pages}); len(col.definitions) < k.slots; {
		h := readPageHeader(c)
		stored := c.take(h.storedSize)
		if h.hasChecksum && crc32.ChecksumIEEE(stored) != h.checksum {
			c.fail(errors.New("its checksum is wrong"))
		}
		if h.slots > k.slots-len(col.definitions) && h.kind != format.DictionaryPage {
			c.fail(errMalformed)
		}
		if c.err != nil {
			return damaged("a page", c.err)
		}
		if err := d.readPage(col, leaf, &h, stored, k.codec); err != nil {
			return err
		}
	}
	if leaf.repeated > 0 && (bytes.Count(col.repetitions, []byte{0}) != d.rows || d.rows > 0 && col.repetitions[0] != 0) {
		return damaged("a page", errMalformed)
	}
	col.isDecoded = true
	return nil
}

func (d *decoder) readPage(col *column, leaf *node, h *pageHeader, stored []byte, codec format.CompressionCodec) error {
	var repetitions, definitions cursor
	page := cursor{data: stored}
	if h.kind == format.DataPageV2 {
		repetitions.data = page.take(h.repetitionSize)
		definitions.data = page.take(h.definitionSize)
	}
	if size := h.size - page.at; codec != format.Uncompressed && !h.isUncompressed && size > 0 {
		if err := d.spend(size); err != nil {
			return err
		}
		d.page, _ = extend(d.page[:0], size)
		if err := decompress(d.page, stored[page.at:], codec); err != nil {
			return err
		}
		page = cursor{data: d.page}
	}
	switch h.kind {
	case format.DictionaryPage:
		if col.count() > 0 {
			return damaged("a page", errMalformed)
		}
		col.dictionarySize = h.slots
		return d.readValues(&col.Values, &page, leaf, format.Plain, h.slots)
	case format.DataPage:
		if leaf.repeated > 0 {
			repetitions.data = page.take(int(page.uint32()))
		}
		if leaf.defined > 0 {
			definitions.data = page.take(int(page.uint32()))
		}
	case format.DataPageV2:
	default:
		return damaged("a page", errMalformed)
	}
	if err := d.spend(2 * h.slots); err != nil {
		return err
	}
	if leaf.repeated > 0 {
		col.repetitions = appendLevels(col.repetitions, &repetitions, h.slots, leaf.repeated)
	}
	col.definitions = appendLevels(col.definitions, &definitions, h.slots, leaf.defined)
	if repetitions.err != nil || definitions.err != nil {
		return damaged("a page", errMalformed)
	}
	return d.readSlots(col, leaf, h, &page)
}

func appendLevels(levels []uint8, c *cursor, count int, highest uint8) []uint8 {
	levels, added := extend(levels, count)
	if highest == 0 {
		clear(added)
	} else {
		readHybrid(c, added, bits.Len8(highest))
	}
	return levels
}

// readSlots reads the values of a data page whose levels have been read.
func (d *decoder) readSlots(col *column, leaf *node, h *pageHeader, page *cursor) error {
	earlier := len(col.definitions) - h.slots
	definitions := col.definitions[earlier:]
	count := bytes.Count(definitions, []byte{leaf.defined})
	for level := leaf.defined; level > col.deepest; level-- {
		if bytes.IndexByte(definitions, level) >= 0 {
			col.deepest = level
		}
	}
	if count == 0 {
		return nil
	}
	const indexSize = 4
	missing := len(col.definitions) - len(col.Index)
	if err := d.spend(missing * indexSize); err != nil {
		return err
	}
	var added []int32
	col.Index, added = extend(col.Index, missing)
	fill(added[:missing-h.slots], Null)
	index := col.Index[earlier:]
	if err := d.readIndices(index[:count], col, leaf, h.encoding, page); err != nil {
		return err
	}
	// The indices move back to their slots, until no null is left before them.
	for slot := len(index) - 1; slot >= count; slot-- {
		if definitions[slot] == leaf.defined {
			count--
			index[slot] = index[count]
		} else {
			index[slot] = Null
		}
	}
	return nil
}

func (d *decoder) readIndices(dst []int32, col *column, leaf *node, encoding format.Encoding, page *cursor) error {
	if encoding != format.RLEDictionary && encoding != format.PlainDictionary { //nolint:staticcheck // DuckDB writes it.
		first := col.count()
		for i := range dst {
			dst[i] = int32(first + i)
		}
		return d.readValues(&col.Values, page, leaf, encoding, len(dst))
	}
	readHybrid(page, dst, int(page.byte()))
	for _, i := range dst {
		if uint32(i) >= uint32(col.dictionarySize) {
			page.fail(errMalformed)
		}
	}
	return damaged("a page", page.err)
}
