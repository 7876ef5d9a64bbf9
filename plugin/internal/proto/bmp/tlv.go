package bmp

import (
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

const (
	// EnterpriseBit, the top bit of a type, says that the value starts with a Private
	// Enterprise Number (PEN).
	EnterpriseBit = 0x8000
	// TLVReserved has the top bit set, but no PEN follows.
	TLVReserved = 0xffff
	// TLVFirstExperimental is the first of four types that RFC 7854, section 10, sets aside for experiments.
	TLVFirstExperimental = 65531
	// GroupBit, the top bit of an index, says that the index names a group of routes.
	GroupBit = 0x8000
)

// TLV is a type, length and value, from any message.
type TLV struct {
	Type  uint16               // without the enterprise bit, if there is a PEN
	PEN   bgp.Optional[uint32] // Private Enterprise Number
	Group bgp.Optional[uint16] // in an unknown dialect, the group that it is for
	Value []byte

	// Index says which routes the TLV applies to. Zero means all, and 1 means the first.
	Index uint16
	// Offset is the position in the frame of what follows the type, the length and the index.
	Offset int

	meaning Meaning
	// used is true if the message's own decoder has taken the TLV. It is then neither a tag
	// nor unknown.
	used bool
}

// readTLV reads a TLV. The length does not count an index.
func readTLV(c *wire.Cursor, indexed bool) TLV {
	t := TLV{Type: c.Uint16("TLV type")}
	length := int(c.Uint16("TLV length"))
	if indexed {
		t.Index = c.Uint16("TLV index")
	}
	t.Offset = c.Offset()
	t.Value = c.Bytes(length, "TLV value")
	return t
}

// readTLVs reads TLVs to the end of c. At a fault it keeps those before it, and
// the rest as trailing bytes.
func (m *Message) readTLVs(c wire.Cursor, indexed bool) error {
	for c.Len() > 0 {
		rest := c.Peek()
		offset := c.Offset()
		if bgp.HasMarker(rest) {
			m.keepTrailing(rest)
			return wire.Errorf(offset, "a further BGP message starts")
		}
		t := readTLV(&c, indexed)
		if c.Err() != nil {
			m.keepTrailing(rest)
			break
		}
		m.tlvs = append(m.tlvs, t)
	}
	return c.Err()
}

// keepTrailing puts b in front of the trailing bytes, since a message's end is
// read before the inside of its TLVs.
func (m *Message) keepTrailing(b []byte) {
	if len(m.Trailing) > 0 {
		b = slices.Concat(b, m.Trailing)
	}
	m.Trailing = b
}

// readTrailer reads the unindexed TLVs that may end any message.
func (m *Message) readTrailer(c wire.Cursor) {
	if err := m.readTLVs(c, false); err != nil {
		m.Warnings.Addf("ignored the end of the message: %v", err)
	}
}

// cursor returns a cursor over the value of a TLV that was read from c.
func (t *TLV) cursor(c wire.Cursor) wire.Cursor {
	c.Bytes(t.Offset-c.Offset(), "TLVs")
	return c.Sub(len(t.Value), "TLV value")
}

// splitPEN takes the enterprise number off the value, if the type announces one.
func (t *TLV) splitPEN(warn *wire.Warnings) {
	switch {
	case t.Type&EnterpriseBit == 0 || t.Type == TLVReserved:
	case t.Type >= TLVFirstExperimental && len(t.Value) <= 4:
		// The drafts withdraw the experimental types, but routers still send them. An
		// enterprise's value would not end with its number.
	case len(t.Value) < 4:
		warn.Addf("type %d has the enterprise bit and no enterprise number", t.Type)
	default:
		t.Type &^= EnterpriseBit
		t.PEN = bgp.Some(binary.BigEndian.Uint32(t.Value))
		t.Value = t.Value[4:]
	}
}

// wellFormed reports whether t can be decoded as what it means.
func (t *TLV) wellFormed(d *dialect) bool {
	n := len(t.Value)
	switch t.meaning {
	case MeaningBGPMessage:
		return false // The one that holds the UPDATE is used already.
	case MeaningStatelessParsing:
		return isCapability(t.Value) || (d.shortCapability && n > 0)
	case MeaningSequence:
		return n == 8
	case MeaningExtendedFlags:
		return n > 0
	case MeaningTimestamp:
		return n == 5 || n == 9
	case MeaningPathMarking:
		return n == 4 || n == 6
	case MeaningAS4, MeaningAddPath, MeaningMultipleLabels:
		return n == 1
	default:
		return true
	}
}
