package rib

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// peerOverhead is about what a peer costs without its views and messages.
const peerOverhead = 500

// peer is one peer of a router, or one of its Loc-RIBs.
type peer struct {
	key   bmp.PeerKey
	asn   uint32 // It is the one that the peer had when it was added.
	views [len(bmp.RIBNames)]*view
	PeerFacts

	// holders has the latest session to have sent each view. That outlasts the view, so that no
	// earlier session brings it back.
	holders [len(bmp.RIBNames)]*sender
	// speaker is the latest session to have spoken of the peer. The facts are its word.
	speaker *sender
	// reports has one for each session that has spoken of the peer, and has not ended.
	reports []*report
	// tables is what the Peer Ups of a Loc-RIB have named.
	tables []familyTable
	// countsEachView is true once a Stats Report without the L flag has counted the peer's routes.
	countsEachView bool
}

// PeerFacts is what we know of a peer apart from its routes. A saved table holds it as JSON.
type PeerFacts struct {
	Peer  bmp.Peer  `json:"peer"`
	Table wire.Text `json:"table"`
	Down  bool      `json:"down"`
	// Since is when the peer came up or went down, as we first heard of it.
	Since time.Time `json:"since"`
	// RouterTime is the router's own time in its last Peer Up or Peer Down.
	RouterTime bmp.Timestamp `json:"router_time"`
	// The details of the last messages of three types, as their records have them.
	LastUp    json.RawMessage `json:"last_up,omitempty"`
	LastDown  json.RawMessage `json:"last_down,omitempty"`
	LastStats json.RawMessage `json:"last_stats,omitempty"`
	// Description is that of the last Peer Up. It is worked out again from LastUp when a table is loaded.
	Description wire.Text `json:"-"`
	// Reported has the number of routes in each view by the router's statistics.
	Reported ReportedCounts `json:"reported"`
	// Changes counts the routes that were changed, removed or added, as [event.Mark.IsChurn] says.
	Changes int64 `json:"changes"`
	// Lost names the sets that have lost routes with a session. What a later dump adds to them is a change.
	Lost []setName `json:"lost,omitempty"`
}

// setName tells a set of routes from the peer's others.
type setName struct {
	RIB    bmp.RIB    `json:"rib"`
	Family bgp.Family `json:"family"`
}

// noteLoss is called when routes of a set first go without being withdrawn.
func (v *view) noteLoss(set *routeSet) {
	// Readers may have a copy of the facts.
	v.peer.Lost = append(slices.Clip(v.peer.Lost), setName{v.RIB, set.family})
}

func (v *view) hasLost(set *routeSet) bool {
	return slices.Contains(v.peer.Lost, setName{v.RIB, set.family})
}

// descriptionIn takes the details of a Peer Up.
func descriptionIn(lastUp json.RawMessage) wire.Text {
	var details bmp.Details
	for _, message := range gjson.GetBytes(lastUp, "messages").ForEach {
		details.Messages = append(details.Messages, wire.Text(message.Str))
	}
	return details.Description()
}

func (p *peer) bytes() int {
	return peerOverhead + len(p.LastUp) + len(p.LastDown) + len(p.LastStats)
}

func (p *peer) eachView(yield func(*view) bool) {
	for _, v := range p.views {
		if v != nil && !yield(v) {
			return
		}
	}
}

func (p *peer) hasViews() bool { return p.views != [len(p.views)]*view{} }

func (p *peer) isReported() bool {
	return slices.ContainsFunc(p.reports, func(known *report) bool { return known.sender.isCurrent() })
}

// unreportedSince has a meaning only for a peer that is not reported.
func (r *router) unreportedSince(p *peer) time.Time {
	if p.speaker == nil || p.speaker.isCurrent() {
		return r.since
	}
	return p.speaker.outdatedAt
}

// peerOf returns the peer of an event, and adds it if need be. It returns nil if there is
// no room, and for a wildcard.
func (f *Feed) peerOf(e *event.Event) *peer {
	r := f.router
	if e.Peer.Mask.IsValid() {
		return nil
	}
	var p *peer
	if e.PeerKey.IsLinkLocal() {
		p = f.linkLocalPeer(e)
	} else {
		p = r.peers.get(e.PeerKey)
	}
	if p == nil && r.table.room() > 0 {
		p = &peer{key: e.PeerKey, asn: e.Peer.ASN, PeerFacts: PeerFacts{Peer: e.Peer.Peer, Table: e.Annotations.Table, Since: e.ReceivedAt}}
		r.addPeer(p)
	}
	return p
}

func (r *router) addPeer(p *peer) {
	r.peers.put(p.key, p)
	r.namesakes.add(p)
	r.table.account(p.bytes())
}

// removePeer takes a peer that has no views.
func (r *router) removePeer(p *peer) {
	r.peers.delete(p.key)
	r.namesakes.remove(p)
	r.table.account(-p.bytes())
}

func (p *peer) setDown(down bool, at time.Time) {
	if p.Down != down {
		p.Down = down
		p.Since = at
		p.RouterTime = bmp.Timestamp{}
	}
}

// keepDetails stores the details of an event, since the event itself points into a frame.
func (r *router) keepDetails(field *json.RawMessage, e *event.Event) {
	before := len(*field)
	*field = nil
	if details, err := json.Marshal(e.Details); err == nil && int64(len(details)-before) < r.table.room() {
		*field = details
	}
	r.table.account(len(*field) - before)
}
