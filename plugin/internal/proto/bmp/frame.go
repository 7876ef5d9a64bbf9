// Package bmp decodes and encodes the BGP Monitoring Protocol: version 3 (RFC 7854, 8671
// and 9069) and each draft numbering of version 4. It keeps no state about
// peers, and what it returns points into the frame it was given.
package bmp

import (
	"encoding/binary"
	"fmt"
)

// HeaderLen is the size of the Common Header: one byte of version, four of length and one
// of type (RFC 7854, section 4.1).
const HeaderLen = 6

// MessageType is the last field of the Common Header.
type MessageType uint8

// The message types of RFC 7854, and the Multi-Peer Header of
// draft-liu-grow-bmp-multiple-peer-header.
const (
	TypeRouteMonitoring MessageType = iota
	TypeStatsReport
	TypePeerDown
	TypePeerUp
	TypeInitiation
	TypeTermination
	TypeRouteMirroring
	TypeMultiPeer
)

// IsVersion reports whether a frame can start with this byte.
func IsVersion(b byte) bool { return b == 3 || b == 4 }

// TypeOf returns the type in a Common Header.
func TypeOf(frame []byte) MessageType { return MessageType(frame[HeaderLen-1]) }

// FrameLen returns the length of the frame that starts b, or 0 if b is too
// short to tell. An error means that no frame of at most limit bytes starts here.
func FrameLen(b []byte, limit int) (int, error) {
	if len(b) > 0 && !IsVersion(b[0]) {
		return 0, fmt.Errorf("BMP version is %d, not 3 or 4", b[0])
	}
	if len(b) < HeaderLen {
		return 0, nil
	}
	switch n := int64(binary.BigEndian.Uint32(b[1:])); {
	case n < HeaderLen:
		return 0, fmt.Errorf("message length %d is less than the %d-byte header", n, HeaderLen)
	case n > int64(limit):
		return 0, fmt.Errorf("message length %d is over max_message_bytes (%d)", n, limit)
	default:
		return int(n), nil
	}
}

// Framer cuts a byte stream into frames, however it arrives. It copies only a
// frame that spans two chunks, and holds only bytes that have arrived: a length
// field never sizes an allocation.
type Framer struct {
	Limit int // the longest frame to accept

	chunk   []byte // the unread part of the caller's bytes
	partial []byte // the start of a frame from earlier chunks
	// offset is the position of the next frame in the stream.
	offset int64
}

// Feed supplies the next bytes of the stream. The Framer uses them until Next
// returns no frame.
func (f *Framer) Feed(chunk []byte) { f.chunk = chunk }

// Next returns the next whole frame, which is valid until the following call,
// or nil when more bytes are needed. After an error the framing is lost.
func (f *Framer) Next() ([]byte, error) {
	if len(f.partial) == 0 {
		if n, _ := FrameLen(f.chunk, f.Limit); n > 0 && n <= len(f.chunk) {
			frame := f.chunk[:n:n]
			f.chunk = f.chunk[n:]
			f.offset += int64(n)
			return frame, nil
		}
	}
	f.fill(HeaderLen)
	n, err := FrameLen(f.partial, f.Limit)
	if err != nil {
		// Keep only the bad version byte. How many bytes have arrived after it depends on timing,
		// and what we report should not.
		if !IsVersion(f.partial[0]) {
			f.partial = f.partial[:1]
		}
		return nil, fmt.Errorf("%w at offset %d of the stream", err, f.offset)
	}
	f.fill(n)
	if n == 0 || len(f.partial) < n {
		return nil, nil
	}
	frame := f.partial
	f.partial = f.partial[:0]
	f.offset += int64(n)
	return frame, nil
}

// fill moves bytes from the chunk until the partial frame has n.
func (f *Framer) fill(n int) {
	missing := max(n-len(f.partial), 0)
	take := min(missing, len(f.chunk))
	f.partial = append(f.partial, f.chunk[:take]...)
	f.chunk = f.chunk[take:]
}

// Partial returns the bytes of a frame that has started and not ended, or the
// header that Next refused.
func (f *Framer) Partial() []byte { return f.partial }

// CutOff describes the frame that is left incomplete if the stream ends here.
// It returns nil between frames.
func (f *Framer) CutOff() error { return CutOff(f.partial, f.Limit, f.offset) }

// CutOff describes the start of a frame, at an offset of its stream, whose rest
// will not come. It returns nil if partial is empty.
func CutOff(partial []byte, limit int, offset int64) error {
	if len(partial) == 0 {
		return nil
	}
	if n, _ := FrameLen(partial, limit); n > 0 {
		return fmt.Errorf("message cut off after %d of %d bytes at offset %d of the stream", len(partial), n, offset)
	}
	return fmt.Errorf("message cut off in its header at offset %d of the stream", offset)
}
