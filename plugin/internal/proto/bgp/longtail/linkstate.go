package longtail

import (
	"fmt"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// LinkState names a node, link, prefix or SRv6 SID of a topology (RFC 9552,
// RFC 9514). Its properties are in the BGP-LS attribute.
type LinkState struct {
	Type         uint16  `json:"type" doc:"NLRI type, which type_name puts into words"`
	TypeName     string  `json:"type_name" doc:"node, link, ipv4_prefix, ipv6_prefix or srv6_sid"`
	RD           *bgp.RD `json:"rd,omitempty" doc:"route distinguisher"`
	Protocol     uint8   `json:"protocol" doc:"source of the information"`
	ProtocolName string  `json:"protocol_name,omitempty" doc:"such as isis_l2 or ospfv2"`
	InstanceID   uint64  `json:"instance_id" doc:"routing instance"`
	LocalNode    *Node   `json:"local_node,omitempty" doc:"the node itself, or the one that advertises the link, prefix or SID"`
	RemoteNode   *Node   `json:"remote_node,omitempty" doc:"far end of the link"`
	LinkIDs
	InterfaceAddresses []netip.Addr `json:"interface_addresses,omitempty" doc:"of the near end of the link"`
	NeighborAddresses  []netip.Addr `json:"neighbor_addresses,omitempty" doc:"of the far end of the link"`
	TopologyID         *uint16      `json:"topology_id,omitempty" doc:"IGP topology that the link, prefix or SID is in"`
	OSPFRouteType      *uint8       `json:"ospf_route_type,omitempty" doc:"1 intra-area, 2 inter-area, 3 and 4 external, 5 and 6 NSSA"`
	Prefix             netip.Prefix `json:"prefix,omitzero" doc:"the prefix that an ipv4_prefix or ipv6_prefix route describes"`
	SRv6SID            netip.Addr   `json:"srv6_sid,omitzero" doc:"the SID that an srv6_sid route describes"`
	TLVs               []TLV        `json:"tlvs,omitempty" doc:"descriptors that were not decoded"`
}

// LinkIDs is the identifiers that the two ends give a link.
type LinkIDs struct {
	LocalLinkID  *uint32 `json:"local_link_id,omitempty" doc:"number that the near end gives the link"`
	RemoteLinkID *uint32 `json:"remote_link_id,omitempty" doc:"number that the far end gives the link; 0 if unknown"`
}

func readLinkIDs(c *wire.Cursor) LinkIDs {
	return LinkIDs{new(c.Uint32("local link ID")), new(c.Uint32("remote link ID"))}
}

// Node is a set of node descriptors (RFC 9552, section 5.2.1; RFC 9086).
type Node struct {
	ASN         *uint32    `json:"asn,omitempty" doc:"AS that the node is in"`
	BGPLSID     *uint32    `json:"bgp_ls_id,omitempty" doc:"with the ASN, names the BGP-LS domain"`
	OSPFArea    netip.Addr `json:"ospf_area,omitzero" doc:"area number, written as an address"`
	IGPRouterID string     `json:"igp_router_id,omitempty" doc:"1920.0000.2001 or 192.0.2.1; for a pseudonode, 1920.0000.2001.02 or 192.0.2.1:198.51.100.1, where OSPFv3 has an interface ID written as an address"` //nolint:lll // A tag cannot be wrapped.
	BGPRouterID netip.Addr `json:"bgp_router_id,omitzero" doc:"BGP identifier of the node (RFC 9086)"`
	MemberASN   *uint32    `json:"member_asn,omitempty" doc:"within a confederation"`
	TLVs        []TLV      `json:"tlvs,omitempty" doc:"descriptors that were not decoded"`
}

const (
	// RFC 9552, section 5.2, assigns these NLRI types.
	linkStateIPv4Prefix = 3
	linkStateIPv6Prefix = 4

	// The four bits above a topology ID are flags or reserved.
	topologyIDMask = 0x0fff
)

var linkStateTypes = map[uint16]string{
	1: "node", 2: "link", linkStateIPv4Prefix: "ipv4_prefix", linkStateIPv6Prefix: "ipv6_prefix", 6: "srv6_sid",
}

var linkStateProtocols = map[uint8]string{
	1: "isis_l1", 2: "isis_l2", 3: "ospfv2", 4: "direct", 5: "static", 6: "ospfv3", 7: "bgp", 8: "rsvp_te", 9: "segment_routing",
}

var (
	routeDescriptorTLVs = tlvSpace{"BGP-LS descriptor TLV", twoByteHeader}
	nodeDescriptorTLVs  = tlvSpace{"BGP-LS node descriptor sub-TLV", twoByteHeader}
)

// readLinkState keeps unknown descriptors, because they are part of a route's
// identity.
func readLinkState(c *wire.Cursor, family bgp.Family, ctx Context) (*LinkState, error) {
	typ, length := twoByteHeader(c)
	name, known := linkStateTypes[typ]
	if !known && c.Err() == nil {
		return nil, fmt.Errorf("%w of route: %d", ErrUnknown, typ)
	}
	l := &LinkState{Type: typ, TypeName: name}
	within(c, length, "route", func() {
		if family.SAFI == bgp.SAFILinkStateVPN {
			l.RD = readRD(c)
		}
		l.Protocol = c.Uint8("protocol")
		l.ProtocolName = linkStateProtocols[l.Protocol]
		l.InstanceID = c.Uint64("instance ID")
		l.TLVs = readTLVs(c, ctx, routeDescriptorTLVs, l, (*LinkState).decode)
		if l.LocalNode == nil {
			c.Failf("local node descriptors are missing or malformed")
		}
	})
	return l, nil
}

func (l *LinkState) decode(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	switch typ {
	case 256:
		l.LocalNode = readNode(c, ctx)
	case 257:
		l.RemoteNode = readNode(c, ctx)
	case 258:
		l.LinkIDs = readLinkIDs(c)
	case 259:
		l.InterfaceAddresses = append(l.InterfaceAddresses, readAddr(c, ipv4Len, "IPv4 interface address"))
		return many
	case 260:
		l.NeighborAddresses = append(l.NeighborAddresses, readAddr(c, ipv4Len, "IPv4 neighbor address"))
		return many
	case 261:
		l.InterfaceAddresses = append(l.InterfaceAddresses, readAddr(c, ipv6Len, "IPv6 interface address"))
		return many
	case 262:
		l.NeighborAddresses = append(l.NeighborAddresses, readAddr(c, ipv6Len, "IPv6 neighbor address"))
		return many
	case 263:
		l.TopologyID = new(c.Uint16("topology") & topologyIDMask)
	case 264:
		l.OSPFRouteType = new(c.Uint8("OSPF route type"))
	case 265:
		switch l.Type {
		case linkStateIPv4Prefix:
			l.Prefix = readPrefix(c, ipv4Len)
		case linkStateIPv6Prefix:
			l.Prefix = readPrefix(c, ipv6Len)
		default:
			return undecoded
		}
	case 518:
		l.SRv6SID = readAddr(c, ipv6Len, "SID")
	default:
		return undecoded
	}
	return once
}

func readNode(c *wire.Cursor, ctx Context) *Node {
	if c.Len() == 0 {
		c.Failf("node has no descriptors")
	}
	n := new(Node)
	n.TLVs = readTLVs(c, ctx, nodeDescriptorTLVs, n, (*Node).decode)
	return n
}

func (n *Node) decode(typ uint16, c *wire.Cursor, _ Context) tlvRule {
	switch typ {
	case 512:
		n.ASN = new(c.Uint32("AS"))
	case 513:
		n.BGPLSID = new(c.Uint32("BGP-LS identifier"))
	case 514:
		n.OSPFArea = readAddr(c, ipv4Len, "OSPF area")
	case 515:
		n.IGPRouterID = readIGPRouterID(c, c.Len())
	case 516:
		n.BGPRouterID = readAddr(c, ipv4Len, "BGP router ID")
	case 517:
		n.MemberASN = new(c.Uint32("member AS"))
	default:
		return undecoded
	}
	return once
}

// systemIDLen is the size of an IS-IS system ID. A pseudonode adds one byte.
const systemIDLen = 6

// readIGPRouterID reads an IS-IS or OSPF identifier, told apart by size.
func readIGPRouterID(c *wire.Cursor, size int) string {
	const field = "IGP router ID"
	switch size {
	case systemIDLen, systemIDLen + 1:
		return dottedHex(c.Bytes(size, field))
	case 2 * ipv4Len:
		return readAddr(c, ipv4Len, field).String() + ":" + readAddr(c, ipv4Len, field).String()
	case ipv4Len, ipv6Len:
		return readAddr(c, size, field).String()
	default:
		c.Failf("%s has %d bytes, not 4, 6, 7, 8 or 16", field, size)
		return ""
	}
}

// dottedHex writes b as IS-IS does, with a dot after every two bytes.
func dottedHex(b []byte) string {
	var text []byte
	for i := range b {
		if i > 0 && i%2 == 0 {
			text = append(text, '.')
		}
		text = fmt.Appendf(text, "%02x", b[i])
	}
	return string(text)
}
