package s3fs

import (
	"io/fs"
	"time"
)

// object is one version of what a key holds. It never changes.
type object struct {
	key      string
	size     int64
	modified time.Time
	etag     string
}

// entry is the [fs.DirEntry] and the [fs.FileInfo] of an object or a folder.
type entry struct {
	name string
	// object is nil for a folder.
	object *object
}

func (e entry) Name() string               { return e.name }
func (e entry) IsDir() bool                { return e.object == nil }
func (e entry) Type() fs.FileMode          { return e.Mode().Type() }
func (e entry) Info() (fs.FileInfo, error) { return e, nil }
func (e entry) Sys() any                   { return nil }

func (e entry) Mode() fs.FileMode {
	if e.IsDir() {
		return fs.ModeDir | 0o555
	}
	return 0o444
}

func (e entry) Size() int64 {
	if e.IsDir() {
		return 0
	}
	return e.object.size
}

func (e entry) ModTime() time.Time {
	if e.IsDir() {
		return time.Time{}
	}
	return e.object.modified.Truncate(time.Second) // Only some kinds of reply are more exact.
}
