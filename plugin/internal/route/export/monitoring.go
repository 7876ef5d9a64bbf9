package export

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// This file writes Route Monitoring messages, and sees to it that the target reads their routes as we did.

func (x *Exporter) handleMonitoring(e *event.Event) {
	p := x.peers.of(e)
	p.filtered[e.Peer.RIB] = e.Peer.Filtered
	if e.Type == event.EndOfRIB {
		p.usage.addFamily(e.Family)
	} else {
		p.usage.addWidthOf(&e.Update)
	}
	switch {
	case e.Type == event.EndOfRIB && !hasFrame(e):
		x.bringUp(p, e)
		x.writeEndOfRIB(p, x.headerOf(e), e.Family, &e.Annotations)
	case !hasFrame(e) && !e.Update.WasParsed(), e.Type.HasRoutes() && x.mustRebuild(p, e):
		x.rebuild(p, e)
	default:
		x.passUpdate(p, e)
	}
}

// mustRebuild reports whether the target would take the UPDATE of an event to have other AS numbers.
func (x *Exporter) mustRebuild(p *peer, e *event.Event) bool {
	if e.Peer.Type == bmp.PeerLocRIB && !e.Update.DeclaresFourOctetAS() && !x.encoder.Has(bmp.MeaningAS4) {
		return true // Its header has no A flag.
	}
	if p.hasOwnOpens() || !e.Update.Announces() {
		return false
	}
	// Some collectors go by the OPENs and not by the A flag, so the UPDATE must fit those that are made up.
	if p.willHaveTwoOctetAS(e) {
		return e.Update.DeclaresFourOctetAS()
	}
	return !e.Update.DeclaresFourOctetAS() && e.Peer.Type != bmp.PeerLocRIB || e.Update.NeedsTwoOctetSession()
}

// passUpdate writes an event's UPDATE as it came.
func (x *Exporter) passUpdate(p *peer, e *event.Event) {
	o := &x.message
	if hasFrame(e) {
		o.SetDecoded(&e.Message)
	} else {
		x.update = e.Update.AppendParsed(x.update[:0])
		o.SetUpdate(x.headerOf(e), x.update, e.Update.DeclaresFourOctetAS(), &e.Annotations)
	}
	x.setLayouts(p, e, hasFrame(e) && p.hasOwnOpens() && x.isInOwnDialect(e))
	if !x.encoder.Has(bmp.MeaningTableName) && len(x.layouts) > 0 {
		o.RemoveTableName(p.tableOf(x.layouts[0].Family))
	}
	if x.declare(p, e, o) {
		x.numbering.follow(e, o)
		x.write(o)
	} else {
		x.pass(e, o)
	}
	p.hasRoutes = p.isUp
}

// rebuild writes each route of an event in an UPDATE of its own.
func (x *Exporter) rebuild(p *peer, e *event.Event) {
	if hasFrame(e) {
		// All routes are declared before the first is written. If the peer went down in between, the target would lose the earlier ones.
		x.message.SetUpdate(&e.Peer, nil, true, new(bmp.Annotations))
		x.setLayouts(p, e, false)
		x.declare(p, e, &x.message)
	}
	// Withdrawals apply first, wherever they stand in an UPDATE (RFC 4271, section 4.3).
	x.rebuildSections(p, e, true)
	x.rebuildSections(p, e, false)
}

func (x *Exporter) rebuildSections(p *peer, e *event.Event, withdrawals bool) {
	for section := range e.Sections {
		for i := range section.Routes {
			if section.Withdraw == withdrawals {
				x.writeRebuilt(p, section.Route(i))
			}
		}
	}
}

// writeRebuilt writes a route in an UPDATE of its own.
func (x *Exporter) writeRebuilt(p *peer, route event.Route) {
	e := route.Event
	fourOctetAS := !p.willHaveTwoOctetAS(e)
	var err error
	if !x.isSilent() {
		x.update, err = e.Update.AppendRoute(x.update[:0], route.Section.Section, *route.NLRI, fourOctetAS)
	}
	if err != nil {
		x.omit(bmp.OmittedRoute)
		return
	}
	if len(e.Rare.Substitute.Attributes) > 0 && !route.Withdraw {
		x.omit(bmp.OmittedAttributes)
	}
	annotations := *route.Annotations()
	if annotations.Table = route.Table(); annotations.Table == p.tableOf(route.Family) {
		annotations.Table = ""
	}
	o := &x.message
	o.SetUpdate(x.headerOf(e), x.update, fourOctetAS, &annotations)
	x.layouts = x.layouts[:0]
	x.addLayout(p, route.Section, []bgp.Route{*route.NLRI}, false)
	x.declare(p, e, o)
	x.numbering.follow(e, o)
	x.write(o)
	p.hasRoutes = p.isUp
}

func (x *Exporter) writeEndOfRIB(p *peer, header *bmp.PeerHeader, family bgp.Family, annotations *bmp.Annotations) {
	x.update = bgp.AppendEndOfRIB(x.update[:0], family)
	x.message.SetUpdate(header, x.update, true, annotations)
	x.message.RemoveTableName(p.tableOf(family))
	x.write(&x.message)
	p.hasRoutes = true
}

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
