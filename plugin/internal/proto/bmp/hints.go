package bmp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// parsingHints is what a message's own TLVs say about how to read its UPDATE.
type parsingHints struct {
	as4 bgp.Optional[bool]
	// addPath and labelStacks come from boolean TLVs, and apply to every family.
	addPath bgp.Optional[bool]
	// labelStacks says whether a route may have more than one label.
	labelStacks        bgp.Optional[bool]
	labelStackFamilies bgp.Optional[[]bgp.Family]
	// capabilities is true if the message has a Stateless Parsing TLV.
	capabilities bool
	addPaths     []bgp.AddPath
}

func (s *parsingHints) add(t *TLV) {
	switch t.meaning {
	case MeaningAS4:
		s.as4 = bgp.Some(t.Value[0] != 0)
	case MeaningAddPath:
		s.addPath = bgp.Some(t.Value[0] != 0)
	case MeaningMultipleLabels:
		s.labelStacks = bgp.Some(t.Value[0] != 0)
	case MeaningStatelessParsing:
		code, value := splitCapability(t.Value)
		// The 4-octet AS capability is ignored here, because it says only what the session can do.
		// The A flag says which width this message has.
		s.capabilities = true
		switch code {
		case bgp.CapAddPath:
			s.addPaths = bgp.AppendAddPaths(s.addPaths, value)
		case bgp.CapMultipleLabels:
			s.labelStackFamilies = bgp.Some(append(s.labelStackFamilies.Value, bgp.LabelStackFamilies(value)...))
		}
	default:
	}
}

// splitCapability takes the value of a Stateless Parsing TLV. It skips the capability's length, which draft-16 may leave out.
func splitCapability(b []byte) (code uint8, value []byte) {
	if isCapability(b) {
		return b[0], b[2:]
	}
	return b[0], b[1:]
}

// FourOctetAS returns the width of AS number that the message declares.
func (m *Message) FourOctetAS() bool {
	if as4 := m.hints.as4; as4.Present {
		return as4.Value
	}
	return m.Peer.Type == PeerLocRIB || m.Peer.flags&FlagLegacyAS == 0
}

// PathIDs returns what the message's TLVs say of path IDs in a family, if they
// speak of it. That replaces what the Peer Up said.
func (m *Message) PathIDs(family bgp.Family) bgp.Optional[bool] {
	if s := &m.hints; s.capabilities {
		return bgp.Some(m.Peer.RIB.HasPathIDs(bgp.FindAddPath(s.addPaths, family)))
	}
	return m.hints.addPath
}

// LabelStacks returns whether the message's TLVs allow more than one label in a
// family, if they speak of it. That replaces what the Peer Up said.
func (m *Message) LabelStacks(family bgp.Family) bgp.Optional[bool] {
	if families := m.hints.labelStackFamilies; families.Present {
		return bgp.Some(slices.Contains(families.Value, family))
	}
	return m.hints.labelStacks
}
