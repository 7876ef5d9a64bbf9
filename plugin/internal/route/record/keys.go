package record

import (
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
)

// recordOrder has every group, in the order of a record's JSON.
var recordOrder = []*group{
	headKeys, seqKey, partKey, arrivalKey, senderKeys, timestampKey, peerKeys, viewKeys, countKey,
	prefixKey, rareRouteKeys, nlriKey, routeKeys, nextHopKeys, attributeKeys, rareAttributeKeys, detailKeys,
	tableKey, annotationKeys, markingKeys, tlvsKey,
	verdictKeys, changeKeys, staleKey, changedAtKey, troubleKeys, tagsKey,
}

// schemaOrder has the same groups in the order of Parquet's columns and of the reference.
var schemaOrder = []*group{
	headKeys, seqKey, partKey, arrivalKey, senderKeys, timestampKey, peerKeys, tableKey, viewKeys,
	prefixKey, routeKeys, nlriKey, rareRouteKeys, nextHopKeys, attributeKeys, rareAttributeKeys,
	annotationKeys, markingKeys, tlvsKey, detailKeys, troubleKeys,
	changeKeys, changedAtKey, staleKey, countKey, verdictKeys, tagsKey,
}

var headKeys = &group{scope: perSender, rows: []row{
	derived("type", asName, oneOf(event.TypeNames[:]...),
		func(r *Record) (string, bool) { return r.Event.Type.String(), true },
	).readBy(into(placeIn(event.TypeNames[:]), func(r *Record, i int) { r.Event.Type = event.Type(i) })),
	always("session", asName, "Unique to the TCP connection",
		func(r *Record) *string { return &r.Event.Session.ID },
	).readBy(readSession),
}}

var seqKey = &group{scope: perSection, rows: []row{
	always("seq", integer[uint64](),
		"The number of the BMP message or MRT record in the session, from 1; session_start is 0, session_end one past the last",
		func(r *Record) *uint64 { return &r.Event.Seq }),
}}

var partKey = &group{rows: []row{
	derived("part", integer[int](), "The record's number in the message, from 1, counted before filtering",
		func(r *Record) (int, bool) { return r.Part(), true },
	).readBy(into(asUint32, func(r *Record, part uint32) { r.Event.Part = int(part) })),
}}

var arrivalKey = &group{scope: perArrival, rows: []row{
	always("received_at", asTime, "When the message arrived, or the packet's time in a pcap",
		func(r *Record) *time.Time { return &r.Event.ReceivedAt }),
}}

var senderKeys = &group{scope: perSender, rows: []row{
	field("collector", asGivenName, "The name of the collector that heard the router, if it has one",
		func(r *Record) *string { return &r.Event.Collector }),
	object("router", "The sender", func(r *Record) bool { return r.Event.Session.Router != event.Router{} },
		field("address", asAddress, "The far end of the connection; absent for a byte stream",
			func(r *Record) *netip.Addr { return &r.Event.Session.Router.Address }),
		field("name", asText, "sysName, once the router has sent it",
			func(r *Record) *wire.Text { return &r.Event.Session.Router.Name }),
	),
	field("bmp_version", integer[uint8](), "3 or 4",
		func(r *Record) *uint8 { return &r.Event.Version }),
}}

var timestampKey = &group{scope: perSection, when: hasPeer, rows: []row{
	field("timestamp", asRouterTime, "The router's time in the per-peer header, or a route's time in an MRT file; absent when zero",
		func(r *Record) *bmp.Timestamp { return &r.Event.Peer.Time }),
}}

func hasPeer(r *Record) bool { return r.Event.HasPeer }

var peerKeys = &group{scope: perOrigin, when: hasPeer, rows: []row{
	object("peer", "From the per-peer header", hasPeer,
		derived("type", asName, "global, rd, local, loc_rib",
			func(r *Record) (string, bool) { return r.Event.Peer.Type.String(), true },
		).readBy(readPeerType),
		field("address", asAddress, "The peer's address; 0.0.0.0 if the field is zero",
			func(r *Record) *netip.Addr { return &r.Event.Peer.Address }),
		always("asn", asUint32, "The peer's AS number",
			func(r *Record) *uint32 { return &r.Event.Peer.ASN }),
		field("bgp_id", asAddress, "The peer's BGP identifier",
			func(r *Record) *netip.Addr { return &r.Event.Peer.BGPID }),
		field("distinguisher", asRD, "Tells apart the router's routing instances; absent when zero",
			func(r *Record) *bgp.RD { return &r.Event.Peer.Distinguisher }),
		field("mask", asAddress, "Of a Multi-Peer wildcard that matched no peer",
			func(r *Record) *netip.Addr { return &r.Event.Peer.Mask }),
	),
	field("filtered", asFlag, "The router reports only part of this view",
		func(r *Record) *bool { return &r.Event.Peer.Filtered }),
}}

var detailKeys = &group{
	scope: perSection,
	when:  func(r *Record) bool { return !r.isRoute() && r.Event.Details != nil },
	rows:  tagged(func(r *Record) *bmp.Details { return r.Event.Details }),
}

var troubleKeys = &group{when: hasTrouble, rows: []row{
	derived("message_type", integer[bmp.MessageType](), "unknown, error: the BMP message type", messageTypeOf),
	derived("error", asText, "error: what was wrong, and at which offset", errorOf),
	derived("external_peer", asFlag,
		"On an announcement in an Adj-RIB-In: the path is empty, though the peer's Peer Up shows that it is in another AS than the router",
		func(r *Record) (bool, bool) { return true, hasEmptyExternalPath(r) },
	).readBy(into(asFlag, func(r *Record, isExternal bool) { r.Event.Upstream.OfExternalPeer = isExternal })),
	derived("warnings", listOf(textual[string]()), "Whatever was guessed or ignored in the message", warningsOf).readBy(readWarnings),
	derived("trailing_bytes", asHex, "Bytes of the message that are neither its UPDATE nor a whole TLV, such as a second UPDATE",
		func(r *Record) ([]byte, bool) { return r.Event.Trailing, len(r.Event.Trailing) > 0 }),
	derived("raw", asHex, "The frame: with include_raw, and always on error and unknown",
		func(r *Record) ([]byte, bool) {
			return r.Event.Frame, isUndecoded(r.Event) || r.IncludeRaw && len(r.Event.Frame) > 0
		}),
}}

func hasTrouble(r *Record) bool {
	e := r.Event
	return r.IncludeRaw || r.rare != nil || e.Err != nil || len(e.Warnings)+len(e.Trailing) > 0 || isUndecoded(e) || hasEmptyExternalPath(r)
}

func hasEmptyExternalPath(r *Record) bool { return r.isRoute() && r.HasEmptyExternalPath() }

func isUndecoded(e *event.Event) bool { return e.Type == event.Unknown || e.Type == event.Error }

func messageTypeOf(r *Record) (bmp.MessageType, bool) {
	if !isUndecoded(r.Event) || r.Event.Version == 0 {
		return 0, false
	}
	return bmp.TypeOf(r.Event.Frame), true
}

func errorOf(r *Record) (wire.Text, bool) {
	if r.Event.Err == nil {
		return "", false
	}
	text := wire.Text(r.Event.Err.Error())
	return text, text != ""
}

func warningsOf(r *Record) ([]string, bool) {
	warnings := r.Event.Warnings
	if r.rare != nil && len(r.rare.Warnings) > 0 {
		warnings = slices.Concat(warnings, r.rare.Warnings)
	}
	return warnings, len(warnings) > 0
}

func readWarnings(r *Record, warnings gjson.Result) error {
	for _, warning := range warnings.ForEach {
		if r.isRoute() {
			r.Event.Warnings = append(r.Event.Warnings, warning.Str)
		}
	}
	return nil
}

// readSession takes only an ID that can be written without escaping.
func readSession(r *Record, id gjson.Result) error {
	const (
		maxLen     = 64
		characters = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_-"
	)
	r.Event.Session.ID = strings.Clone(id.Str)
	return check(len(id.Str) <= maxLen && strings.TrimLeft(id.Str, characters) == "", id)
}

func readPeerType(r *Record, name gjson.Result) error {
	for number := range math.MaxUint8 + 1 {
		if kind := bmp.PeerType(number); kind.String() == name.Str {
			r.Event.Peer.Type = kind
			return nil
		}
	}
	return badValue(name)
}
