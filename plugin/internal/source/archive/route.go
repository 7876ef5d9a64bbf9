package archive

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"net/netip"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// These keys stay as JSON, because the bytes that they were decoded from cannot be worked out.
var (
	rareRouteKeys     = []string{"evpn", "flowspec", "link_state", "sr_policy", "vpls", "rtc", "mvpn"}
	rareAttributeKeys = []string{"pmsi_tunnel", "tunnel_encap", "link_state_attribute", "prefix_sid", "attr_set", "ext_community_details", "srv6_sid"}
)

func (r *Reader) readRoute() {
	e := &r.event
	family := r.family()
	withdraw := e.Type == event.Routes && r.choice("action", []string{"announce", "withdraw"}) == 1
	r.route = r.appendObject(r.route[:0], rareRouteKeys)
	r.rare = r.appendObject(r.rare[:0], rareAttributeKeys)

	section := e.Update.SetRoute(family, r.nlri(family), withdraw)
	section.PathIDs = r.has("path_id")
	section.Opaque = !family.Known()
	section.NextHop = r.addr(r.members["next_hop"], "next_hop")
	section.LinkLocal = r.addr(r.members["next_hop_link_local"], "next_hop_link_local")
	r.readAttributes(&e.Update.Attributes)
	r.fail(e.Rare.DecodeStored(&e.Update, longtail.Stored{Route: r.route, Attributes: r.rare}))

	if code, ok := r.members["path_status_code"]; ok {
		var names []string
		for _, name := range r.members["path_status"].ForEach {
			names = append(names, name.Str)
		}
		e.Tags.PathStatus = bgp.Some(bmp.PathStatusNamed(uint32(code.Uint()), names))
	}
	if code, ok := r.members["path_status_reason_code"]; ok {
		e.Tags.PathReason = bgp.Some(bmp.PathReason(code.Uint()))
	}
	for _, warning := range r.members["warnings"].ForEach {
		e.Warnings = append(e.Warnings, warning.Str)
	}
	if r.has("change") {
		e.Upstream.Change = event.Added + event.Change(r.choice("change", event.ChangeNames))
	} else if r.has("route_id") {
		e.Upstream.Change = event.Held
	}
	if r.has("cause") {
		e.Cause = event.CausePeerDown + event.Cause(r.choice("cause", event.CauseNames))
	}
	e.Stale = r.members["stale"].Bool()
	e.ChangedAt = r.time("changed_at")
	e.Verbatim.HasVerdict = r.has("rpki_status") || r.has("aspa_status")
	e.Verdicts = append(e.Verdicts[:0], r.verdict())
}

func (r *Reader) verdict() event.Verdict {
	var (
		origin event.OriginStatus
		path   event.PathStatus
	)
	if r.has("rpki_status") {
		origin = []event.OriginStatus{event.OriginValid, event.OriginWrongASN, event.OriginNotFound}[r.choice("rpki_status", event.OriginStatusNames)]
	}
	if origin.IsInvalid() && r.members["rpki_reason"].Str == event.OriginTooLong.Reason() {
		origin = event.OriginTooLong
	}
	if r.has("aspa_status") {
		path = event.PathValid + event.PathStatus(r.choice("aspa_status", event.PathStatusNames))
	}
	return event.NewVerdict(origin, path)
}

// appendObject appends an object with those of some keys that the record has, or nothing.
func (r *Reader) appendObject(dst []byte, keys []string) []byte {
	for _, key := range keys {
		if value, ok := r.members[key]; ok {
			dst = append(dst, `,"`+key+`":`...)
			dst = append(dst, value.Raw...)
		}
	}
	if len(dst) == 0 {
		return dst
	}
	dst[0] = '{'
	return append(dst, '}')
}

func (r *Reader) nlri(family bgp.Family) (route bgp.Route) {
	addressLen, hasRD := family.PrefixLayout()
	if value, ok := r.members["nlri"]; ok {
		var err error
		route.NLRI, err = hex.DecodeString(value.Str)
		r.check(err == nil, "nlri", value)
	}
	switch value, hasPrefix := r.members["prefix"]; {
	case hasPrefix:
		prefix, err := netip.ParsePrefix(value.Str)
		r.check(err == nil && family.Holds(prefix), "prefix", value)
		if hasRD && !r.has("rd") {
			r.fail(tooFewKeys("rd"))
		}
		if r.err == nil {
			copy(r.address[:], prefix.Addr().AsSlice())
			route.SetPrefix(r.address[:addressLen], prefix.Bits())
			route.RD = bgp.Optional[bgp.RD]{Value: r.rd(r.members["rd"], "rd"), Present: hasRD}
		}
	case route.NLRI != nil:
	case addressLen > 0:
		r.fail(tooFewKeys("prefix"))
	case len(r.route) == 0:
		r.fail(tooFewKeys("the route itself"))
	}
	route.PathID = uint32(r.number(r.members["path_id"], "path_id", math.MaxUint32))
	r.labels = r.labels[:0]
	for _, label := range r.numbers(r.members["labels"], "labels") {
		r.labels = r.labels.Append(label)
	}
	route.Labels = r.labels
	return route
}

// numbers returns a list, which is valid until the next call.
func (r *Reader) numbers(list gjson.Result, key string) []uint32 {
	r.asns = r.asns[:0]
	for _, item := range list.ForEach {
		r.asns = append(r.asns, uint32(r.number(item, key, math.MaxUint32)))
	}
	return r.asns
}

func (r *Reader) optional(key string) bgp.Optional[uint32] {
	value, ok := r.members[key]
	return bgp.Optional[uint32]{Value: uint32(r.number(value, key, math.MaxUint32)), Present: ok}
}

func (r *Reader) readAttributes(a *bgp.Attributes) {
	a.Reset()
	if origin, ok := r.members["origin"]; ok {
		r.check(a.SetOrigin(origin.Str), "origin", origin)
	}
	r.readPath(&a.ASPath)
	a.MED = r.optional("med")
	a.LocalPref = r.optional("local_pref")
	a.OTC = r.optional("otc")
	if aigp, ok := r.members["aigp"]; ok {
		a.AIGP = bgp.Some(aigp.Uint())
	}
	a.AtomicAggregate = r.members["atomic_aggregate"].Bool()
	if aggregator, ok := r.members["aggregator"]; ok {
		a.Aggregator.Present = true
		r.fail(json.Unmarshal([]byte(aggregator.Raw), &a.Aggregator.Value))
	}
	a.OriginatorID = r.addr(r.members["originator_id"], "originator_id")
	for _, cluster := range r.members["cluster_list"].ForEach {
		a.ClusterList = append(a.ClusterList, r.addr(cluster, "cluster_list"))
	}
	for _, key := range []string{"communities", "large_communities"} {
		for _, community := range r.members[key].ForEach {
			r.check(a.AddCommunity(community.Str), key, community)
		}
	}
	for _, community := range r.members["ext_communities"].ForEach {
		r.check(a.AddExtCommunity(community.Str), "ext_communities", community)
	}
	if unknown, ok := r.members["unknown_attributes"]; ok {
		a.Other = nil
		r.fail(json.Unmarshal([]byte(unknown.Raw), &a.Other))
	}
}

func (r *Reader) readPath(path *bgp.ASPath) {
	segments, hasSegments := r.members["as_path_segments"]
	if !hasSegments {
		// No segment may have more numbers than a byte can count.
		for asns := range slices.Chunk(r.numbers(r.members["as_path"], "as_path"), math.MaxUint8) {
			path.AppendSegment("sequence", asns)
		}
		return
	}
	for _, segment := range segments.ForEach {
		asns := r.numbers(segment.Get("asns"), "as_path_segments")
		r.check(path.AppendSegment(segment.Get("type").Str, asns), "as_path_segments", segment)
	}
}
