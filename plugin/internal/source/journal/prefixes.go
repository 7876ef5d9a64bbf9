package journal

import (
	"bytes"
	"encoding/binary"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This is all that the journal knows of BMP. It only has to be right often: what it gets wrong takes more room.

// frameLen returns the length of the frame that b starts with, or else that of b.
func frameLen(b []byte) int {
	if len(b) >= bmp.HeaderLen {
		if n := int(binary.BigEndian.Uint32(b[1:])); 0 < n && n < len(b) {
			return n
		}
	}
	return len(b)
}

// The BGP header starts with a marker of 16 bytes (RFC 4271, section 4.1).
const (
	bgpMarker    = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"
	bgpHeaderLen = len(bgpMarker) + 3
)

// findPrefixes returns the span of a frame in which its UPDATE has prefixes. It lies behind the frame's time, or is empty.
func findPrefixes(frame []byte) (from, to int) {
	if len(frame) < timeEnd+bgpHeaderLen {
		return 0, 0
	}
	skipped := bytes.Index(frame[timeEnd:], []byte(bgpMarker)) // Version 4 has TLVs before it.
	if skipped < 0 {
		return 0, 0
	}
	c := wire.NewCursor(frame)
	c.Bytes(timeEnd+skipped+len(bgpMarker), "marker")
	end := timeEnd + skipped + int(c.Uint16("length"))
	c.Uint8("type")
	withdrawnLen := len(c.Bytes(int(c.Uint16("length")), "withdrawn routes"))
	withdrawnEnd := c.Offset()
	attributes := c.Bytes(int(c.Uint16("length")), "attributes")
	switch {
	case c.Err() != nil || end > len(frame):
		return 0, 0
	case c.Offset() < end:
		return c.Offset(), end
	case withdrawnLen > 0:
		return withdrawnEnd - withdrawnLen, withdrawnEnd
	}
	from, to = findMultiprotocol(attributes)
	start := c.Offset() - len(attributes)
	return start + from, start + to
}

// findMultiprotocol returns the span of the prefixes in the first attribute of RFC 4760, or an empty one.
func findMultiprotocol(b []byte) (from, to int) {
	const extendedLength, reach, unreach, familyLen = 0x10, 14, 15, 3
	for attributes := wire.NewCursor(b); attributes.Len() > 0; {
		flags, code, length := attributes.Uint8("flags"), attributes.Uint8("code"), int(attributes.Uint8("length"))
		if flags&extendedLength != 0 {
			length = length<<8 | int(attributes.Uint8("length"))
		}
		value := attributes.Sub(length, "attribute")
		if code != reach && code != unreach {
			continue
		}
		if value.Bytes(familyLen, "family"); code == reach {
			value.Bytes(int(value.Uint8("length"))+1, "next hop")
		}
		if value.Err() == nil {
			return value.Offset(), attributes.Offset()
		}
	}
	return 0, 0
}
