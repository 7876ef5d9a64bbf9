package peermeter

import (
	"maps"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// peerState is a value of the label "state". It is empty while a session has not shown the state.
type peerState string

const (
	peerUp          peerState = "up"
	peerDown        peerState = "down"
	peerUnmonitored peerState = "unmonitored"
)

var peerStates = [...]peerState{peerUp, peerDown, peerUnmonitored}

const (
	// statRejectedPrefixes is a counter (RFC 7854, section 4.8), and statRejectedRoutes a gauge for each family (RFC 9972).
	statRejectedPrefixes = 0
	statRejectedRoutes   = 22
	// downUnmonitored is the reason of a Peer Down which does not say that the peer is down (RFC 7854, section 4.9).
	downUnmonitored = 5
)

// Report is what one session has said of a peer. It is stored in checkpoints, as JSON: add to it, but never rename or remove.
type Report struct {
	Key bmp.PeerKey `json:"key"`
	// BGPID is invalid unless it is what tells the peer from others.
	BGPID            netip.Addr           `json:"bgp_id,omitzero"`
	State            peerState            `json:"state,omitempty"`
	RejectedPrefixes bgp.Optional[uint64] `json:"rejected_prefixes,omitzero"`
	// RejectedIn is the view whose Stats Reports gave that count. Another view's may be from another counter.
	RejectedIn bmp.RIB `json:"rejected_in,omitzero"`
	// RejectedRoutes is replaced rather than changed, so that copies of a report can share it.
	RejectedRoutes map[bgp.Family]uint64 `json:"rejected_routes,omitempty"`
}

func newReport(peer bmp.Peer) Report {
	report := Report{Key: peer.Key()}
	if peer.IsLinkLocal() && peer.HasBGPID() {
		report.BGPID = peer.BGPID
	}
	return report
}

// isAnonymous reports whether the peer is a link-local one whose BGP ID is not known.
func (r *Report) isAnonymous() bool { return r.Key.IsLinkLocal() && !r.BGPID.IsValid() }

// stateAfterDown returns the state that a Peer Down leaves. A Loc-RIB has no BGP session that could be down.
func stateAfterDown(e *event.Event) peerState {
	if e.Peer.Type == bmp.PeerLocRIB || *e.Details.ReasonCode == downUnmonitored {
		return peerUnmonitored
	}
	return peerDown
}

// takeStats reads a Stats Report.
func (r *Report) takeStats(e *event.Event) {
	routes := map[bgp.Family]uint64{}
	maps.Copy(routes, r.RejectedRoutes)
	for _, stat := range e.Details.Stats {
		switch {
		case stat.Value == nil:
		case stat.Type == statRejectedPrefixes && stat.Family == nil:
			r.takeRejectedPrefixes(*stat.Value, e.Peer.RIB)
		case stat.Type == statRejectedRoutes && stat.Family != nil && stat.Family.Known():
			routes[*stat.Family] = *stat.Value
			r.RejectedRoutes = routes
		}
	}
}

// takeRejectedPrefixes keeps to the first view that counts any, since two counters in turn would look like resets.
func (r *Report) takeRejectedPrefixes(count uint64, rib bmp.RIB) {
	if r.RejectedPrefixes.Value == 0 || rib == r.RejectedIn {
		r.RejectedPrefixes = bgp.Some(count)
		r.RejectedIn = rib
	}
}

// rejectedRoutes adds up the families.
func (r *Report) rejectedRoutes() (sum bgp.Optional[uint64]) {
	for _, routes := range r.RejectedRoutes {
		sum = bgp.Some(sum.Value + routes)
	}
	return sum
}
