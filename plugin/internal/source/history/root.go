package history

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/store"
)

// root is one source as the user has named it. One of its pointers is set, unless it has an error.
type root struct {
	name    string
	err     error
	pipe    *pipe
	journal *journal.Folder
	place   *place
}

// place is a file or a folder, on disk or in a bucket.
type place struct {
	fsys fs.FS
	path string
	// name is what users know it by. For one on disk it is also the path.
	name     string
	isOnDisk bool
}

func (p place) child(name string) place {
	p.path = path.Join(p.path, name)
	p.name = strings.TrimSuffix(p.name, "/") + "/" + name
	return p
}

// disk is an [fs.FS] that takes the paths of the operating system as they are.
type disk struct{}

func (disk) Open(name string) (fs.File, error)          { return os.Open(name) }
func (disk) Stat(name string) (fs.FileInfo, error)      { return os.Stat(name) }
func (disk) ReadDir(name string) ([]fs.DirEntry, error) { return os.ReadDir(name) }

func newRoot(ctx context.Context, name string) *root {
	if name == Stdin {
		return &root{name: name, pipe: &pipe{name: "standard input", file: os.Stdin}}
	}
	if store.IsURL(name) {
		bucket, key, err := store.Open(ctx, name)
		return &root{name: name, err: err, place: &place{fsys: bucket, path: path.Clean(key), name: name}}
	}
	info, err := os.Stat(name)
	folder := filepath.Dir(name)
	switch {
	case err != nil:
		return &root{name: name, err: asErrorOfOpening(err)}
	case filepath.Ext(name) == journal.PartSuffix && journalAt(folder) != nil:
		return &root{name: name, err: fmt.Errorf("%s is only a part of a journal; name its folder, %s", name, folder)}
	case !info.IsDir() && !info.Mode().IsRegular():
		return &root{name: name, pipe: &pipe{name: name}}
	default:
		return &root{name: name, place: &place{fsys: disk{}, path: name, name: name, isOnDisk: true}}
	}
}

func asErrorOfOpening(err error) error {
	if ofPath, ok := errors.AsType[*fs.PathError](err); ok {
		ofPath.Op = "open"
	}
	return err
}

// journalAt returns nil unless a folder on disk is a journal.
func journalAt(name string) *journal.Folder {
	folder := &journal.Folder{Disk: journal.OS{}, Path: name}
	if contents, _ := folder.Contents(); len(contents.Parts) == 0 {
		return nil
	}
	return folder
}

// Check returns what is plainly wrong with the sources, and reads none of them. onlyOnce names one that is a pipe, if any is.
func (s *Sources) Check() (onlyOnce string, _ error) {
	for _, r := range s.roots {
		if err := r.check(); err != nil {
			return "", err
		}
		if r.pipe != nil {
			onlyOnce = r.name
		}
	}
	return onlyOnce, nil
}

// check opens a file or a folder on disk. It leaves a pipe alone, whose writer would notice.
func (r *root) check() error {
	if r.err != nil || r.place == nil || !r.place.isOnDisk {
		return r.err
	}
	file, err := r.place.fsys.Open(r.place.path)
	if err != nil {
		return err
	}
	return file.Close()
}
