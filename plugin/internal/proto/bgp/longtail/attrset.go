package longtail

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// AttrSet is a customer's own path attributes, as a VPN carries them (RFC 6368,
// section 5). The keys mean what those of a route do.
type AttrSet struct {
	ASN              uint32          `json:"asn" doc:"The customer's AS, in which the attributes apply"`
	NextHop          netip.Addr      `json:"next_hop,omitzero" doc:"The NEXT_HOP attribute in the customer's network"`
	Origin           string          `json:"origin,omitempty" doc:"igp, egp, incomplete"`
	ASPath           []uint32        `json:"as_path,omitempty" doc:"The numbers of every segment"`
	ASPathSegments   []PathSegment   `json:"as_path_segments,omitempty" doc:"Only if the path has a set or a confederation"`
	OriginASN        *uint32         `json:"origin_asn,omitempty" doc:"The last of as_path, if that ends in a sequence"`
	MED              *uint32         `json:"med,omitempty" doc:"Multi-exit discriminator"`
	LocalPref        *uint32         `json:"local_pref,omitempty" doc:"Local preference"`
	AtomicAggregate  bool            `json:"atomic_aggregate,omitempty" doc:"An aggregate, whose path may leave out some AS numbers"`
	Aggregator       *bgp.Aggregator `json:"aggregator,omitempty" doc:"The router that aggregated the route"`
	OriginatorID     netip.Addr      `json:"originator_id,omitzero" doc:"The router that gave the route to a route reflector"`
	ClusterList      []netip.Addr    `json:"cluster_list,omitempty" doc:"The route reflectors that the route has passed"`
	Communities      []string        `json:"communities,omitempty" doc:"Like 65535:65281"`
	LargeCommunities []string        `json:"large_communities,omitempty" doc:"Like 64500:1:2"`
	ExtCommunities   []string        `json:"ext_communities,omitempty" doc:"Like rt:64500:1, as in the route's own ext_communities"`
	AIGP             *uint64         `json:"aigp,omitempty" doc:"Accumulated IGP metric (RFC 7311)"`
	OTC              *uint32         `json:"otc,omitempty" doc:"Only to Customer (RFC 9234)"`
	Other            []bgp.Attribute `json:"unknown_attributes,omitempty" doc:"Any other attribute"`
}

// PathSegment is one segment of an AS path.
type PathSegment struct {
	Type string   `json:"type" doc:"sequence, set, confed_sequence, confed_set"`
	ASNs []uint32 `json:"asns" doc:"The AS numbers of the segment"`
}

// PathSegments returns nil for a path that its list of numbers describes in full.
func PathSegments(path *bgp.ASPath) (segments []PathSegment) {
	if path.Plain() {
		return nil
	}
	for kind, asns := range path.EachSegment {
		segments = append(segments, PathSegment{kind.String(), asns})
	}
	return segments
}

func readAttrSet(c *wire.Cursor, ctx Context) *AttrSet {
	asn := c.Uint32("origin AS")
	var warnings wire.Warnings
	a, err := bgp.ParseAttributes(c.Sub(c.Len(), "attributes"), &warnings)
	if err != nil {
		c.Fail(err)
		return nil
	}
	for _, warning := range warnings {
		ctx.warnf("in ATTR_SET, %s", warning)
	}
	set := &AttrSet{
		ASN:              asn,
		NextHop:          a.NextHop(),
		Origin:           a.Origin,
		ASPath:           a.ASPath.ASNs,
		ASPathSegments:   PathSegments(&a.ASPath),
		MED:              a.MED.Pointer(),
		LocalPref:        a.LocalPref.Pointer(),
		AtomicAggregate:  a.AtomicAggregate,
		Aggregator:       a.Aggregator.Pointer(),
		OriginatorID:     a.OriginatorID,
		ClusterList:      a.ClusterList,
		Communities:      texts(a.Communities),
		LargeCommunities: texts(a.LargeCommunities),
		ExtCommunities:   append(texts(a.ExtCommunities), texts(a.IPv6ExtCommunities)...),
		AIGP:             a.AIGP.Pointer(),
		OTC:              a.OTC.Pointer(),
		Other:            a.Other,
	}
	if origin, ok := a.ASPath.Origin(); ok {
		set.OriginASN = &origin
	}
	return set
}

func texts[T interface{ AppendTo([]byte) []byte }](items []T) []string {
	var all []string
	for _, item := range items {
		all = append(all, string(item.AppendTo(nil)))
	}
	return all
}
