package alerts

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/gofrs/flock"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/savedfile"
)

// A state file has lines of JSON. The first has a whole [state], and each other the changes of one moment. In front of
// each stand its CRC-32 in hex and a space. So a file that is cut off anywhere still has a state that once was true.
const (
	stateFormat    = 1
	checksumLength = len("01234567 ")
)

const (
	// A file is written anew once its changes are this much larger than its first line.
	slackBytes = 1 << 20
	// lockPatience lets a pipeline that is being replaced finish.
	lockPatience = 5 * time.Second
	// rewritePause keeps a full disk from costing a whole state for each batch.
	rewritePause = time.Second
)

// stateFile keeps a state. It is not safe for concurrent use.
type stateFile struct {
	path string
	lock *flock.Flock
	// file is nil while it lacks some changes, and must be written anew.
	file *os.File
	// room is how many more bytes of changes it may take.
	room     int
	failedAt time.Time
}

// openStateFile claims a file, which need not exist yet, and reads it into an empty state.
func openStateFile(path string, s *state, warn func(format string, args ...any)) (*stateFile, error) {
	if err := savedfile.MakeFolderFor(path); err != nil {
		return nil, err
	}
	f := &stateFile{path: path, lock: flock.New(path + ".lock")}
	ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
	defer cancel()
	_, err := f.lock.TryLockContext(ctx, lockPatience/100)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("another bmp_alerts is using %s; give each its own", path)
	}
	if err == nil {
		err = f.read(s, warn)
	}
	if err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

func (f *stateFile) read(s *state, warn func(format string, args ...any)) error {
	content, err := os.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	number := 0
	for line := range bytes.Lines(content) {
		number++
		text, isWhole := textOf(line)
		switch {
		case isWhole:
			if err := applyLine(s, text); err != nil {
				return fmt.Errorf("%s, line %d: %w", f.path, number, err)
			}
			continue
		case number == 1:
			aside, err := savedfile.SetAside(f.path)
			if err != nil {
				return err
			}
			warn("%s is damaged or is no state file, so earlier alerts will not clear. It is now %s", f.path, aside)
		case bytes.HasSuffix(line, []byte("\n")):
			warn("%s is damaged at line %d, so alerts since then may come again or not clear", f.path, number)
		}
		// A crash leaves a line without an end. Its records were not acknowledged, and its messages not sent.
		return nil
	}
	return nil
}

func applyLine(s *state, text []byte) error {
	if gjson.GetBytes(text, "bmp_alerts_format").Num != stateFormat {
		return errors.New("a later release has written it; use that release, or delete the file")
	}
	return json.Unmarshal(text, s)
}

func lineOf(text []byte) []byte { return fmt.Appendf(nil, "%08x %s\n", crc32.ChecksumIEEE(text), text) }

func textOf(line []byte) (text []byte, isWhole bool) {
	text = bytes.TrimSuffix(line[min(checksumLength, len(line)):], []byte("\n"))
	return text, bytes.Equal(lineOf(text), line)
}

// isBehind reports whether the file lacks changes that it has been given.
func (f *stateFile) isBehind() bool { return f.file == nil }

// save returns once the changes of a state are on disk. After an error, a later call makes up for it.
func (f *stateFile) save(s *state) error {
	s.Format = stateFormat
	var err error
	switch {
	case f.file != nil && f.room > 0:
		err = f.append(s)
	case time.Since(f.failedAt) >= rewritePause:
		err = f.rewrite(s)
	}
	if err != nil {
		f.failedAt = time.Now()
		f.closeFile()
	}
	return err
}

func (f *stateFile) append(s *state) error {
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	f.room -= len(text)
	_, err = f.file.Write(lineOf(text))
	return errors.Join(err, f.file.Sync())
}

func (f *stateFile) rewrite(s *state) error {
	f.closeFile()
	s.markAll()
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	f.room = len(text) + slackBytes
	err = savedfile.Replace(f.path, func(w io.Writer) error {
		_, err := w.Write(lineOf(text))
		return err
	})
	if err != nil {
		return err
	}
	f.file, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	return err
}

func (f *stateFile) closeFile() {
	if f.file != nil {
		_ = f.file.Close() // All that was written to it has been synced.
		f.file = nil
	}
}

func (f *stateFile) close() error {
	f.closeFile()
	return f.lock.Unlock()
}
