package conformance

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// checkMonitoring checks the format of a Route Monitoring message. routes.go has the rules that need its UPDATE decoded.
func (m *message) checkMonitoring() {
	start := m.body.Offset()
	if m.format.HasBareUpdate() {
		bgp.ReadMessage(&m.body, bgp.TypeUpdate)
	}
	switch {
	case m.body.Err() != nil:
		m.refuse(update, m.body.Err())
	case m.format.Version() == 3:
		if m.body.Len() > 0 {
			m.report(update, m.body.Offset(), "%d bytes follow the UPDATE, where version 3 has nothing", m.body.Len())
		}
	case !m.format.HasBareUpdate() && bgp.HasMarker(m.body.Peek()):
		m.refuse(bgpMessageTLV, wire.Errorf(start, "the UPDATE is not in a TLV"))
	default:
		if tlvs, ok := m.checkTLVs(); ok {
			m.checkMonitoringTLVs(tlvs, start)
		}
	}
}

func (m *message) checkMonitoringTLVs(tlvs tlvList, start int) {
	if !m.format.HasBareUpdate() && !m.checkUpdateTLV(tlvs, start) {
		return // The other TLVs may well be those of another dialect.
	}
	m.checkGroups(tlvs)
	m.checkTableNames(tableName, tlvs.meaning(bmp.MeaningTableName))
	m.checkStateless(tlvs.meaning(bmp.MeaningStatelessParsing))
	m.checkPlaces(tlvs)
	for _, t := range tlvs {
		isBoolean := t.meaning == bmp.MeaningAS4 || t.meaning == bmp.MeaningAddPath || t.meaning == bmp.MeaningMultipleLabels
		if isBoolean && (len(t.Value) != 1 || t.Value[0] > 1) {
			m.report(boolean, t.Offset, "TLV %d (%s) holds %.16q, which is no boolean", t.Type, t.meaning, t.Value)
		}
	}
}

// checkUpdateTLV reports whether there is a BGP Message TLV, and no other TLV has taken its place.
func (m *message) checkUpdateTLV(tlvs tlvList, start int) bool {
	holders := tlvs.meaning(bmp.MeaningBGPMessage)
	hasMarker := func(t tlv) bool { return bgp.HasMarker(t.Value) }
	if at := slices.IndexFunc(tlvs, hasMarker); at >= 0 && !slices.ContainsFunc(holders, hasMarker) {
		m.refuse(bgpMessageTLV, wire.Errorf(tlvs[at].start, "the UPDATE is in TLV %d, and %s has it in TLV %d",
			tlvs[at].Type, m.format.Name(), m.format.NumberOf(bmp.MeaningBGPMessage)))
		return false
	}
	if len(holders) == 0 {
		m.refuse(bgpMessageTLV, wire.Errorf(start, "the message has no BGP Message TLV"))
		return false
	}
	m.checkOnce(bgpMessageTLV, holders)
	m.checkIndexZero(bgpMessageTLV, holders)
	holder := holders[0]
	m.isMalformed = m.isMalformed || holder.Index != 0
	value := wire.NewCursor(holder.Value)
	bgp.ReadMessage(&value, bgp.TypeUpdate)
	switch {
	case value.Err() != nil:
		m.refuse(bgpMessageTLV, wire.Errorf(holder.Offset, "the BGP Message TLV does not hold a whole UPDATE"))
	case value.Len() > 0:
		m.report(bgpMessageTLV, holder.Offset+value.Offset(), "%d bytes follow the UPDATE in its TLV", value.Len())
	}
	return true
}

func (m *message) checkStateless(tlvs tlvList) {
	m.checkIndexZero(statelessFormat, tlvs)
	for _, t := range tlvs {
		value := wire.NewCursor(t.Value)
		capability := bgp.ReadCapability(&value)
		isOne := value.Err() == nil && value.Len() == 0 && capability.HasValidLength()
		if !isOne && m.format.AllowsShortCapability() && len(t.Value) > 0 {
			isOne = bgp.Capability{Code: t.Value[0], Value: t.Value[1:]}.HasValidLength()
		}
		if !isOne {
			m.report(statelessFormat, t.Offset, "the %d bytes of a Stateless Parsing TLV are not exactly one capability", len(t.Value))
		}
	}
}

// checkPlaces checks that groups and capabilities come early. A draft that also wants the TLVs sorted is content with either order.
func (m *message) checkPlaces(tlvs tlvList) {
	if _, _, isSorted := m.firstUnsorted(tlvs); isSorted && m.format.has(tlvOrder) {
		return
	}
	isPastUpdate := false
	for i, t := range tlvs {
		switch {
		case t.meaning == bmp.MeaningBGPMessage:
			isPastUpdate = true
		case t.meaning == bmp.MeaningStatelessParsing && isPastUpdate:
			m.report(statelessFirst, t.start, "a Stateless Parsing TLV follows the BGP Message TLV")
		case t.meaning == bmp.MeaningGroup && i > 0 && tlvs[i-1].meaning != bmp.MeaningGroup:
			m.report(groupFirst, t.start, "a group follows TLV %d", tlvs[i-1].Type)
		}
	}
}
