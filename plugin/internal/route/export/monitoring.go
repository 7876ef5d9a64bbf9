package export

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// This file writes Route Monitoring messages, with the UPDATE that came or one that is rebuilt.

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
