package rib

import (
	"iter"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// RouterStatus is a router as it was at one moment.
type RouterStatus struct {
	event.Router
	Description wire.Text
	// Connected is true if the router has a session, or had one when its capture ended.
	Connected bool
	Since     time.Time
	EndReason wire.Text

	router *router
}

// PeerStatus is a peer as it was at one moment.
type PeerStatus struct {
	PeerFacts
	Key bmp.PeerKey
	// Unreported is true if no session that is still alive has spoken of the peer.
	Unreported      bool
	UnreportedSince time.Time
	Views           []ViewStatus
}

// ViewStatus is a view as it was at one moment.
type ViewStatus struct {
	RIB         bmp.RIB
	State       State
	Routes      int
	RPKIInvalid int
	ASPAInvalid int
	Families    []FamilyCount
}

// FamilyCount is the number of routes that a view has of one family.
type FamilyCount struct {
	Family bgp.Family
	Routes int
}

// Routers yields in order, from one on, the routers that pass. The zero identity is the first, and
// all pass a nil function. Neither it nor [RouterStatus.Peers] ever waits for an output.
func (t *Table) Routers(first event.Router, passes func(event.Router) bool) iter.Seq[*RouterStatus] {
	return func(yield func(*RouterStatus) bool) {
		for r := range t.routersFrom(first, passes) {
			if !yield(r.status()) {
				return
			}
		}
	}
}

func (r *router) status() *RouterStatus {
	r.data.RLock()
	defer r.data.RUnlock()
	return &RouterStatus{
		Router:      r.key,
		Description: r.description,
		Connected:   r.sessions > 0 || len(r.suspended) > 0,
		Since:       r.since,
		EndReason:   r.endReason,
		router:      r,
	}
}

// Peers yields the router's peers in order, from one on. The zero key is the first.
//
// So that a peer costs no memory, each status is valid only until the next, and the router's data
// is locked during the loop's body. That must be brief, and must not use the table.
func (s *RouterStatus) Peers(first bmp.PeerKey) iter.Seq[*PeerStatus] {
	return func(yield func(*PeerStatus) bool) {
		r := s.router
		var status PeerStatus
		yieldAll := func(peers []*peer) bool {
			r.data.RLock()
			defer r.data.RUnlock()
			for _, p := range peers {
				status.fill(r, p)
				if !yield(&status) {
					return false
				}
			}
			return true
		}
		for peers := range r.peers.pages(first, r.data.RLocker()) {
			if !yieldAll(peers) {
				return
			}
		}
	}
}

// fill uses the storage of the views again.
func (s *PeerStatus) fill(r *router, p *peer) {
	s.PeerFacts = p.PeerFacts
	s.Key = p.key
	s.Unreported = !p.isReported()
	s.UnreportedSince = r.unreportedSince(p)
	s.Views = s.Views[:0]
	for v := range p.eachView {
		last := len(s.Views)
		s.Views = slices.Grow(s.Views, 1)[:last+1]
		s.Views[last].fill(v)
	}
}

func (s *ViewStatus) fill(v *view) {
	*s = ViewStatus{RIB: v.RIB, State: v.state(), Routes: v.count(), Families: s.Families[:0]}
	for _, set := range v.sets {
		s.RPKIInvalid += set.rpkiInvalid
		s.ASPAInvalid += set.aspaInvalid
		s.Families = append(s.Families, FamilyCount{set.family, set.count()})
	}
}
