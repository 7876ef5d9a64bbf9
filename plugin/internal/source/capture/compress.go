package capture

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is the most that the zstd program accepts by default.
const maxZstdWindow = 128 << 20

type compression struct {
	name string
	open func(*bufio.Reader) (io.ReadCloser, error)
}

// compressionOf returns the compression of a file that starts with head, or nil.
func compressionOf(head []byte) *compression {
	if len(head) < 4 {
		return nil
	}
	skippable := head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18"
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		return &compression{"gzip", openGzip}
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")) || skippable:
		return &compression{"zstd", openZstd}
	case bytes.HasPrefix(head, []byte("BZh")) && '1' <= head[3] && head[3] <= '9':
		return &compression{"bzip2", openBzip2}
	}
	return nil
}

// explain rewords an error of the decompressor for the user.
func (c *compression) explain(err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return fmt.Errorf("the %s stream is cut off", c.name)
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fmt.Errorf("the zstd stream is corrupt or needs a window over %d MiB: %w", maxZstdWindow>>20, err)
	}
	return fmt.Errorf("the %s stream is corrupt: %w", c.name, err)
}

func openBzip2(in *bufio.Reader) (io.ReadCloser, error) {
	return io.NopCloser(bzip2.NewReader(in)), nil
}

func openZstd(in *bufio.Reader) (io.ReadCloser, error) {
	// With a concurrency of 1 the decoder starts no goroutine and does not read ahead.
	d, err := zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
	if err != nil {
		return nil, err
	}
	return d.IOReadCloser(), nil
}

func openGzip(in *bufio.Reader) (io.ReadCloser, error) {
	return io.NopCloser(&gzipMembers{in: in}), nil
}

// gzipMembers reads one member after another. Left to itself, gzip.Reader
// holds back the end of a member until it has seen the header of the next.
type gzipMembers struct {
	in     *bufio.Reader
	member gzip.Reader
	open   bool
}

func (g *gzipMembers) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil && len(p) > 0 {
		if !g.open {
			if _, err := g.in.Peek(1); err != nil {
				return 0, err
			}
			err := g.member.Reset(g.in)
			if errors.Is(err, io.EOF) {
				return 0, io.ErrUnexpectedEOF
			}
			if err != nil {
				return 0, err
			}
			g.member.Multistream(false)
			g.open = true
		}
		n, err = g.member.Read(p)
		if errors.Is(err, io.EOF) {
			g.open, err = false, nil
		}
	}
	return n, err
}
