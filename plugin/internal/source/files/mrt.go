package files

import (
	"bufio"
	"errors"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// mrtState is what one MRT file leaves for the next.
type mrtState struct {
	peers  mrt.Peers
	series rib.MRTSeries
}

var errRawMRT = errors.New("the file is MRT, which has no BMP messages for format: raw to pass on; use format: records")

// readMRT is a [capture.OtherFormat].
func (r *Reader) readMRT(in *bufio.Reader) (recognised bool, err error) {
	if !isMRT(in) {
		return false, nil
	}
	config := r.config.ForRouter(netip.Addr{})
	if config.Raw {
		return true, errRawMRT
	}
	file := r.file
	dumps := &dumpClock{files: r, coverage: r.newCoverage()}
	host := mrt.Host{
		Advance: dumps.advance,
		Stopped: func() bool { return file.stopped },
		Peers:   &r.mrt.peers,
		Parsing: config.Parsing,
	}
	chain := r.newChain(dumps.coverage)
	defer chain.Close()
	host.Next = chain
	if feed := chain.Continue(&r.mrt.series); feed != nil {
		dumps.Follower = feed
		host.Table = dumps
	}
	mrt.Read(in, host)
	return true, nil
}

// dumpClock is the clock of one MRT file. A dump is one moment, though its records have the times
// at which they were written, so Until never cuts one short.
type dumpClock struct {
	mrt.Follower
	files    *Reader
	coverage *coverage.Session
	now      time.Time
	dumping  bool
}

func (c *dumpClock) advance(to time.Time) bool {
	c.now = to
	c.coverage.MRTRecord(to, c.files.options.Until)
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
