package export

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// This file writes Peer Ups and Peer Downs.

// peerUp is a Peer Up as the router sent it.
type peerUp struct {
	message  *bmp.Outgoing
	families []bgp.Family
	table    wire.Text
	// needsOpens is true if the source has no OPENs for it. localASN is then the router's AS, or zero if that is not known.
	needsOpens bool
	localASN   uint32
}

// maxPeerUps bounds what is kept for one peer. It is enough for one for each known family.
const maxPeerUps = 64

func (x *Exporter) handlePeerUp(e *event.Event, o *bmp.Outgoing) {
	p := x.peers.of(e)
	if e.IsFromMRT() && p.isUp {
		x.takeDown(p) // Each is a new BGP session, and there are no ports to show that.
	}
	earlier := *p
	isRenewed := len(p.ups) > 0 && (!p.isUp || !p.ups[0].message.IsOfSameConnection(o))
	if isRenewed {
		x.peers.renew(p)
	}
	up := peerUp{message: o.Clone(), table: o.TableName(), localASN: e.Relation.LocalASN}
	if sent, _ := o.Opens(); sent == nil {
		up.needsOpens = !hasFrame(e)
	} else {
		up.families = p.hear(e.Details)
	}
	p.Peer = e.Peer.Peer
	p.keep(up)
	if isRenewed && earlier.isUp {
		p.inherit(&earlier)
	}
	if !p.isUp && x.declaresInPeerUp(p) {
		p.amend(p.usage.first)
	}
	p.isUp, p.wentDown = true, false
	if amended := x.amendedPeerUp(p, len(p.ups)-1); amended != nil {
		x.numbering.follow(e, o)
		x.write(amended)
	} else {
		x.pass(e, o)
	}
}

// inherit keeps what the target still has of an earlier BGP session that ended with no Peer Down. That is its routes, and what
// was declared of the families that the new Peer Up does not name.
func (p *peer) inherit(earlier *peer) {
	p.hasRoutes = earlier.hasRoutes
	p.lastUsed = earlier.lastUsed
	p.isFickle = earlier.isFickle
	for _, key := range slices.Concat(earlier.said.sorted(), earlier.amended.sorted()) {
		if earlier.told(key) && !p.names(key.family()) {
			p.amended.set(key, true)
		}
	}
}

// hear takes what a Peer Up declares, in place of what earlier ones said of the same families. It returns those.
func (p *peer) hear(d *bmp.Details) []bgp.Family {
	n := d.Negotiated
	if n == nil {
		return nil
	}
	p.hasTwoOctetAS = !n.FourOctetAS && p.Type != bmp.PeerLocRIB
	families := d.FamiliesOfPeerUp(p.Type)
	for _, family := range families {
		addPath := bgp.FindAddPath(n.AddPath, family)
		p.said.set(traitOf(family, receivedPathIDs), addPath.Receive)
		p.said.set(traitOf(family, sentPathIDs), addPath.Send)
		p.said.set(traitOf(family, labelStacks), slices.Contains(n.MultipleLabels, family))
	}
	return families
}

// keep adds a Peer Up, in place of any that it repeats or that was made up.
func (p *peer) keep(up peerUp) {
	p.ups = slices.DeleteFunc(p.ups, func(old peerUp) bool {
		return old.needsOpens || old.message.Peer.RIB == up.message.Peer.RIB && slices.Equal(old.families, up.families)
	})
	p.ups = append(p.ups[max(len(p.ups)-maxPeerUps+1, 0):], up)
	if up.needsOpens {
		p.hasTwoOctetAS = p.suitsTwoOctetAS(up.localASN)
	}
}

// declaresInPeerUp reports false if the peer's OPENs can stay as they are, since each message can say what it is like.
func (x *Exporter) declaresInPeerUp(p *peer) bool {
	return !x.encoder.WritesHints() || !p.hasOwnOpens()
}

// makeUpPeerUp gives a peer a Peer Up for an event that has come without one.
func (p *peer) makeUpPeerUp(e *event.Event) {
	up := peerUp{message: new(bmp.Outgoing), needsOpens: true, localASN: e.Relation.LocalASN}
	header := bmp.PeerHeader{Peer: e.Peer.Peer}
	if e.Peer.Type == bmp.PeerLocRIB {
		header.Filtered = e.Peer.Filtered
		up.table = e.Annotations.Table
	}
	details := new(bmp.Details)
	if e.PeerDescription != "" {
		details.Messages = []wire.Text{e.PeerDescription}
	}
	up.message.SetDetails(bmp.TypePeerUp, &header, details, &bmp.Annotations{Table: up.table})
	p.Peer = e.Peer.Peer
	p.keep(up)
	p.amend(p.usage.first)
}

// bringUp makes sure that the target has had a Peer Up for the peer of an event.
func (x *Exporter) bringUp(p *peer, e *event.Event) {
	if p.isUp || x.isVerbatim {
		return
	}
	if len(p.ups) == 0 {
		p.makeUpPeerUp(e)
	}
	x.writePeerUps(p)
}

func (x *Exporter) writePeerUps(p *peer) {
	p.isUp, p.wentDown = true, false
	for i, up := range p.ups {
		if amended := x.amendedPeerUp(p, i); amended != nil {
			x.write(amended)
		} else {
			x.write(up.message)
		}
	}
}

// names reports whether any of the router's Peer Ups names a family.
func (p *peer) names(family bgp.Family) bool {
	return slices.ContainsFunc(p.ups, func(up peerUp) bool { return slices.Contains(up.families, family) })
}

// repeatPeerUps tells the target of an amendment to a peer that is up. The peer goes down first if that loses no route.
func (x *Exporter) repeatPeerUps(p *peer, mayResend bool) {
	hadRoutes := p.hasRoutes
	if hadRoutes && (!mayResend || p.isFickle || x.config.Resend == nil) {
		x.additions.Repeated++
		x.writePeerUps(p)
		return
	}
	x.takeDown(p)
	x.writePeerUps(p)
	if hadRoutes && !x.isSilent() {
		x.resend(p)
	}
}

// resend sets the present message aside, since the caller may write the routes at once, and they would take its storage.
func (x *Exporter) resend(p *peer) {
	present := x.storage
	x.storage = storage{}
	x.config.Resend(p.session.key)
	x.storage = present
}

// takeDown writes a Peer Down that the router did not send. A Loc-RIB gets one for each of its tables.
func (x *Exporter) takeDown(p *peer) {
	p.isUp, p.hasRoutes = false, false
	var tables []wire.Text
	for _, up := range p.ups {
		if p.Type == bmp.PeerLocRIB && up.table != "" && !slices.Contains(tables, up.table) {
			tables = append(tables, up.table)
		}
	}
	if tables == nil {
		tables = []wire.Text{""}
	}
	var down bmp.Outgoing
	for _, table := range tables {
		down.SetDetails(bmp.TypePeerDown, &bmp.PeerHeader{Peer: p.Peer}, bmp.UnmonitoredDetails(&p.Peer), &bmp.Annotations{Table: table})
		x.write(&down)
	}
}

func (x *Exporter) handlePeerDown(e *event.Event, o *bmp.Outgoing) {
	p := x.peers.of(e)
	if e.IsFromMRT() {
		x.bringUp(p, e) // The file may begin in the middle of the BGP session.
	}
	x.pass(e, o)
	// A Loc-RIB whose families have tables of their own goes down a table at a time.
	table := o.TableName()
	if p.Type == bmp.PeerLocRIB && p.hasSeveralTables() && table != "" {
		p.ups = slices.DeleteFunc(p.ups, func(up peerUp) bool { return up.table == table })
		return
	}
	x.peers.renew(p)
	p.wentDown = true
}

func (p *peer) hasSeveralTables() bool {
	return slices.ContainsFunc(p.ups, func(up peerUp) bool { return up.table != p.ups[0].table })
}
