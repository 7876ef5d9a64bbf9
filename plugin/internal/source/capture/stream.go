package capture

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// httpStarts begin connections whose bodies may hold BMP without being BMP.
var httpStarts = []string{"HTTP/1.", "GET /", "POST /", "PUT /", "PRI * HTTP/2"}

// stream turns the ordered bytes of a flow, and its gaps, into events. It is
// silent until it has found a frame, since most flows are not BMP.
type stream struct {
	out     *sink
	limit   int
	router  netip.Addr
	fromSYN bool      // Offset 0 is the connection's first byte.
	first   uint32    // This is the TCP sequence number of offset 0.
	time    time.Time // This is the time of the packet being delivered.

	started     bool
	conn        int
	earlyDamage error // This is the first damage that was seen before the first frame.
	http        bool

	// These say that the capture has the opposite direction, and a FIN in that.
	hasReplies, wasAskedToClose bool

	buf    []byte // This holds an unfinished frame, or what may be one.
	offset int64  // This is where buf starts in the stream.
	synced bool   // A frame starts at buf, once skip more bytes are dropped.
	skip   int    // So many bytes remain of a frame that a gap has spoiled.

	// These serve the search for a frame.
	gapEnd      int64           // The last gap ended at this offset.
	need        int             // The search cannot go on until buf is this long.
	unknownType bmp.MessageType // This is the unknown type that the router is likeliest to send.
}

func (s *stream) emit(e Event) {
	e.Conn, e.Router, e.Time = s.conn, s.router, s.time
	e.FromSYN = s.fromSYN
	e.TCPSeq = s.first + uint32(s.offset)
	s.out.emit(e)
}

// start announces the connection, and reports any bytes that were skipped to find its first frame.
func (s *stream) start() {
	s.started, s.conn = true, s.out.conns
	s.out.conns++
	s.emit(Event{Kind: Start})
	var skipped error
	if s.offset > 0 {
		skipped = fmt.Errorf("the first whole message is at offset %d of the stream", s.offset)
		if !s.fromSYN {
			skipped = fmt.Errorf("the capture starts in mid-stream: %w", skipped)
		}
	}
	if err := withCause(skipped, s.earlyDamage); err != nil {
		s.damage(nil, err)
	}
}

// damage reports err, or keeps it until the stream has proved to be BMP.
func (s *stream) damage(data []byte, err error) {
	if s.started {
		s.emit(Event{Kind: Damage, Data: data, Err: err})
	} else if s.earlyDamage == nil {
		s.earlyDamage = err
	}
}

// write takes the next bytes.
func (s *stream) write(b []byte) {
	if s.offset == 0 && len(s.buf) == 0 && !s.http {
		s.http = slices.ContainsFunc(httpStarts, func(start string) bool { return bytes.HasPrefix(b, []byte(start)) })
	}
	if s.http {
		return
	}
	n := min(s.skip, len(b))
	s.skip -= n
	b = s.advance(b, n)

	if len(s.buf) > 0 {
		s.buf = append(s.buf, b...)
		b = s.buf
	}
	if len(b) >= s.need {
		b = s.emitFrames(b, false)
	}
	if len(b) != len(s.buf) {
		s.buf = append([]byte(nil), b...)
	}
}

// advance drops n bytes of b, and counts them in the offset.
func (s *stream) advance(b []byte, n int) []byte {
	s.offset += int64(n)
	return b[n:]
}

// emitFrames emits the frames of b and returns the rest. If last is set, no bytes will follow b.
func (s *stream) emitFrames(b []byte, last bool) []byte {
	s.need = 0
	for {
		if !s.synced {
			b = s.search(b, last)
			if !s.synced {
				return b
			}
			if !s.started {
				s.start()
			}
		}
		n, err := bmp.FrameLen(b, s.limit)
		switch {
		case err != nil:
			s.damage(b[:min(len(b), bmp.HeaderLen)], fmt.Errorf("%w at offset %d of the stream", err, s.offset))
			s.synced = false
		case n == 0 || n > len(b):
			return b
		default:
			if t := bmp.TypeOf(b); t > bmp.TypeMultiPeer {
				s.unknownType = t
			}
			s.emit(Event{Kind: Frame, Data: b[:n:n]})
			b = s.advance(b, n)
		}
	}
}

// gap takes note that the next n bytes are missing, perhaps for a known cause.
func (s *stream) gap(n int, cause error) {
	partial := s.emitFrames(s.buf, true)
	at := s.offset + int64(len(partial))
	s.damage(partial, withCause(fmt.Errorf("gap of %d bytes at offset %d of the stream", n, at), cause))

	// If the gap ends within a frame of known length, the next needs no search.
	size, _ := bmp.FrameLen(partial, s.limit)
	rest := s.skip + size - len(partial) - n
	s.synced, s.skip = s.synced && rest >= 0, max(rest, 0)
	s.buf, s.offset = nil, at+int64(n)
	s.gapEnd = s.offset
}

// end takes note that no bytes will follow, perhaps because of damage to the file.
func (s *stream) end(reason string, damage error) {
	partial := s.emitFrames(s.buf, true)
	s.buf = nil
	if !s.started {
		return
	}
	if err := withCause(bmp.CutOff(partial, s.limit, s.offset), damage); err != nil {
		s.damage(partial, err)
	}
	s.emit(Event{Kind: End, Reason: reason, ClosedByRouter: reason == endClosed && s.hasReplies && !s.wasAskedToClose})
}
