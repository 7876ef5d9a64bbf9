package record

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

var tableKey = &group{rows: []row{
	derived("table", asText, "The VRF or table, from the message or else from its Peer Up", tableOf).
		readBy(into(asText, func(r *Record, name wire.Text) { r.annotations.Table = name })),
}}

func tableOf(r *Record) (wire.Text, bool) {
	name := r.annotations.Table
	if r.isRoute() {
		name = r.Event.TableOf(r.annotations, r.Family)
	}
	return name, name != ""
}

// annotationKeys is what the TLVs of BMPv4 say of a message or a route. No routing table keeps it, so it is not read back.
var annotationKeys = &group{when: hasAnnotations, rows: []row{
	optional("sequence", asCounter, "The router's own number for the message",
		func(r *Record) *bgp.Optional[uint64] { return &r.annotations.Sequence },
	).readBy(nil),
	object("timestamps", "From Timestamp TLVs", hasTimestamps,
		timestampRow("trigger", "When the event happened that caused the message"),
		timestampRow("export", "When the router generated the BMP message"),
		timestampRow("adj_rib_in", "When the route entered the Adj-RIB-In"),
		timestampRow("loc_rib", "When the route entered the Loc-RIB"),
		timestampRow("adj_rib_out", "When the route entered the Adj-RIB-Out"),
	),
	derived("extended_flags", asHex, "The Extended Flags TLV",
		func(r *Record) ([]byte, bool) { return r.annotations.ExtendedFlags, r.annotations.ExtendedFlags != nil }),
}}

// hasAnnotations must be true if any row of annotationKeys has a value.
func hasAnnotations(r *Record) bool {
	return r.annotations.Sequence.Present || hasTimestamps(r) || r.annotations.ExtendedFlags != nil
}

func hasTimestamps(r *Record) bool {
	return r.annotations.Timestamps != [len(bmp.TimestampKinds)]bmp.Timestamp{}
}

func timestampRow(kind, doc string) row {
	i := slices.Index(bmp.TimestampKinds[:], kind)
	return field(kind, asRouterTime, doc, func(r *Record) *bmp.Timestamp { return &r.annotations.Timestamps[i] }).readBy(nil)
}

// markingKeys has the numbers beside the names, since older senders use other tables.
var markingKeys = &group{when: func(r *Record) bool { return r.annotations.PathStatus.Present }, rows: []row{
	derived("path_status", listOf(asName), "From Path Marking: "+oneOf(bmp.AllPathStatusNames()...),
		func(r *Record) ([]string, bool) {
			names := r.annotations.PathStatus.Value.Names()
			return names, len(names) > 0
		}),
	derived("path_status_code", asUint32,
		"The same bits as a number, as they were sent. From 1024 up, their meaning depends on the dialect",
		func(r *Record) (uint32, bool) { return r.annotations.PathStatus.Value.Code(), true },
	).readBy(readPathStatus),
	derived("path_status_reason", asName, "as_loop, unresolvable_next_hop, or the step of best-path selection at which the path lost",
		func(r *Record) (string, bool) { return unlessEmpty(r.annotations.PathReason.Value.Name()) }),
	optional("path_status_reason_code", integer[bmp.PathReason](), "The same reason as a number",
		func(r *Record) *bgp.Optional[bmp.PathReason] { return &r.annotations.PathReason }),
}}

func unlessEmpty(name string) (string, bool) { return name, name != "" }

// readPathStatus needs the names too, which tell what table the sender used.
func readPathStatus(r *Record, code gjson.Result) error {
	var names []string
	for _, name := range gjson.GetBytes(r.json, "path_status").ForEach {
		names = append(names, name.Str)
	}
	r.annotations.PathStatus = bgp.Some(bmp.PathStatusNamed(uint32(code.Uint()), names))
	return nil
}

var tlvsKey = &group{rows: []row{
	list("tlvs", definedByJSON(tlvObject, appendTLV), "TLVs that we do not decode, in wire order",
		func(r *Record) *[]*bmp.TLV { return &r.annotations.Unknown },
	).readBy(readTLVs),
}}

var tlvObject = Key{Kind: Object, Keys: []Key{
	{Name: "type", Kind: Integer, Doc: "Without the enterprise bit"},
	{Name: "pen", Kind: Integer, Doc: "Private Enterprise Number"},
	{Name: "group", Kind: Integer, Doc: "In an unknown dialect, the group of routes that it is for; we cannot tell which those are"},
	{Name: "value", Kind: Hex, Doc: "The TLV's bytes, without its header and enterprise number"},
}}

// appendTLV does without encoding/json, since a router may put a TLV of its own on every route.
func appendTLV(dst []byte, t *bmp.TLV) []byte {
	dst = wire.AppendDecimal(append(dst, `{"type":`...), uint64(t.Type))
	if t.PEN.Present {
		dst = wire.AppendDecimal(append(dst, `,"pen":`...), uint64(t.PEN.Value))
	}
	if t.Group.Present {
		dst = wire.AppendDecimal(append(dst, `,"group":`...), uint64(t.Group.Value))
	}
	dst = asHex.appendJSON(append(dst, `,"value":`...), t.Value)
	return append(dst, '}')
}

// readTLVs serves a Peer Down, which may name further tables in them.
func readTLVs(r *Record, tlvs gjson.Result) error {
	if r.Event.Type != event.PeerDown {
		return nil
	}
	for _, tlv := range tlvs.ForEach {
		if value, err := asHex.parse(tlv.Get("value")); err == nil && !tlv.Get("pen").Exists() {
			r.annotations.Unknown = append(r.annotations.Unknown, &bmp.TLV{Type: uint16(tlv.Get("type").Uint()), Value: value})
		}
	}
	return nil
}
