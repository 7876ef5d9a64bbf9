// Package parquetfile reads the Parquet files that parquet_encode has written, as the records that went into them.
package parquetfile

import (
	"errors"
	"io"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// Magic begins and ends each Parquet file.
const Magic = "PAR1"

// File is an open file. It is not safe for concurrent use, but different files are independent.
type File struct{}

// Open reads a file's footer.
func Open(io.ReaderAt, int64) (*File, error) { return nil, errors.ErrUnsupported }

// Outlines returns the outline of each row group.
func (*File) Outlines() ([][]archive.Run, error) { return nil, errors.ErrUnsupported }

// Read gives each selected row of a row group as a JSON record, in the file's order. The JSON is valid only during the call.
func (*File) Read(int, archive.Selection, func(record []byte)) error { return errors.ErrUnsupported }
