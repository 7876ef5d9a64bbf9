package journal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/fsnotify/fsnotify"
	"github.com/gofrs/flock"
)

// Disk is the file system as the journal uses it. Tests replace it with one that fails.
type Disk interface {
	// OpenFile takes the flags of [os.OpenFile].
	OpenFile(name string, flag int) (File, error)
	// List returns what a folder holds, by name.
	List(folder string) ([]fs.FileInfo, error)
	MkdirAll(folder string) error
	Rename(from, to string) error
	Remove(name string) error
	// SyncFolder makes the names in a folder outlast a power cut.
	SyncFolder(folder string) error
	// Lock claims a file until unlock is called or the process ends. If it is taken, the error is a [LockedError].
	Lock(name string) (unlock func(), err error)
	// Watch signals when a file in a folder is written, until stop is called.
	Watch(folder string) (changes <-chan struct{}, stop func(), err error)
	// Boot tells this start of the machine from all others. It is empty where the system does not say.
	Boot() string
}

// File is an open file of a [Disk].
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Stat() (fs.FileInfo, error)
	Truncate(size int64) error
	Sync() error
}

// LockedError says that someone else has claimed a file.
type LockedError struct {
	// InThisProcess is true if that is another component of this process.
	InThisProcess bool
}

func (e LockedError) Error() string {
	if e.InThisProcess {
		return "another input of this process is using it"
	}
	return "another process is using it"
}

// OS is the real [Disk].
type OS struct{}

// ownLocks has a key for each file that this process has locked.
var ownLocks sync.Map

// OpenFile implements [Disk].
func (OS) OpenFile(name string, flag int) (File, error) {
	file, err := os.OpenFile(name, flag, 0o660)
	if err != nil {
		return nil, err
	}
	return file, nil
}

// List implements [Disk].
func (OS) List(folder string) ([]fs.FileInfo, error) {
	entries, err := os.ReadDir(folder)
	var infos []fs.FileInfo
	for _, entry := range entries {
		if info, errInfo := entry.Info(); errInfo == nil {
			infos = append(infos, info)
		} else if !errors.Is(errInfo, fs.ErrNotExist) {
			return nil, errInfo
		}
	}
	return infos, err
}

// MkdirAll implements [Disk].
func (OS) MkdirAll(folder string) error { return os.MkdirAll(folder, 0o770) }

// Rename implements [Disk].
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements [Disk].
func (OS) Remove(name string) error { return os.Remove(name) }

// SyncFolder implements [Disk]. Not every system can sync a folder, so that is no error.
func (OS) SyncFolder(folder string) error {
	file, err := os.Open(folder)
	if err != nil {
		return err
	}
	_ = file.Sync()
	return file.Close()
}

// Lock implements [Disk].
func (OS) Lock(name string) (unlock func(), err error) {
	if name, err = filepath.Abs(name); err != nil {
		return nil, err
	}
	lock := flock.New(name, flock.SetPermissions(0o660))
	switch isOurs, err := lock.TryLock(); {
	case err != nil:
		return nil, err
	case !isOurs:
		_, inThisProcess := ownLocks.Load(name)
		return nil, LockedError{inThisProcess}
	}
	ownLocks.Store(name, nil)
	return func() {
		ownLocks.Delete(name)
		_ = lock.Unlock() // It goes with the process at the latest.
	}, nil
}

// Watch implements [Disk].
func (OS) Watch(folder string) (changes <-chan struct{}, stop func(), err error) {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return nil, nil, err
	}
	if err := watcher.Add(folder); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", folder, errors.Join(err, watcher.Close()))
	}
	signals := make(chan struct{}, 1)
	go func() {
		for isOpen := true; isOpen; signal(signals) {
			select {
			case _, isOpen = <-watcher.Events:
			case _, isOpen = <-watcher.Errors: // Some events were lost.
			}
		}
	}()
	return signals, func() { _ = watcher.Close() }, nil
}

// Boot implements [Disk], on Linux.
func (OS) Boot() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}

// signal wakes whoever waits on a channel that has room for one element.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
