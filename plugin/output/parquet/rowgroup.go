package parquet

import (
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/format"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// A rowGroup is a part of a file.
type rowGroup struct {
	rows int
	// columns has one for each child of the root.
	columns []columnPages
	// outline is nil unless the rows are BMP records.
	outline []archive.Run
}

// columnPages has what a row group holds of a child of the root. Offsets in chunks count from the start of data.
type columnPages struct {
	chunks []format.ColumnChunk
	data   []byte
	isUsed bool
}

// appendTo appends the pages to a file, and lists them in the footer's entry for their row group.
func (p *columnPages) appendTo(file []byte, group *format.RowGroup) []byte {
	for i := range p.chunks {
		chunk := &p.chunks[i].MetaData
		chunk.DataPageOffset += int64(len(file))
		if slices.Contains(chunk.Encoding, format.RLEDictionary) {
			chunk.DictionaryPageOffset += int64(len(file))
		}
		group.TotalByteSize += chunk.TotalUncompressedSize
	}
	group.Columns = append(group.Columns, p.chunks...)
	group.TotalCompressedSize += int64(len(p.data))
	return append(file, p.data...)
}

type pageOptions struct {
	codec        compress.Codec
	textEncoding encoding.Encoding
	// useDictionaries lets a column whose values repeat have a dictionary, in place of its usual encoding.
	useDictionaries bool
}

// A rowGroupWriter lays out row groups, with one data page to a column chunk.
//
// The encodings, codecs and Thrift structures are parquet-go's, but the pages and
// the footer are ours. Its column writers must be given every null as a value,
// and a record has hundreds of nulls. BenchmarkWriters shows that they take more
// than twenty times as long to write the same file.
type rowGroupWriter struct {
	// There is one for each core, since columns are written side by side.
	chunkWriters []chunkWriter
}

func newRowGroupWriter(options pageOptions) *rowGroupWriter {
	return &rowGroupWriter{slices.Repeat([]chunkWriter{{pageOptions: options}}, min(runtime.GOMAXPROCS(0), maxChunkWriters))}
}

// maxChunkWriters is about the number of columns that take any time to write.
const maxChunkWriters = 4

// write returns the rows under root as a row group.
func (w *rowGroupWriter) write(root *node) (rowGroup, error) {
	zeros := make([]byte, len(root.owners))
	top := levels{rep: zeros, def: zeros, areZero: true}
	parts := make([]columnPages, len(root.children))
	unwritten := make(chan int, len(parts))
	for i := range parts {
		unwritten <- i
	}
	close(unwritten)
	var workers errgroup.Group
	for n := range w.chunkWriters {
		workers.Go(func() error {
			for i := range unwritten {
				parts[i].isUsed = len(root.children[i].owners) > 0
				if err := w.chunkWriters[n].writeNode(&parts[i], root.children[i], nil, top); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return rowGroup{rows: len(zeros), columns: parts}, workers.Wait()
}
