package bmp

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This file says in words what the decoder makes of single fields, for whoever shows a message's bytes.

var messageTypeNames = [...]string{
	TypeRouteMonitoring: "Route Monitoring", TypeStatsReport: "Stats Report", TypePeerDown: "Peer Down", TypePeerUp: "Peer Up",
	TypeInitiation: "Initiation", TypeTermination: "Termination", TypeRouteMirroring: "Route Mirroring", TypeMultiPeer: "Multi-Peer",
}

// Title returns the name that the RFCs and drafts give to the type.
func (t MessageType) Title() string {
	if int(t) < len(messageTypeNames) {
		return messageTypeNames[t]
	}
	return fmt.Sprintf("unknown type %d", uint8(t))
}

// DescribePeerFlags names the bits that are set in the flags of a Per-Peer Header.
func DescribePeerFlags(kind PeerType, flags uint8) string {
	names := map[uint8]string{
		FlagIPv6: "V (IPv6)", FlagPostPolicy: "L (post-policy)", FlagLegacyAS: "A (2-byte AS_PATH)", FlagAdjRIBOut: "O (Adj-RIB-Out)",
		FlagFiltered: "F (filtered)",
	}
	if kind == PeerLocRIB {
		names = map[uint8]string{FlagFilteredLocRIB: "F (filtered)"}
	}
	names[FlagExtended] = "X (Extended Flags)"
	var set []string
	for bit := uint8(0x80); bit != 0; bit >>= 1 {
		if flags&bit != 0 {
			set = append(set, cmp.Or(names[bit], fmt.Sprintf("%#02x (reserved)", bit)))
		}
	}
	return cmp.Or(strings.Join(set, ", "), "none")
}

// DescribeAddress returns what a 16-byte address field holds under this header.
func (h *PeerHeader) DescribeAddress(raw []byte) string { return h.address((*[16]byte)(raw)).String() }

// DescribeSeconds returns the time of a timestamp's first field.
func DescribeSeconds(seconds uint32) string {
	if seconds == 0 {
		return "0 (no time)"
	}
	return time.Unix(int64(seconds), 0).UTC().Format(time.RFC3339)
}

// DescribePeerDown puts the reason of a Peer Down into words, and says which data it calls for.
func DescribePeerDown(reason uint8) (words wire.Text, hasNotification, hasEvent bool) {
	var d Details
	d.setReason(uint16(reason), peerDownReasons)
	return d.Reason, reason == downLocalNotification || reason == downRemoteNotification, reason == downLocalEvent
}

// Content is the form of a TLV's value, where that is more than one field or needs no decoding.
type Content uint8

// The zero value is for a value that [Description.Words] covers.
const (
	ContentText Content = iota + 1
	ContentBGPMessage
	ContentCapability
	ContentGroup
)

// Description is what a TLV or a statistic is.
type Description struct {
	// TLV has its enterprise number split off, if the dialect has those.
	TLV
	// Name is empty if the type is unknown.
	Name    string
	Content Content
	// Words is the decoded value. It is empty if the value has a Content, or cannot be decoded.
	Words string
	// Malformed is true if the value cannot be what the name says.
	Malformed bool
}

// HoldsUpdate reports whether the TLV at an offset is the one from which a Route Monitoring message's UPDATE was taken.
func (m *Message) HoldsUpdate(offset int) bool {
	t := m.tlvAt(offset)
	return m.Type == TypeRouteMonitoring && t != nil && t.used && t.meaning == MeaningBGPMessage
}

// HoldsStats reports whether a whole TLV of a wrapped Stats Report, at an offset, is the one from which the statistics were taken.
func (m *Message) HoldsStats(offset int) bool { return m.tlvAt(offset) == nil }

func (m *Message) tlvAt(offset int) *TLV {
	if i, found := slices.BinarySearchFunc(m.tlvs, offset, func(t TLV, offset int) int { return t.Offset - offset }); found {
		return &m.tlvs[i]
	}
	return nil
}

// Describer decodes single TLVs as a message's type and dialect have them. It outlives the message.
type Describer struct {
	version uint8
	kind    MessageType
	dialect *dialect
}

// Describer returns the message's own. Even a message that could not be decoded has one.
func (m *Message) Describer() Describer {
	return Describer{m.Version, m.Type, cmp.Or(m.dialect, &unknownDialect)}
}

var informationNames = [...]string{
	TLVString: "string", TLVSysDescr: "sysDescr", TLVSysName: "sysName", TLVTableName: "table_name", TLVAdminLabel: "admin_label",
}

// TLV describes a TLV that is as it was on the wire.
func (d Describer) TLV(t TLV) Description {
	m := &Message{Version: d.version, Type: d.kind, dialect: d.dialect, Details: new(Details)}
	t.meaning = d.dialect.meaningIn(d.kind, &t)
	if t.meaning == MeaningUnknown {
		if described, ok := m.describeOwnTLV(t); ok {
			return described
		}
	}
	if !d.dialect.noEnterpriseBit {
		t.splitPEN(&m.Warnings)
	}
	described := Description{TLV: t, Name: t.meaning.String()}
	switch {
	case t.meaning == MeaningUnknown:
	case !t.wellFormed(d.dialect):
		described.Malformed = true
	case t.meaning == MeaningTableName:
		described.Content = ContentText
	case t.meaning == MeaningGroup:
		described.Content = ContentGroup
	case t.meaning == MeaningStatelessParsing:
		described.Content = ContentCapability
	default:
		described.Words = m.describeValue(&t)
	}
	return described
}

// describeOwnTLV is for the TLVs that an RFC gives to one type of message.
func (m *Message) describeOwnTLV(t TLV) (_ Description, ok bool) {
	described := Description{TLV: t}
	isTermination := m.Type == TypeTermination
	isMirroring := m.Type == TypeRouteMirroring
	switch {
	case m.Type == TypeRouteMonitoring || m.Type == TypeStatsReport:
	case isMirroring && t.Type == TLVMirroredMessage:
		described.Name = MeaningBGPMessage.String()
		described.Content = ContentBGPMessage
	case isMirroring && t.Type == TLVMirrorInformation:
		described.Name = "information"
		described.setCode(map[uint16]wire.Text{mirrorErroredPDU: "errored PDU", mirrorMessagesLost: "messages lost"})
	case isTermination && t.Type == TLVReason:
		described.Name = "reason"
		described.setCode(terminationReasons)
	case isMirroring || isTermination && t.Type != TLVString:
	case m.useInformation(&t):
		described.Name = informationNames[t.Type]
		described.Content = ContentText
	}
	return described, described.Name != ""
}

func (d *Description) setCode(names map[uint16]wire.Text) {
	d.Malformed = len(d.Value) != 2
	if !d.Malformed {
		code := binary.BigEndian.Uint16(d.Value)
		d.Words = fmt.Sprintf("%d (%s)", code, cmp.Or(names[code], "unknown"))
	}
}

// describeValue takes a well-formed TLV of a fixed shape.
func (m *Message) describeValue(t *TLV) string {
	var said Annotations
	m.annotate(&said, t)
	switch t.meaning {
	case MeaningSequence:
		return fmt.Sprint(said.Sequence.Value)
	case MeaningExtendedFlags:
		return DescribePeerFlags(0, t.Value[0])
	case MeaningTimestamp:
		kind := "unknown kind"
		if i := int(t.Value[0] - m.dialect.firstTimeKind); i < len(TimestampKinds) {
			kind = TimestampKinds[i]
		}
		return fmt.Sprintf("%s, %s, %d microseconds", kind, DescribeSeconds(binary.BigEndian.Uint32(t.Value[1:])), t.micros())
	case MeaningPathMarking:
		status := said.PathStatus.Value
		words := fmt.Sprintf("status %#x (%s)", status.Code(), cmp.Or(strings.Join(status.Names(), ", "), "unknown"))
		if reason := said.PathReason; reason.Present {
			words += fmt.Sprintf(", reason %d (%s)", reason.Value, cmp.Or(reason.Value.Name(), "unknown"))
		}
		return words
	default:
		return fmt.Sprint(t.Value[0] != 0)
	}
}

// Stat describes a statistic that is as it was on the wire.
func (d Describer) Stat(t TLV) Description {
	if !d.dialect.noEnterpriseBit && !t.isExperimentalStat() {
		t.splitPEN(new(wire.Warnings))
	}
	stat := newStat(t)
	described := Description{TLV: t, Name: stat.Name, Malformed: stat.Name != "" && !stat.fitsName()}
	if stat.Value != nil {
		described.Words = fmt.Sprint(*stat.Value)
	}
	if stat.Family != nil {
		described.Words += " in " + stat.Family.String()
	}
	return described
}

// DescribeIndex says to which routes a TLV with this index applies.
func DescribeIndex(index uint16) string {
	switch {
	case index == 0:
		return "0 (all routes)"
	case index&GroupBit != 0:
		return fmt.Sprintf("group %d", index&^GroupBit)
	default:
		return fmt.Sprintf("route %d", index)
	}
}

// StartsWithGroupID reports whether the value of a Group TLV has the group's ID before its members.
func (t *TLV) StartsWithGroupID() bool { return t.Index&GroupBit == 0 }
