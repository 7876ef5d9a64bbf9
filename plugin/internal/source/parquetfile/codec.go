package parquetfile

import (
	"bytes"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0))
})

// decompress fills dst, and never allocates by what the data claims.
func decompress(dst, src []byte, codec format.CompressionCodec) error {
	var size int
	var err error
	switch codec {
	case format.Zstd:
		size, err = decompressZstd(dst, src)
	case format.Snappy:
		if size, err = snappy.DecodedLen(src); err == nil && size == len(dst) {
			_, err = snappy.Decode(dst, src)
		}
	case format.Lz4Raw:
		size, err = lz4.UncompressBlock(src, dst)
	case format.Brotli:
		size, err = io.ReadFull(brotli.NewReader(bytes.NewReader(src)), dst)
	case format.Gzip:
		size, err = decompressGzip(dst, src)
	default:
		return fmt.Errorf("the compression %v is not supported", codec)
	}
	if err == nil && size != len(dst) {
		err = errMalformed
	}
	return damaged("a page", err)
}

func decompressZstd(dst, src []byte) (int, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return 0, err
	}
	out, err := decoder.DecodeAll(src, dst[:0])
	return copy(dst, out) + max(0, len(out)-len(dst)), err
}

var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

func decompressGzip(dst, src []byte) (int, error) {
	reader := gzipReaders.Get().(*gzip.Reader)
	defer gzipReaders.Put(reader)
	if err := reader.Reset(bytes.NewReader(src)); err != nil {
		return 0, err
	}
	return io.ReadFull(reader, dst)
}
