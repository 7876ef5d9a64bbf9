package bmp

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Message is one BMP message about at most one peer. It is meant to be reused:
// Reset keeps its storage.
type Message struct {
	Version     uint8
	Type        MessageType
	HasPeer     bool
	Peer        PeerHeader
	Dialect     string      // empty in version 3
	Annotations Annotations // what the TLVs say of the whole message
	Warnings    wire.Warnings
	Trailing    []byte // bytes that are neither a TLV nor part of the UPDATE

	// UpdateBody and hints are set only in a Route Monitoring message.
	UpdateBody wire.Cursor
	hints      parsingHints

	// Details is set in every other type of message.
	Details *Details

	dialect *dialect
	// fields is what version 3 has between the headers and any TLVs, such as the UPDATE. Version 4 may wrap that in a TLV.
	fields []byte
	tlvs   []TLV
	index  routeIndex
	// lastTableName outlives Reset. The next message usually has the same name, which then
	// needs no allocation.
	lastTableName wire.Text
}

// bodyDecoders has the decoder of each type of message.
var bodyDecoders = [...]struct {
	hasPeer bool
	decode  func(*Message, wire.Cursor, *Detector) error
}{
	TypeRouteMonitoring: {true, (*Message).decodeMonitoring},
	TypeStatsReport:     {true, (*Message).decodeStats},
	TypePeerDown:        {true, (*Message).decodePeerDown},
	TypePeerUp:          {true, (*Message).decodePeerUp},
	TypeInitiation:      {false, (*Message).decodeInitiation},
	TypeTermination:     {false, (*Message).decodeTermination},
	TypeRouteMirroring:  {true, (*Message).decodeMirroring},
}

// Decodable reports whether [Message.Decode] takes messages of this type.
func (t MessageType) Decodable() bool { return int(t) < len(bodyDecoders) }

// HasPeer reports whether messages of this type start with a Per-Peer Header.
func (t MessageType) HasPeer() bool { return t.Decodable() && bodyDecoders[t].hasPeer }

// Reset starts a new message. It runs for every message, and pairing related assignments
// keeps it just small enough to inline.
func (m *Message) Reset(version uint8, kind MessageType) {
	m.Version, m.Type = version, kind
	m.HasPeer, m.Peer = false, PeerHeader{}
	m.Dialect = ""
	m.Details = nil
	m.Trailing = nil
	m.Annotations.Table = ""
	// Only TLVs set the other annotations, so after a message without TLVs they are still clear.
	if len(m.tlvs) > 0 {
		m.Annotations = Annotations{Unknown: m.Annotations.Unknown[:0]}
		m.hints = parsingHints{addPaths: m.hints.addPaths[:0]}
	}
	m.Warnings = m.Warnings[:0]
	m.tlvs, m.index.pairs = m.tlvs[:0], m.index.pairs[:0]
}

// Decode decodes what follows the headers. The caller has set Peer, if the type has one.
func (m *Message) Decode(body wire.Cursor, detector *Detector) error {
	if m.Type != TypeRouteMonitoring {
		m.Details = new(Details)
		m.fields = body.Peek() // The decoder cuts it short where it finds TLVs.
	}
	if err := bodyDecoders[m.Type].decode(m, body, detector); err != nil {
		return err
	}
	for i := range m.tlvs {
		if t := &m.tlvs[i]; !t.used {
			m.interpret(t)
		}
	}
	if flags := m.Annotations.ExtendedFlags; m.Peer.hasExtendedFlag() && flags != nil {
		m.Peer.setFlags(flags[0], FlagFiltered)
	}
	if m.Peer.losesAddress() {
		m.Warnings.Addf("read the peer address %x as IPv4, since the V flag is clear", m.Peer.rawAddress)
	}
	if m.Peer.Time.Micros >= microsPerSecond {
		m.warnOfMicros(m.Peer.Time.Micros)
		m.Peer.Time.Micros = 0
	}
	if m.Details != nil {
		m.Details.PeerFlags = m.Peer.flagNames()
	}
	return nil
}

// TLVs returns the message's TLVs in wire order, as far as they could be read. The one that wraps statistics is not among them.
func (m *Message) TLVs() []TLV { return m.tlvs }

// MeaningOf returns what the message's dialect makes of one of its TLVs, whether or not that is well formed.
// The TLVs that an RFC gives to one type of message, such as sysName, have no meaning here.
func (m *Message) MeaningOf(t *TLV) Meaning { return Profile{m.dialect}.MeaningIn(m.Type, t) }

func (m *Message) warnOfMicros(micros uint32) {
	m.Warnings.Addf("ignored the %d microseconds of a timestamp, which are a second or more", micros)
}

func (m *Message) setDialect(d *dialect) {
	m.dialect = d
	m.Dialect = d.name
}

// interpret finds what t means and applies it, unless it is for some routes only.
func (m *Message) interpret(t *TLV) {
	t.meaning = m.dialect.meaningIn(m.Type, t)
	if !m.dialect.noEnterpriseBit {
		t.splitPEN(&m.Warnings)
	}
	if !t.wellFormed(m.dialect) {
		m.Warnings.Addf("TLV %d (%s) at offset %d is malformed or out of place", t.Type, t.meaning, t.Offset)
		t.meaning = MeaningUnknown
	}
	if t.meaning == MeaningTimestamp && t.micros() >= microsPerSecond {
		m.warnOfMicros(t.micros())
	}
	if m.dialect == &unknownDialect && t.Index&GroupBit != 0 {
		// We cannot tell which TLV defines the group, so every route gets this one.
		t.Group = bgp.Some(t.Index &^ GroupBit)
		t.Index = 0
	}
	switch t.meaning {
	case MeaningGroup: // See IndexRoutes.
	case MeaningStatelessParsing, MeaningAS4, MeaningAddPath, MeaningMultipleLabels:
		t.used = true
		if t.Index == 0 {
			m.hints.add(t)
		} else {
			m.Warnings.Addf("ignored TLV %d (%s): its index is not 0", t.Type, t.meaning)
		}
	case MeaningTableName:
		m.checkName(t.Value)
		fallthrough
	default:
		if t.Index == 0 {
			m.annotate(&m.Annotations, t)
		}
	}
}
