package archive

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// recoverIdentity works out from a record's route_id what its other keys do not say of its identity.
func (r *Reader) recoverIdentity() {
	e, id := &r.event, r.keys.Get("route_id").Str
	if id == "" {
		return
	}
	for section := range e.Sections {
		route := section.Route(0)
		if !route.Identifiable() {
			return
		}
		hasID := func(view event.ViewID) bool {
			r.key = route.AppendKey(r.key[:0])
			var digits [event.RouteIDLen]byte
			return string(view.AppendRouteID(digits[:0], route.Family, r.key)) == id
		}
		if e.IsFromMRT() && !section.PathIDs {
			findTwin(route, hasID)
		}
		if e.PeerKey.IsLinkLocal() && (e.Cause == event.CauseStale || e.Cause == event.CauseExpired) {
			merged := e.PeerKey
			merged.Neighbor = 0
			e.Upstream.OfMergedPeer = merged != e.PeerKey && hasID(event.NewViewID(e.Session.Router, merged, e.Peer.RIB))
		}
	}
}

// findTwin gives a path without a path ID the number under which a table held it.
func findTwin(route event.Route, hasID func(event.ViewID) bool) {
	e := route.Event
	view := event.NewViewID(e.Session.Router, e.PeerKey, e.Peer.RIB)
	for number := range uint32(event.MaxTwins) {
		route.NLRI.PathID = number
		if hasID(view) {
			return
		}
	}
	route.NLRI.PathID = 0
}
