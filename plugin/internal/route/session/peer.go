package session

import (
	"cmp"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// peer is what we know of one peer. Once in the [peerSet] it is replaced rather
// than changed, so a snapshot can point at it.
type peer struct {
	bmp.Peer
	order uint64 // among the peers that came up, from 1; 0 without a Peer Up

	description wire.Text

	// table is the name that the Peer Ups gave, and empty if they gave several.
	table        wire.Text
	familyTables []event.FamilyTable

	// What the OPENs negotiated.
	asWidth     bgp.SessionASWidth
	addPaths    []bgp.AddPath
	labelStacks []bgp.Family
	relation    bgp.Relation

	observed     []observedAddPath
	provenWidths []provenWidth

	// hasNamesake marks a peer that has been up beside one from which only its BGP ID tells it.
	hasNamesake bool
}

// observedAddPath is whether a peer's routes in one view and family really have path IDs.
type observedAddPath struct {
	rib     bmp.RIB
	family  bgp.Family
	pathIDs bgp.PathIDs
}

func (p *peer) isUp() bool { return p != nil && p.order > 0 }

// copyOr returns a copy of p to change or, if p is nil, a new peer.
func (p *peer) copyOr(identity bmp.Peer) *peer {
	if p == nil {
		return &peer{Peer: identity}
	}
	changed := *p
	changed.familyTables = slices.Clone(p.familyTables)
	changed.addPaths = slices.Clone(p.addPaths)
	changed.labelStacks = slices.Clone(p.labelStacks)
	changed.observed = slices.Clone(p.observed)
	return &changed
}

func (p *peer) observedPathIDs(rib bmp.RIB, family bgp.Family) bgp.PathIDs {
	for _, use := range p.observed {
		if use.rib == rib && use.family == family {
			return use.pathIDs
		}
	}
	return 0
}

func (p *peer) observe(use observedAddPath) {
	p.observed = slices.DeleteFunc(p.observed, func(old observedAddPath) bool { return old.rib == use.rib && old.family == use.family })
	p.observed = append(p.observed, use)
}

// peerUp records a Peer Up. Routers send one per family or per view as well as
// one per peer, so it replaces only what we knew of the families that it names.
func (s *Session) peerUp(known *peer, table wire.Text) error {
	e := &s.event
	if e.Peer.Mask.IsValid() {
		return nil
	}
	if known == nil && s.peers.count >= s.parsing.MaxPeers {
		return limitError{"max_peers", s.parsing.MaxPeers, "too many peers"}
	}
	p := known.copyOr(e.Peer.Peer)
	p.Peer = e.Peer.Peer
	p.description = e.PeerDescription
	if p.order == 0 {
		s.peers.lastOrder++
		p.order = s.peers.lastOrder
	}
	p.relation = cmp.Or(bgp.RelationOf(e.Details.SentOpen, e.Details.ReceivedOpen), p.relation)
	families := e.Details.FamiliesOfPeerUp(e.Peer.Type)
	if e.Details.Negotiated != nil {
		p.negotiate(e.Details.Negotiated, families)
	}
	if table != "" {
		p.nameTable(table, families)
	}
	s.peers.put(p)
	return nil
}

// peerDown forgets a peer. A Loc-RIB whose families have tables of their own goes down a table at a time.
func (s *Session) peerDown(known *peer, table wire.Text) {
	hasSeveralTables := known != nil && known.Type == bmp.PeerLocRIB && known.table == "" && len(known.familyTables) > 0
	if hasSeveralTables && table != "" {
		rest := known.copyOr(known.Peer)
		rest.familyTables = slices.DeleteFunc(rest.familyTables, func(t event.FamilyTable) bool { return t.Name == table })
		if len(rest.familyTables) > 0 {
			s.peers.put(rest)
			return
		}
	}
	s.peers.remove(known)
}

func (p *peer) negotiate(n *bgp.Negotiated, families []bgp.Family) {
	p.asWidth = bgp.SessionASWidth2
	if n.FourOctetAS {
		p.asWidth = bgp.SessionASWidth4
	}
	for _, family := range families {
		p.observed = slices.DeleteFunc(p.observed, func(use observedAddPath) bool { return use.family == family })
		p.addPaths = slices.DeleteFunc(p.addPaths, func(addPath bgp.AddPath) bool { return addPath.Family == family })
		p.labelStacks = slices.DeleteFunc(p.labelStacks, func(stacked bgp.Family) bool { return stacked == family })

		if addPath := bgp.FindAddPath(n.AddPath, family); addPath.Receive || addPath.Send {
			p.addPaths = append(p.addPaths, addPath)
		}
		if slices.Contains(n.MultipleLabels, family) {
			p.labelStacks = append(p.labelStacks, family)
		}
	}
}

// nameTable names the table of some families or, given none, of all.
func (p *peer) nameTable(name wire.Text, families []bgp.Family) {
	p.familyTables = slices.DeleteFunc(p.familyTables, func(table event.FamilyTable) bool {
		return len(families) == 0 || slices.Contains(families, table.Family)
	})
	p.table = name
	if slices.ContainsFunc(p.familyTables, func(table event.FamilyTable) bool { return table.Name != name }) {
		p.table = ""
	}
	for _, family := range families {
		p.familyTables = append(p.familyTables, event.FamilyTable{Family: family, Name: name})
	}
}
