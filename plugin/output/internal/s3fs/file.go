package s3fs

import (
	"io"
	"io/fs"
	"sync/atomic"
)

// file is an open object. ReadAt is safe for concurrent use.
type file struct {
	bucket *Bucket
	info   entry
	// last is the block that was read last. It stays at hand however busy the cache is.
	last atomic.Pointer[block]

	// offset is where Read goes on, in a small object. A large one has a download instead, once it has been read.
	offset   int64
	download *download
}

func (f *file) Stat() (fs.FileInfo, error) { return f.info, nil }

func (f *file) Close() error {
	f.last.Store(nil)
	if f.download != nil {
		f.download.disconnect()
	}
	return nil
}

func (f *file) Read(p []byte) (int, error) {
	o := f.info.object
	if o.size <= smallObjectBytes {
		n, err := f.ReadAt(p, f.offset)
		f.offset += int64(n)
		return n, err
	}
	if f.download == nil {
		f.download = &download{bucket: f.bucket, object: o, end: o.size}
	}
	return f.download.Read(p)
}

// ReadAt implements [io.ReaderAt].
func (f *file) ReadAt(p []byte, offset int64) (n int, _ error) {
	o := f.info.object
	if offset < 0 {
		return 0, f.bucket.pathError("read", o.key, fs.ErrInvalid)
	}
	for n < len(p) {
		at := offset + int64(n)
		if at >= o.size {
			return n, io.EOF
		}
		held, err := f.blockAt(at)
		if err != nil {
			return n, err
		}
		n += copy(p[n:], held.bytes[at-held.start:])
	}
	return n, nil
}

func (f *file) blockAt(offset int64) (*block, error) {
	o := f.info.object
	start, end := blockAround(offset, o.size)
	if last := f.last.Load(); last != nil && last.start == start {
		return last, nil
	}
	found, err := f.bucket.blocks.get(o, start, func() ([]byte, error) {
		d := &download{bucket: f.bucket, object: o, offset: start, end: end}
		defer d.disconnect()
		bytes := make([]byte, end-start)
		_, err := io.ReadFull(d, bytes)
		return bytes, err
	})
	f.last.Store(found)
	return found, err
}
