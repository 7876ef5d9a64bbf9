package files

import (
	"bufio"
	"io"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
)

// Archive takes stored records and raw frames that its caller has put in order, from any number of files.
// Each comes with a number above zero for its stretch, which is a part of a file in which no line is damaged.
type Archive struct {
	reader *Reader
	file   *openFile
}

// Archive returns the way to give the reader stored records. Files may be read between them.
func (r *Reader) Archive(emit func(render.Item) bool) *Archive {
	r.beginStored()
	return &Archive{r, &openFile{files: r, emit: emit, lastRead: time.Now()}}
}

// Read takes a record or a raw frame.
func (a *Archive) Read(object []byte, stretch int64) error {
	r := a.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	r.file = a.file
	r.coverage.Enter(stretch)
	return r.readObject(object)
}

// PassOver takes records that are there, and that the table does not need all of.
func (a *Archive) PassOver(run *archive.Run, stretch int64) {
	r := a.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	r.file = a.file
	r.coverage.Enter(stretch)
	isInTime := r.note(run.From)
	r.note(run.Until)
	switch watcher := r.watcherOf(run); {
	case watcher == nil:
	case isInTime:
		watcher.PassOver(run)
	default:
		watcher.Glimpse(run, r.options.Until)
	}
}

// watcherOf returns nil for the frames of a session that is not open.
func (r *Reader) watcherOf(run *archive.Run) *coverage.Session {
	if run.Types == 0 {
		if c := r.stored.frames[run.Session]; c != nil {
			return c.coverage
		}
		return nil
	}
	key := storedSessionKey{run.Session, run.Router.Address}
	if r.stored.histories[key] == nil {
		r.stored.histories[key] = &storedHistory{coverage: r.newCoverage()}
	}
	return r.stored.histories[key].coverage
}

// Beginning is what the start of a file says of it.
type Beginning struct {
	// IsStored is true for JSON lines, of which nothing more is said.
	IsStored bool
	// Time is zero if the file has no times, or cannot be read.
	Time time.Time
	// IsDump is true only for MRT.
	IsMRT, IsDump bool
}

// Identify reads the start of a file. If that has JSON lines, it gives them to a function, uncompressed.
func Identify(in io.Reader, maxMessageBytes int, readLines func(io.Reader)) (b Beginning, _ error) {
	identify := func(in *bufio.Reader) (recognised bool, _ error) {
		if isMRT(in) {
			b.IsMRT = true
			b.Time, b.IsDump = mrt.Beginning(in)
			return true, nil
		}
		if b.IsStored = archive.Starts(in); b.IsStored {
			readLines(in)
		}
		return b.IsStored, nil
	}
	for step, err := range capture.Read(in, maxMessageBytes, identify) {
		b.Time = step.Time
		return b, err //nolint:staticcheck // Only the first step is wanted.
	}
	return b, nil
}
