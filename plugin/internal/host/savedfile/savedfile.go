// Package savedfile handles the files in which the process keeps state from one run to the next.
package savedfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

// Replace puts a new file in place of path. Whenever the process or the machine stops,
// the path has either the old file or the whole new one.
func Replace(path string, write func(io.Writer) error) error {
	if err := MakeFolderFor(path); err != nil {
		return err
	}
	// The name is fixed, so that crashes leave no more than one such file behind.
	temporary := path + ".tmp"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	defer os.Remove(temporary)
	err = write(file)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	syncFolderOf(path)
	return nil
}

// MakeFolderFor makes the folder of a file, unless it is there.
func MakeFolderFor(path string) error { return os.MkdirAll(filepath.Dir(path), 0o750) }

// syncFolderOf makes a change of a file's name last. Not every system can sync a folder.
func syncFolderOf(path string) {
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}

// SetAside renames a file that is not ours, since a mistyped path must not destroy it.
func SetAside(path string) (newPath string, _ error) {
	newPath = fmt.Sprintf("%s.%d.unknown", path, time.Now().Unix())
	return newPath, os.Rename(path, newPath)
}
