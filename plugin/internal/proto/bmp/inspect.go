package bmp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This file shows the dialects and the raw fields to those who judge a message, and cannot be as lenient as the decoder.

// ReadRawTLV reads a TLV, and leaves any enterprise number in its value.
func ReadRawTLV(c *wire.Cursor, indexed bool) TLV { return readTLV(c, indexed) }

// RawFlags returns the flags of the header or, once a message is decoded, those that have replaced them.
func (h *PeerHeader) RawFlags() uint8 { return h.flags }

// RawAddress returns the whole address field.
func (h *PeerHeader) RawAddress() [16]byte { return h.rawAddress }

// InformationOffset returns the position in the frame of what follows the entry's information length.
func (e *PeerEntry) InformationOffset() int { return e.information.Offset() }

// Profile is a view of one dialect, or of version 3.
type Profile struct{ dialect *dialect }

// Profiles returns that of version 3, and then those of the dialects in the order that we prefer them.
func Profiles() []Profile {
	all := []Profile{{&version3}}
	for i := range dialects {
		all = append(all, Profile{&dialects[i]})
	}
	return all
}

// Name returns the name of the dialect, or v3.
func (p Profile) Name() string {
	if p.Version() == 3 {
		return Version3Name
	}
	return p.dialect.name
}

// Version returns the number that messages have in their Common Header.
func (p Profile) Version() uint8 { return p.dialect.version() }

// HasBareUpdate reports whether the UPDATE stands outside any TLV.
func (p Profile) HasBareUpdate() bool { return p.dialect.bareUpdate }

// HasEBit reports whether the top bit of a type announces an enterprise number.
func (p Profile) HasEBit() bool { return !p.dialect.noEnterpriseBit }

// WrapsStats reports whether a Stats Report is made of TLVs.
func (p Profile) WrapsStats() bool { return p.dialect.wrapsStats }

// AllowsShortCapability reports whether a Stateless Parsing TLV may lack the capability's length.
func (p Profile) AllowsShortCapability() bool { return p.dialect.shortCapability }

// FirstTimeKind returns the number that a Timestamp TLV gives to the first of [TimestampKinds].
func (p Profile) FirstTimeKind() uint8 { return p.dialect.firstTimeKind }

// NumberOf returns the type of the TLV that has a meaning, or -1 if there is none.
func (p Profile) NumberOf(m Meaning) int { return slices.Index(p.dialect.codes, m) }

// MeaningIn is like [Message.MeaningOf], for a type of message.
func (p Profile) MeaningIn(kind MessageType, t *TLV) Meaning {
	if t.PEN.Present {
		return MeaningUnknown
	}
	return p.dialect.meaningIn(kind, t)
}

// Resemblance is the weight of a TLV as evidence for a dialect.
type Resemblance int

// A TLV that has all of its shape outweighs one that has its size together with one that has only its number.
const (
	SameNumber Resemblance = 1
	SameSize   Resemblance = 2
	SameShape  Resemblance = 4
)

// Resemblance says how far one of the message's TLVs is like one with a meaning. Unlike a [Detector], it gives a faulty TLV some weight.
func (m *Message) Resemblance(t *TLV, meaning Meaning) Resemblance {
	b := t.Value
	hasSize := false
	switch meaning {
	case MeaningGroup:
		hasSize = t.Index&GroupBit != 0 || len(b) >= 4 && !isMostlyText(b)
	case MeaningTableName:
		hasSize = len(b) == 0 || isMostlyText(b)
	case MeaningStatelessParsing:
		if len(b) == 0 || b[0] == 0 { // No capability has code 0, and the members of a group start so.
			return SameNumber
		}
		hasSize = isCapability(b)
	case MeaningAS4, MeaningAddPath, MeaningMultipleLabels:
		if len(b) != 1 || b[0] > 1 {
			return SameNumber
		}
	default:
		hasSize = (&TLV{Value: b, meaning: meaning}).wellFormed(&unknownDialect)
	}
	switch {
	case t.looksLike(meaning, !m.HasPeer || m.Peer.hasExtendedFlag()):
		return SameShape
	case hasSize:
		return SameSize
	default:
		return SameNumber
	}
}
