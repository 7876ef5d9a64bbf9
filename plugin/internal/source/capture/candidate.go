package capture

import (
	"encoding/binary"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// evidence says how strongly some bytes look like a frame.
type evidence uint8

const (
	none evidence = iota
	weak
	strong
)

const (
	bodyAt       = bmp.HeaderLen + 42         // The body follows the Per-Peer Header.
	sentOpenAt   = bodyAt + 20                // A Peer Up has its first OPEN here.
	fixedPartLen = sentOpenAt + bgp.HeaderLen // No message has a fixed field that ends later.

	// maxTLVs bounds the work that one candidate can cause.
	maxTLVs = 1024
	// maxDoubtful is the longest unlikely candidate that is worth waiting for.
	maxDoubtful = 4096
)

// candidate is what has arrived of a possible frame of size bytes. Its checks
// pass for bytes yet to come, so that most false frames fail without a wait.
type candidate struct {
	b    []byte
	size int
}

// weigh judges how well the bytes fit the structure of their message type.
func (c candidate) weigh() evidence {
	t := bmp.TypeOf(c.b)
	switch {
	case t > bmp.TypeMultiPeer:
		return none
	case t == bmp.TypeInitiation, t == bmp.TypeTermination:
		return c.weighInformation()
	case c.size <= bodyAt:
		return none
	case len(c.b) <= bodyAt:
		return weak
	case t == bmp.TypeMultiPeer:
		return evidenceIf(c.b[bmp.HeaderLen] < byte(t) && be16(c.b[bmp.HeaderLen+1:]) < c.size, weak)
	case c.b[bmp.HeaderLen] > 3: // No peer type above 3 is assigned.
		return none
	}
	return c.weighPerPeer()
}

// evidenceIf returns e if ok is true, and no evidence otherwise.
func evidenceIf(ok bool, e evidence) evidence {
	if ok {
		return e
	}
	return none
}

// weighInformation weighs an Initiation or Termination by its first TLV: text, or a reason code.
func (c candidate) weighInformation() evidence {
	found := weak
	ok := c.filledByTLVs(bmp.HeaderLen, 4, func(kind, at, n int) {
		if at != bmp.HeaderLen+4 {
			return
		}
		value := bytesFrom(c.b, at)
		reason := bmp.TypeOf(c.b) == bmp.TypeTermination && kind == 1 && n == 2
		switch {
		case kind > 2 && kind < 0x8000:
			found = evidenceIf(kind < 16, weak)
		case reason, kind <= 2 && n > 0 && isPrintableUTF8(value[:min(n, len(value))]):
			found = strong
		}
	})
	return evidenceIf(ok, found)
}

// weighPerPeer weighs a message that has a Per-Peer Header.
func (c candidate) weighPerPeer() evidence {
	// A BGP header is proof enough. Other structure needs a likely peer too.
	structure := evidenceIf(c.size <= maxDoubtful, weak)
	if c.plausiblePeer() {
		structure = strong
	}
	v4 := c.b[0] == 4
	switch bmp.TypeOf(c.b) {
	case bmp.TypePeerUp:
		return evidenceIf(c.hasBGP(sentOpenAt, c.size), strong)
	case bmp.TypeRouteMonitoring:
		if c.hasBGP(bodyAt, c.size) {
			return strong
		}
		return evidenceIf(v4 && structure != none, c.weighWrappedBGP(6))
	case bmp.TypeRouteMirroring:
		return evidenceIf(structure != none && c.weighWrappedBGP(4) != none, max(structure, c.weighWrappedBGP(4)))
	case bmp.TypeStatsReport:
		plain := c.b[bodyAt] == 0 && c.filledByTLVs(bodyAt+4, 4, nil)
		return evidenceIf(plain || v4 && c.filledByTLVs(bodyAt, 4, nil), structure)
	}
	// Only a Peer Down is left. Its reason says what follows: a NOTIFICATION for
	// 1 and 3, and an event code for 2 (RFC 7854, section 4.9).
	reason := c.b[bodyAt]
	switch {
	case (reason == 1 || reason == 3) && c.hasBGP(bodyAt+1, c.size):
		return strong
	case reason == 2 && c.filledByTLVs(bodyAt+3, 4, nil):
		return structure
	default:
		return evidenceIf(reason <= 6 && c.filledByTLVs(bodyAt+1, 4, nil), structure)
	}
}

// plausiblePeer reports whether the Per-Peer Header is as RFC 7854 wants it.
func (c candidate) plausiblePeer() bool {
	peer := c.b[bmp.HeaderLen:bodyAt]
	global, distinguisher := peer[0] == 0, binary.BigEndian.Uint64(peer[2:])
	asnAndID, microseconds := binary.BigEndian.Uint64(peer[26:]), binary.BigEndian.Uint32(peer[38:])
	return (!global || distinguisher == 0) && asnAndID != 0 && microseconds < 1e6
}

// weighWrappedBGP weighs a body of TLVs, one of which should be a BGP message.
func (c candidate) weighWrappedBGP(header int) evidence {
	found := weak
	ok := c.filledByTLVs(bodyAt, header, func(_, at, n int) {
		if c.hasBGP(at, at+n) {
			found = strong
		}
	})
	return evidenceIf(ok, found)
}

// hasBGP reports whether a BGP message may start at offset at and end by offset end.
func (c candidate) hasBGP(at, end int) bool {
	return bgp.MayStartMessage(bytesFrom(c.b, at), end-at)
}

// filledByTLVs reports whether TLVs with headers of the given size fill the frame from
// at. If visit is set, it gets the type, position and length of each value.
func (c candidate) filledByTLVs(at, header int, visit func(kind, at, n int)) bool {
	for range maxTLVs {
		if at+header > c.size {
			return at == c.size
		}
		if at+header > len(c.b) {
			break
		}
		kind, n := be16(c.b[at:]), be16(c.b[at+2:])
		at += header
		if visit != nil {
			visit(kind, at, n)
		}
		at += n
	}
	return at <= c.size
}
