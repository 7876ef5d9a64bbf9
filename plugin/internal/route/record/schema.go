// Package record writes events as records, in JSON or as Go values, and defines
// the keys that a record can have.
package record

import (
	"slices"
	"strings"
	"sync"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Kind is the type of a key's value.
type Kind uint8

// Time and all the kinds after it are JSON strings.
const (
	Object  Kind = iota
	Bool         // true or false
	Integer      // fits an int64
	Counter      // needs a uint64
	Float        // finite
	Time         // RFC 3339, UTC, six decimals
	String       // one of our names, or a formatted value
	Address      // an IP address
	Prefix       // an IP prefix
	Hex          // opaque bytes
	Text         // free text
)

// Key describes a key of a record, or of an object in one.
type Key struct {
	Name string
	Kind Kind
	List bool // the value is a list of Kind
	Doc  string
	Keys []Key // of an Object
}

// Schema returns every key that a record can have; callers must not change it.
// The Parquet schema, the index template and the reference follow from it.
//
// The keys that are written by hand, for speed, are listed here. The rest are
// the tagged fields of structs that go through encoding/json.
var Schema = sync.OnceValue(func() []Key {
	return slices.Concat(commonKeys(), routeKeys(), KeysOf[longtail.NLRI](), attributeKeys(),
		KeysOf[longtail.Attributes](), tagKeys(), KeysOf[bmp.Details](), diagnosticKeys(), trackingKeys(), verdictKeys())
})

func key(name string, kind Kind, doc string, keys ...Key) Key {
	return Key{Name: name, Kind: kind, Doc: doc, Keys: keys}
}

func list(name string, kind Kind, doc string, keys ...Key) Key {
	return Key{Name: name, Kind: kind, List: true, Doc: doc, Keys: keys}
}

func oneOf(names ...string) string { return strings.Join(names, ", ") }

func commonKeys() []Key {
	return []Key{
		key("type", String, oneOf(event.TypeNames[:]...)),
		key("session", String, "Unique to the TCP connection"),
		key("seq", Integer, "The number of the BMP message or MRT record in the session, from 1; session_start is 0, session_end one past the last"),
		key("part", Integer, "The record's number in the message, from 1, counted before filtering"),
		key("received_at", Time, "When the message arrived, or the packet's time in a pcap"),
		key("router", Object, "The sender",
			key("address", Address, "The far end of the connection; absent for a byte stream"),
			key("name", Text, "sysName, once the router has sent it"),
		),
		key("bmp_version", Integer, "3 or 4"),
		key("timestamp", Time, "The router's time in the per-peer header, or a route's time in an MRT file; absent when zero"),
		key("peer", Object, "From the per-peer header",
			key("type", String, "global, rd, local, loc_rib"),
			key("address", Address, "The peer's address; 0.0.0.0 if the field is zero"),
			key("asn", Integer, "The peer's AS number"),
			key("bgp_id", Address, "The peer's BGP identifier"),
			key("distinguisher", String, "Tells apart the router's routing instances; absent when zero"),
			key("mask", Address, "Of a Multi-Peer wildcard that matched no peer"),
		),
		key("filtered", Bool, "The router reports only part of this view"),
		key("table", Text, "The VRF or table, from the message or else from its Peer Up"),
	}
}

func routeKeys() []Key {
	return []Key{
		key("rib", String, "route, end_of_rib: "+oneOf(bmp.RIBNames[:]...)),
		key("action", String, "route: announce, withdraw"),
		key("family", String, "route, end_of_rib: "+oneOf(bgp.FamilyNames()...)+", or like afi57_safi1"),
		key("prefix", Prefix, "In the unicast, multicast, labeled and VPN families"),
		key("path_id", Integer, "Tells apart several paths to one destination; only with ADD-PATH (RFC 7911)"),
		key("rd", String, "A VPN route's distinguisher, like 64500:1 or 192.0.2.1:1; 64500L:1 has a small AS number in four bytes"),
		list("labels", Integer, "The 20-bit labels of a labeled or VPN announcement"),
		key("srv6_sid", Address, "The SRv6 service SID, with any bits that travel in a label field put back (RFC 9252)"),
		key("nlri", Hex, "A route that we cannot decode, or one of MVPN or VPN multicast; in an unknown family, all the routes of its attribute"),
	}
}

func attributeKeys() []Key {
	return []Key{
		key("next_hop", Address, "The address to forward to, from NEXT_HOP or MP_REACH_NLRI"),
		key("next_hop_link_local", Address, "The link-local address that may follow an IPv6 next hop"),
		key("origin", String, "igp, egp, incomplete"),
		list("as_path", Integer, "The numbers of every segment, with AS4_PATH merged"),
		list("as_path_segments", Object, "Only if the path has a set or a confederation",
			key("type", String, "sequence, set, confed_sequence, confed_set"),
			list("asns", Integer, "The AS numbers of the segment"),
		),
		key("origin_asn", Integer, "The last of as_path; absent if the path is empty or ends in a set or inside a confederation"),
		key("med", Integer, "Multi-exit discriminator; the lowest is preferred"),
		key("local_pref", Integer, "Local preference; the highest is preferred"),
		key("atomic_aggregate", Bool, "The route is an aggregate whose path may leave out some AS numbers"),
		key("aggregator", Object, "The router that aggregated the route, with AS4_AGGREGATOR merged",
			key("asn", Integer, "The AS of the router that aggregated the route"),
			key("address", Address, "The address of that router, usually its BGP identifier"),
		),
		key("originator_id", Address, "The router that gave the route to a route reflector (RFC 4456)"),
		list("cluster_list", Address, "The clusters of route reflectors that the route has passed, the latest first"),
		list("communities", String, "Like 65535:65281"),
		list("large_communities", String, "Like 64500:1:2"),
		list("ext_communities", String, "Like rt:64500:1, named "+oneOf(bgp.ExtCommunityNames()...)+"; others in hex"),
		key("aigp", Counter, "Accumulated IGP metric (RFC 7311)"),
		key("otc", Integer, "Only to Customer (RFC 9234)"),
		list("unknown_attributes", Object, "Attributes that are unknown, malformed, repeated or ignored, and ATTR_SET", KeysOf[bgp.Attribute]()...),
	}
}

// timestampDocs describes each of [bmp.TimestampKinds].
var timestampDocs = map[string]string{
	"trigger":     "When the event happened that caused the message",
	"export":      "When the router generated the BMP message",
	"adj_rib_in":  "When the route entered the Adj-RIB-In",
	"loc_rib":     "When the route entered the Loc-RIB",
	"adj_rib_out": "When the route entered the Adj-RIB-Out",
}

func tagKeys() []Key {
	var timestamps []Key
	for _, kind := range bmp.TimestampKinds {
		timestamps = append(timestamps, key(kind, Time, timestampDocs[kind]))
	}
	return []Key{
		key("sequence", Counter, "The router's own number for the message"),
		key("timestamps", Object, "From Timestamp TLVs", timestamps...),
		key("extended_flags", Hex, "The Extended Flags TLV"),
		list("path_status", String, "From Path Marking: "+oneOf(bmp.AllPathStatusNames()...)),
		key("path_status_code", Integer, "The same bits as a number, as they were sent. From 1024 up, their meaning depends on the dialect"),
		key("path_status_reason", String, "as_loop, unresolvable_next_hop, or the step of best-path selection at which the path lost"),
		key("path_status_reason_code", Integer, "The same reason as a number"),
		list("tlvs", Object, "TLVs that we do not decode, in wire order",
			key("type", Integer, "Without the enterprise bit"),
			key("pen", Integer, "Private Enterprise Number"),
			key("group", Integer, "In an unknown dialect, the group of routes that it is for; we cannot tell which those are"),
			key("value", Hex, "The TLV's bytes, without its header and enterprise number"),
		),
	}
}

func diagnosticKeys() []Key {
	return []Key{
		key("message_type", Integer, "unknown, error: the BMP message type"),
		key("error", Text, "error: what was wrong, and at which offset"),
		list("warnings", Text, "Whatever was guessed or ignored in the message"),
		key("trailing_bytes", Hex, "Bytes of the message that are neither its UPDATE nor a whole TLV, such as a second UPDATE"),
		key("raw", Hex, "The frame: with include_raw, and always on error and unknown"),
	}
}
