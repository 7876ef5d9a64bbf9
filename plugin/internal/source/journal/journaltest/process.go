package journaltest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// ErrKilled is in the error for all that a dead process tries.
var ErrKilled = errors.New("the process has been killed")

// Process is a [journal.Disk] as one process has it. Once it is dead it can neither see nor change anything.
// Its goroutines do not end by that, so the test has to stop them, and to ignore what else they do.
type Process struct {
	disk *Disk
	dead chan struct{}

	// The disk's mutex guards the rest.
	locks   map[string]bool
	watches map[chan struct{}]string
	// crash, if not nil, happens during the operation that brings countdown to zero.
	crash     func()
	countdown int
}

// Start returns a new process.
func (d *Disk) Start() *Process {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := &Process{disk: d, dead: make(chan struct{}), locks: map[string]bool{}, watches: map[chan struct{}]string{}}
	d.processes = append(d.processes, p)
	return p
}

// Kill is kill -9. The process's locks are free, and all that it has written stays.
func (p *Process) Kill() {
	p.disk.mu.Lock()
	defer p.disk.mu.Unlock()
	p.kill()
}

func (p *Process) kill() {
	if !p.IsDead() {
		close(p.dead)
		p.disk.processes = slices.DeleteFunc(p.disk.processes, func(other *Process) bool { return other == p })
	}
}

// KillAt kills the process during its nth operation from now, where the next is the first. If that is a write, it is torn.
func (p *Process) KillAt(n int) { p.crashAt(n, p.kill) }

// PowerCutAt is like [Process.KillAt], for [Disk.PowerCut].
func (p *Process) PowerCutAt(n int) { p.crashAt(n, p.disk.powerCut) }

func (p *Process) crashAt(n int, crash func()) {
	p.disk.mu.Lock()
	defer p.disk.mu.Unlock()
	p.countdown, p.crash = n, crash
}

// Dead is closed when the process dies.
func (p *Process) Dead() <-chan struct{} { return p.dead }

// IsDead reports whether the process has died.
func (p *Process) IsDead() bool {
	select {
	case <-p.dead:
		return true
	default:
		return false
	}
}

// operation is one call to the disk.
type operation struct {
	name, path string
	// do returns the cause of an error, if any. It holds the disk's mutex, like tear.
	do func() error
	// tear, if not nil, does a part of the work before a crash or a random failure.
	tear func()
}

func (p *Process) perform(op operation) error {
	d := p.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	if p.IsDead() {
		return pathError(op.name, op.path, ErrKilled)
	}
	p.countdown--
	crashes := p.crash != nil && p.countdown <= 0
	var cause error
	switch {
	case !crashes && d.random.Float64() >= d.failureRate:
		cause = op.do()
	case op.tear != nil:
		op.tear()
		cause = syscall.ENOSPC
	default:
		cause = syscall.EIO
	}
	if crashes {
		p.crash()
		cause = ErrKilled
	}
	if cause != nil {
		return pathError(op.name, op.path, cause)
	}
	return nil
}

// refusal returns why the disk takes no change, or nil.
func (d *Disk) refusal(needsRoom bool) error {
	switch {
	case d.isReadOnly:
		return syscall.EROFS
	case d.isFull && needsRoom:
		return syscall.ENOSPC
	default:
		return nil
	}
}

// OpenFile implements [journal.Disk].
func (p *Process) OpenFile(path string, flag int) (journal.File, error) {
	opened := &file{process: p, path: path, flag: flag}
	err := p.perform(operation{name: "open", path: path, do: func() (err error) {
		opened.content, err = p.disk.open(path, flag)
		return err
	}})
	if err != nil {
		return nil, err
	}
	return opened, nil
}

func (d *Disk) open(path string, flag int) (*content, error) {
	folder, file := d.find(path)
	if folder == nil || file == nil && flag&os.O_CREATE == 0 {
		return nil, syscall.ENOENT
	}
	if err := d.refusal(file == nil); err != nil && (file == nil || isForWriting(flag)) {
		return nil, err
	}
	if file == nil {
		file = new(content)
		folder.change(renaming{to: filepath.Base(path), file: file})
		d.notify(path)
	} else if flag&os.O_TRUNC != 0 {
		file.change(truncation(0))
	}
	return file, nil
}

// List implements [journal.Disk].
func (p *Process) List(path string) (infos []fs.FileInfo, _ error) {
	path = filepath.Clean(path)
	err := p.perform(operation{name: "readdirent", path: path, do: func() error {
		folder := p.disk.folders[path]
		if folder == nil {
			return syscall.ENOENT
		}
		for name, file := range folder.files {
			infos = append(infos, fileInfo{name: name, size: int64(len(file.data))})
		}
		for other := range p.disk.folders {
			if other != path && filepath.Dir(other) == path {
				infos = append(infos, fileInfo{name: filepath.Base(other), mode: fs.ModeDir})
			}
		}
		return nil
	}})
	slices.SortFunc(infos, func(a, b fs.FileInfo) int { return strings.Compare(a.Name(), b.Name()) })
	return infos, err
}

// MkdirAll implements [journal.Disk].
func (p *Process) MkdirAll(path string) error {
	return p.perform(operation{name: "mkdir", path: path, do: func() error {
		if err := p.disk.refusal(true); err != nil && p.disk.folders[filepath.Clean(path)] == nil {
			return err
		}
		p.disk.mkdirAll(path)
		return nil
	}})
}

// Rename implements [journal.Disk], within one folder.
func (p *Process) Rename(from, to string) error {
	if filepath.Dir(from) != filepath.Dir(to) {
		return pathError("rename", from, syscall.EXDEV)
	}
	return p.rename("rename", from, filepath.Base(to))
}

// Remove implements [journal.Disk], for files.
func (p *Process) Remove(path string) error { return p.rename("remove", path, "") }

func (p *Process) rename(op, path, newName string) error {
	return p.perform(operation{name: op, path: path, do: func() error {
		if err := p.disk.refusal(false); err != nil {
			return err
		}
		folder, file := p.disk.find(path)
		if file == nil {
			return syscall.ENOENT
		}
		folder.change(renaming{filepath.Base(path), newName, file})
		p.disk.notify(path)
		return nil
	}})
}

// SyncFolder implements [journal.Disk].
func (p *Process) SyncFolder(path string) error {
	return p.perform(operation{name: "sync", path: path, do: func() error {
		folder := p.disk.folders[filepath.Clean(path)]
		if folder == nil {
			return syscall.ENOENT
		}
		folder.sync()
		return nil
	}})
}

// Lock implements [journal.Disk].
func (p *Process) Lock(path string) (unlock func(), _ error) {
	err := p.perform(operation{name: "flock", path: path, do: func() error {
		if _, err := p.disk.open(path, os.O_RDONLY|os.O_CREATE); err != nil {
			return err
		}
		for _, holder := range p.disk.processes {
			if holder.locks[path] {
				return journal.LockedError{InThisProcess: holder == p}
			}
		}
		p.locks[path] = true
		return nil
	}})
	if locked, isLocked := errors.AsType[journal.LockedError](err); isLocked {
		return nil, locked
	} else if err != nil {
		return nil, err
	}
	return func() {
		p.disk.mu.Lock()
		defer p.disk.mu.Unlock()
		delete(p.locks, path)
	}, nil
}

// Watch implements [journal.Disk].
func (p *Process) Watch(path string) (_ <-chan struct{}, stop func(), _ error) {
	path = filepath.Clean(path)
	changes := make(chan struct{}, 1)
	err := p.perform(operation{name: "watch", path: path, do: func() error {
		if p.disk.folders[path] == nil {
			return syscall.ENOENT
		}
		p.watches[changes] = path
		return nil
	}})
	if err != nil {
		return nil, nil, err
	}
	return changes, func() {
		p.disk.mu.Lock()
		defer p.disk.mu.Unlock()
		delete(p.watches, changes)
	}, nil
}

// Boot implements [journal.Disk].
func (p *Process) Boot() string {
	p.disk.mu.Lock()
	defer p.disk.mu.Unlock()
	return "boot " + strconv.Itoa(p.disk.boot)
}
