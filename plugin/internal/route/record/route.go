package record

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// appendNLRI appends what is a route's own. rare may be nil.
func appendNLRI(dst []byte, r event.Route, rare *longtail.Route) []byte {
	if r.NLRI.HasPrefix() {
		dst = append(dst, `,"prefix":"`...)
		dst = append(r.NLRI.AppendPrefix(dst), '"')
	}
	return appendBeyondPrefix(dst, r, rare)
}

func appendBeyondPrefix(dst []byte, r event.Route, rare *longtail.Route) []byte {
	route := r.NLRI
	if rare != nil && rare.NLRI != nil {
		dst = appendMembers(dst, rare.NLRI)
	}
	if showsHex(route, rare) {
		dst = appendHex(dst, `,"nlri":`, route.NLRI)
	}
	if r.PathIDs {
		dst = appendUint(dst, `,"path_id":`, route.PathID)
	}
	if route.RD.Present {
		dst = appendRD(dst, `,"rd":`, route.RD.Value)
	}
	dst = appendLabels(dst, route.Labels)
	if rare != nil {
		dst = appendAddr(dst, `,"srv6_sid":`, rare.SRv6SID)
	}
	return dst
}

func appendLabels(dst []byte, labels bgp.Labels) []byte {
	if len(labels) == 0 {
		return dst
	}
	dst, list := openGroup(dst, `,"labels":`)
	for field := range labels.Fields() {
		dst = appendUint(dst, ",", field>>4)
	}
	return list.closeList(dst)
}

// showsHex reports whether a route's record has the key nlri. Pipelines may rely on
// the hex of an MVPN route, so that stays beside the decoded form.
func showsHex(route *bgp.Route, rare *longtail.Route) bool {
	return route.NLRI != nil && (rare == nil || rare.NLRI == nil || rare.NLRI.MVPN != nil)
}

// appendAttributes appends what the announcements of the section share.
func appendAttributes(dst []byte, s event.Section) []byte {
	dst = appendPathChoice(dst, s)
	dst = appendAggregationAndReflection(dst, s.Attributes())
	dst = appendCommunities(dst, s.Attributes())
	return appendUncommonAttributes(dst, s)
}

// appendPathChoice appends the next hop and the attributes by which routers choose a path.
func appendPathChoice(dst []byte, s event.Section) []byte {
	a := s.Attributes()
	dst = appendAddr(dst, `,"next_hop":`, s.NextHop)
	dst = appendAddr(dst, `,"next_hop_link_local":`, s.LinkLocal)
	if a.Origin != "" {
		dst = appendName(dst, `,"origin":`, a.Origin)
	}
	dst = appendASPath(dst, &a.ASPath)
	dst = appendOptional(dst, `,"med":`, a.MED)
	return appendOptional(dst, `,"local_pref":`, a.LocalPref)
}

func appendCommunities(dst []byte, a *bgp.Attributes) []byte {
	dst = appendStrings(dst, `,"communities":`, a.Communities)
	return appendStrings(dst, `,"large_communities":`, a.LargeCommunities)
}

func appendExtCommunities(dst []byte, a *bgp.Attributes) []byte {
	dst, list := openGroup(dst, `,"ext_communities":`)
	dst = appendItems(dst, a.ExtCommunities)
	dst = appendItems(dst, a.IPv6ExtCommunities)
	return list.closeList(dst)
}

func appendAggregationAndReflection(dst []byte, a *bgp.Attributes) []byte {
	if a.AtomicAggregate {
		dst = append(dst, `,"atomic_aggregate":true`...)
	}
	if a.Aggregator.Present {
		dst = appendUint(dst, `,"aggregator":{"asn":`, a.Aggregator.Value.ASN)
		dst = append(appendAddr(dst, `,"address":`, a.Aggregator.Value.Address), '}')
	}
	dst = appendAddr(dst, `,"originator_id":`, a.OriginatorID)
	return appendStrings(dst, `,"cluster_list":`, a.ClusterList)
}

func appendUncommonAttributes(dst []byte, s event.Section) []byte {
	a := s.Attributes()
	dst = appendExtCommunities(dst, a)
	dst = appendOptional(dst, `,"aigp":`, a.AIGP)
	dst = appendOptional(dst, `,"otc":`, a.OTC)
	return appendRareAttributes(dst, &s.Event.Rare)
}

func appendOptional[T ~uint16 | ~uint32 | ~uint64](dst []byte, key string, n bgp.Optional[T]) []byte {
	if !n.Present {
		return dst
	}
	return appendUint(dst, key, n.Value)
}

func appendASPath(dst []byte, path *bgp.ASPath) []byte {
	dst = appendNumbers(dst, `,"as_path":`, path.ASNs)
	dst = appendSegments(dst, path)
	if origin, ok := path.Origin(); ok {
		dst = appendUint(dst, `,"origin_asn":`, origin)
	}
	return dst
}

// appendSegments appends nothing for a path that as_path describes in full.
func appendSegments(dst []byte, path *bgp.ASPath) []byte {
	if path.Plain() {
		return dst
	}
	dst, segments := openGroup(dst, `,"as_path_segments":`)
	for kind, asns := range path.EachSegment {
		dst = appendName(dst, `,{"type":`, kind.String())
		dst = append(appendNumbers(dst, `,"asns":`, asns), '}')
	}
	return segments.closeList(dst)
}

func appendRareAttributes(dst []byte, rare *longtail.Update) []byte {
	if len(rare.Undecoded) > 0 {
		var unknown group
		dst, unknown = openGroup(dst, `,"unknown_attributes":`)
		for _, attr := range rare.Undecoded {
			dst = appendUint(dst, `,{"type":`, attr.Type)
			dst = appendUint(dst, `,"flags":`, attr.Flags)
			dst = append(appendHex(dst, `,"value":`, attr.Value), '}')
		}
		dst = unknown.closeList(dst)
	}
	if rare.Attributes != nil {
		dst = appendMembers(dst, rare.Attributes)
	}
	return dst
}
