package bmp

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Outgoing is a message that an [Encoder] can write in any dialect. It is meant to be reused, and
// points into the bytes that it was set from.
type Outgoing struct {
	Type MessageType
	Peer PeerHeader

	// fields is what lies between the headers and the TLVs. In a Stats Report it is the count and the statistics.
	fields []byte
	// tlvs has the UPDATE of a Route Monitoring message too, whether or not a TLV held it.
	tlvs []TLV
	// origin is the dialect that the values of the TLVs are in.
	origin *dialect
	// hasTrailing is true if the message had bytes that are neither a field nor a TLV.
	hasTrailing bool

	// These are storage for values.
	sequence [8]byte
	marking  [6]byte
}

// The origins of messages that are made from values. They differ in the bits of Path Marking.
var (
	madeUp      = dialect{}
	madeUpEarly = dialect{earlyPathStatus: true}
)

func (o *Outgoing) reset(kind MessageType, peer *PeerHeader) {
	o.Type = kind
	o.Peer = *peer
	o.fields = nil
	o.tlvs = o.tlvs[:0]
	o.origin = &madeUp
	o.hasTrailing = false
}

// SetDecoded makes o a message that [Message.Decode] has decoded.
func (o *Outgoing) SetDecoded(m *Message) {
	o.reset(m.Type, &m.Peer)
	o.origin = m.dialect
	o.hasTrailing = len(m.Trailing) > 0
	if m.Peer.hasExtendedFlag() && m.Annotations.ExtendedFlags != nil && m.Peer.Type == PeerLocRIB {
		o.Peer.flags = FlagExtended // The TLV has F in another place than the header, and a Loc-RIB has no other flag.
	}
	switch {
	case m.Type != TypeRouteMonitoring:
		o.fields = m.fields
	case m.dialect.bareUpdate:
		o.add(MeaningBGPMessage, m.fields)
	}
	o.tlvs = append(o.tlvs, m.tlvs...)
	if update := o.find(MeaningBGPMessage); update != nil {
		update.Value = m.fields // Its TLV may have had stray bytes.
	}
	if m.hints.as4.Present {
		o.setASWidth(m.hints.as4.Value)
	}
}

// SetUpdate makes o a Route Monitoring message. The annotations are about all of the UPDATE's routes.
func (o *Outgoing) SetUpdate(peer *PeerHeader, update []byte, fourOctetAS bool, annotations *Annotations) {
	o.reset(TypeRouteMonitoring, peer)
	o.Peer.flags = 0
	o.setASWidth(fourOctetAS)
	if number := annotations.Sequence; number.Present {
		o.add(MeaningSequence, binary.BigEndian.AppendUint64(o.sequence[:0], number.Value))
	}
	if len(annotations.ExtendedFlags) > 0 {
		o.addExtendedFlags(annotations.ExtendedFlags[1:])
	}
	if annotations.Table != "" {
		o.add(MeaningTableName, []byte(annotations.Table))
	}
	o.add(MeaningBGPMessage, update)
	if status := annotations.PathStatus; status.Present {
		value := binary.BigEndian.AppendUint32(o.marking[:0], status.Value.Code())
		if reason := annotations.PathReason; reason.Present {
			value = binary.BigEndian.AppendUint16(value, uint16(reason.Value))
		}
		o.add(MeaningPathMarking, value)
		if status.Value&earlyStatusTable != 0 {
			o.origin = &madeUpEarly
		}
	}
	for kind, at := range annotations.Timestamps {
		if at != (Timestamp{}) {
			o.add(MeaningTimestamp, at.appendTo([]byte{byte(kind)}))
		}
	}
	for _, t := range annotations.Unknown {
		o.tlvs = append(o.tlvs, TLV{Type: t.Type, PEN: t.PEN, Value: t.Value})
	}
}

func (o *Outgoing) add(meaning Meaning, value []byte) {
	o.tlvs = append(o.tlvs, TLV{meaning: meaning, Value: value})
}

// addExtendedFlags adds a TLV that has the header's flags, and then some further bytes.
func (o *Outgoing) addExtendedFlags(further []byte) {
	o.Peer.flags |= FlagExtended
	first := o.Peer.flags | o.Peer.impliedFlags()
	if o.Peer.Type == PeerLocRIB && o.Peer.Filtered {
		first = FlagExtended | FlagFiltered
	}
	o.add(MeaningExtendedFlags, append([]byte{first}, further...))
}

// setASWidth sets or clears the A flag, which a Loc-RIB does not have.
func (o *Outgoing) setASWidth(fourOctetAS bool) {
	o.Peer.flags &^= FlagLegacyAS
	if !fourOctetAS && o.Peer.Type != PeerLocRIB {
		o.Peer.flags |= FlagLegacyAS
	}
}

// Clone returns a copy that points into nothing else.
func (o *Outgoing) Clone() *Outgoing {
	clone := *o
	clone.fields = bytes.Clone(o.fields)
	clone.tlvs = slices.Clone(o.tlvs)
	for i := range clone.tlvs {
		clone.tlvs[i].Value = bytes.Clone(clone.tlvs[i].Value)
	}
	return &clone
}

// find returns the first TLV of a meaning that is about the whole message, or nil.
func (o *Outgoing) find(meaning Meaning) *TLV {
	for i := range o.tlvs {
		if t := &o.tlvs[i]; t.meaning == meaning && t.Index == 0 {
			return t
		}
	}
	return nil
}

// Sequence returns the number in the message's Sequence Number TLV.
func (o *Outgoing) Sequence() bgp.Optional[uint64] {
	if t := o.find(MeaningSequence); t != nil {
		return bgp.Some(binary.BigEndian.Uint64(t.Value))
	}
	return bgp.Optional[uint64]{}
}

// Renumber changes the number in the message's Sequence Number TLV, if it has one.
func (o *Outgoing) Renumber(number uint64) {
	if t := o.find(MeaningSequence); t != nil {
		t.Value = binary.BigEndian.AppendUint64(o.sequence[:0], number)
	}
}

// TableName returns the first name that a Peer Up or a Peer Down gives to a table.
func (o *Outgoing) TableName() wire.Text {
	for i := range o.tlvs {
		if t := &o.tlvs[i]; t.used && t.Type == TLVTableName {
			return readName(t.Value)
		}
	}
	return ""
}

// RemoveTableName removes the TLVs of a Route Monitoring message that give all its routes this name.
func (o *Outgoing) RemoveTableName(name wire.Text) {
	o.tlvs = slices.DeleteFunc(o.tlvs, func(t TLV) bool {
		return t.meaning == MeaningTableName && t.Index == 0 && string(t.Value) == string(name)
	})
}
