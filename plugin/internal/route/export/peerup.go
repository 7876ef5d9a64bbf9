package export

import (
	"math"
	"net/netip"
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

// suitsTwoOctetAS reports whether OPENs that are made up should agree on 2-byte AS numbers. They cannot if both sides have longer ones.
func (p *peer) suitsTwoOctetAS(localASN uint32) bool {
	canAgree := min(p.ASN, localASN) <= math.MaxUint16 && p.Type != bmp.PeerLocRIB
	return canAgree && p.usage.hasTwoOctetAS && !p.usage.hasFourOctetAS
}

// willHaveTwoOctetAS is hasTwoOctetAS, once the peer has any Peer Up that must be made up for an event.
func (p *peer) willHaveTwoOctetAS(e *event.Event) bool {
	if len(p.ups) == 0 {
		return p.suitsTwoOctetAS(e.Relation.LocalASN)
	}
	return p.hasTwoOctetAS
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

// amendedPeerUp returns one of a peer's Peer Ups as the target is to get it, or nil if that is as the router sent it.
func (x *Exporter) amendedPeerUp(p *peer, i int) *bmp.Outgoing {
	up := &p.ups[i]
	changes := slices.DeleteFunc(p.amended.sorted(), func(key trait) bool { return !p.speaksFor(i, key.family()) })
	if x.isSilent() || len(changes) == 0 && !up.needsOpens {
		return nil
	}
	sent, received := up.message.Opens()
	if sent == nil {
		x.additions.PeerUps++
		sent, received = p.makeUpOpens(up.localASN)
	} else {
		x.additions.Amended++
	}
	for _, key := range changes {
		p.offer(sent, key.family())
		p.offer(received, key.family())
		sent.Capabilities = p.declare(sent.Capabilities, key, true)
		received.Capabilities = p.declare(received.Capabilities, key, false)
	}
	return up.message.WithOpens(sent, received)
}

// speaksFor reports whether one of the peer's Peer Ups is a place to declare a family. If none names that, the last is.
func (p *peer) speaksFor(i int, family bgp.Family) bool {
	return slices.Contains(p.ups[i].families, family) || i == len(p.ups)-1 && !p.names(family)
}

// names reports whether any of the router's Peer Ups names a family.
func (p *peer) names(family bgp.Family) bool {
	return slices.ContainsFunc(p.ups, func(up peerUp) bool { return slices.Contains(up.families, family) })
}

// makeUpOpens leaves at zero what is not known of the router.
func (p *peer) makeUpOpens(localASN uint32) (sent, received *bgp.Open) {
	open := func(asn uint32, bgpID netip.Addr) *bgp.Open {
		return bgp.NewOpen(asn, bgpID, p.usage.families, !p.hasTwoOctetAS)
	}
	if p.Type == bmp.PeerLocRIB {
		return open(p.ASN, p.BGPID), open(p.ASN, p.BGPID)
	}
	return open(localASN, netip.Addr{}), open(p.ASN, p.BGPID)
}

// offer makes an OPEN name a family. One that names none stands for IPv4 unicast, except in a Loc-RIB, and must go on doing so.
func (p *peer) offer(open *bgp.Open, family bgp.Family) {
	if len(open.Families) == 0 && p.Type != bmp.PeerLocRIB {
		open.Offer(bgp.IPv4Unicast)
	}
	open.Offer(family)
}

// declare returns the capabilities of the router's OPEN, or the peer's, with what the target is to be told of a trait.
func (p *peer) declare(capabilities []bgp.Capability, key trait, isOfRouter bool) []bgp.Capability {
	if key.kind == labelStacks {
		return bgp.WithLabelStacks(capabilities, key.family(), p.told(key))
	}
	entry := bgp.AddPath{
		Family:  key.family(),
		Receive: p.told(traitOf(key.family(), receivedPathIDs)),
		Send:    p.told(traitOf(key.family(), sentPathIDs)),
	}
	switch {
	case p.Type == bmp.PeerLocRIB:
		entry.Send = entry.Receive
	case !isOfRouter:
		entry.Receive, entry.Send = entry.Send, entry.Receive
	}
	return bgp.WithAddPath(capabilities, entry)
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
