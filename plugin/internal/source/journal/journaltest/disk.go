// Package journaltest has a file system in memory that fails as real ones do. It works inside [testing/synctest].
// It also adds checkpoints to a journal that a test has written.
package journaltest

import (
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// Disk is the storage of one machine. The code under test reaches it through a [Process], and the test through
// the methods here, which never fail at random and whose changes outlast a power cut. It is safe for concurrent use.
type Disk struct {
	mu     sync.Mutex
	random *rand.Rand
	// folders is by path. A folder outlasts a power cut from when it is made, though the names in it do not.
	folders   map[string]*folder
	processes []*Process // These are alive.
	boot      int

	failureRate        float64
	isFull, isReadOnly bool
}

// NewDisk returns an empty disk, whose chances follow from a seed.
func NewDisk(seed uint64) *Disk {
	return &Disk{random: rand.New(rand.NewPCG(seed, 0)), folders: map[string]*folder{}}
}

// SetFailureRate makes a share of all operations fail. A write that fails may have stored the start of its bytes.
func (d *Disk) SetFailureRate(rate float64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failureRate = rate
}

// SetFull decides whether all that needs more room fails.
func (d *Disk) SetFull(isFull bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.isFull = isFull
}

// SetReadOnly decides whether all changes fail.
func (d *Disk) SetReadOnly(isReadOnly bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.isReadOnly = isReadOnly
}

// PowerCut kills all processes, keeps some of what has not been synced, and boots the machine again.
func (d *Disk) PowerCut() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.powerCut()
}

func (d *Disk) powerCut() {
	for len(d.processes) > 0 {
		d.processes[0].kill()
	}
	for _, path := range slices.Sorted(maps.Keys(d.folders)) {
		d.folders[path].powerCut(d.random)
	}
	d.boot++
}

// Files returns the paths of all files in a folder and below it, in order.
func (d *Disk) Files(root string) (paths []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for path, folder := range d.folders {
		if isWithin(path, root) {
			for name := range folder.files {
				paths = append(paths, filepath.Join(path, name))
			}
		}
	}
	slices.Sort(paths)
	return paths
}

// ReadFile returns a copy of a file's bytes.
func (d *Disk) ReadFile(path string) ([]byte, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, content := d.find(path)
	if content == nil {
		return nil, pathError("open", path, syscall.ENOENT)
	}
	return slices.Clone(content.data), nil
}

// WriteFile sets a file's bytes, also for those who have it open. It makes the file and its folders if need be.
func (d *Disk) WriteFile(path string, data []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.mkdirAll(filepath.Dir(path))
	folder, file := d.find(path)
	if file == nil {
		file = new(content)
		folder.change(renaming{to: filepath.Base(path), file: file})
		folder.sync()
	}
	file.change(truncation(0))
	file.change(write{0, slices.Clone(data)})
	file.sync()
}

// FlipByte inverts the byte of a file that an offset comes to, counting round. It leaves a missing or empty file as it is.
func (d *Disk) FlipByte(path string, offset int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, file := d.find(path); file != nil && len(file.data) > 0 {
		offset %= len(file.data)
		file.change(write{offset, []byte{^file.data[offset]}})
		file.sync()
	}
}

// RemoveAll deletes a file, or a folder with all that is in it.
func (d *Disk) RemoveAll(path string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if folder, file := d.find(path); file != nil {
		folder.change(renaming{from: filepath.Base(path), file: file})
		folder.sync()
	}
	maps.DeleteFunc(d.folders, func(other string, _ *folder) bool { return isWithin(other, path) })
}

// find returns a file and its folder. Either is nil if it does not exist.
func (d *Disk) find(path string) (*folder, *content) {
	folder := d.folders[filepath.Dir(path)]
	if folder == nil {
		return nil, nil
	}
	return folder, folder.files[filepath.Base(path)]
}

func (d *Disk) mkdirAll(path string) {
	for path = filepath.Clean(path); d.folders[path] == nil; path = filepath.Dir(path) {
		d.folders[path] = newFolder()
	}
}

// notify wakes those who watch the folder of a file.
func (d *Disk) notify(path string) {
	for _, process := range d.processes {
		for changes, folder := range process.watches {
			if folder == filepath.Dir(path) && len(changes) == 0 {
				changes <- struct{}{}
			}
		}
	}
}

func isWithin(path, root string) bool {
	const separator = string(filepath.Separator)
	return strings.HasPrefix(path+separator, strings.TrimSuffix(filepath.Clean(root), separator)+separator)
}

func pathError(op, path string, err error) error { return &fs.PathError{Op: op, Path: path, Err: err} }
