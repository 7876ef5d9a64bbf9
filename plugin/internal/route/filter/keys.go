package filter

import (
	"math"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/community"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Key is one thing that a filter can test.
type Key struct {
	Name string // in a config
	Flag string // on the command line
	Doc  string
	// Identifies is true if the key says which route it is, or whose, and not what it is like.
	Identifies bool
	// IsFreeText is true if a comma may stand anywhere in a value.
	IsFreeText bool

	// eachValue parts the entries of a list, and reads the files that they name. Without it, commas and spaces part them.
	eachValue func(entries []string, add func(value string) error) error
	newTest   func() test
}

var actions = []string{"announce", "withdraw"}

// Keys lists them all.
var Keys = []Key{
	{
		Name: "types", Flag: "type",
		Doc:     "Record types: " + strings.Join(event.TypeNames[:], ", ") + ". announce and withdraw stand for those routes.",
		newTest: on(ofType, (*typeSet).add, (*typeSet).holds),
	},
	{
		Name: "families", Flag: "family", Identifies: true,
		Doc:     "Address families, such as ipv4_unicast or l2vpn_evpn, or as routers call them: ipv4 (unicast), vpnv4, evpn.",
		newTest: on(ofFamily, addFamily, func(v *set[bgp.Family], s subject) bool { return v.hasPresent(s.family) }),
	},
	{
		Name: "ribs", Flag: "rib", Identifies: true,
		Doc:     "Views: " + strings.Join(bmp.RIBNames[:], ", ") + ". in_pre and the like will do.",
		newTest: on(ofView, addRIB, func(v *set[bmp.RIB], s subject) bool { return v.hasPresent(s.rib) }),
	},
	{
		Name: "actions", Flag: "action",
		Doc:     "announce or withdraw.",
		newTest: on(ofAction, addAction, func(v *set[bool], s subject) bool { return s.isRoute() && v.has(s.isWithdraw) }),
	},
	{
		Name: "changes", Flag: "change",
		Doc:     "What a route did to the routing table: " + strings.Join(event.ChangeNames, ", ") + ". Snapshots pass whatever it says.",
		newTest: on(ofChange, addWord(event.ChangeNames), func(v *set[string], s subject) bool { return v.has(s.change.String()) }),
	},
	{
		Name: "routers", Flag: "router", Identifies: true,
		Doc:     "Addresses, networks or names of routers.",
		newTest: on(ofRouter, (*routerSet).add, (*routerSet).holds),
	},
	{
		Name: "router_names", Flag: "router-name", Identifies: true, eachValue: eachName,
		Doc:     "Names of routers (sysName), in any letter case.",
		newTest: on(ofRouter, (*nameSet).add, func(v *nameSet, s subject) bool { return v.has(s.router.Name) }),
	},
	{
		Name: "peers", Flag: "peer", Identifies: true, eachValue: eachPeer,
		Doc:     "Addresses or networks of peers, or the descriptions in their Peer Ups.",
		newTest: func() test { return new(peerSet) },
	},
	{
		Name: "peer_asns", Flag: "peer-asn", Identifies: true,
		Doc:     "AS numbers of peers, such as 64500, AS64500 or 64512-65534.",
		newTest: on(ofPath, addASNs, func(v *numberSet, s subject) bool { return s.peer != nil && v.has(s.peer.ASN) }),
	},
	{
		Name: "peer_types", Flag: "peer-type", Identifies: true,
		Doc:     "Types of peers: " + strings.Join(bmp.PeerTypeNames[:], ", ") + ".",
		newTest: on(ofPeer, addPeerType, func(v *set[bmp.PeerType], s subject) bool { return s.peer != nil && v.has(s.peer.Type) }),
	},
	{
		Name: "peer_bgp_ids", Flag: "peer-bgp-id",
		Doc:     "BGP IDs of peers, such as 192.0.2.1. A peer whose ID is not known has 0.0.0.0.",
		newTest: on(ofBGPID, addBGPID, hasBGPID),
	},
	{
		Name: "tables", Flag: "table", Identifies: true, eachValue: eachName,
		Doc:     "Names of VRFs or tables, in any letter case.",
		newTest: on(ofAnnotations, (*nameSet).add, func(v *nameSet, s subject) bool { return v.has(s.table()) }),
	},
	{
		Name: "distinguishers", Flag: "distinguisher", Identifies: true,
		Doc:     "Distinguishers of peers' routing instances, such as 64500:1. The global instance has 0:0.",
		newTest: on(ofPeer, addRD, func(v *set[bgp.RD], s subject) bool { return s.peer != nil && v.has(s.peer.Distinguisher) }),
	},
	{
		Name: "rds", Flag: "rd", Identifies: true,
		Doc:     "Route distinguishers of VPN, EVPN and other routes, such as 64500:1 or 192.0.2.1:1.",
		newTest: onNLRI(addRD, hasRD),
	},
	{
		Name: "origin_asns", Flag: "origin-asn",
		Doc:     "Origin AS numbers. A withdrawal has none, unless the routing table is on.",
		newTest: onAttributes(addASNs, hasOrigin),
	},
	{
		Name: "as_path_contains", Flag: "as-path-contains",
		Doc:     "AS numbers anywhere in the path.",
		newTest: onAttributes(addASNs, func(v *numberSet, a *bgp.Attributes) bool { return slices.ContainsFunc(a.ASPath.ASNs, v.has) }),
	},
	{
		Name: "as_paths", Flag: "as-path", IsFreeText: true, eachValue: userinput.EachPathExpression,
		Doc:     "Regular expressions over the AS path, as on IOS and FRR, such as _701_ or ^64500_[0-9]+$. No comma or space parts them.",
		newTest: onAttributes((*pathExpressions).add, (*pathExpressions).matches),
	},
	{
		Name: "path_lengths", Flag: "path-length", eachValue: eachNumberRange,
		Doc: "Lengths of the AS path, or ranges such as 10-255. A set counts as one, and a confederation as none.",
		newTest: onAttributes(addNumbers(math.MaxUint16),
			func(v *numberSet, a *bgp.Attributes) bool { return v.has(uint32(a.ASPath.Hops())) }),
	},
	{
		Name: "next_hops", Flag: "next-hop",
		Doc:     "Addresses or networks of next hops, global or link-local.",
		newTest: on(ofPath, (*prefixSet).addNetwork, hasNextHop),
	},
	{
		Name: "local_prefs", Flag: "local-pref", eachValue: eachNumberRange,
		Doc:     "Local preferences, or ranges such as 100-199. A route without one has no default.",
		newTest: onAttributes(addNumbers(math.MaxUint32), func(v *numberSet, a *bgp.Attributes) bool { return v.hasPresent(a.LocalPref) }),
	},
	{
		Name: "meds", Flag: "med", eachValue: eachNumberRange,
		Doc:     "MEDs, or ranges such as 0-50. A route without one has no default.",
		newTest: onAttributes(addNumbers(math.MaxUint32), func(v *numberSet, a *bgp.Attributes) bool { return v.hasPresent(a.MED) }),
	},
	{
		Name: "path_statuses", Flag: "path-status",
		Doc:     "What Path Marking says of a path: " + strings.Join(bmp.AllPathStatusNames(), ", ") + ".",
		newTest: on(ofAnnotations, addWord(bmp.AllPathStatusNames()), hasPathStatus),
	},
	{
		Name: "communities", Flag: "community",
		Doc:     "Communities of any kind, such as 64500:1, no-export, 64500:1:2 or rt:64500:1. Any number may be *.",
		newTest: onAttributes(addCommunity, (*community.Set).HasAny),
	},
	{
		Name: "rpki_statuses", Flag: "rpki-status",
		Doc: "Outcomes of origin validation: " + strings.Join(event.OriginStatusNames, ", ") + ".",
		newTest: on(ofVerdict, addWord(event.OriginStatusNames),
			func(v *set[string], s subject) bool { return v.has(s.verdict.Origin().String()) }),
	},
	{
		Name: "aspa_statuses", Flag: "aspa-status",
		Doc: "Outcomes of ASPA verification: " + strings.Join(event.ASPAStatusNames, ", ") + ".",
		newTest: on(ofVerdict, addWord(event.ASPAStatusNames),
			func(v *set[string], s subject) bool { return v.has(s.verdict.Path().String()) }),
	},
	{
		Name: "prefixes", Flag: "prefix", Identifies: true, eachValue: userinput.EachPrefix,
		Doc: "These prefixes or more specific ones, or ranges such as 10.0.0.0/8^16-20 or 10.0.0.0/8 le 24. " +
			"A bare address is a /32 or /128.",
		newTest: onNLRI((*rangeSet).add, func(v *rangeSet, r event.Route) bool { return v.covers(r.NLRI.Prefix()) }),
	},
	{
		Name: "inner_prefixes", Flag: "inner-prefix", Identifies: true, eachValue: userinput.EachPrefix,
		Doc:     "Like prefixes, and also matches the addresses and prefixes inside EVPN, FlowSpec and BGP-LS routes.",
		newTest: onNLRI((*rangeSet).add, func(v *rangeSet, r event.Route) bool { return hasInnerPrefix(r, v.covers) }),
	},
	{
		Name: "macs", Flag: "mac", Identifies: true,
		Doc:     "MAC addresses in EVPN routes, such as 00:00:5e:00:53:01 or 0000.5e00.5301.",
		newTest: onNLRI(addMAC, hasMAC),
	},
	{
		Name: "covering", Flag: "covering", Identifies: true, eachValue: userinput.EachPrefix,
		Doc:     "Addresses or prefixes. It matches the routes that contain one: the same prefix or a less specific one.",
		newTest: onNLRI((*prefixSet).addSingle, func(v *prefixSet, r event.Route) bool { return v.hasAnyWithin(r.NLRI.Prefix()) }),
	},
	{
		Name: "prefix_lengths", Flag: "prefix-length", Identifies: true, eachValue: eachNumberRange,
		Doc:     "Lengths of prefixes, or ranges such as 25-32 or le 24, in any family.",
		newTest: onNLRI(addNumbers(longestPrefix), hasPrefixLength),
	},
	{
		Name: "tags", Flag: "tag", IsFreeText: true, eachValue: eachTag,
		Doc:     "Tags, as name=value. One of them must match, whatever their names. The value * stands for any.",
		newTest: func() test { return new(tagSet) },
	},
}
