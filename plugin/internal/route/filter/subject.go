package filter

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// A facet is a part of a record that a key can test, or a set of them.
type facet uint16

const (
	// These are a route's identity, which is the same before and after any change.
	ofRouter facet = 1 << iota
	ofPeer         // Its type, address and distinguisher
	ofView
	ofFamily
	ofNLRI

	// These are a route's state, so a route can start or stop matching them.
	ofPath        // The peer's AS, the next hop and the attributes
	ofAnnotations // The table and the path's status
	ofVerdict

	// These say what has happened to a route.
	ofType
	ofAction
	ofChange

	// These are no part of a route.
	ofDescription
	ofBGPID // Some messages of a peer lack it, so no table may leave out routes by it.
	ofTags

	ofAll = ofTags<<1 - 1

	identity = ofRouter | ofPeer | ofView | ofFamily | ofNLRI

	// These are the facets that become known at each stage on the way to a route.
	eventStage   = ofRouter | ofPeer | ofView | ofDescription | ofBGPID
	sectionStage = ofFamily | ofPath | ofType | ofAction
	routeStage   = ofAll &^ (eventStage | sectionStage)
)

// A subject is what a filter is asked about. A field that belongs to a known facet is zero if the record lacks it.
type subject struct {
	known facet

	router *event.Router
	peer   *bmp.Peer
	rib    bgp.Optional[bmp.RIB]
	family bgp.Optional[bgp.Family]

	// event is the one whose record it is.
	event *event.Event
	// route is part of that event, unless it is the route as it was before. Its NLRI is nil until the last stage.
	route      event.Route
	isWithdraw bool
	change     event.Change
	verdict    event.Verdict
}

// setEvent takes an event without looking at any routes.
func (s *subject) setEvent(e *event.Event) {
	s.event = e
	s.router = &e.Session.Router
	if e.HasPeer {
		s.peer = &e.Peer.Peer
	}
	if e.Type.HasRoutes() || e.Type == event.EndOfRIB {
		s.rib = bgp.Some(e.Peer.RIB)
	}
	if e.Type == event.EndOfRIB {
		s.family = bgp.Some(e.Family)
	}
}

func (s *subject) setRoute(route event.Route) {
	s.setEvent(route.Event)
	s.route = route
	s.family = bgp.Some(route.Family)
	s.isWithdraw = route.Withdraw
	if s.known&ofVerdict != 0 {
		s.verdict = route.Verdict()
	}
}

func (s *subject) isRoute() bool { return s.route.Section.Section != nil }

func (s *subject) isAnnounced() bool { return s.isRoute() && !s.route.Withdraw }

func (s *subject) annotations() *bmp.Annotations {
	if s.isRoute() {
		return s.route.Annotations()
	}
	return &s.event.Annotations
}

func (s *subject) table() wire.Text {
	if s.isRoute() {
		return s.route.Table()
	}
	return s.event.Annotations.Table
}

func (s *subject) appendTags(found tags.Found) tags.Found {
	set := s.event.Tags.Set
	// A table keeps no tags, so it could not withdraw a route that had passed by its stored ones.
	if stored := s.event.Tags.Stored; stored != "" && len(s.event.Marks) == 0 {
		found = append(found, stored)
	}
	found = set.AppendOfRouter(found, s.router.Address, s.router.Name)
	if s.peer != nil { // Its AS may be an earlier one than the event's.
		found = set.AppendOfPeer(found, s.peer.Address, s.peer.ASN)
	}
	if s.isAnnounced() {
		found = set.AppendOfPath(found, s.route.Attributes())
	}
	if s.isRoute() {
		found = set.AppendOfPrefix(found, s.route.NLRI.Prefix())
	}
	return found
}
