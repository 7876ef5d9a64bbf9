package alerts

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// sighting is what is kept of a route's record: enough to judge it by another list, and to describe it.
type sighting struct {
	Router routerKey    `json:"router"`
	Peer   string       `json:"peer"`
	RIB    string       `json:"rib"`
	Prefix netip.Prefix `json:"prefix"`
	Path   string       `json:"path,omitempty"`
	// Origin and Upstream are zero if the path has none.
	Origin   uint32 `json:"origin,omitempty"`
	Upstream uint32 `json:"upstream,omitempty"`
	// IsInternal is true if the route started in the router's own AS or confederation.
	IsInternal       bool `json:"internal,omitempty"`
	HasMalformedPath bool `json:"malformed_path,omitempty"`
	// IsDiscarded is true if the router takes the announcement for a withdrawal.
	IsDiscarded bool   `json:"discarded,omitempty"`
	RPKIStatus  string `json:"rpki_status,omitempty"`
	RPKIReason  string `json:"rpki_reason,omitempty"`
}

func sightingOf(r *record) sighting {
	hasMalformedPath := len(r.ASPath) == 0 && r.hasUndecoded(attributeASPath)
	return sighting{
		Router:           r.Router,
		Peer:             r.peerKey(),
		RIB:              r.RIB,
		Prefix:           r.Prefix,
		Path:             strings.Trim(fmt.Sprint(r.ASPath), "[]"),
		Origin:           r.OriginASN,
		Upstream:         r.upstream(r.Peer.ASN),
		IsInternal:       r.hasOnlyInternalHops() && !r.IsFromExternalPeer && !hasMalformedPath,
		HasMalformedPath: hasMalformedPath,
		// The other views have only what the router has accepted.
		IsDiscarded: r.RIB == "adj_rib_in_pre" && r.meanWithdrawal(),
		RPKIStatus:  r.RPKIStatus,
		RPKIReason:  r.RPKIReason,
	}
}

// isOfFamily takes the name of a unicast family.
func (s sighting) isOfFamily(family string) bool {
	return s.Prefix.Addr().Is4() == (family == "ipv4_unicast")
}

// attributes is the part of a record that comes from the route's path attributes.
type attributes struct {
	ASPath   []uint32 `json:"as_path"`
	Segments []struct {
		Type string   `json:"type"`
		ASNs []uint32 `json:"asns"`
	} `json:"as_path_segments"`
	// OriginASN is zero if the path has no origin.
	OriginASN uint32               `json:"origin_asn"`
	Undecoded []undecodedAttribute `json:"unknown_attributes"`

	// It matters only whether these are there.
	Origin           json.RawMessage `json:"origin"`
	NextHop          json.RawMessage `json:"next_hop"`
	MED              json.RawMessage `json:"med"`
	Communities      json.RawMessage `json:"communities"`
	ExtCommunities   json.RawMessage `json:"ext_communities"`
	LargeCommunities json.RawMessage `json:"large_communities"`
	OTC              json.RawMessage `json:"otc"`
}

type undecodedAttribute struct {
	Type uint8 `json:"type"`
}

// IANA's registry of BGP path attributes assigns these codes.
const (
	attributeOrigin           = 1
	attributeASPath           = 2
	attributeNextHop          = 3
	attributeMED              = 4
	attributeCommunities      = 8
	attributeExtCommunities   = 16
	attributeLargeCommunities = 32
	attributeOTC              = 35
)

func (a *attributes) hasUndecoded(code uint8) bool {
	return slices.Contains(a.Undecoded, undecodedAttribute{code})
}

// meanWithdrawal reports whether an attribute is malformed for which the rule is treat-as-withdraw from any peer (RFC 7606,
// section 7; RFC 8092, section 6; RFC 9234, section 5). One that is both decoded and undecoded was only repeated.
func (a *attributes) meanWithdrawal() bool {
	if len(a.Undecoded) == 0 {
		return false
	}
	decoded := map[uint8]json.RawMessage{
		attributeOrigin: a.Origin, attributeNextHop: a.NextHop, attributeMED: a.MED, attributeCommunities: a.Communities,
		attributeExtCommunities: a.ExtCommunities, attributeLargeCommunities: a.LargeCommunities, attributeOTC: a.OTC,
	}
	return slices.ContainsFunc(a.Undecoded, func(undecoded undecodedAttribute) bool {
		value, isGrave := decoded[undecoded.Type]
		return isGrave && value == nil
	})
}

func (a *attributes) hasOnlyInternalHops() bool {
	if len(a.Segments) == 0 {
		return len(a.ASPath) == 0
	}
	for _, segment := range a.Segments {
		if !strings.HasPrefix(segment.Type, "confed_") {
			return false
		}
	}
	return true
}

// upstream returns the AS before the origin, or zero if the path does not show one.
func (a *attributes) upstream(peerASN uint32) uint32 {
	hops := slices.Clone(a.ASPath)
	if len(a.Segments) > 0 {
		hops = nil
		for _, segment := range a.Segments {
			hops = append(hops, segment.ASNs...)
			if segment.Type != "sequence" {
				hops = nil
			}
		}
	}
	hops = slices.Compact(hops)
	// What stands before the peer's AS is the router's own, as FRR reports it.
	isFromOrigin := len(hops) == 2 && hops[1] == peerASN
	if len(hops) < 2 || isFromOrigin {
		return 0
	}
	return hops[len(hops)-2]
}
