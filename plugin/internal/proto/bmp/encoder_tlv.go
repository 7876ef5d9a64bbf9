package bmp

import (
	"encoding/binary"
	"math"
	"slices"
)

// This file takes a TLV from one dialect to another.

func (t *TLV) appendTo(dst []byte, indexed bool) []byte {
	code, length := t.Type, len(t.Value)
	if t.PEN.Present {
		code |= EnterpriseBit
		length += 4
	}
	dst = binary.BigEndian.AppendUint16(dst, code)
	dst = binary.BigEndian.AppendUint16(dst, uint16(length))
	if indexed {
		dst = binary.BigEndian.AppendUint16(dst, t.Index)
	}
	if t.PEN.Present {
		dst = binary.BigEndian.AppendUint32(dst, t.PEN.Value)
	}
	return append(dst, t.Value...)
}

// codeOf returns the number that the dialect gives to a meaning.
func (d *dialect) codeOf(meaning Meaning) (code uint16, found bool) {
	if at := slices.Index(d.codes, meaning); at >= 0 {
		return uint16(at), true
	}
	return markingCode, meaning == MeaningPathMarking && d.markingByShape
}

// translate gives a TLV of a message the number and the value that it has in the encoder's dialect.
// It reports false if that has no place for it. The value is valid until the next call.
func (e *Encoder) translate(t *TLV, o *Outgoing) bool {
	if !e.allowsTLVs(o) || t.Index != 0 && e.dialect.bareUpdate {
		return false
	}
	if t.meaning == MeaningUnknown {
		return len(t.Value) <= math.MaxUint16 && e.leavesAlone(t, o)
	}
	code, found := e.dialect.codeOf(t.meaning)
	if !found {
		return false
	}
	t.Type = code
	switch t.meaning {
	case MeaningGroup:
		e.translateGroup(t)
	case MeaningStatelessParsing:
		e.translateCapability(t)
	case MeaningTimestamp:
		if !e.translateTimestamp(t, o.origin) {
			return false
		}
	case MeaningPathMarking:
		e.translateMarking(t, o.origin)
	default:
	}
	// Some numbers have two meanings, and only the value's shape tells which.
	return len(t.Value) <= math.MaxUint16 && e.dialect.meaningIn(o.Type, t) == t.meaning
}

// leavesAlone reports whether the dialect would read into a TLV nothing that its sender did not mean.
func (e *Encoder) leavesAlone(t *TLV, o *Outgoing) bool {
	switch {
	case t.Group.Present || !e.readsTopBitAlike(t):
		return false
	case t.PEN.Present || t.used && usedByRFC(o.Type, t.Type):
		return true
	default:
		return e.dialect.meaningIn(o.Type, t) == MeaningUnknown
	}
}

// readsTopBitAlike reports whether the top bit of a TLV's or a statistic's type would say in the dialect what it said to us.
func (e *Encoder) readsTopBitAlike(t *TLV) bool {
	if e.dialect.noEnterpriseBit {
		return !t.PEN.Present
	}
	return t.Type&EnterpriseBit == 0 || t.Type == TLVReserved
}

func (e *Encoder) translateGroup(t *TLV) {
	g := readGroup(t)
	t.Index, t.Value = g.id, g.members
	if e.dialect.groupIDInValue {
		e.value = append(binary.BigEndian.AppendUint16(e.value[:0], g.id), g.members...)
		t.Index, t.Value = 0, e.value
	}
}

func (e *Encoder) translateCapability(t *TLV) {
	code, value := splitCapability(t.Value)
	short := append(append(e.value[:0], code), value...)
	// A short form that looks like a whole capability would be read as one.
	if e.dialect.shortCapability && !isCapability(short) {
		e.value = short
	} else {
		e.value = slices.Insert(short, 1, byte(len(value)))
	}
	t.Value = e.value
}

// translateTimestamp reports false if the kind of timestamp is unknown, and so has no number in a dialect that counts otherwise.
func (e *Encoder) translateTimestamp(t *TLV, origin *dialect) bool {
	kind := t.Value[0] - origin.firstTimeKind
	if int(kind) >= len(TimestampKinds) && origin.firstTimeKind != e.dialect.firstTimeKind {
		return false
	}
	e.value = append(e.value[:0], kind+e.dialect.firstTimeKind)
	if e.dialect.optionalMicros {
		e.value = append(e.value, t.Value[1:]...)
	} else {
		e.value = Timestamp{binary.BigEndian.Uint32(t.Value[1:]), t.micros()}.appendTo(e.value)
	}
	t.Value = e.value
	return true
}

// translateMarking gives each bit of the status the place that its name has in the dialect.
func (e *Encoder) translateMarking(t *TLV, origin *dialect) {
	const (
		invalidROV = 0x400
		// These are stale and suppressed in the present table. The early one has each a place higher.
		moved = 0x400 | 0x800
	)
	status := binary.BigEndian.Uint32(t.Value)
	kept, lost := status, uint32(0)
	switch {
	case origin.earlyPathStatus && !e.dialect.earlyPathStatus:
		kept = status&^bitsThatMoved | status>>1&moved
		lost = status & invalidROV
	case !origin.earlyPathStatus && e.dialect.earlyPathStatus:
		kept = status&^bitsThatMoved | status&moved<<1
		lost = status & bitsThatMoved &^ moved
	}
	if e.dialect.codes.meaning(t.Type) != MeaningPathMarking { // It is known by its two zero bytes.
		lost |= kept &^ math.MaxUint16
		kept &= math.MaxUint16
	}
	if lost != 0 {
		e.omit(OmittedStatusBits)
	}
	e.value = append(binary.BigEndian.AppendUint32(e.value[:0], kept), t.Value[4:]...)
	t.Value = e.value
}
