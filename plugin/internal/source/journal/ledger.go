package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// CollectorName is the name under which the writer's own pipeline reads.
const CollectorName = "collector"

const (
	readersFolder = "readers"
	stateFile     = "state"
	// positionFile has a mark's position, offset and Unix time in microseconds, in eight bytes each, and a CRC-32C.
	// It is written in place and never synced, so that it can follow the output closely.
	positionFile = "position"
	positionLen  = 3*8 + crc32.Size
)

var namePattern = regexp.MustCompile(`^[\pL\pN_][\pL\pN_.-]{0,63}$`)

// CheckName refuses a name that a reader cannot have.
func CheckName(name string) error {
	switch {
	case name == CollectorName:
		return fmt.Errorf("%q is the name of the collector's own pipeline", name)
	case !namePattern.MatchString(name):
		return fmt.Errorf("%q is not a name like s3-archive: up to 64 letters, digits, dots, dashes and underscores", name)
	default:
		return nil
	}
}

// State is what a reader needs to go on where it was. It is stored as JSON.
type State struct {
	// Acknowledged is the place before which all records have been delivered.
	Acknowledged Mark `json:"acknowledged"`
	// Checkpoint is the position, not after that, of the checkpoint to start from.
	Checkpoint Position `json:"checkpoint"`
	// Lineage is the same for all checkpoints that follow from one another by the journal's entries alone.
	Lineage string `json:"lineage"`
	// Stopped is true if nothing has been sent since the checkpoint.
	Stopped bool `json:"stopped,omitempty"`
	// Overflowed is true if the table has refused routes, which a replay need not do in the same way.
	Overflowed bool `json:"overflowed,omitempty"`
	// Routers has those whose routes the consumer may hold.
	Routers []event.Router `json:"routers,omitempty"`
	// CheckedPowerCut is the position of the last power cut that has taken none of those routers.
	CheckedPowerCut Position `json:"checked_power_cut,omitempty"`
	// SavedTable is when the saved table that was last taken over had been written.
	SavedTable time.Time `json:"saved_table,omitzero"`
}

// Ledger is the folder of one reader, which it holds until Close. It is not safe for concurrent use.
type Ledger struct {
	Folder
	unlock func()
}

func (f Folder) ofReader(name string) Folder {
	return Folder{f.Disk, filepath.Join(f.Path, readersFolder, name)}
}

// OpenLedger claims a reader's name.
func (f Folder) OpenLedger(name string) (*Ledger, error) {
	own := f.ofReader(name)
	unlock, err := own.claim()
	if err != nil {
		return nil, err
	}
	return &Ledger{own, unlock}, nil
}

// Close gives up the name.
func (l *Ledger) Close() { l.unlock() }

// Load returns the state with the latest position, or nil for a new name. If the state is damaged it says so,
// and returns what is left: at most a position.
func (l *Ledger) Load() (*State, error) {
	state, err := readJSON[State](l.Folder, stateFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	recent, errRecent := l.position()
	if errRecent == nil && recent.Position > state.Acknowledged.Position {
		state.Acknowledged = recent
	}
	return &state, err
}

// Save returns once the state would outlast a power cut.
func (l *Ledger) Save(state *State) error {
	if err := writeJSON(l.Folder, stateFile, state); err != nil {
		return err
	}
	return l.Advance(state.Acknowledged)
}

// Advance notes a later position, cheaply. A power cut may undo it.
func (l *Ledger) Advance(m Mark) error {
	b := binary.BigEndian.AppendUint64(nil, uint64(m.Position))
	b = binary.BigEndian.AppendUint64(b, uint64(m.Offset))
	b = binary.BigEndian.AppendUint64(b, uint64(m.Time.UnixMicro()))
	b = binary.BigEndian.AppendUint32(b, crc32.Checksum(b, checksumTable))
	file, err := l.Disk.OpenFile(l.file(positionFile), os.O_WRONLY|os.O_CREATE)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(b, 0)
	return errors.Join(err, file.Close())
}

func (f Folder) position() (Mark, error) {
	file, err := f.Disk.OpenFile(f.file(positionFile), os.O_RDONLY)
	if err != nil {
		return Mark{}, err
	}
	defer file.Close()
	var b [positionLen]byte
	if _, err := file.ReadAt(b[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return Mark{}, err
	}
	number := func(i int) uint64 { return binary.BigEndian.Uint64(b[8*i:]) }
	if crc32.Checksum(b[:3*8], checksumTable) != binary.BigEndian.Uint32(b[3*8:]) {
		return Mark{}, ErrDamaged
	}
	mark := Mark{Position: Position(number(0)), Offset: int64(number(1))}
	if microseconds := int64(number(2)); microseconds > 0 {
		mark.Time = time.UnixMicro(microseconds)
	}
	return mark, nil
}

// Readers returns the acknowledged position of each name, whether or not its reader is running.
func (f Folder) Readers() map[string]Mark {
	marks := map[string]Mark{}
	folders, _ := f.Disk.List(f.file(readersFolder))
	for _, folder := range folders {
		if mark, err := f.ofReader(folder.Name()).position(); err == nil {
			marks[folder.Name()] = mark
		}
	}
	return marks
}
