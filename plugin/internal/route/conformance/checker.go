// Package conformance lists what a sender does against the RFCs and drafts of BMP. rules.go has every rule.
//
// A session is read twice. First a [Survey] finds its dialect. Then a [Checker] walks each message strictly, to judge its format.
// It also gives the message to an ordinary decoder, whose events show what the UPDATEs hold and which peers they are about.
package conformance

import (
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// These bound the memory and the work of one session, as a collector's defaults do.
const (
	maxPeers   = 100_000
	maxRecords = 1_000_000
)

// Checker judges the messages of one session.
type Checker struct {
	findings
	decoder *session.Session

	// isWhole is true while we have seen all that the router has sent. Only then does the absence of a message prove anything.
	isWhole      bool
	hasMessages  bool
	isTerminated bool
	hasLocRIB    bool
	peers        map[bmp.PeerKey]*peer
	lastNumber   sequenceNumber

	// isMalformed is true if the present message has a finding that accounts for any error of the decoder.
	isMalformed bool
}

// NewChecker returns a checker for a session. isFromStart says that its first message is known to be the first that it will get.
func NewChecker(dialect Dialect, router netip.Addr, isFromStart bool) *Checker {
	c := &Checker{isWhole: isFromStart, peers: map[bmp.PeerKey]*peer{}}
	c.findings = findings{dialect: dialect, byKind: map[faultKind]*tally{}}
	parsing := session.Parsing{MaxPeers: maxPeers, MaxRecords: maxRecords}
	if dialect.Version() == 4 {
		parsing.Dialect = dialect.Name()
	}
	_ = parsing.Prepare() // It knows the name of every dialect.
	c.decoder = session.New(router, parsing, event.HandlerFunc(c.checkEvent))
	return c
}

// Frame checks a whole message, which has a number in its session.
func (c *Checker) Frame(seq uint64, frame []byte) {
	c.seq = seq
	c.checkPlace(bmp.TypeOf(frame))
	c.checkFormat(frame)
	c.decoder.SkipTo(seq)
	c.decoder.Frame(frame, time.Time{})
}

// checkPlace judges where in the session a message stands.
func (c *Checker) checkPlace(kind bmp.MessageType) {
	switch {
	case c.isTerminated:
		c.report(terminationLast, 0, "a message follows the Termination")
	case c.hasMessages:
	case kind == bmp.TypeInitiation:
		c.isWhole = c.isWhole || c.seq == 1
	case c.isWhole:
		c.report(initiationFirst, typeAt, "the first message is of type %d, and no Initiation", kind)
	}
	c.hasMessages = true
	if kind == bmp.TypeTermination && !c.isTerminated {
		c.isTerminated = true
		c.checkEndOfRIBs()
	}
}

// LoseFraming takes bytes that stand where a message should start, and says what is wrong with them.
func (c *Checker) LoseFraming(seq uint64, header []byte, fault error) {
	c.seq = seq
	offset := 0
	if bmp.IsVersion(header[0]) {
		offset = lengthAt
	}
	c.report(framing, offset, "no message starts where one should: %v", fault)
	c.LoseMessages()
}

// LoseMessages says that messages may be missing here, through no fault of the sender. So what earlier ones said may be out of date.
func (c *Checker) LoseMessages() {
	c.isWhole = false
	c.lastNumber = sequenceNumber{}
	clear(c.peers)
}

// Close says that the router has closed the connection of its own accord, after the latest message.
func (c *Checker) Close() {
	if !c.isTerminated {
		c.report(terminationSent, 0, "the router closed the connection after this message, without a Termination")
	}
}

// Router returns what is known of the sender.
func (c *Checker) Router() event.Router { return c.decoder.Router }

// Findings returns all that has been found so far.
func (c *Checker) Findings() []Finding { return c.sorted(c.Router()) }
