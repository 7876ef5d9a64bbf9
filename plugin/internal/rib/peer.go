package rib

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/wire"
)

// peerOverhead is about what a peer costs without its views and messages.
const peerOverhead = 500

// peer is one peer of a router, or one of its Loc-RIBs.
type peer struct {
	key   bmp.PeerKey
	views [len(bmp.RIBNames)]*view
	PeerFacts

	// behind has the open sessions that have yet to report a Peer Down that another
	// session of the router has reported.
	behind []*Feed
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
	// Reported has the number of routes in each view by the router's statistics.
	Reported ReportedCounts `json:"reported"`
	// Changes counts the routes that were changed, removed, or added after their dump.
	Changes int64 `json:"changes"`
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

// peerOf returns the peer of an event, and adds it if need be. It returns nil if there is
// no room, and for a wildcard.
func (r *router) peerOf(e *event.Event) *peer {
	p := r.peers.get(e.PeerKey)
	if e.Peer.Mask.IsValid() {
		return nil
	}
	if p == nil && r.table.room() > 0 {
		p = &peer{key: e.PeerKey, PeerFacts: PeerFacts{Peer: e.Peer.Peer, Table: e.Tags.Table, Since: e.ReceivedAt}}
		r.peers.put(p.key, p)
		r.table.account(p.bytes())
	}
	return p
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

func (f *Feed) peerUp(e *event.Event) {
	if p := f.router.peerOf(e); p != nil {
		p.Peer = e.Peer.Peer
		p.Table = e.Tags.Table
		p.setDown(false, e.ReceivedAt)
		p.RouterTime = e.Peer.Time
		p.behind = without(p.behind, f)
		f.router.keepDetails(&p.LastUp, e)
	}
}

func (f *Feed) stats(e *event.Event) {
	if p := f.router.peerOf(e); p != nil {
		p.Reported.update(e)
		f.router.keepDetails(&p.LastStats, e)
	}
}

// peerDown takes the peer's views out of the table. Their withdrawals follow the message.
//
// A router with two sessions reports a Peer Down on both. If the other session is ahead, the
// peer may be up again by now, and what that session has sent since must stay.
func (f *Feed) peerDown(e *event.Event) {
	r := f.router
	p := r.peerOf(e)
	if p == nil {
		return
	}
	isOldNews := slices.Contains(p.behind, f)
	p.behind = without(p.behind, f)
	for v := range p.eachView {
		if !isOldNews {
			p.expectDownFrom(v.senders, f)
		}
		ownedByAnother := v.owner != nil && v.owner != f && !v.owner.suspended
		if ownedByAnother && (isOldNews || v.wasTakenFrom(f)) {
			continue
		}
		r.detach(v)
		f.afterMessage.down = append(f.afterMessage.down, v)
	}
	if !isOldNews && !p.hasViews() {
		p.setDown(true, e.ReceivedAt)
		p.RouterTime = e.Peer.Time
		p.Reported = ReportedCounts{}
		r.keepDetails(&p.LastDown, e)
		r.wakeToForget(e.ReceivedAt)
	}
}

func (p *peer) expectDownFrom(feeds []*Feed, except *Feed) {
	for _, f := range feeds {
		if f != except && !slices.Contains(p.behind, f) {
			p.behind = append(p.behind, f)
		}
	}
}

func without(feeds []*Feed, unwanted *Feed) []*Feed {
	return slices.DeleteFunc(feeds, func(f *Feed) bool { return f == unwanted })
}
