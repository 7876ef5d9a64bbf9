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
	update := c.Sub(int(c.Uint16("length"))-len(bgpMarker)-2, "UPDATE")
	update.Uint8("type")
	withdrawn := update.Sub(int(update.Uint16("length")), "withdrawn routes")
	attributes := update.Sub(int(update.Uint16("length")), "attributes")
	prefixes := update
	switch {
	case c.Err() != nil || update.Err() != nil:
		return 0, 0
	case update.Len() > 0:
	case withdrawn.Len() > 0:
		prefixes = withdrawn
	default:
		prefixes = findMultiprotocol(attributes)
	}
	return prefixes.Offset(), prefixes.Offset() + prefixes.Len()
}

// findMultiprotocol returns the prefixes of the first attribute of RFC 4760, or nothing.
func findMultiprotocol(attributes wire.Cursor) wire.Cursor {
	const extendedLength, reach, unreach, familyLen = 0x10, 14, 15, 3
	for attributes.Len() > 0 && attributes.Err() == nil {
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
			return value
		}
	}
	return wire.Cursor{}
}
