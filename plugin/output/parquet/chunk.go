package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/bits"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const (
	// maxColumnSize leaves room to encode a column as a page, whose size is an int32.
	maxColumnSize = 400 << 20
	// maxBoundSize keeps long strings out of the statistics in the footer.
	maxBoundSize = 128
)

// A pageHeader is a [format.PageHeader] without statistics, which would only repeat those of the chunk.
type pageHeader struct {
	Type                 format.PageType                          `thrift:"1,required"`
	UncompressedPageSize int32                                    `thrift:"2,required"`
	CompressedPageSize   int32                                    `thrift:"3,required"`
	CRC                  int32                                    `thrift:"4,optional"`
	DataPageHeader       thrift.Null[dataPageHeader]              `thrift:"5,optional"`
	DictionaryPageHeader thrift.Null[format.DictionaryPageHeader] `thrift:"7,optional"`
}

type dataPageHeader struct {
	NumValues               int32           `thrift:"1,required"`
	Encoding                format.Encoding `thrift:"2,required"`
	DefinitionLevelEncoding format.Encoding `thrift:"3,required"`
	RepetitionLevelEncoding format.Encoding `thrift:"4,required"`
}

// A chunkWriter writes the pages of one column after another.
type chunkWriter struct {
	pageOptions

	// These buffers are reused from one column to the next.
	page, scratch []byte
	expanded      valueList
	dictionary    dictionary

	// These are the last chunks of nulls, of a column outside any list and of one in a list.
	nulls, listNulls columnPages
}

// writeNode appends the chunk of each leaf at or under n to pages.
func (w *chunkWriter) writeNode(pages *columnPages, n *node, parentPath []string, parentLevels levels) error {
	path := append(slices.Clip(parentPath), n.name)
	l := n.levels(parentLevels)
	for _, child := range n.children {
		if err := w.writeNode(pages, child, path, l); err != nil {
			return err
		}
	}
	if n.column == nil {
		return nil
	}
	write := w.writeChunk
	if l.areZero && l.maxDef > 0 {
		write = w.writeNullChunk
	}
	chunk, err := write(pages, n.column, l)
	if err != nil {
		return fmt.Errorf("column %s: %w", strings.Join(path, "."), err)
	}
	chunk.PathInSchema = path
	pages.chunks = append(pages.chunks, format.ColumnChunk{MetaData: chunk})
	return nil
}

// writeNullChunk is writeChunk for a leaf whose levels are all zero. Hundreds of columns have that same page, so it is made once.
func (w *chunkWriter) writeNullChunk(pages *columnPages, c *column, l levels) (format.ColumnMetaData, error) {
	known := &w.nulls
	if l.maxRep > 0 {
		known = &w.listNulls
	}
	if known.chunks == nil || known.chunks[0].MetaData.NumValues != int64(len(l.def)) {
		*known = columnPages{}
		chunk, err := w.writeChunk(known, c, l)
		if err != nil {
			return chunk, err
		}
		known.chunks = []format.ColumnChunk{{MetaData: chunk}}
	}
	chunk := known.chunks[0].MetaData
	chunk.Type = *c.typ.PhysicalType()
	chunk.DataPageOffset = int64(len(pages.data))
	pages.data = append(pages.data, known.data...)
	return chunk, nil
}

// writeChunk appends the pages of a leaf to pages, and returns its entry for the footer.
func (w *chunkWriter) writeChunk(pages *columnPages, c *column, l levels) (format.ColumnMetaData, error) {
	chunk := format.ColumnMetaData{
		Type:       *c.typ.PhysicalType(),
		Codec:      w.codec.CompressionCodec(),
		NumValues:  int64(len(l.def)),
		Statistics: statistics(c.typ.NewPage(0, c.parsed.count, c.parsed.values()), len(l.def)-len(c.order)),
		Encoding:   []format.Encoding{format.RLE},
	}
	hasDictionary := w.useDictionaries && w.dictionary.prepare(c)
	if hasDictionary {
		if err := w.writeDictionaryPage(pages, c, &chunk); err != nil {
			return chunk, err
		}
	}

	w.page = w.page[:0]
	err := errors.Join(w.appendLevels(l.rep, l.maxRep), w.appendLevels(l.def, l.maxDef))
	if err != nil {
		return chunk, err
	}
	valueEncoding := format.RLEDictionary
	if hasDictionary {
		w.page, err = w.dictionary.appendIndices(w.page)
	} else {
		enc := w.encodingOf(c)
		valueEncoding = enc.Encoding()
		err = w.appendValues(c.expand(&w.expanded), enc)
	}
	if err != nil {
		return chunk, err
	}
	chunk.Encoding = append(chunk.Encoding, valueEncoding)
	chunk.DataPageOffset = int64(len(pages.data))
	header := pageHeader{Type: format.DataPage}
	header.DataPageHeader.Set(dataPageHeader{
		NumValues:               int32(len(l.def)),
		Encoding:                valueEncoding,
		DefinitionLevelEncoding: format.RLE,
		RepetitionLevelEncoding: format.RLE,
	})
	err = w.finishPage(pages, c, &chunk, &header)
	return chunk, err
}

var fastestZstd = &zstd.Codec{Level: zstd.SpeedFastest}

func (w *chunkWriter) codecOf(c *column) compress.Codec {
	if c.isDense && w.codec == &parquet.Zstd {
		return fastestZstd
	}
	return w.codec
}

func (w *chunkWriter) encodingOf(c *column) encoding.Encoding {
	if c.typ.width == 0 && len(c.order) > 0 {
		return w.textEncoding
	}
	return &parquet.Plain
}

func (w *chunkWriter) writeDictionaryPage(pages *columnPages, c *column, chunk *format.ColumnMetaData) error {
	w.page = w.page[:0]
	if err := w.appendValues(&w.dictionary.entries, &parquet.Plain); err != nil {
		return err
	}
	chunk.Encoding = append(chunk.Encoding, format.Plain)
	chunk.DictionaryPageOffset = int64(len(pages.data))
	header := pageHeader{Type: format.DictionaryPage}
	header.DictionaryPageHeader.Set(format.DictionaryPageHeader{NumValues: int32(w.dictionary.entries.count), Encoding: format.Plain})
	return w.finishPage(pages, c, chunk, &header)
}

func (w *chunkWriter) appendValues(list *valueList, enc encoding.Encoding) (err error) {
	if len(list.data) > maxColumnSize {
		return fmt.Errorf("%d bytes are too many for a page: use smaller batches", len(list.data))
	}
	w.scratch, err = list.typ.Encode(w.scratch[:0], list.values(), enc)
	w.page = append(w.page, w.scratch...)
	return err
}

// finishPage compresses the page, appends it to pages behind its header, and counts it in chunk.
func (w *chunkWriter) finishPage(pages *columnPages, c *column, chunk *format.ColumnMetaData, header *pageHeader) (err error) {
	w.scratch, err = w.codecOf(c).Encode(w.scratch[:0], w.page)
	if err != nil {
		return err
	}
	if chunk.Statistics.NullCount < chunk.NumValues {
		header.CRC = int32(crc32.ChecksumIEEE(w.scratch))
	}
	header.UncompressedPageSize = int32(len(w.page))
	header.CompressedPageSize = int32(len(w.scratch))
	head, err := thrift.Marshal(new(thrift.CompactProtocol), header)
	pages.data = append(pages.data, head...)
	pages.data = append(pages.data, w.scratch...)
	chunk.TotalUncompressedSize += int64(len(head) + len(w.page))
	chunk.TotalCompressedSize += int64(len(head) + len(w.scratch))
	return err
}

// appendLevels adds levels to the page, after their length. The format leaves
// out levels that can only be zero.
func (w *chunkWriter) appendLevels(levels []byte, maxLevel byte) (err error) {
	if maxLevel == 0 {
		return nil
	}
	if len(levels) > 0 && bytes.Count(levels, levels[:1]) == len(levels) {
		// One run is the shortest form, and is the same for every width of a level.
		w.scratch = append(binary.AppendUvarint(w.scratch[:0], uint64(len(levels))<<1), levels[0])
	} else {
		enc := rle.Encoding{BitWidth: bits.Len8(maxLevel)}
		w.scratch, err = enc.EncodeLevels(w.scratch[:0], levels)
	}
	w.page = binary.LittleEndian.AppendUint32(w.page, uint32(len(w.scratch)))
	w.page = append(w.page, w.scratch...)
	return err
}

func statistics(values parquet.Page, nulls int) format.Statistics {
	stats := format.Statistics{NullCount: int64(nulls)}
	low, high, ok := values.Bounds()
	if ok && max(len(low.Bytes()), len(high.Bytes())) <= maxBoundSize {
		stats.MinValue = low.AppendBytes([]byte{})
		stats.MaxValue = high.AppendBytes([]byte{})
	}
	return stats
}
