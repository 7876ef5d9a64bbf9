package store

import (
	"errors"
	"io"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// ParquetMagic begins and ends each Parquet file.
const ParquetMagic = "PAR1"

// ParquetFile is an open file of records. It is not safe for concurrent use.
type ParquetFile interface {
	// Outlines returns the outline of each row group.
	Outlines() ([][]archive.Run, error)
	// Read gives each selected row of a row group as JSON, which is valid only during the call.
	Read(group int, selection archive.Selection, yield func(record []byte)) error
}

// OpenParquet reads a file's footer. The package that writes Parquet replaces it in its init function.
var OpenParquet = func(io.ReaderAt, int64) (ParquetFile, error) {
	return nil, errors.New("it is Parquet, which only a program that imports plugin/output/parquet reads")
}
