package bgp

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This file says in words what the decoder makes of single fields, for whoever shows a message's bytes.

// attributeNames follows IANA's BGP Path Attributes.
var attributeNames = [256]string{
	attrOrigin: "ORIGIN", attrASPath: "AS_PATH", attrNextHop: "NEXT_HOP", attrMED: "MULTI_EXIT_DISC", attrLocalPref: "LOCAL_PREF",
	attrAtomicAggregate: "ATOMIC_AGGREGATE", attrAggregator: "AGGREGATOR", attrCommunities: "COMMUNITIES",
	attrOriginatorID: "ORIGINATOR_ID", attrClusterList: "CLUSTER_LIST", attrMPReach: "MP_REACH_NLRI", attrMPUnreach: "MP_UNREACH_NLRI",
	attrExtCommunities: "EXTENDED COMMUNITIES", attrAS4Path: "AS4_PATH", attrAS4Aggregator: "AS4_AGGREGATOR",
	AttrPMSITunnel: "PMSI_TUNNEL", AttrTunnelEncap: "Tunnel Encapsulation", attrIPv6ExtCommunities: "IPv6 Extended Community",
	attrAIGP: "AIGP", AttrLinkState: "BGP-LS", attrLargeCommunities: "LARGE_COMMUNITY", attrOTC: "OTC", AttrPrefixSID: "Prefix-SID",
	AttrSet: "ATTR_SET",
}

// Title returns the name of the attribute's type, or nothing if that is unknown.
func (attr Attribute) Title() string { return attributeNames[attr.Type] }

// HoldsRoutes reports whether the attribute is a multiprotocol one, and if so whether it withdraws its routes.
func (attr Attribute) HoldsRoutes() (holds, withdraws bool) {
	return attr.Type == attrMPReach || attr.Type == attrMPUnreach, attr.Type == attrMPUnreach
}

// LengthWidth returns the size of the attribute's length field.
func (attr Attribute) LengthWidth() int {
	if attr.Flags&flagExtendedLength != 0 {
		return 2
	}
	return 1
}

// DescribeFlags names the attribute's flags.
func (attr Attribute) DescribeFlags() string {
	var set []string
	for i, name := range [...]string{"optional", "transitive", "partial", "extended length"} {
		if attr.Flags&(flagOptional>>i) != 0 {
			set = append(set, name)
		}
	}
	return cmp.Or(strings.Join(set, ", "), "none")
}

// Describe decodes one of the attributes from which a was parsed, on its own and with the same width of AS number.
// The words are empty unless it is a common one and well formed.
func (a *Attributes) Describe(attr Attribute) (words string, wellFormed bool) {
	var alone Attributes
	if !alone.decode(attr, Rules{FourOctetAS: a.ASPath.width != 2}, new(wire.Warnings)) {
		return "", false
	}
	return alone.describeOnly(attr.Type), true
}

func (a *Attributes) describeOnly(code uint8) string {
	switch code {
	case attrOrigin:
		return a.Origin
	case attrASPath:
		return a.ASPath.describe()
	case attrAS4Path:
		return a.as4Path.describe()
	case attrNextHop, attrOriginatorID:
		return cmp.Or(a.nextHop, a.OriginatorID).String()
	case attrMED, attrLocalPref, attrOTC:
		return fmt.Sprint(cmp.Or(a.MED, a.LocalPref, a.OTC).Value)
	case attrAggregator, attrAS4Aggregator:
		aggregator := cmp.Or(a.Aggregator, a.as4Aggregator).Value
		return fmt.Sprintf("AS %d at %s", aggregator.ASN, aggregator.Address)
	case attrClusterList:
		return describeList(a.ClusterList)
	case attrCommunities:
		return describeList(a.Communities)
	case attrLargeCommunities:
		return describeList(a.LargeCommunities)
	case attrExtCommunities:
		return describeList(a.ExtCommunities)
	case attrIPv6ExtCommunities:
		return describeList(a.IPv6ExtCommunities)
	}
	if a.AIGP.Present {
		return strconv.FormatUint(a.AIGP.Value, 10)
	}
	return ""
}

func (p *ASPath) describe() string {
	var segments []string
	for kind, asns := range p.EachSegment {
		segments = append(segments, fmt.Sprint(kind, " ", asns))
	}
	return fmt.Sprintf("%s, in %d-byte numbers", strings.Join(segments, ", "), p.width)
}

func describeList[T interface{ AppendTo([]byte) []byte }](items []T) string {
	var text []byte
	for _, item := range items {
		text = append(item.AppendTo(text), ' ')
	}
	return strings.TrimSpace(string(text))
}

// DescribeNextHop decodes the next hop of an MP_REACH_NLRI.
func DescribeNextHop(b []byte) (words string, wellFormed bool) {
	var (
		s    Section
		warn wire.Warnings
	)
	s.setNextHop(b, &warn)
	switch {
	case s.LinkLocal.IsValid():
		words = describeList([]netip.Addr{s.NextHop, s.LinkLocal})
	case s.NextHop.IsValid():
		words = s.NextHop.String()
	}
	return words, len(warn) == 0
}

// CapabilityOf returns the capability with this code and value.
func CapabilityOf(code uint8, value []byte) Capability {
	return Capability{code, capabilityNames[code], value}
}

// Describe returns the capability's value in words, or nothing if it is not one that we decode.
func (c Capability) Describe() string {
	if !c.HasValidLength() {
		return ""
	}
	var o Open
	o.add(c)
	var words []string
	switch c.Code {
	case capMultiprotocol:
		return o.Families[0].String()
	case capFourOctetAS:
		return fmt.Sprint("AS ", o.ASN)
	case capFQDN:
		return strconv.Quote(string(o.Hostname))
	case capGracefulRestart:
		if restart, ok := o.GracefulRestart(); ok {
			return fmt.Sprintf("restart time %d s", restart.RestartTime)
		}
	case CapAddPath:
		for _, entry := range o.AddPath {
			words = append(words, fmt.Sprintf("%s: receive %t, send %t", entry.Family, entry.Receive, entry.Send))
		}
	case CapMultipleLabels:
		for _, family := range LabelStackFamilies(c.Value) {
			words = append(words, family.String())
		}
	}
	return strings.Join(words, "; ")
}
