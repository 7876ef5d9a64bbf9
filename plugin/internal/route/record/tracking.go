package record

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// appendTracking appends what the RPKI and the routing table say of a route. id is the route's ID,
// and is empty if the table does not keep the route.
func (enc *Encoder) appendTracking(dst []byte, route event.Route, id string) []byte {
	dst = appendVerdict(dst, route)
	if id == "" {
		return dst
	}
	e, change := route.Event, route.Change()
	dst = appendName(dst, `,"route_id":`, id)
	if change == event.Held {
		if e.Stale {
			dst = append(dst, `,"stale":true`...)
		}
		return enc.tagTime.append(dst, `,"changed_at":`, e.ChangedAt)
	}
	dst = appendName(dst, `,"change":`, change.String())
	if e.Cause != 0 {
		dst = appendName(dst, `,"cause":`, e.Cause.String())
	}
	if e.ShowPrevious && change.Replaces() {
		dst = enc.appendPrevious(dst, route)
	}
	return dst
}

func (enc *Encoder) appendPrevious(dst []byte, route event.Route) []byte {
	if enc.previous == nil {
		enc.previous = new(event.Event)
	}
	before := route.Previous(enc.previous)
	dst, previous := openGroup(dst, `,"previous":`)
	dst = appendPathChoice(dst, before.Section)
	dst = appendCommunities(dst, before.Attributes())
	dst = appendExtCommunities(dst, before.Attributes())
	dst = appendLabels(dst, before.NLRI.Labels)
	if tags := before.Tags(); tags.PathStatus.Present {
		dst = enc.appendPathMarking(dst, tags)
	}
	return previous.closeObject(appendVerdict(dst, before))
}

// previousKeyNames are the keys that [Encoder.appendPrevious] writes, beside those of the verdict.
var previousKeyNames = []string{
	"next_hop", "next_hop_link_local", "origin", "as_path", "as_path_segments", "origin_asn", "med", "local_pref",
	"communities", "large_communities", "ext_communities", "labels",
	"path_status", "path_status_code", "path_status_reason", "path_status_reason_code",
}

func trackingKeys() []Key {
	previous := slices.Concat(routeKeys(), attributeKeys(), tagKeys())
	previous = slices.DeleteFunc(previous, func(k Key) bool { return !slices.Contains(previousKeyNames, k.Name) })
	previous = append(previous, verdictKeys()...)
	return []Key{
		key("route_id", String, "With the routing table: 32 hex digits that identify the route in every session, process and release"),
		key("change", String, "With the routing table: "+oneOf(event.ChangeNames...)),
		key("cause", String, "Why there is a record that no router sent: "+oneOf(event.CauseNames...)),
		key("previous", Object, "With routing_table.previous: a changed or removed route as it was before", previous...),
		key("changed_at", Time, "snapshot_route, and answers to questions: when the route was added or last changed, to the second"),
		key("stale", Bool, "snapshot_route, and answers to questions: the route is from a session that has ended, and has not been sent again"),
		key("count", Integer, "snapshot_end: the number of snapshot_route records since snapshot_start"),
	}
}
