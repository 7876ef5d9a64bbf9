package capture

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// typeHuaweiTrace is the one unassigned message type that routers are known to send.
const typeHuaweiTrace bmp.MessageType = 100

// chainLen is how many weak candidates in a row, each ending where the next
// starts, are enough to rule out an accident.
const chainLen = 4

// search drops the bytes of b that start no frame. If it reaches a frame, it sets
// synced. If it needs more bytes to judge a candidate, it sets need.
func (s *stream) search(b []byte, last bool) []byte {
	for {
		i := 0
		for i < len(b) && !bmp.IsVersion(b[i]) {
			i++
		}
		b = s.advance(b, i)
		if len(b) == 0 {
			return b
		}
		s.synced, s.need = s.startsFrame(b, last)
		if s.synced || s.need > 0 {
			return b
		}
		b = s.advance(b, 1)
	}
}

// startsFrame reports whether a frame starts b, or how long b must be to tell.
//
// A Common Header proves little: LOCAL_PREF 100 reads as one, 04 00 00 00 64.
// So a frame must have the structure of its type, and any bytes after it must
// be a header. One with little structure must lead to a frame with more.
func (s *stream) startsFrame(b []byte, last bool) (ok bool, need int) {
	opening := s.fromSYN && s.offset == 0
	at := 0
	for range chainLen {
		rest := b[at:]
		n, err := bmp.FrameLen(rest, s.limit)
		if err != nil {
			return false, 0
		}
		found := weak
		if n > 0 {
			found = candidate{rest[:min(n, len(rest))], n}.weigh()
			if found == none && !opening && !s.mayBeUnknownType(rest, n, at) {
				return false, 0
			}
		}
		whole := n > 0 && n <= len(rest)
		switch {
		case whole && found == strong:
			_, err := bmp.FrameLen(rest[n:], s.limit)
			return err == nil || at > 0 || opening, 0
		case whole:
			at += n
		case last:
			return at > 0 && (s.started || found == strong), 0
		case len(rest) < fixedPartLen:
			return false, len(b) + 1
		default:
			return false, at + n
		}
	}
	return true, 0
}

// mayBeUnknownType reports whether the header of a frame of n bytes, at offset at of a
// chain, may be of an unknown type. Such a frame has no structure to check, so it
// must be of the type that the router is known to send, follow another candidate,
// or start right where the capture resumes.
func (s *stream) mayBeUnknownType(header []byte, n, at int) bool {
	// A length byte of 4 is too common, and an AS number reads as a long frame.
	startsPacket := s.offset == s.gapEnd && header[0] == 3 && n <= maxDoubtful
	return bmp.TypeOf(header) > bmp.TypeMultiPeer && (bmp.TypeOf(header) == s.unknownType || at > 0 || startsPacket)
}
