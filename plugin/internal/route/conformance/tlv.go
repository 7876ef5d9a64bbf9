package conformance

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// indexLen is the size of an index, in a TLV's header and in a group.
const indexLen = 2

// tlv is a TLV as it stands in the message, with any enterprise number still in its value.
type tlv struct {
	bmp.TLV
	// start is the offset of its type.
	start   int
	meaning bmp.Meaning
}

func readTLV(c *wire.Cursor, indexed bool) tlv {
	start := c.Offset()
	return tlv{TLV: bmp.ReadRawTLV(c, indexed), start: start}
}

// indexAt returns the offset of the index of a TLV that has one.
func indexAt(t bmp.TLV) int { return t.Offset - indexLen }

type tlvList []tlv

func (l tlvList) where(test func(tlv) bool) (found tlvList) {
	for _, t := range l {
		if test(t) {
			found = append(found, t)
		}
	}
	return found
}

// meaning returns the TLVs to which the dialect gives a meaning.
func (l tlvList) meaning(m bmp.Meaning) tlvList {
	return l.where(func(t tlv) bool { return t.meaning == m })
}

// ofRFC returns the TLVs of a type that an RFC has for this type of message, without those that the dialect has taken.
func (l tlvList) ofRFC(kind uint16) tlvList {
	return l.where(func(t tlv) bool { return t.Type == kind && t.meaning == bmp.MeaningUnknown })
}

// checkTLVs reads the rest of the body as TLVs, and checks what holds for them in any type of message. It reports false,
// and checks no further, if they do not fill the body. One wrong length may have made nonsense of any of them.
func (m *message) checkTLVs() (tlvs tlvList, ok bool) {
	indexed := m.kind == bmp.TypeRouteMonitoring && !m.format.HasBareUpdate()
	for m.body.Len() > 0 {
		t := readTLV(&m.body, indexed)
		if m.body.Err() != nil {
			m.refuseTLV(t, tlvs)
			return nil, false
		}
		t.meaning = m.format.MeaningIn(m.kind, &t.TLV)
		if t.meaning != bmp.MeaningBGPMessage && bgp.HasMarker(t.Value) { // It is an UPDATE in the wrong place, which has its own rule.
			t.meaning = bmp.MeaningUnknown
		}
		tlvs = append(tlvs, t)
	}
	for _, t := range tlvs {
		m.checkType(t, false)
	}
	m.checkOrder(tlvs)
	m.checkTimestamps(tlvs.meaning(bmp.MeaningTimestamp))
	m.checkSequence(tlvs.meaning(bmp.MeaningSequence))
	m.checkExtendedFlags(tlvs.meaning(bmp.MeaningExtendedFlags))
	return tlvs, true
}

// refuseTLV reports a TLV that is cut short. The fault may as well be in an earlier length, so the last few TLVs are named too.
func (m *message) refuseTLV(t tlv, before tlvList) {
	const maxNamed = 4
	m.isMalformed = true
	if len(before) == 0 {
		m.report(tlvLength, t.start, "the first TLV runs past the end of the message")
		return
	}
	var suspects []string
	for _, earlier := range before[max(len(before)-maxNamed, 0):] {
		suspects = append(suspects, fmt.Sprintf("TLV %d of %d bytes at offset %d", earlier.Type, len(earlier.Value), earlier.start))
	}
	m.report(tlvLength, t.start, "a TLV runs past the end of the message, or an earlier length is wrong: it follows %s",
		strings.Join(suspects, ", "))
}

// checkType judges the type of a TLV or of a statistic.
func (m *message) checkType(t tlv, isStatistic bool) {
	const numberLen = 4
	switch {
	case t.Type == bmp.TLVReserved:
		m.report(assignedCode, t.start, "type %d is reserved", t.Type)
	case t.Type&bmp.EnterpriseBit == 0 || !m.format.HasEBit():
	case len(t.Value) < numberLen || binary.BigEndian.Uint32(t.Value) == 0: // No enterprise has number 0.
		m.report(enterpriseNumber, t.Offset, "type %d has the E bit, and no enterprise number", t.Type)
	case isStatistic && t.Type >= bmp.TLVFirstExperimental && len(t.Value) == numberLen: // A TLV may have an empty value.
		m.report(enterpriseNumber, t.Offset, "type %d is used as an experimental one, without an enterprise number", t.Type)
	}
}

// checkOrder leaves out the TLVs to which another rule gives a place, since the drafts contradict themselves there.
func (m *message) checkOrder(tlvs tlvList) {
	if !m.format.has(tlvOrder) {
		return
	}
	for len(tlvs) > 0 && tlvs[0].meaning == bmp.MeaningGroup {
		tlvs = tlvs[1:]
	}
	statelessSortsLate := m.format.NumberOf(bmp.MeaningStatelessParsing) > m.format.NumberOf(bmp.MeaningBGPMessage)
	tlvs = tlvs.where(func(t tlv) bool {
		isMirrored := m.kind == bmp.TypeRouteMirroring && t.Type == bmp.TLVMirroredMessage
		return !isMirrored && (t.meaning != bmp.MeaningStatelessParsing || !statelessSortsLate)
	})
	switch t, before, isSorted := m.firstUnsorted(tlvs); {
	case isSorted:
	case t.Type == before.Type:
		m.report(tlvOrder, indexAt(t.TLV), "among the TLVs of type %d, index %d follows index %d", t.Type, t.Index, before.Index)
	default:
		m.report(tlvOrder, t.start, "TLV %d follows TLV %d", t.Type, before.Type)
	}
}

// firstUnsorted returns the first TLV that belongs in front of the one before it.
// A type with the E bit may stand anywhere, since no draft says whether that bit counts.
func (m *message) firstUnsorted(tlvs tlvList) (_, before tlv, isSorted bool) {
	byIndexToo := slices.Contains(m.format.Drafts, draft16)
	for _, t := range tlvs {
		if t.Type&bmp.EnterpriseBit != 0 && m.format.HasEBit() {
			continue
		}
		if t.Type < before.Type || byIndexToo && t.Type == before.Type && t.Index < before.Index {
			return t, before, false
		}
		before = t
	}
	return tlv{}, tlv{}, true
}

// checkOnce reports the second of some TLVs.
func (m *message) checkOnce(rule *Rule, tlvs tlvList) {
	if len(tlvs) > 1 {
		m.report(rule, tlvs[1].start, "TLV %d (%s) is repeated", tlvs[1].Type, tlvs[1].meaning)
	}
}

// checkIndexZero reports those of some TLVs that are not for the whole message.
func (m *message) checkIndexZero(rule *Rule, tlvs tlvList) {
	for _, t := range tlvs {
		if t.Index != 0 {
			m.report(rule, indexAt(t.TLV), "TLV %d (%s) has index %d, not 0", t.Type, t.meaning, t.Index)
		}
	}
}
