package query

import (
	"cmp"
	"encoding/json"
	"iter"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// The types here are what the peers command and the API write, so their JSON names must not change.

// Router sums up a router.
type Router struct {
	Router      event.Router `json:"router"`
	Description wire.Text    `json:"description,omitempty" doc:"sysDescr"`
	State       string       `json:"state" doc:"connected or disconnected"`
	Since       Time         `json:"since" doc:"When that began"`
	Reason      wire.Text    `json:"reason,omitempty" doc:"Why the last session ended, if the router is disconnected"`
	PeersUp     int          `json:"peers_up"`
	PeersDown   int          `json:"peers_down"`
	Routes      int          `json:"routes" doc:"In all views"`

	Tags map[string]string `json:"tags,omitempty" doc:"The tags that hold for the whole router"`
}

// PeerName is the identity of a peer, as records have it.
type PeerName struct {
	Type          string     `json:"type" doc:"global, rd, local, loc_rib"`
	Address       netip.Addr `json:"address"`
	ASN           uint32     `json:"asn"`
	BGPID         netip.Addr `json:"bgp_id,omitzero"`
	Distinguisher bgp.RD     `json:"distinguisher,omitzero"`
}

// The states of a [Peer].
const (
	PeerUp   = "up"
	PeerDown = "down"
	// PeerUnknown is a peer that was up when its router's session ended, and has not been reported since.
	PeerUnknown = "unknown"
)

var peerStates = []string{PeerUp, PeerDown, PeerUnknown}

// Peer sums up a peer.
type Peer struct {
	Router      event.Router `json:"router"`
	Peer        PeerName     `json:"peer"`
	Description wire.Text    `json:"description,omitempty" doc:"What the router's last Peer Up calls the peer"`
	Table       wire.Text    `json:"table,omitempty" doc:"The VRF or table"`
	State       string       `json:"state" doc:"up, down, or unknown if the router is disconnected or no longer reports the peer"`
	Since       Time         `json:"since" doc:"When we heard of that"`
	Timestamp   Time         `json:"timestamp,omitzero" doc:"The router's own time in its Peer Up or Peer Down"`
	Reason      wire.Text    `json:"reason,omitempty" doc:"Why the peer is down, or its state unknown"`
	Routes      int          `json:"routes" doc:"In all views"`
	Changes     int64        `json:"changes" doc:"Routes changed, removed or added. A dump adds none until some have gone with a session."`
	Views       []View       `json:"views"`

	Tags map[string]string `json:"tags,omitempty" doc:"The tags that hold for the whole peer"`

	LastUp    json.RawMessage `json:"peer_up,omitempty" doc:"The details of the last peer_up record"`
	LastDown  json.RawMessage `json:"peer_down,omitempty" doc:"The details of the last peer_down record"`
	LastStats json.RawMessage `json:"stats,omitempty" doc:"The statistics of the last stats record"`
}

// View sums up one view of a peer.
type View struct {
	RIB            string         `json:"rib"`
	State          string         `json:"state" doc:"syncing, synced, stale or incomplete"`
	Routes         int            `json:"routes"`
	ReportedRoutes *uint64        `json:"reported_routes,omitempty" doc:"The router's own count, if its statistics have one"`
	RPKIInvalid    int            `json:"rpki_invalid,omitempty" doc:"The routes whose rpki_status is invalid"`
	ASPAInvalid    int            `json:"aspa_invalid,omitempty" doc:"The routes whose aspa_status is invalid"`
	Families       []FamilyRoutes `json:"families"`
}

// FamilyRoutes is the number of routes that a view has of one family.
type FamilyRoutes struct {
	Family bgp.Family `json:"family"`
	Routes int        `json:"routes"`
}

// Time is written as in records.
type Time struct{ time.Time }

// MarshalText implements [encoding.TextMarshaler].
func (t Time) MarshalText() ([]byte, error) {
	return t.UTC().AppendFormat(nil, record.TimeLayout), nil
}

// MarshalJSON implements [json.Marshaler], in place of the method of [time.Time].
func (t Time) MarshalJSON() ([]byte, error) {
	text, _ := t.MarshalText()
	return json.Marshal(string(text))
}

// A standIn is an event that stands for a router or a peer, so that it is filtered and tagged as its records are.
type standIn struct {
	event.Event
	session event.Identity
}

func (q *Query) newStandIn() *standIn {
	s := new(standIn)
	s.Session = &s.session
	s.Tags.Set = q.Tags
	return s
}

func (s *standIn) setPeer(peer *rib.PeerStatus) {
	s.HasPeer = true
	s.Peer.Peer = peer.Peer
	s.PeerDescription = peer.Description
	s.Annotations.Table = peer.Table
}

// Routers returns the routers that the query chooses.
func (q *Query) Routers(table *rib.Table) []Router {
	routers := []Router{}
	subject := q.newStandIn()
	for status := range table.Routers(event.Router{}, q.Filter.Router) {
		subject.session.Router = status.Router
		if !q.Filter.Event(&subject.Event) {
			continue
		}
		router := Router{Router: status.Router, Description: status.Description, State: "connected", Since: Time{status.Since}}
		router.Tags = subject.AppendTags(nil).Map()
		if !status.Connected {
			router.State = "disconnected"
			router.Reason = status.EndReason
		}
		for peer := range status.Peers(bmp.PeerKey{}) {
			for _, view := range peer.Views {
				router.Routes += view.Routes
			}
			switch stateOf(status, peer) {
			case PeerUp:
				router.PeersUp++
			case PeerDown:
				router.PeersDown++
			}
		}
		routers = append(routers, router)
	}
	return routers
}

// PeerPosition is a place in the list of all peers. The zero value is its start.
type PeerPosition struct {
	Router     netip.Addr
	RouterName []byte // It is not text, so that JSON keeps every byte.
	Peer       bmp.PeerKey
	// In a sorted list, Order is the query's, and Value is what the peer has in its column.
	Order PeerOrder `json:",omitzero"`
	Value []byte    `json:",omitempty"`
}

func positionOf(router *rib.RouterStatus, peer *rib.PeerStatus) PeerPosition {
	return PeerPosition{Router: router.Address, RouterName: []byte(router.Name), Peer: peer.Key}
}

// peersFrom yields the peers that pass the filter and are in a chosen state, from a position on.
// The rules of [rib.RouterStatus.Peers] hold.
func (q *Query) peersFrom(table *rib.Table, from PeerPosition) iter.Seq2[*rib.RouterStatus, *rib.PeerStatus] {
	return func(yield func(*rib.RouterStatus, *rib.PeerStatus) bool) {
		first := event.Router{Address: from.Router, Name: wire.Text(from.RouterName)}
		subject := q.newStandIn()
		for router := range table.Routers(first, q.Filter.Router) {
			subject.session.Router = router.Router
			var firstPeer bmp.PeerKey
			if router.Router == first {
				firstPeer = from.Peer
			}
			for peer := range router.Peers(firstPeer) {
				subject.setPeer(peer)
				hasState := len(q.States) == 0 || slices.Contains(q.States, stateOf(router, peer))
				if hasState && q.Filter.Event(&subject.Event) && !yield(router, peer) {
					return
				}
			}
		}
	}
}

// Peers returns the peers that the query chooses.
func (q *Query) Peers(table *rib.Table) []Peer {
	peers, _ := q.PageOfPeers(table, PeerPosition{}, math.MaxInt)
	return peers
}

// PageOfPeers is [Query.Peers] for up to limit of them, from a position on. next is nil if there are no more.
func (q *Query) PageOfPeers(table *rib.Table, from PeerPosition, limit int) (peers []Peer, next *PeerPosition) {
	if q.Order != (PeerOrder{}) {
		return q.sortedPageOfPeers(table, from, limit)
	}
	peers = []Peer{}
	for router, peer := range q.peersFrom(table, from) {
		if len(peers) == limit {
			return peers, new(positionOf(router, peer))
		}
		peers = append(peers, q.peerOf(router, peer))
	}
	return peers, nil
}

// MostChanged returns up to limit of the peers that have changes, those with the most first.
func (q *Query) MostChanged(table *rib.Table, limit int) []Peer {
	peers := []Peer{}
	// A peer needs more changes than this to be among the first.
	var toBeat int64
	keepFirst := func() {
		slices.SortStableFunc(peers, func(a, b Peer) int { return cmp.Compare(b.Changes, a.Changes) })
		if len(peers) >= limit {
			peers = peers[:limit]
			toBeat = peers[limit-1].Changes
		}
	}
	for router, peer := range q.peersFrom(table, PeerPosition{}) {
		if peer.Changes > toBeat {
			peers = append(peers, q.peerOf(router, peer))
		}
		if len(peers) == 2*limit {
			keepFirst()
		}
	}
	keepFirst()
	return peers
}

func stateOf(router *rib.RouterStatus, peer *rib.PeerStatus) string {
	switch {
	case peer.Down:
		return PeerDown
	case !router.Connected || peer.Unreported:
		return PeerUnknown
	default:
		return PeerUp
	}
}

func (q *Query) peerOf(router *rib.RouterStatus, status *rib.PeerStatus) Peer {
	p := Peer{
		Router: router.Router,
		Peer:   NameOf(&status.Peer), Description: status.Description,
		Table: status.Table, State: stateOf(router, status), Since: Time{status.Since}, Changes: status.Changes, Views: []View{},
		LastUp: status.LastUp, LastDown: status.LastDown,
		LastStats: json.RawMessage(gjson.GetBytes(status.LastStats, "stats").Raw),
	}
	p.Tags = q.Tags.AppendOfPeer(q.Tags.AppendOfRouter(nil, router.Address, router.Name), status.Peer.Address, status.Peer.ASN).Map()
	if at := status.RouterTime; at != (bmp.Timestamp{}) {
		p.Timestamp = Time{time.Unix(int64(at.Seconds), int64(at.Micros)*1000)}
	}
	switch {
	case p.State == PeerDown:
		p.Reason = reasonOf(status.LastDown)
	case p.State == PeerUnknown && router.Connected:
		p.Since = Time{status.UnreportedSince}
		p.Reason = "the router no longer reports it"
	case p.State == PeerUnknown:
		p.Since = Time{router.Since}
		p.Reason = "the BMP session ended: " + router.EndReason
	}
	for _, view := range status.Views {
		v := View{RIB: view.RIB.String(), State: view.State.String(), Routes: view.Routes, Families: []FamilyRoutes{}}
		v.RPKIInvalid = view.RPKIInvalid
		v.ASPAInvalid = view.ASPAInvalid
		v.ReportedRoutes = status.Reported[view.RIB].Pointer()
		for _, family := range view.Families {
			v.Families = append(v.Families, FamilyRoutes(family))
		}
		p.Routes += v.Routes
		p.Views = append(p.Views, v)
	}
	return p
}

// NameOf returns a peer's identity as records have it.
func NameOf(peer *bmp.Peer) PeerName {
	return PeerName{peer.Type.String(), peer.Address, peer.ASN, peer.BGPID, peer.Distinguisher}
}

// reasonOf puts the details of a Peer Down into one line.
func reasonOf(details []byte) wire.Text {
	notification := gjson.GetBytes(details, "notification")
	parts := []string{
		gjson.GetBytes(details, "reason").Str,
		cmp.Or(notification.Get("subcode_name").Str, notification.Get("code_name").Str),
		notification.Get("message").Str,
	}
	return wire.Text(strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ": "))
}
