// Package parquetfile reads the Parquet files that parquet_encode has written, as the records that went into them.
// It also defines what those files have beside the records: the outlines, and the range of each prefix.
//
// It does its own decoding. A question opens thousands of files to read little of each, and parquet-go builds
// hundreds of columns for every file. Its decoders also allocate as much as a damaged page asks for.
package parquetfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/store"
)

// Magic begins and ends each Parquet file.
const Magic = store.ParquetMagic

const (
	// trailerSize is that of the footer's length and the magic.
	trailerSize = 4 + len(Magic)
	// tailSize is enough for the footer of a small file without its unused columns. Another takes a second read.
	tailSize = 12 << 10
	// maxFooterSize is enough for some thousands.
	maxFooterSize = 256 << 20
)

var tails = sync.Pool{New: func() any { return new([tailSize]byte) }}

// File is an open file. It is not safe for concurrent use, but different files are independent.
type File struct {
	source      io.ReaderAt
	footerStart int64
	meta        *metadata
}

// Open reads a file's footer.
func Open(source io.ReaderAt, size int64) (*File, error) {
	footer, err := readFooter(source, size)
	if err != nil {
		return nil, err
	}
	meta, err := parseMetadata(footer)
	if err != nil {
		return nil, err
	}
	return &File{source: source, footerStart: size - int64(trailerSize+len(footer)), meta: meta}, nil
}

func readFooter(source io.ReaderAt, size int64) ([]byte, error) {
	errNoFooter := errors.New("it does not end as a Parquet file does, and may be cut short")
	if size < int64(len(Magic)+trailerSize) {
		return nil, errNoFooter
	}
	storage := tails.Get().(*[tailSize]byte)
	defer tails.Put(storage)
	tail := storage[:min(size, tailSize)]
	if err := readAt(source, tail, size-int64(len(tail))); err != nil {
		return nil, err
	}
	tail, trailer := tail[:len(tail)-trailerSize], tail[len(tail)-trailerSize:]
	if !bytes.HasSuffix(trailer, []byte(Magic)) {
		return nil, errNoFooter
	}
	length := int64(binary.LittleEndian.Uint32(trailer))
	if length > min(size-int64(len(Magic)+trailerSize), maxFooterSize) {
		return nil, fmt.Errorf("the footer is damaged: it cannot have %d bytes", length)
	}
	missing := int(length) - len(tail)
	if missing <= 0 {
		return bytes.Clone(tail[-missing:]), nil
	}
	footer := make([]byte, length)
	copy(footer[missing:], tail)
	return footer, readAt(source, footer[:missing], size-int64(trailerSize)-length)
}

// readAt fills dst.
func readAt(source io.ReaderAt, dst []byte, offset int64) error {
	n, err := source.ReadAt(dst, offset)
	switch {
	case n == len(dst):
		return nil
	case errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF
	default:
		return err
	}
}

// Outlines returns the outline of each row group. A row without a known type counts as of the type unknown.
func (f *File) Outlines() ([][]archive.Run, error) {
	if outlines, ok := storedOutlines(f.meta.footer); ok && len(outlines) == f.meta.groups {
		return outlines, nil
	}
	var outlines [][]archive.Run
	for group := range f.meta.groups {
		var runs []archive.Run
		if err := f.withGroup(group, func(d *decoder) { runs = Outline(d.rows, d.texts, d.numbers) }); err != nil {
			return nil, err
		}
		outlines = append(outlines, runs)
	}
	return outlines, nil
}

// Read gives each selected row of a row group as a JSON record, in the file's order. The JSON is valid only during the call.
// A message that was not a JSON object is given as it was. If there is an error, no row has been given.
func (f *File) Read(group int, selection archive.Selection, yield func(record []byte)) error {
	return f.withGroup(group, func(d *decoder) {
		if rows := d.selectRows(&selection); len(rows) > 0 && d.err == nil {
			d.render(rows, yield)
		}
	})
}
