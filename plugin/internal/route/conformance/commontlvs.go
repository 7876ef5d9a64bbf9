package conformance

import (
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This file checks the three TLVs that any message may have from draft-20 on.

// These are the kinds of timestamp, counted from the dialect's first. Those after the export time are the times of RIBs.
const (
	triggerTime = iota
	exportTime
)

func (m *message) checkTimestamps(tlvs tlvList) {
	const shortLen, longLen = 5, 9
	kinds := len(bmp.TimestampKinds)
	isDraft21 := slices.Contains(m.format.Drafts, draft21)
	if isDraft21 { // Its table parts the times before and after policy, though its prose does not.
		kinds += 2
	}
	var byKind [exportTime + 1]tlvList
	for _, t := range tlvs {
		if len(t.Value) != longLen && (len(t.Value) != shortLen || !isDraft21) {
			m.report(timestampLength, t.Offset, "a Timestamp TLV has %d bytes", len(t.Value))
			continue
		}
		value := wire.NewCursor(t.Value[1:])
		seconds := value.Uint32("seconds")
		micros := value.Uint32("microseconds")
		if seconds == 0 && micros == 0 {
			m.report(timestampZero, t.Offset+1, "a Timestamp TLV has the time zero")
		}
		m.checkMicros(micros, t.Offset+shortLen)
		switch kind := int(t.Value[0]) - int(m.format.FirstTimeKind()); {
		case kind < triggerTime || kind >= kinds:
			m.report(timestampKind, t.Offset, "%s has no timestamp of kind %d", m.format.Name(), t.Value[0])
		case kind <= exportTime:
			byKind[kind] = append(byKind[kind], t)
		case m.kind != bmp.TypeRouteMonitoring:
			m.report(timestampScope, t.Offset, "a message without routes has the time of a RIB (kind %d)", t.Value[0])
		}
	}
	for _, ofKind := range byKind {
		m.checkOnce(timestampScope, ofKind)
		m.checkIndexZero(timestampScope, ofKind)
	}
}

// sequenceNumber is the value of a Sequence TLV. seq is the number of its message, or zero if there has been none.
type sequenceNumber struct{ value, seq uint64 }

func (m *message) checkSequence(tlvs tlvList) {
	const valueLen = 8
	m.checkOnce(sequenceScope, tlvs)
	m.checkIndexZero(sequenceScope, tlvs)
	for i, t := range tlvs {
		if len(t.Value) != valueLen {
			m.report(sequenceLength, t.Offset, "a Sequence TLV has %d bytes, not %d", len(t.Value), valueLen)
		} else if i == 0 {
			m.checkSequenceOrder(binary.BigEndian.Uint64(t.Value), t.Offset)
		}
	}
}

func (m *message) checkSequenceOrder(value uint64, offset int) {
	last := m.lastNumber
	switch {
	case last.seq == m.seq: // The entries of a Multi-Peer message may share a number, or each have one.
		value = max(value, last.value)
	case last.seq == 0 && m.isWhole && value >= m.seq:
		m.report(sequenceOrder, offset, "the first sequence number is %d, though only %d messages came before", value, m.seq-1)
	case last.seq == 0:
	case value <= last.value:
		m.report(sequenceOrder, offset, "the sequence number does not rise: %d follows %d", value, last.value)
	case value-last.value > m.seq-last.seq:
		m.report(sequenceOrder, offset, "the sequence number jumps from %d to %d", last.value, value)
	}
	m.lastNumber = sequenceNumber{value, m.seq}
}

func (m *message) checkExtendedFlags(tlvs tlvList) {
	if !m.format.has(xFlag) {
		return
	}
	m.checkOnce(extendedFlagsOnce, tlvs)
	m.checkIndexZero(extendedFlagsFormat, tlvs)
	switch {
	case len(tlvs) == 0 && m.hasFlag(bmp.FlagExtended):
		m.report(xFlag, m.peerAt+flagsAt, "the X flag is set, but the message has no Extended Flags TLV")
	case len(tlvs) > 0 && !m.hasFlag(bmp.FlagExtended) && m.kind.HasPeer():
		m.report(xFlag, m.peerAt+flagsAt, "the message has an Extended Flags TLV, but the X flag is clear")
	}
	for _, t := range tlvs {
		if len(t.Value) == 0 {
			m.report(extendedFlagsFormat, t.Offset, "an Extended Flags TLV is empty")
		} else {
			m.checkFirstFlags(t.Value[0], t.Offset)
		}
	}
}

func (m *message) checkFirstFlags(flags uint8, offset int) {
	if flags&bmp.FlagExtended == 0 {
		m.report(extendedFlagsBits, offset, "the Extended Flags TLV lacks the X flag")
	}
	if reserved := flags &^ (viewFlags | bmp.FlagFiltered | bmp.FlagExtended); reserved != 0 {
		m.report(extendedFlagsBits, offset, "the Extended Flags TLV has the reserved bits %#02x", reserved)
	}
	if m.kind.HasPeer() && !m.isLocRIB() && (flags^m.peer.RawFlags())&viewFlags != 0 {
		m.report(extendedFlagsAgree, offset, "the Extended Flags TLV has %#02x, and the Per-Peer Header %#02x", flags, m.peer.RawFlags())
	}
}
