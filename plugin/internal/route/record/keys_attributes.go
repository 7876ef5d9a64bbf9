package record

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
)

var nextHopKeys = &group{scope: perNextHop, ofRoutes: true, when: isAnnounced, rows: []row{
	field("next_hop", asAddress, "The address to forward to, from NEXT_HOP or MP_REACH_NLRI",
		func(r *Record) *netip.Addr { return &r.NextHop }),
	field("next_hop_link_local", asAddress, "The link-local address that may follow an IPv6 next hop",
		func(r *Record) *netip.Addr { return &r.LinkLocal }),
}}

// attributeKeys is what the announcements of a section share.
var attributeKeys = &group{scope: perSection, ofRoutes: true, when: isAnnounced, rows: []row{
	field("origin", asName, "igp, egp, incomplete",
		func(r *Record) *string { return &r.Attributes().Origin },
	).readBy(func(r *Record, name gjson.Result) error { return check(r.Attributes().SetOrigin(name.Str), name) }),
	list("as_path", asUint32, "The numbers of every segment, with AS4_PATH merged",
		func(r *Record) *[]uint32 { return &r.Attributes().ASPath.ASNs },
	).readBy(into(listOf(asUint32), setSequence)),
	derived("as_path_segments", asSegments, "Only if the path has a set or a confederation", segmentsOf).readBy(readSegments),
	derived("origin_asn", asUint32, "The last of as_path; absent if the path is empty or ends in a set or inside a confederation",
		func(r *Record) (uint32, bool) { return r.Attributes().ASPath.Origin() }),
	optional("med", asUint32, "Multi-exit discriminator; the lowest is preferred",
		func(r *Record) *bgp.Optional[uint32] { return &r.Attributes().MED }),
	optional("local_pref", asUint32, "Local preference; the highest is preferred",
		func(r *Record) *bgp.Optional[uint32] { return &r.Attributes().LocalPref }),
	field("atomic_aggregate", asFlag, "The route is an aggregate whose path may leave out some AS numbers",
		func(r *Record) *bool { return &r.Attributes().AtomicAggregate }),
	object("aggregator", "The router that aggregated the route, with AS4_AGGREGATOR merged",
		func(r *Record) bool { return r.Attributes().Aggregator.Present },
		always("asn", asUint32, "The AS of the router that aggregated the route",
			func(r *Record) *uint32 { return &r.Attributes().Aggregator.Value.ASN }),
		field("address", asAddress, "The address of that router, usually its BGP identifier",
			func(r *Record) *netip.Addr { return &r.Attributes().Aggregator.Value.Address }),
	).readBy(into(asStruct[bgp.Aggregator](), func(r *Record, a bgp.Aggregator) { r.Attributes().Aggregator = bgp.Some(a) })),
	field("originator_id", asAddress, "The router that gave the route to a route reflector (RFC 4456)",
		func(r *Record) *netip.Addr { return &r.Attributes().OriginatorID }),
	list("cluster_list", asAddress, "The clusters of route reflectors that the route has passed, the latest first",
		func(r *Record) *[]netip.Addr { return &r.Attributes().ClusterList }),
	list("communities", formatted(String, bgp.Community.AppendTo, nil), "Like 65535:65281",
		func(r *Record) *[]bgp.Community { return &r.Attributes().Communities },
	).readBy(addEach((*bgp.Attributes).AddCommunity)),
	list("large_communities", formatted(String, bgp.LargeCommunity.AppendTo, nil), "Like 64500:1:2",
		func(r *Record) *[]bgp.LargeCommunity { return &r.Attributes().LargeCommunities },
	).readBy(addEach((*bgp.Attributes).AddCommunity)),
	derived("ext_communities", listOf(formatted(String, extCommunity.AppendTo, nil)),
		"Like rt:64500:1, named "+oneOf(bgp.ExtCommunityNames()...)+"; others in hex", extCommunitiesOf,
	).readBy(addEach((*bgp.Attributes).AddExtCommunity)),
	optional("aigp", asCounter, "Accumulated IGP metric (RFC 7311)",
		func(r *Record) *bgp.Optional[uint64] { return &r.Attributes().AIGP }),
	optional("otc", asUint32, "Only to Customer (RFC 9234)",
		func(r *Record) *bgp.Optional[uint32] { return &r.Attributes().OTC }),
	list("unknown_attributes", asStruct[bgp.Attribute](), "Attributes that are unknown, malformed, repeated or ignored, and ATTR_SET",
		func(r *Record) *[]bgp.Attribute { return &r.Event.Rare.Undecoded },
	).readBy(into(asStruct[[]bgp.Attribute](), func(r *Record, other []bgp.Attribute) { r.Attributes().Other = other })),
}}

var rareAttributeKeys = &group{
	scope:    perSection,
	ofRoutes: true,
	when:     func(r *Record) bool { return isAnnounced(r) && r.Event.Rare.Attributes != nil },
	rows:     tagged(func(r *Record) *longtail.Attributes { return r.Event.Rare.Attributes }),
}

func isAnnounced(r *Record) bool { return !r.Withdraw }

var asSegments = asStruct[[]longtail.PathSegment]()

func segmentsOf(r *Record) ([]longtail.PathSegment, bool) {
	segments := longtail.PathSegments(&r.Attributes().ASPath)
	return segments, segments != nil
}

func setSequence(r *Record, asns []uint32) {
	// No segment may have more numbers than a byte can count.
	for segment := range slices.Chunk(asns, math.MaxUint8) {
		r.Attributes().ASPath.AppendSegment("sequence", segment)
	}
}

// readSegments replaces the path that as_path has given.
func readSegments(r *Record, list gjson.Result) error {
	path := &r.Attributes().ASPath
	*path = bgp.ASPath{}
	segments, err := asSegments.parse(list)
	for _, segment := range segments {
		err = cmp.Or(err, check(path.AppendSegment(segment.Type, segment.ASNs), list))
	}
	return err
}

// extCommunity is an extended community of either length.
type extCommunity interface{ AppendTo([]byte) []byte }

func extCommunitiesOf(r *Record) ([]extCommunity, bool) {
	a, all := r.Attributes(), r.extCommunities[:0]
	for i := range a.ExtCommunities {
		all = append(all, &a.ExtCommunities[i])
	}
	for i := range a.IPv6ExtCommunities {
		all = append(all, &a.IPv6ExtCommunities[i])
	}
	r.extCommunities = all
	return all, len(all) > 0
}

// addEach reads a list of strings by a method that reports whether it could add one.
func addEach(add func(*bgp.Attributes, string) bool) func(*Record, gjson.Result) error {
	return func(r *Record, list gjson.Result) error {
		for item := range itemsOf(list) {
			if !add(r.Attributes(), item.Str) {
				return badValue(item)
			}
		}
		return nil
	}
}
