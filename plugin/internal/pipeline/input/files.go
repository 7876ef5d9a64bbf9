package input

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// Files is what inputs read in place of their sources, for the flag --from.
type Files interface {
	// Read decodes them all, on their own clock, until emit or idle returns false. It calls idle before it may block.
	Read(settings *decode.Config, emit func(render.Item) bool, idle func() bool) error
	// LeaveOut tells the user of something in an input's config that is not used.
	LeaveOut(what string)
	// End returns the latest time in the files, or zero until they have been read.
	End() time.Time
}

// FromFiles is nil unless every input is to read files, and then end. It must be set before any component is made.
var FromFiles Files

// ErrFilesUnfinished is why a process fails that stops before the end of [FromFiles].
var ErrFilesUnfinished = errors.New("stopped before the files were read and all their records delivered")

// fileSource is a [Source] that has a driver of its own, since a table of files runs on their clock.
type fileSource struct {
	input    *Input
	settings *decode.Config
	// delivered is closed once the files are read and every record is acknowledged.
	delivered chan struct{}
}

// replaceWithFiles returns a source in place of another, and takes out of the config all that a running collector may be using.
func replaceWithFiles(config *Config, source Source) *fileSource {
	if _, hasJournal := source.(Replay); hasJournal {
		FromFiles.LeaveOut("the journal")
	}
	if config.LookingGlass != nil {
		FromFiles.LeaveOut("the looking glass")
		config.LookingGlass = nil
	}
	if table := config.Decoding.Table; table != nil && table.File != "" {
		FromFiles.LeaveOut("the saved table " + table.File)
		table.File = ""
	}
	return &fileSource{settings: config.Decoding, delivered: make(chan struct{})}
}

func (*fileSource) Open(context.Context) error { return nil }
func (*fileSource) Undecoded() int             { return 0 }

func (s *fileSource) Start(in *Input) {
	s.input = in
	go s.read()
}

// Wait does not wait for a read that a drain cuts short, because a pipe may block for ever.
func (s *fileSource) Wait() {
	select {
	case <-s.delivered:
		s.input.startClose()
	case <-s.input.draining.Done():
	}
}

// read puts all records into one queue, which keeps them in the order of the files.
func (s *fileSource) read() {
	in := s.input
	if in.config.RPKI != nil {
		defer in.config.RPKI.Hold()()
	}
	in.AwaitStart()
	queue := in.newQueue(netip.Addr{})
	emit := func(item render.Item) bool {
		queue.Add(item)
		return in.draining.Err() == nil
	}
	idle := func() bool {
		queue.Flush()
		return in.draining.Err() == nil
	}
	err := FromFiles.Read(s.settings, emit, idle)
	queue.Close()
	if in.draining.Err() != nil {
		return
	}
	if err != nil {
		process.Fail(err)
	}
	close(s.delivered)
}

// reportLoss reports whether the input closes before its work is done, and then fails the process.
func (s *fileSource) reportLoss() bool {
	select {
	case <-s.delivered:
		return false
	default:
		process.Fail(ErrFilesUnfinished)
		return true
	}
}
