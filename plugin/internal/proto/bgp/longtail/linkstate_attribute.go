package longtail

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// LinkStateAttribute is the properties of a node, link, prefix or SRv6 SID
// (RFC 9552, section 5.3; RFC 8571; RFC 8814).
type LinkStateAttribute struct {
	NodeName  wire.Text `json:"node_name,omitempty" doc:"name of the node, usually its host name"`
	NodeFlags *uint8    `json:"node_flags,omitempty" doc:"0x80 overload, 0x40 attached, 0x20 external, 0x10 ABR, 0x08 router, 0x04 IPv6"`

	ISISAreas       []string     `json:"isis_areas,omitempty" doc:"such as 49.0001"`
	Topologies      []Topology   `json:"topologies,omitempty" doc:"IGP topologies that the node is in"`
	LocalRouterIDs  []netip.Addr `json:"local_router_ids,omitempty" doc:"traffic engineering router IDs of the node or link's near end"`
	RemoteRouterIDs []netip.Addr `json:"remote_router_ids,omitempty" doc:"traffic engineering router IDs of the far end of the link"`
	MSDs            []MSD        `json:"msds,omitempty" doc:"maximum SID depths of the node or link"`

	LinkName wire.Text `json:"link_name,omitempty" doc:"name that the router gives the link"`
	LinkIDs
	IGPMetric *uint32 `json:"igp_metric,omitempty" doc:"cost of the link in the IGP"`
	TrafficEngineering
	PerApplication []ApplicationAttributes `json:"application_specific_attributes,omitempty" doc:"only for some applications (RFC 9294)"`

	PrefixMetric *uint32 `json:"prefix_metric,omitempty" doc:"cost of the prefix in the IGP"`

	IGPFlags *uint8 `json:"igp_flags,omitempty" doc:"IS-IS 0x80 down; OSPF 0x40 no unicast, 0x20 local address, 0x10 propagate NSSA"`

	RouteTags         []uint32   `json:"route_tags,omitempty" doc:"administrative tags that the prefix has in the IGP"`
	ForwardingAddress netip.Addr `json:"forwarding_address,omitzero" doc:"of an OSPF external route"`

	SegmentRouting
	SegmentRoutingV6
	TLVs []TLV `json:"tlvs,omitempty" doc:"undecoded TLVs, and the hex of application-specific attributes and of a locator with sub-TLVs"`
}

// Topology is one of the topologies that a node is in.
type Topology struct {
	ID    uint16 `json:"id" doc:"12-bit multi-topology ID; 0 is the default topology"`
	Flags uint8  `json:"flags" doc:"0x80 overload, 0x40 attached"`
}

// MSD is one limit on the depth of a SID stack.
type MSD struct {
	Type  uint8 `json:"type" doc:"1 is MPLS labels imposed"`
	Depth uint8 `json:"depth" doc:"the most SIDs that are supported"`
}

var linkStateTLVs = tlvSpace{"BGP-LS attribute TLV", twoByteHeader}

func readLinkStateAttribute(c *wire.Cursor, ctx Context) *LinkStateAttribute {
	a := new(LinkStateAttribute)
	a.TLVs = readTLVs(c, ctx, linkStateTLVs, a, (*LinkStateAttribute).decode)
	return a
}

// decode offers a TLV to each group of properties until one knows its type.
func (a *LinkStateAttribute) decode(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	groups := [...]func(uint16, *wire.Cursor, Context) tlvRule{
		a.decodeNode, a.decodeLink, a.decodeTE, a.decodePrefix, a.decodeSR, a.decodeSRv6,
	}
	for _, decodeGroup := range groups {
		if rule := decodeGroup(typ, c, ctx); rule != undecoded {
			return rule
		}
	}
	return undecoded
}

func (a *LinkStateAttribute) decodeNode(typ uint16, c *wire.Cursor, _ Context) tlvRule {
	switch typ {
	case 263:
		a.Topologies = readListOrNothing(c, "topology", readTopology)
	case 266, 267:
		a.MSDs = append(a.MSDs, readListOrNothing(c, "MSD", readMSD)...)
	case 1024:
		a.NodeFlags = new(c.Uint8("node flags"))
	case 1026:
		a.NodeName = wire.NewText(c.Rest())
	case 1027:
		a.ISISAreas = append(a.ISISAreas, readISISArea(c))
		return many
	case 1028:
		a.LocalRouterIDs = append(a.LocalRouterIDs, readAddr(c, ipv4Len, "IPv4 router ID"))
		return many
	case 1029:
		a.LocalRouterIDs = append(a.LocalRouterIDs, readAddr(c, ipv6Len, "IPv6 router ID"))
		return many
	case 1030:
		a.RemoteRouterIDs = append(a.RemoteRouterIDs, readAddr(c, ipv4Len, "IPv4 router ID"))
		return many
	case 1031:
		a.RemoteRouterIDs = append(a.RemoteRouterIDs, readAddr(c, ipv6Len, "IPv6 router ID"))
		return many
	default:
		return undecoded
	}
	return once
}

func (a *LinkStateAttribute) decodeLink(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	switch typ {
	case 258:
		a.LinkIDs = readLinkIDs(c)
	case 1095:
		a.IGPMetric = new(readIGPMetric(c, ctx))
	case 1098:
		a.LinkName = wire.NewText(c.Rest())
	case 1122:
		a.PerApplication = append(a.PerApplication, readApplicationAttributes(c, ctx))
		return many | alsoInHex
	default:
		return undecoded
	}
	return once
}

func (a *LinkStateAttribute) decodePrefix(typ uint16, c *wire.Cursor, _ Context) tlvRule {
	switch typ {
	case 1152:
		a.IGPFlags = new(c.Uint8("IGP flags"))
	case 1153:
		a.RouteTags = readListOrNothing(c, "route tag", (*wire.Cursor).Uint32)
	case 1155:
		a.PrefixMetric = new(c.Uint32("prefix metric"))
	case 1156:
		a.ForwardingAddress = readAddr(c, c.Len(), "forwarding address")
	default:
		return undecoded
	}
	return once
}

func readTopology(c *wire.Cursor, field string) Topology {
	word := c.Uint16(field)
	flags := word &^ topologyIDMask
	return Topology{ID: word & topologyIDMask, Flags: uint8(flags >> 8)}
}

func readMSD(c *wire.Cursor, field string) MSD {
	return MSD{Type: c.Uint8(field), Depth: c.Uint8(field)}
}

// readISISArea writes an area as IS-IS does, with its first byte set apart.
func readISISArea(c *wire.Cursor) string {
	area := fmt.Sprintf("%02x.%s", c.Uint8("IS-IS area"), dottedHex(c.Rest()))
	return strings.TrimSuffix(area, ".")
}

// readIGPMetric reads an IS-IS narrow metric of one byte, an OSPF metric of two
// or an IS-IS wide metric of three.
func readIGPMetric(c *wire.Cursor, ctx Context) uint32 {
	const field = "IGP metric"
	const narrowMetricMask = 0x3f
	switch c.Len() {
	case 1:
		return uint32(c.Uint8(field) & narrowMetricMask)
	case 2, 3:
		return uint32(readUint(c, c.Len(), field))
	case 4:
		// This width is not in the RFC, but it can be read in only one way.
		ctx.warnf("%s 1095: %s has 4 bytes, not 1 to 3", linkStateTLVs.name, field)
		return c.Uint32(field)
	default:
		c.Failf("%s has %d bytes, not 1 to 3", field, c.Len())
		return 0
	}
}
