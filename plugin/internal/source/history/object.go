package history

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/store"
)

// object is a file or, until the catalog has listed it, a folder.
type object struct {
	place
	entry  fs.DirEntry
	parent *object
	isLink bool
	// stream takes the place of all the above for a pipe that is read as it comes.
	stream io.Reader

	number int
	period period
	// isNamed is false for what was found in a folder.
	isNamed bool
	err     error

	*survey
}

// survey is what an object holds. It does not change once it is made.
type survey struct {
	size     int64
	modified time.Time
	format   format
	files.Beginning
	// start is a hash of the first bytes of a capture.
	start  [sha256.Size]byte
	pieces []*piece
}

type format uint8

const (
	// formatCapture is all that is read from its start to its end: packets, BMP, MRT, and any pipe.
	formatCapture format = iota
	formatLines
	formatParquet
)

// piece is a row group, or some lines.
type piece struct {
	runs []archive.Run
	// lines counts the objects and faults of a piece of JSON lines.
	lines int
	// hasFaults is true if some lines are not records, and loss says which of them seems to have been one.
	hasFaults bool
	loss      error
}

// pieceBytes bounds the memory for a piece of JSON lines.
const pieceBytes = 2 << 20

func (o *object) open() (io.ReadCloser, error) {
	if o.stream != nil {
		return io.NopCloser(o.stream), nil
	}
	return o.fsys.Open(o.path)
}

// openParquet returns a file, and what must be closed after its use.
func (o *object) openParquet(size int64) (store.ParquetFile, io.Closer, error) {
	file, err := o.open()
	if err != nil {
		return nil, nil, err
	}
	parquet, err := store.OpenParquet(file.(io.ReaderAt), size) // Those of disks and of stores all are.
	if err != nil {
		_ = file.Close()
		return nil, nil, err
	}
	return parquet, file, nil
}

// look surveys an object, unless that has been done since it last changed. It returns what is wrong with the object.
func (s *Sources) look(o *object, progress func(Progress)) error {
	if o.stream != nil {
		o.survey = new(survey)
		return nil
	}
	info, err := o.entry.Info()
	if err != nil {
		return err
	}
	s.mu.Lock()
	o.survey = s.surveys[o.name]
	s.mu.Unlock()
	if o.survey != nil && o.size == info.Size() && o.modified.Equal(info.ModTime()) {
		return nil
	}
	o.survey = &survey{size: info.Size(), modified: info.ModTime()}
	// Going by the name first saves reading the start of each of thousands of files.
	if !strings.HasSuffix(o.path, ".parquet") || o.surveyParquet() != nil {
		if err := o.surveyAny(s.config.Settings.MaxMessageBytes, progress); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.surveys[o.name] = o.survey
	return nil
}

func (o *object) surveyParquet() error {
	parquet, file, err := o.openParquet(o.size)
	if err != nil {
		return err
	}
	defer file.Close()
	outlines, err := parquet.Outlines()
	if err != nil {
		return err
	}
	o.format = formatParquet
	for _, runs := range outlines {
		o.pieces = append(o.pieces, &piece{runs: runs})
	}
	return nil
}

// startBytes is enough to tell two captures of the same size apart.
const startBytes = 64 << 10

func (o *object) surveyAny(maxMessageBytes int, progress func(Progress)) error {
	file, err := o.open()
	if err != nil {
		return err
	}
	defer file.Close()
	start, err := io.ReadAll(io.LimitReader(file, min(startBytes, o.size)))
	if err != nil {
		return err
	}
	if bytes.HasPrefix(start, []byte(store.ParquetMagic)) {
		return o.surveyParquet()
	}
	o.start = sha256.Sum256(start)
	// What is added to the file from now on is for a later question.
	in := io.MultiReader(bytes.NewReader(start), io.LimitReader(file, o.size-int64(len(start))))
	var errOfLines error
	o.Beginning, err = files.Identify(&countingReader{in, Progress{Name: o.name, Total: o.size}, progress}, maxMessageBytes,
		func(lines io.Reader) { errOfLines = o.surveyLines(lines) })
	if o.IsStored {
		return errOfLines
	}
	return err
}

func (o *object) surveyLines(lines io.Reader) error {
	o.format = formatLines
	var (
		heads    archive.HeadReader
		outliner archive.Outliner
		firstErr error
		hasGood  bool
		bytes    int
	)
	p := new(piece)
	for line := range archive.Objects(lines) {
		if bytes >= pieceBytes {
			p.runs = outliner.Take()
			o.pieces = append(o.pieces, p)
			p, bytes = new(piece), 0
		}
		p.lines++
		bytes += len(line.JSON)
		if line.Err == nil {
			hasGood = true
			outliner.Add(&heads.Read(line.JSON).Run)
			continue
		}
		p.hasFaults = true
		err := fmt.Errorf("line %d: %w", line.Line, line.Err)
		if firstErr == nil {
			firstErr = err
		}
		if p.loss == nil && line.IsLoss() {
			p.loss = err
		}
	}
	p.runs = outliner.Take()
	o.pieces = append(o.pieces, p)
	if !hasGood && firstErr != nil {
		return files.NoRecordError(firstErr)
	}
	return nil
}

// dataName matches the names of files that are meant to be read.
var dataName = regexp.MustCompile(`(?i)\.(parquet|jsonl|ndjson|pcap|pcapng|cap|bmp|mrt|gz|bz2|zst)\d*$`)

// isForeign reports whether an object that cannot be read may be some other file that lies in the same folder.
func (o *object) isForeign() bool {
	_, isOfDisk := errors.AsType[*fs.PathError](o.err)
	return !o.isNamed && !isOfDisk && !o.period.isKnown() && !dataName.MatchString(o.name)
}

// explain names the object in an error, unless that does so itself.
func (o *object) explain(err error) error {
	if strings.Contains(err.Error(), o.name) {
		return err
	}
	return fmt.Errorf("%s: %w", o.name, err)
}
