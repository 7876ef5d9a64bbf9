package capture

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// The TCP flags.
const (
	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
	flagACK = 0x10
)

// flowKey names one direction of a TCP connection.
type flowKey struct{ src, dst netip.AddrPort }

// segment is the TCP part of a packet.
type segment struct {
	key      flowKey
	seq      uint32 // This numbers the first byte of data. On a SYN it is one more than the header says.
	ack      uint32
	flags    uint8
	fragment bool // Only the first IP fragment is here.
	data     []byte
	missing  int // So many bytes after data were sent and not captured.
	snapLen  int // If the packet was cut short, this is the length that it was cut to.
	time     time.Time
}

func (s *segment) has(flag uint8) bool { return s.flags&flag != 0 }
func (s *segment) size() int           { return len(s.data) + s.missing }
func (s *segment) end() uint32         { return s.seq + uint32(s.size()) }

// opens reports whether a flow may start with s. The single byte of garbage
// in a keepalive does not start one.
func (s *segment) opens() bool {
	return s.has(flagSYN) || s.size() > 1 || len(s.data) == 1 && bmp.IsVersion(s.data[0])
}

// precedes reports whether next follows straight on from s, whether or not a
// SYN takes a sequence number.
func (s *segment) precedes(next *segment) bool {
	d := distance(next.seq, s.end())
	return s.opens() && !next.has(flagSYN) && (d == 0 || d == 1 && s.has(flagSYN) && s.size() > 0)
}

func (s *segment) clone() *segment {
	c := *s
	c.data = bytes.Clone(s.data)
	return &c
}
