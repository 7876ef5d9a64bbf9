package decode

import (
	"bufio"
	"errors"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// mrtState is what one MRT file leaves for the next.
type mrtState struct {
	peers   mrt.Peers
	archive rib.MRTSeries
}

var errRawMRT = errors.New("the file is MRT, which has no BMP messages for format: raw to pass on; use format: records")

// readMRT is a [capture.OtherFormat].
func (f *Files) readMRT(in *bufio.Reader) (recognised bool, err error) {
	if !isMRT(in) {
		return false, nil
	}
	config := f.config.ForRouter(netip.Addr{})
	if config.Raw {
		return true, errRawMRT
	}
	file := f.file
	dumps := &dumpClock{files: f, coverage: f.newCoverage()}
	host := mrt.Host{
		Advance: dumps.advance,
		Stopped: func() bool { return file.stopped },
		Peers:   &f.mrt.peers,
		Parsing: config.Parsing,
	}
	stages, feed := f.newStages()
	if feed != nil {
		defer feed.Close()
		archiveFeed := f.mrt.archive.Continue(feed)
		stages[len(stages)-1] = archiveFeed.Stage // The table's stage is always the last.
		dumps.Follower = archiveFeed
		host.Table = dumps
	}
	host.Next = chain(f.watched(dumps.coverage, stages), render.NewWriter(&config.Config, f.emit))
	mrt.Read(in, host)
	return true, nil
}

// dumpClock is the clock of one MRT file. A dump is one moment, though its records have the times
// at which they were written, so Until never cuts one short.
type dumpClock struct {
	mrt.Follower
	files    *Files
	coverage *coverage.Session
	now      time.Time
	dumping  bool
}

func (c *dumpClock) advance(to time.Time) bool {
	c.now = to
	c.coverage.MRTRecord(to, c.files.Until)
	return c.files.advance(to) || c.dumping
}

// BeginDump implements [mrt.Follower].
func (c *dumpClock) BeginDump(name string) {
	c.dumping = true
	c.coverage.BeginDump(c.now)
	c.Follower.BeginDump(name)
}

// EndDump implements [mrt.Follower].
func (c *dumpClock) EndDump(whole bool) {
	c.dumping = false
	if whole {
		c.coverage.EndDump()
	}
	c.Follower.EndDump(whole)
}

// isMRT also accepts a file whose first header is damaged, unless it is an archive that holds MRT.
func isMRT(in *bufio.Reader) bool {
	if mrt.StartsWithHeader(in) {
		return true
	}
	head, _ := in.Peek(in.Buffered())
	return !capture.HasSignature(head) && mrt.HoldsRecords(head)
}
