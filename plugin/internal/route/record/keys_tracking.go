package record

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// verdictKeys is what the RPKI says of a route.
var verdictKeys = &group{ofRoutes: true, when: func(r *Record) bool { return r.Verdict() != 0 }, rows: []row{
	derived("rpki_status", asName,
		"With rpki, on a unicast announcement: "+oneOf(event.OriginStatusNames...)+" (RFC 6811); absent while there is no data",
		func(r *Record) (string, bool) { return unlessEmpty(r.Verdict().Origin().String()) },
	).readBy(into(placeIn(event.OriginStatusNames), setOriginStatus)),
	derived("rpki_reason", asName, "Why it is invalid: asn if no ROA for the prefix names the origin, or else length",
		func(r *Record) (string, bool) { return unlessEmpty(r.Verdict().Origin().Reason()) },
	).readBy(into(asText, setOriginReason)),
	derived("aspa_status", asName,
		"With rpki, on a unicast route that was received over eBGP: "+oneOf(event.ASPAStatusNames...)+"; absent while there are no ASPAs",
		func(r *Record) (string, bool) { return unlessEmpty(r.Verdict().Path().String()) },
	).readBy(into(placeIn(event.ASPAStatusNames), setPathStatus)),
}}

func setOriginStatus(r *Record, i int) {
	statuses := [...]event.OriginStatus{event.OriginValid, event.OriginWrongASN, event.OriginNotFound}
	r.Event.Verdicts[0] = event.NewVerdict(statuses[i], 0)
}

func setOriginReason(r *Record, reason wire.Text) {
	if r.Verdict().Origin().IsInvalid() && string(reason) == event.OriginTooLong.Reason() {
		r.Event.Verdicts[0] = event.NewVerdict(event.OriginTooLong, 0)
	}
}

func setPathStatus(r *Record, i int) {
	r.Event.Verdicts[0] = event.NewVerdict(r.Verdict().Origin(), event.PathValid+event.ASPAStatus(i))
}

// changeKeys is what the routing table says of a route. For speed, [Encoder.appendTracking] writes some of them too.
var changeKeys = &group{ofRoutes: true, when: func(r *Record) bool { return r.id != "" }, rows: []row{
	always("route_id", asName, "With the routing table: 32 hex digits that identify the route in every session, process and release",
		func(r *Record) *string { return &r.id },
	).readBy(into(asText, func(r *Record, _ wire.Text) { r.Event.Upstream.Change = event.Held })),
	derived("change", asName, "With the routing table: "+oneOf(event.ChangeNames...),
		func(r *Record) (string, bool) { return r.Change().String(), !isHeld(r) },
	).readBy(into(placeIn(event.ChangeNames), func(r *Record, i int) { r.Event.Upstream.Change = event.Added + event.Change(i) })),
	derived("cause", asName, "Why there is a record that no router sent: "+oneOf(event.CauseNames...), causeOf).
		readBy(into(placeIn(event.CauseNames), func(r *Record, i int) { r.Event.Cause = event.CausePeerDown + event.Cause(i) })),
	field("restart_time", integer[uint16](),
		"With the cause peer_down: for how many seconds at most the router goes on using the route, under graceful restart (RFC 4724)",
		func(r *Record) *uint16 { return &r.Event.RestartTime }),
	previousKey,
}}

var staleKey = &group{ofRoutes: true, when: isHeld, rows: []row{
	field("stale", asFlag,
		"snapshot_route, and answers to questions: the route is from a session that has ended, and has not been sent again",
		func(r *Record) *bool { return &r.Event.Stale }),
}}

var changedAtKey = &group{ofRoutes: true, when: isHeld, rows: []row{
	always("changed_at", asTime, "snapshot_route, and answers to questions: when the route was added or last changed, to the second",
		func(r *Record) *time.Time { return &r.Event.ChangedAt }),
}}

var countKey = &group{scope: perSection, when: func(r *Record) bool { return r.Event.Type == event.SnapshotEnd }, rows: []row{
	always("count", integer[int](), "snapshot_end: the number of snapshot_route records since snapshot_start",
		func(r *Record) *int { return &r.Event.Count },
	).readBy(into(asCounter, func(r *Record, count uint64) { r.Event.Count = int(count) })),
}}

func isHeld(r *Record) bool { return r.id != "" && r.Change() == event.Held }

func causeOf(r *Record) (string, bool) {
	if r.Event.Cause == 0 || isHeld(r) {
		return "", false
	}
	return r.Event.Cause.String(), true
}
