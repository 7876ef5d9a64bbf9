package export

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// This file sees to it that the target reads the routes of a message as we did.

// setLayouts makes x.layouts those of all routes of an event.
func (x *Exporter) setLayouts(p *peer, e *event.Event, keepsDoubt bool) {
	x.layouts = x.layouts[:0]
	for section := range e.Sections {
		x.addLayout(p, section, section.Routes, keepsDoubt)
	}
}

// addLayout notes how the target must be told to read some routes of a section. With keepsDoubt, a router whose routes go against
// its own word is not corrected. How we read those is a guess, and a target of the same dialect is to see the same bytes and the same word.
func (x *Exporter) addLayout(p *peer, s event.Section, routes []bgp.Route, keepsDoubt bool) {
	choose := func(key trait, actual, routersWord bool) bool {
		declared := actual
		if keepsDoubt && p.told(key) != actual {
			declared = routersWord
		}
		if declared != routersWord && s.Event.Update.WasParsed() && !x.isSilent() && (key.kind != labelStacks || declared) {
			x.additions.Corrected++
		}
		p.use(key, actual, declared)
		return declared
	}
	layout := bmp.Layout{Family: s.Family}
	hasPathIDs := s.PathIDs || s.Opaque && s.Expected.Declared
	if key := pathIDsIn(s.Event.Peer.RIB, s.Family); s.Opaque && !s.Event.PathIDs(s.Family).Present {
		layout.PathIDs = p.told(key) // Nothing new is known of routes that we cannot tell apart.
	} else {
		layout.PathIDs = choose(key, hasPathIDs, s.Expected.Declared)
	}
	if stacks := needOfStacks(s.Family, routes); stacks.Present {
		key := traitOf(s.Family, labelStacks)
		if declared := choose(key, stacks.Value, s.Expected.LabelStacks); declared || p.told(key) {
			layout.LabelStacks = bgp.Some(declared)
		}
	}
	// Of two sections of one family, the announcements count.
	switch at := slices.IndexFunc(x.layouts, func(other bmp.Layout) bool { return other.Family == s.Family }); {
	case at < 0:
		x.layouts = append(x.layouts, layout)
	case !s.Withdraw:
		x.layouts[at] = layout
	}
}

func needOfStacks(family bgp.Family, routes []bgp.Route) (need bgp.Optional[bool]) {
	if !family.HasLabels() {
		return need
	}
	for i := range routes {
		if own := routes[i].Labels.NeedStacks(); own.Present && !need.Value {
			need = own
		}
	}
	return need
}

// declare sees to it that the target knows the peer of a message, and will read the message by x.layouts. It says that in the
// message's own TLVs if it can, and otherwise in a Peer Up. It reports whether it has changed the message.
func (x *Exporter) declare(p *peer, e *event.Event, o *bmp.Outgoing) (hasChanged bool) {
	if x.isVerbatim {
		return false
	}
	// Some routers withdraw a peer's routes after its Peer Down, which does not show that the peer is back.
	isAfterthought := p.wentDown && e.Type != event.EndOfRIB && !e.Update.Announces()
	if !isAfterthought {
		x.bringUp(p, e)
	}
	if x.encoder.KeepsHints(o) && x.isDeclared(p, e, o.HasHints()) {
		return false
	}
	hasChanged = o.HasHints() || x.encoder.WritesHints()
	if x.encoder.SetHints(o, x.layouts) || !x.amendForLayouts(p, e.Peer.RIB) {
		return hasChanged
	}
	if p.isUp {
		x.repeatPeerUps(p, hasFrame(e))
	} else {
		x.bringUp(p, e)
	}
	return hasChanged
}

// isDeclared reports whether the Peer Ups, or the hints that the event's message keeps, declare x.layouts.
func (x *Exporter) isDeclared(p *peer, e *event.Event, hasHints bool) bool {
	word := func(key trait, hint func(bgp.Family) bgp.Optional[bool]) bool {
		if stated := hint(key.family()); hasHints && stated.Present {
			return stated.Value
		}
		return p.told(key)
	}
	for _, layout := range x.layouts {
		if word(pathIDsIn(e.Peer.RIB, layout.Family), e.PathIDs) != layout.PathIDs {
			return false
		}
		if layout.LabelStacks.Present && word(traitOf(layout.Family, labelStacks), e.LabelStacks) != layout.LabelStacks.Value {
			return false
		}
	}
	return true
}

// amendForLayouts reports whether the Peer Ups must change to declare x.layouts.
func (x *Exporter) amendForLayouts(p *peer, rib bmp.RIB) (hasChanged bool) {
	for _, layout := range x.layouts {
		hasChanged = p.amendOne(pathIDsIn(rib, layout.Family), layout.PathIDs) || hasChanged
		if layout.LabelStacks.Present {
			hasChanged = p.amendOne(traitOf(layout.Family, labelStacks), layout.LabelStacks.Value) || hasChanged
		}
	}
	return hasChanged
}
