// Package filewatch tells when a file that users edit is to be read again.
package filewatch

import (
	"io/fs"
	"os"
	"time"
)

// Interval is how often to look at a file. It is also how long a changed file must stay as it is,
// so that one is not read while it is being written.
const Interval = time.Second

// File is what was last seen of a file. It is not safe for concurrent use.
type File struct {
	path string
	// taken is the file as it was when it was last to be read, and seen as it has been since seenAt. Each is nil if it was not there.
	taken, seen fs.FileInfo
	seenAt      time.Time
}

// New notes how a file is now. The caller reads it afterwards, so that no change is missed.
func New(path string) *File {
	f := &File{path: path}
	f.look()
	f.taken = f.seen
	return f
}

// HasChanged reports, once for each change, that the file is to be read again. A pipe never is.
// A file that has gone counts as changed, so that reading it says what is wrong.
//
// If one File has reported that its file was written to, any other for that path does so from then on.
func (f *File) HasChanged() bool {
	f.look()
	return f.hasSettled() && f.take()
}

// HasChangedAtAll is like [File.HasChanged], but does not wait for the file to stay as it is.
func (f *File) HasChangedAtAll() bool {
	f.look()
	return f.take()
}

// IsChanging reports whether the last look found a change that is yet to be reported.
func (f *File) IsChanging() bool { return !f.IsPipe() && !isSame(f.seen, f.taken) }

// IsPipe reports whether the file can be read only once.
func (f *File) IsPipe() bool { return f.taken != nil && f.taken.Mode()&fs.ModeNamedPipe != 0 }

func (f *File) take() bool {
	if !f.IsChanging() {
		return false
	}
	f.taken = f.seen
	return true
}

func (f *File) look() {
	now, _ := os.Stat(f.path)
	if f.seenAt.IsZero() || !isSame(now, f.seen) {
		f.seen = now
		f.seenAt = time.Now()
	}
}

// hasSettled does not rely on the file's own time alone, since another machine's clock may have set that.
func (f *File) hasSettled() bool {
	return time.Since(f.seenAt) >= Interval || f.seen != nil && time.Since(f.seen.ModTime()) >= Interval
}

func isSame(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode()
}
