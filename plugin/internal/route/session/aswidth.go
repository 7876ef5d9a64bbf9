package session

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// provenWidth is the width of AS number that a peer's paths really had. It is part of a
// [Snapshot], so its JSON names are a stored format.
type provenWidth struct {
	widthContext
	Width bgp.SessionASWidth `json:"width"`
}

// widthContext is what must stay the same for a proof to hold. A router may pass on the peer's
// bytes before policy, and write its own after it.
type widthContext struct {
	RIB         bmp.RIB            `json:"view"`
	FourOctetAS bool               `json:"declared_4"`
	Session     bgp.SessionASWidth `json:"session"`
}

func (s *Session) widthContext(rules bgp.Rules) widthContext {
	return widthContext{s.event.Peer.RIB, rules.FourOctetAS, rules.Session}
}

func (p *peer) provenWidthIn(context widthContext) bgp.SessionASWidth {
	for _, proof := range p.provenWidths {
		if proof.widthContext == context {
			return proof.Width
		}
	}
	return bgp.SessionASWidthUnknown
}

// learnWidth remembers what the path of the present UPDATE has proved, and returns the peer.
func (s *Session) learnWidth(known *peer, rules bgp.Rules) *peer {
	width, ok := s.event.Update.Attributes.ASPath.SurprisingWidth(rules)
	if !ok || s.event.Peer.Mask.IsValid() {
		return known
	}
	context := s.widthContext(rules)
	return s.learn(known, func(p *peer) {
		p.provenWidths = slices.DeleteFunc(slices.Clone(p.provenWidths), func(old provenWidth) bool { return old.widthContext == context })
		p.provenWidths = append(p.provenWidths, provenWidth{context, width})
	})
}
