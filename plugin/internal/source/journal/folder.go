package journal

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The endings of the names of files.
const (
	PartSuffix       = ".journal"
	checkpointSuffix = ".checkpoint"
	temporarySuffix  = ".tmp"
)

// Folder is where a journal lies, or where one of its readers keeps its state.
type Folder struct {
	Disk Disk
	Path string
}

func (f Folder) file(name string) string { return filepath.Join(f.Path, name) }

func partName(part uint32) string { return fmt.Sprintf("%010d%s", part, PartSuffix) }

// CheckpointName returns the name of the file that has the state at a position.
func CheckpointName(p Position) string {
	return fmt.Sprintf("%010d-%010d%s", p.Part(), uint32(p), checkpointSuffix)
}

// Stored is a part or a checkpoint.
type Stored struct {
	// Position is where the part starts, or that of the checkpoint.
	Position Position
	Bytes    int64
}

// Contents is what a folder held at one moment. Its lists are in order.
type Contents struct{ Parts, Checkpoints []Stored }

// Contents lists the folder.
func (f Folder) Contents() (c Contents, _ error) {
	files, err := f.Disk.List(f.Path)
	for _, file := range files {
		name := file.Name()
		partText, offsetText, _ := strings.Cut(strings.TrimSuffix(name, filepath.Ext(name)), "-")
		part, _ := strconv.ParseUint(partText, 10, 32)
		offset, _ := strconv.ParseUint(offsetText, 10, 32)
		stored := Stored{StartOf(uint32(part)) + Position(offset), file.Size()}
		switch name {
		case partName(uint32(part)):
			c.Parts = append(c.Parts, stored)
		case CheckpointName(stored.Position):
			c.Checkpoints = append(c.Checkpoints, stored)
		}
	}
	return c, err
}

// Bytes returns the size of all parts and checkpoints.
func (c Contents) Bytes() (bytes int64) {
	for _, stored := range slices.Concat(c.Parts, c.Checkpoints) {
		bytes += stored.Bytes
	}
	return bytes
}

// BytesAfter returns how much of the parts lies behind a mark.
func (c Contents) BytesAfter(m Mark) (bytes int64) {
	for _, part := range c.Parts {
		if part.Position.Part() == m.Position.Part() {
			bytes += max(part.Bytes-m.Offset, 0)
		} else if part.Position > m.Position {
			bytes += part.Bytes
		}
	}
	return bytes
}

// Header reads the header of a part.
func (f Folder) Header(part uint32) (*PartHeader, error) {
	file, err := f.Disk.OpenFile(f.file(partName(part)), os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	b, err := newBlockScanner(file, part).next()
	if errors.Is(err, io.EOF) {
		return nil, ErrDamaged
	} else if err != nil {
		return nil, err
	}
	return b.header()
}

// ErrDamaged is in the error for a file whose content is not as it was written.
var ErrDamaged = errors.New("it is damaged")

// FormatError is for a file that a later release has written.
type FormatError struct{ Format int }

func (e FormatError) Error() string {
	return fmt.Sprintf("the journal's format is %d, and this release reads %d", e.Format, Format)
}

func (b *block) header() (*PartHeader, error) {
	header := new(PartHeader)
	if b.kind != blockHeader || json.Unmarshal(b.body, header) != nil {
		return nil, ErrDamaged
	}
	if header.Format != Format {
		return nil, FormatError{header.Format}
	}
	return header, nil
}

// checkFormat refuses a journal whose last part a later release has written. To this one it might look like a torn end.
func (f Folder) checkFormat(c Contents) error {
	if len(c.Parts) == 0 {
		return nil
	}
	if _, err := f.Header(c.Parts[len(c.Parts)-1].Position.Part()); !IsUnusable(err) {
		return err
	}
	return nil
}

// Oldest returns when the oldest part with a good header began, or the zero time.
func (f Folder) Oldest(c Contents) time.Time {
	for _, part := range c.Parts {
		if header, err := f.Header(part.Position.Part()); err == nil {
			return header.Began
		}
	}
	return time.Time{}
}

// PositionBefore returns the latest position that is known to come before all entries from a time on. It may be zero.
func (f Folder) PositionBefore(c Contents, t time.Time) (position Position) {
	for parts := c.Parts; len(parts) > 0; {
		middle := len(parts) / 2
		header, err := f.Header(parts[middle].Position.Part())
		switch {
		case err != nil:
			parts = slices.Concat(parts[:middle], parts[middle+1:])
		case header.Began.After(t):
			parts = parts[:middle]
		default:
			position = parts[middle].Position
			parts = parts[middle+1:]
		}
	}
	return position
}

// Names returns the names in the folder that have an ending.
func (f Folder) Names(suffix string) (names []string, _ error) {
	files, err := f.Disk.List(f.Path)
	for _, file := range files {
		if strings.HasSuffix(file.Name(), suffix) {
			names = append(names, file.Name())
		}
	}
	return names, err
}

// Remove deletes a file, unless it is gone already.
func (f Folder) Remove(name string) error {
	if err := f.Disk.Remove(f.file(name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// claim locks the folder, and removes what a crash has left half written.
func (f Folder) claim() (unlock func(), err error) {
	if err := f.Disk.MkdirAll(f.Path); err != nil {
		return nil, err
	}
	if unlock, err = f.Disk.Lock(f.file("lock")); err != nil {
		return nil, err
	}
	leftovers, _ := f.Names(temporarySuffix)
	for _, name := range leftovers {
		if ending := filepath.Ext(strings.TrimSuffix(name, temporarySuffix)); ending == PartSuffix || ending == checkpointSuffix {
			_ = f.Remove(name)
		}
	}
	return unlock, nil
}

// ErrNotSynced is in the error for a file that has been replaced all the same.
var ErrNotSynced = errors.New("the new file may not outlast a power cut")

// replace puts a new file under a name. Whenever the process or the machine stops, the name has
// either the old file or the whole new one.
func (f Folder) replace(name string, write func(io.Writer) error) error {
	if err := f.Disk.MkdirAll(f.Path); err != nil {
		return err
	}
	temporary := f.file(name + temporarySuffix)
	file, err := f.Disk.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	if err = write(io.NewOffsetWriter(file, 0)); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = f.Disk.Rename(temporary, f.file(name))
	}
	if err != nil {
		_ = f.Disk.Remove(temporary)
		return err
	}
	if err := f.Disk.SyncFolder(f.Path); err != nil {
		return fmt.Errorf("%w: %w", ErrNotSynced, err)
	}
	return nil
}
