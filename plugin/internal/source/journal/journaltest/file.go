package journaltest

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// file is a [journal.File].
type file struct {
	process *Process
	path    string
	flag    int
	content *content // It is nil once the file is closed.
}

func isForWriting(flag int) bool { return flag&(os.O_WRONLY|os.O_RDWR) != 0 }

func (f *file) perform(name string, do func() error, tear func()) error {
	return f.process.perform(operation{name: name, path: f.path, tear: tear, do: func() error {
		if f.content == nil {
			return fs.ErrClosed
		}
		return do()
	}})
}

func (f *file) ReadAt(b []byte, offset int64) (n int, _ error) {
	err := f.perform("read", func() error {
		if f.flag&os.O_WRONLY != 0 {
			return syscall.EBADF
		}
		n = copy(b, f.content.data[min(int(offset), len(f.content.data)):])
		return nil
	}, nil)
	if err == nil && n < len(b) {
		return n, io.EOF
	}
	return n, err
}

func (f *file) WriteAt(b []byte, offset int64) (n int, _ error) {
	store := func(b []byte) error {
		err := f.change(write{int(offset), slices.Clone(b)}, int(offset)+len(b))
		if err == nil {
			n = len(b)
		}
		return err
	}
	tear := func() {
		if f.content != nil && len(b) > 0 {
			_ = store(b[:f.process.disk.random.IntN(len(b))])
		}
	}
	err := f.perform("write", func() error { return store(b) }, tear)
	return n, err
}

func (f *file) Truncate(size int64) error {
	return f.perform("truncate", func() error { return f.change(truncation(size), int(size)) }, nil)
}

// change makes an edit that reaches up to an offset.
func (f *file) change(e edit, end int) error {
	if !isForWriting(f.flag) {
		return syscall.EBADF
	}
	if err := f.process.disk.refusal(end > len(f.content.data)); err != nil {
		return err
	}
	f.content.change(e)
	f.process.disk.notify(f.path)
	return nil
}

func (f *file) Sync() error {
	return f.perform("sync", func() error {
		f.content.sync()
		return nil
	}, nil)
}

func (f *file) Stat() (info fs.FileInfo, _ error) {
	err := f.perform("stat", func() error {
		info = fileInfo{name: filepath.Base(f.path), size: int64(len(f.content.data))}
		return nil
	}, nil)
	return info, err
}

// Close does not count as an operation, and fails only the second time.
func (f *file) Close() error {
	f.process.disk.mu.Lock()
	defer f.process.disk.mu.Unlock()
	if f.content == nil {
		return pathError("close", f.path, fs.ErrClosed)
	}
	f.content = nil
	return nil
}

type fileInfo struct {
	name string
	size int64
	mode fs.FileMode
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.size }
func (i fileInfo) Mode() fs.FileMode  { return i.mode }
func (i fileInfo) ModTime() time.Time { return time.Time{} }
func (i fileInfo) IsDir() bool        { return i.mode.IsDir() }
func (i fileInfo) Sys() any           { return nil }
