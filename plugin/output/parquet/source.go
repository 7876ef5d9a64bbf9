package parquet

import (
	"io"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/store"
)

func init() {
	store.OpenParquet = func(file io.ReaderAt, size int64) (store.ParquetFile, error) { return parquetfile.Open(file, size) }
}
