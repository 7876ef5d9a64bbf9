package longtail

import (
	"encoding/binary"
	"net/netip"
	"reflect"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// ExtCommunityDetails is the content of the extended communities that have no
// short text, and so are written as hex.
type ExtCommunityDetails struct {
	L2Info *L2Info `json:"l2_info,omitempty" doc:"Layer2 Info of a VPLS or other layer-2 VPN (RFC 4761)"`

	L2Attributes *L2Attributes `json:"l2_attributes,omitempty" doc:"EVPN Layer 2 Attributes (RFC 8214)"`

	ESILabel   *ESILabel   `json:"esi_label,omitempty" doc:"redundancy mode and split-horizon label of an Ethernet segment (RFC 7432)"`
	DFElection *DFElection `json:"df_election,omitempty" doc:"how an Ethernet segment elects its designated forwarder (RFC 8584, RFC 9785)"`

	DefaultGateway bool            `json:"default_gateway,omitempty" doc:"the route's MAC is that of a default gateway (RFC 7432)"`
	ETree          *ETree          `json:"e_tree,omitempty" doc:"leaf of a rooted multipoint service (RFC 8317)"`
	ARPND          *ARPND          `json:"arp_nd,omitempty" doc:"flags of the route's binding of an address to a MAC (RFC 9047)"`
	MulticastFlags *MulticastFlags `json:"multicast_flags,omitempty" doc:"proxies that the router runs (RFC 9251)"`

	EVIRT *bgp.ExtCommunity `json:"evi_rt,omitempty" doc:"route target of a synch route's EVPN instance, like rt:64500:1 (RFC 9251)"`

	OSPFRouteType *OSPFRouteType    `json:"ospf_route_type,omitempty" doc:"what a VPN route was in OSPF (RFC 4577)"`
	OSPFRouterID  *netip.Addr       `json:"ospf_router_id,omitempty" doc:"OSPF router ID of the provider edge that exported the route"`
	OSPFDomain    *bgp.ExtCommunity `json:"ospf_domain,omitempty" doc:"domain ID of legacy type 0x8005, written like the standard one"`

	RedirectToIP []RedirectToIP `json:"redirect_to_ip,omitempty" doc:"where a FlowSpec rule sends the traffic that it matches"`
}

// DecodeExtCommunities returns nil, and allocates nothing, if common has none of
// the communities in [ExtCommunityDetails].
func DecodeExtCommunities(common *bgp.Attributes, ctx Context) *ExtCommunityDetails {
	var details ExtCommunityDetails
	found := false
	for i := range common.ExtCommunities {
		if details.add(common.ExtCommunities[i][:], ctx) {
			found = true
		}
	}
	for i := range common.IPv6ExtCommunities {
		if details.addIPv6(common.IPv6ExtCommunities[i][:]) {
			found = true
		}
	}
	if !found {
		return nil
	}
	return new(details)
}

// add reports whether the community is one that d has a place for. The cases are
// types and subtypes from the IANA registries.
func (d *ExtCommunityDetails) add(community []byte, ctx Context) bool {
	c := wire.NewCursor(community)
	kind := c.Uint16("community type")
	switch kind {
	case 0x800a:
		keepFirst(&d.L2Info, readL2Info(&c), "Layer2 Info", ctx)
	case 0x0601:
		keepFirst(&d.ESILabel, readESILabel(&c, ctx), "ESI Label", ctx)
	case 0x0604:
		keepFirst(&d.L2Attributes, readL2Attributes(&c), "Layer 2 Attributes", ctx)
	case 0x0605:
		keepFirst(&d.ETree, readETree(&c), "E-Tree", ctx)
	case 0x0606:
		keepFirst(&d.DFElection, readDFElection(&c), "DF Election", ctx)
	case 0x0608:
		keepFirst(&d.ARPND, readARPND(&c), "ARP/ND", ctx)
	case 0x0609:
		keepFirst(&d.MulticastFlags, readMulticastFlags(&c), "Multicast Flags", ctx)
	case 0x060a:
		keepFirst(&d.EVIRT, readAsKind(&c, 0x0002), "EVI-RT", ctx)
	case 0x060b:
		keepFirst(&d.EVIRT, readAsKind(&c, 0x0102), "EVI-RT", ctx)
	case 0x060c:
		keepFirst(&d.EVIRT, readAsKind(&c, 0x0202), "EVI-RT", ctx)
	case 0x030d:
		d.DefaultGateway = true
	case 0x0306, 0x8000:
		keepFirst(&d.OSPFRouteType, readOSPFRouteType(&c), "OSPF Route Type", ctx)
	case 0x0107, 0x8001:
		keepFirst(&d.OSPFRouterID, readAddr(&c, ipv4Len, "router ID"), "OSPF Router ID", ctx)
	case 0x8005:
		keepFirst(&d.OSPFDomain, readAsKind(&c, 0x0005), "OSPF Domain Identifier", ctx)
	case 0x0800:
		d.RedirectToIP = append(d.RedirectToIP, readRedirectToNextHop(&c))
	case 0x010c:
		d.RedirectToIP = append(d.RedirectToIP, readRedirectToIP(&c, ipv4Len))
	default:
		return false
	}
	return true
}

// addIPv6 is add for an IPv6 address specific community (RFC 5701).
func (d *ExtCommunityDetails) addIPv6(community []byte) bool {
	c := wire.NewCursor(community)
	if c.Uint16("community type") != 0x000c {
		return false
	}
	d.RedirectToIP = append(d.RedirectToIP, readRedirectToIP(&c, ipv6Len))
	return true
}

// keepFirst sets a field that a route should have one community for. Saying the
// same thing again, as in both a standard and a legacy form, is no fault.
func keepFirst[T any](field **T, value T, name string, ctx Context) {
	switch {
	case *field == nil:
		*field = &value
	case !reflect.DeepEqual(**field, value):
		ctx.warnf("%s communities disagree; used the first", name)
	}
}

// readAsKind returns the community of another type and subtype that has the same value.
func readAsKind(c *wire.Cursor, kind uint16) bgp.ExtCommunity {
	var community bgp.ExtCommunity
	binary.BigEndian.PutUint16(community[:], kind)
	copy(community[2:], c.Rest())
	return community
}

// OSPFRouteType is the OSPF Route Type community (RFC 4577, section 4.2.6).
type OSPFRouteType struct {
	Area       netip.Addr `json:"area" doc:"area number, written as an address"`
	Type       uint8      `json:"type" doc:"1 or 2 for intra-area, 3 for inter-area, 5 for external, 7 for NSSA"`
	MetricType uint8      `json:"metric_type,omitempty" doc:"1 or 2, of an external or NSSA route"`
}

func readOSPFRouteType(c *wire.Cursor) OSPFRouteType {
	const external, nssa = 5, 7
	const type2Metric = 0x01
	var route OSPFRouteType
	route.Area = readAddr(c, ipv4Len, "area")
	route.Type = c.Uint8("route type")
	options := c.Uint8("options")
	if route.Type == external || route.Type == nssa {
		route.MetricType = 1
		if options&type2Metric != 0 {
			route.MetricType = 2
		}
	}
	return route
}

// RedirectToIP is a FlowSpec action. It names an address in
// draft-ietf-idr-flowspec-redirect-ip, and means the route's next hop in the
// earlier draft-simpson-idr-flowspec-redirect.
type RedirectToIP struct {
	Address netip.Addr `json:"address,omitzero" doc:"absent for the route's next_hop"`
	Copy    bool       `json:"copy" doc:"a copy goes there, and the traffic is forwarded as usual"`
}

// redirectCopy is the last bit of every form of the community.
const redirectCopy = 0x0001

func readRedirectToIP(c *wire.Cursor, size int) RedirectToIP {
	address := readAddr(c, size, "target")
	flags := c.Uint16("flags")
	return RedirectToIP{Address: address, Copy: flags&redirectCopy != 0}
}

func readRedirectToNextHop(c *wire.Cursor) RedirectToIP {
	skipReserved(c, 4)
	flags := c.Uint16("flags")
	return RedirectToIP{Copy: flags&redirectCopy != 0}
}
