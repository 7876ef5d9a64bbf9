package bmp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// This file writes what hints.go reads: the TLVs with which a message says how to read its own UPDATE.

// Layout is how the routes of one family are written in an UPDATE.
type Layout struct {
	Family  bgp.Family
	PathIDs bool
	// LabelStacks is absent if the routes read the same with and without the Multiple Labels capability.
	LabelStacks bgp.Optional[bool]
}

func isHint(t TLV) bool {
	switch t.meaning {
	case MeaningStatelessParsing, MeaningAS4, MeaningAddPath, MeaningMultipleLabels:
		return true
	default:
		return false
	}
}

// HasHints reports whether TLVs say how to read the message's UPDATE.
func (o *Outgoing) HasHints() bool { return slices.ContainsFunc(o.tlvs, isHint) }

// WritesHints reports whether the dialect has any TLV that says how to read an UPDATE.
func (e *Encoder) WritesHints() bool { return e.Has(MeaningStatelessParsing) || e.Has(MeaningAddPath) }

// KeepsHints reports whether the dialect has a place for each of the message's own hints.
func (e *Encoder) KeepsHints(o *Outgoing) bool {
	return !slices.ContainsFunc(o.tlvs, func(t TLV) bool { return isHint(t) && !e.Has(t.meaning) })
}

// SetHints replaces the message's hints by TLVs that declare these layouts. It reports false if the dialect cannot say
// that. The message is then written without hints, and is read as its Peer Up says.
func (e *Encoder) SetHints(o *Outgoing, layouts []Layout) bool {
	var hints []TLV
	switch {
	case e.Has(MeaningStatelessParsing):
		hints = capabilityHints(layouts)
	case e.Has(MeaningAddPath):
		hints = booleanHints(layouts, o.Peer.flags&FlagLegacyAS == 0)
	}
	if hints == nil && o.HasHints() {
		e.omit(OmittedStatelessParsing)
	}
	o.tlvs = slices.DeleteFunc(o.tlvs, isHint)
	update := slices.IndexFunc(o.tlvs, func(t TLV) bool { return t.meaning == MeaningBGPMessage })
	o.tlvs = slices.Insert(o.tlvs, update, hints...)
	return hints != nil
}

// capabilityHints returns nil if a family must not have label stacks, since only a capability for other families could say so.
func capabilityHints(layouts []Layout) (hints []TLV) {
	var capabilities []bgp.Capability
	for _, layout := range layouts {
		// Any capability says that the families which ADD-PATH does not name have no path IDs.
		capabilities = append(capabilities, bgp.MultiprotocolCapability(layout.Family))
	}
	var needed []bgp.Capability
	for _, layout := range layouts {
		if layout.LabelStacks == bgp.Some(false) {
			return nil
		}
		needed = bgp.WithAddPath(needed, bgp.AddPath{Family: layout.Family, Receive: layout.PathIDs, Send: layout.PathIDs})
		needed = bgp.WithLabelStacks(needed, layout.Family, layout.LabelStacks.Value)
	}
	if len(needed) > 0 {
		capabilities = needed
	}
	for _, capability := range capabilities {
		hints = append(hints, TLV{meaning: MeaningStatelessParsing, Value: capability.AppendTo(nil)})
	}
	return hints
}

// booleanHints returns nil if the layouts disagree, since a boolean is about every family.
func booleanHints(layouts []Layout, fourOctetAS bool) []TLV {
	var pathIDs, labelStacks bgp.Optional[bool]
	for _, layout := range layouts {
		if pathIDs == bgp.Some(!layout.PathIDs) || layout.LabelStacks.Present && labelStacks == bgp.Some(!layout.LabelStacks.Value) {
			return nil
		}
		pathIDs = bgp.Some(layout.PathIDs)
		if layout.LabelStacks.Present {
			labelStacks = layout.LabelStacks
		}
	}
	hints := []TLV{booleanTLV(MeaningAS4, fourOctetAS), booleanTLV(MeaningAddPath, pathIDs.Value)}
	if labelStacks.Present {
		hints = append(hints, booleanTLV(MeaningMultipleLabels, labelStacks.Value))
	}
	return hints
}

func booleanTLV(meaning Meaning, value bool) TLV {
	if value {
		return TLV{meaning: meaning, Value: []byte{1}}
	}
	return TLV{meaning: meaning, Value: []byte{0}}
}
