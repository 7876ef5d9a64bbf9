package rib

import (
	"encoding/json"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// ports tells one BGP session of a peer from the next. It is zero if it is not known.
type ports struct{ local, remote uint16 }

func portsOf(peerUp *bmp.Details) ports {
	if peerUp.LocalPort == nil || peerUp.RemotePort == nil || *peerUp.LocalPort == 0 || *peerUp.RemotePort == 0 {
		return ports{}
	}
	return ports{*peerUp.LocalPort, *peerUp.RemotePort}
}

func (f *Feed) peerUp(e *event.Event) {
	p := f.peerOf(e)
	if p == nil {
		return
	}
	own := f.reportOn(p)
	own.owesDown = false
	own.isUpSinceMiss = f.missesEarlier
	own.epochAtUp = f.table.epoch.Load()
	restarted := own.noteConnection(e)
	if restarted {
		f.restartViews(p, own, e)
	}
	if !f.speaksFor(p, e) {
		return
	}
	if restarted {
		p.Since = e.ReceivedAt
		p.Reported = ReportedCounts{}
	}
	p.Peer = e.Peer.Peer
	p.Table = e.Annotations.Table
	p.Description = e.Details.Description()
	p.setDown(false, e.ReceivedAt)
	p.RouterTime = e.Peer.Time
	p.noteTable(e)
	f.router.keepDetails(&p.LastUp, e)
}

// noteConnection reports whether a Peer Up is that of a new BGP session, with no Peer Down before
// it. Routers repeat the Peer Up of one session for each family or view. MRT has no such repeats.
func (r *report) noteConnection(peerUp *event.Event) (isNew bool) {
	before, now := r.ports, portsOf(peerUp.Details)
	if now == (ports{}) || peerUp.Peer.Type == bmp.PeerLocRIB {
		return peerUp.Details.LocalPort == nil && peerUp.IsFromMRT()
	}
	r.ports = now
	return before != (ports{}) && before != now
}

// restartViews expects a new dump of all that the session has sent of a peer.
func (f *Feed) restartViews(p *peer, own *report, e *event.Event) {
	own.sent = viewFlags{}
	own.missed = viewFlags{}
	for v := range p.eachView {
		if holder := v.holder(); holder == f.sender || f.continues(holder) {
			own.sent[v.RIB] = true
			f.router.startOver(v, e.ReceivedAt)
		}
	}
}

func (f *Feed) stats(e *event.Event) {
	p := f.peerOf(e)
	if p == nil {
		return
	}
	f.reportOn(p)
	if f.speaksFor(p, e) {
		p.updateReported(e)
		f.router.keepDetails(&p.LastStats, e)
	}
}

// peerDown takes the peer's views out of the table. Their withdrawals follow the message.
//
// A router with two sessions reports a Peer Down on both. If the other session is ahead, the
// peer may be up again by now, and what that session has sent since must stay.
func (f *Feed) peerDown(e *event.Event) {
	r := f.router
	p := f.peerOf(e)
	if p == nil || f.tableDown(p, e) {
		return
	}
	own := f.reportOn(p)
	// These sessions are yet to report the same Peer Down.
	var behind []*sender
	for _, other := range p.reports {
		if other != own && own.nextDownAppliesTo(other) {
			other.owesDown = true
			behind = append(behind, other.sender)
		}
	}
	*own = report{sender: f.sender, isUpSinceMiss: own.isUpSinceMiss}
	for v := range p.eachView {
		holder := v.holder()
		mayBeAhead := holder != f.sender && holder.isCurrent() && holder.isOpen && !slices.Contains(behind, holder)
		if !mayBeAhead && !f.yieldsTo(holder, e) {
			r.detach(v)
			f.afterMessage.down = append(f.afterMessage.down, downView{v, v.restartAfter(e.Details)})
		}
	}
	if f.speaksFor(p, e) {
		p.setDown(true, e.ReceivedAt)
		p.RouterTime = e.Peer.Time
		p.Reported = ReportedCounts{}
		p.tables = nil
		r.keepDetails(&p.LastDown, e)
		r.wakeToForget(e.ReceivedAt)
	}
}

// restartAfter returns the peer's capability if the router goes on using routes of the view after a Peer Down.
func (v *view) restartAfter(peerDown *bmp.Details) bgp.GracefulRestart {
	if !v.RIB.IsReceived() || !peerDown.AllowsGracefulRestart() {
		return bgp.GracefulRestart{}
	}
	var peerUp bmp.Details
	if err := json.Unmarshal(v.peer.LastUp, &peerUp); err != nil {
		return bgp.GracefulRestart{} // The peer has had no Peer Up.
	}
	if _, routerHasIt := peerUp.SentOpen.GracefulRestart(); !routerHasIt {
		return bgp.GracefulRestart{}
	}
	restart, _ := peerUp.ReceivedOpen.GracefulRestart()
	return restart
}

// nextDownAppliesTo reports whether a Peer Down in this session also ends the BGP session that
// another knows. That is so if it is the same one, or came up before this session began.
func (r *report) nextDownAppliesTo(other *report) bool {
	isOlder := other.epochAtUp > 0 && other.epochAtUp < r.sender.number
	return isOlder || !r.owesDown && (r.ports == other.ports || other.ports == ports{})
}

// familyTable is the table that holds one family of a Loc-RIB.
type familyTable struct {
	event.FamilyTable
	isDown bool
}

// maxFamilyTables is more families than any router has.
const maxFamilyTables = 64

// noteTable takes a Peer Up. A router may send one for each family of a Loc-RIB (RFC 9069, section 6.1.1).
func (p *peer) noteTable(e *event.Event) {
	if e.Peer.Type != bmp.PeerLocRIB || e.Details.SentOpen == nil || e.Annotations.Table == "" {
		return
	}
	for _, family := range e.Details.SentOpen.Families {
		p.tables = slices.DeleteFunc(p.tables, func(t familyTable) bool { return t.Family == family })
		if len(p.tables) < maxFamilyTables {
			p.tables = append(p.tables, familyTable{FamilyTable: event.FamilyTable{Family: family, Name: e.Annotations.Table}})
		}
	}
}

// tableDown handles a Peer Down that names some of a Loc-RIB's tables while another stays up, and
// reports whether it was one.
func (f *Feed) tableDown(p *peer, e *event.Event) bool {
	names := e.Annotations.TableNames()
	var families []bgp.Family
	var survivor *familyTable
	for i, table := range p.tables {
		if slices.Contains(names, table.Name) {
			families = append(families, table.Family)
		} else if !table.isDown {
			survivor = &p.tables[i]
		}
	}
	if len(families) == 0 || survivor == nil {
		return false
	}
	if v := p.views[bmp.LocRIB]; v != nil && !f.yieldsTo(v.holder(), e) {
		f.afterMessage.down = append(f.afterMessage.down, downView{view: f.router.detachFamilies(v, families)})
	}
	if f.speaksFor(p, e) {
		for i, table := range p.tables {
			p.tables[i].isDown = table.isDown || slices.Contains(names, table.Name)
		}
		p.Table = survivor.Name
		p.Reported = ReportedCounts{}
	}
	return true
}
