package bmp

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This file makes the messages without routes from values, where there is no frame to take them from.

// SetDetails makes o the message that would be decoded as these details and annotations. Its type is not Route Monitoring.
// What a message must have and the details lack is zero or empty.
func (o *Outgoing) SetDetails(kind MessageType, peer *PeerHeader, d *Details, annotations *Annotations) {
	o.reset(kind, peer)
	o.Peer.flags = flagsNamed(d.PeerFlags)
	switch kind {
	case TypeInitiation:
		o.addText(TLVSysDescr, d.SysDescr)
		o.addText(TLVSysName, d.SysName)
	case TypePeerUp:
		o.fields = appendPeerUp(nil, d)
	case TypePeerDown:
		o.fields = appendPeerDown(nil, peer, d)
	case TypeStatsReport:
		o.fields = appendStats(nil, d.Stats)
	case TypeRouteMirroring:
		o.addMirroring(d)
	default:
	}
	o.addText(TLVString, d.Messages...)
	o.addText(TLVAdminLabel, d.AdminLabels...)
	if kind == TypeTermination {
		const unspecified = 1
		o.addNumber(TLVReason, valueOr(d.ReasonCode, unspecified))
	}
	if (kind == TypePeerUp || kind == TypePeerDown) && annotations.Table != "" {
		o.addText(TLVTableName, annotations.TableNames()...)
	}
}

// UnmonitoredDetails returns the details of a Peer Down that says only that its peer is reported no more.
func UnmonitoredDetails(peer *Peer) *Details {
	if peer.Type == PeerLocRIB {
		return &Details{ReasonCode: new(uint16(downLocalTLVs))} // RFC 9069 allows no other.
	}
	return &Details{ReasonCode: new(uint16(downUnmonitored))}
}

func valueOr(number *uint16, otherwise uint16) uint16 {
	if number == nil {
		return otherwise
	}
	return *number
}

func (o *Outgoing) addOfRFC(code uint16, value []byte) {
	o.tlvs = append(o.tlvs, TLV{Type: code, Value: value, used: true})
}

func (o *Outgoing) addText(code uint16, texts ...wire.Text) {
	for _, text := range texts {
		o.addOfRFC(code, []byte(text))
	}
}

func (o *Outgoing) addNumber(code, number uint16) {
	o.addOfRFC(code, binary.BigEndian.AppendUint16(nil, number))
}

func (o *Outgoing) addMirroring(d *Details) {
	if d.ErroredPDU {
		o.addNumber(TLVMirrorInformation, mirrorErroredPDU)
	}
	if d.MessagesLost {
		o.addNumber(TLVMirrorInformation, mirrorMessagesLost)
	}
	for _, mirrored := range d.Mirrored {
		o.addOfRFC(TLVMirroredMessage, mirrored.Data)
	}
}

// peerUpHeadLen is the length of the local address and the two ports.
const peerUpHeadLen = 16 + 2 + 2

func appendPeerUp(dst []byte, d *Details) []byte {
	dst = appendAddress(dst, d.LocalAddress)
	dst = binary.BigEndian.AppendUint16(dst, valueOr(d.LocalPort, 0))
	dst = binary.BigEndian.AppendUint16(dst, valueOr(d.RemotePort, 0))
	for _, open := range []*bgp.Open{d.SentOpen, d.ReceivedOpen} {
		if open != nil {
			dst = open.AppendMessage(dst)
		}
	}
	return dst
}

// Opens returns the OPENs of a Peer Up. They are nil unless both are whole.
func (o *Outgoing) Opens() (sent, received *bgp.Open) {
	c := wire.NewCursor(o.fields[peerUpHeadLen:])
	sent, errSent := bgp.ParseOpen(bgp.ReadMessage(&c, bgp.TypeOpen))
	received, errReceived := bgp.ParseOpen(bgp.ReadMessage(&c, bgp.TypeOpen))
	if o.Peer.Type == PeerLocRIB && received == nil {
		received, errReceived = sent, nil // The second is only a repeat of the first.
	}
	if sent == nil || received == nil || errSent != nil || errReceived != nil {
		return nil, nil
	}
	return sent, received
}

// WithOpens returns a copy of a Peer Up that has other OPENs.
func (o *Outgoing) WithOpens(sent, received *bgp.Open) *Outgoing {
	changed := o.Clone()
	changed.fields = received.AppendMessage(sent.AppendMessage(changed.fields[:peerUpHeadLen]))
	return changed
}

// IsOfSameConnection reports whether two Peer Ups have the same local address and ports.
func (o *Outgoing) IsOfSameConnection(other *Outgoing) bool {
	return slices.Equal(o.fields[:peerUpHeadLen], other.fields[:peerUpHeadLen])
}

// appendPeerDown gives a session that ended for an unknown reason the FSM event 0, which stands for none.
func appendPeerDown(dst []byte, peer *PeerHeader, d *Details) []byte {
	reason := valueOr(d.ReasonCode, downLocalEvent)
	if d.ReasonCode == nil && peer.Type == PeerLocRIB {
		reason = downLocalTLVs
	}
	dst = append(dst, byte(reason))
	switch {
	case reason == downLocalEvent:
		return binary.BigEndian.AppendUint16(dst, valueOr(d.FSMEvent, 0))
	case d.Notification != nil:
		return d.Notification.AppendMessage(dst)
	default:
		return dst
	}
}

func appendStats(dst []byte, stats []Stat) []byte {
	dst = binary.BigEndian.AppendUint32(dst, uint32(len(stats)))
	for _, s := range stats {
		t := TLV{Type: s.Type, Value: s.bytes()}
		if s.PEN != nil {
			t.PEN = bgp.Some(*s.PEN)
		}
		dst = t.appendTo(dst, false)
	}
	return dst
}

// bytes returns the statistic's value in the form that its RFC gives it.
func (s *Stat) bytes() []byte {
	const firstGauge, lastGauge, lastCounter = 7, 10, 13
	isCounter := s.Type < firstGauge || lastGauge < s.Type && s.Type <= lastCounter
	switch {
	case s.Data != nil || s.Value == nil:
		return s.Data
	case s.Family != nil:
		b := binary.BigEndian.AppendUint16(nil, s.Family.AFI)
		return binary.BigEndian.AppendUint64(append(b, s.Family.SAFI), *s.Value)
	case isCounter && *s.Value>>32 == 0:
		return binary.BigEndian.AppendUint32(nil, uint32(*s.Value))
	default:
		return binary.BigEndian.AppendUint64(nil, *s.Value)
	}
}

// appendAddress appends a field of 16 bytes, which has an IPv4 address in its last four.
func appendAddress(dst []byte, address netip.Addr) []byte {
	dst = append(dst, make([]byte, 16-address.BitLen()/8)...)
	return bgp.AppendAddr(dst, address)
}
