package longtail

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// EVPN is an Ethernet VPN route (RFC 7432, RFC 9136, RFC 9251, RFC 9572).
type EVPN struct {
	RouteType       uint8             `json:"route_type" doc:"1 to 11"`
	RouteTypeName   string            `json:"route_type_name" doc:"ethernet_ad, mac_ip, inclusive_multicast, ethernet_segment, ip_prefix, selective_multicast, report_synch, leave_synch, per_region_i_pmsi_ad, s_pmsi_ad or leaf_ad"` //nolint:lll // A tag cannot be wrapped.
	Key             string            `json:"key" doc:"the fields that identify the route, the same in its announcement and its withdrawal"`
	RD              *bgp.RD           `json:"rd,omitempty" doc:"route distinguisher"`
	ESI             string            `json:"esi,omitempty" doc:"Ethernet Segment Identifier: ten bytes, the first its type"`
	EthernetTag     *uint32           `json:"ethernet_tag,omitempty" doc:"broadcast domain; 4294967295 for a whole Ethernet segment"`
	MAC             string            `json:"mac,omitempty" doc:"MAC address that a mac_ip route advertises"`
	IP              netip.Addr        `json:"ip,omitzero" doc:"address bound to the MAC"`
	Prefix          netip.Prefix      `json:"prefix,omitzero" doc:"of an ip_prefix route"`
	Gateway         netip.Addr        `json:"gateway,omitzero" doc:"overlay index of an ip_prefix route; all zeros for none"`
	Source          netip.Addr        `json:"source,omitzero" doc:"multicast source; absent for any"`
	Group           netip.Addr        `json:"group,omitzero" doc:"multicast group; absent for any"`
	Originator      netip.Addr        `json:"originator,omitzero" doc:"address of the originating router"`
	MulticastFlags  *uint8            `json:"multicast_flags,omitempty" doc:"0x01 IGMP or MLD v1, 0x02 v2, 0x04 v3; 0x08 exclude mode"`
	MaxResponseTime *uint8            `json:"max_response_time,omitempty" doc:"of a leave, in tenths of a second"`
	Region          *bgp.ExtCommunity `json:"region,omitempty" doc:"region of a per-region I-PMSI route"`
	ParentRoute     wire.Hex          `json:"parent_route,omitempty" doc:"NLRI that a leaf route answers"`
	LabelFields
}

// evpnField is one field in the layout of a route type.
type evpnField uint8

const (
	evpnRD evpnField = iota
	evpnESI
	evpnOverlayESI // This ESI is no part of the route's identity.
	evpnTag
	evpnMAC
	evpnIP
	evpnPrefixAndGateway
	evpnSource
	evpnGroup
	evpnOriginator
	evpnResponseTime
	evpnFlags
	evpnRegion
	evpnParent
	evpnLabel
	evpnOptionalLabel
)

// evpnLayouts stands in for GoBGP's parser, which decodes only types 1 to 5 and
// rejects configured ESIs such as 01:01:01:01:01:01:01:01:01:01.
var evpnLayouts = map[uint8]struct {
	name   string
	fields []evpnField
}{
	1:  {"ethernet_ad", []evpnField{evpnRD, evpnESI, evpnTag, evpnLabel}},
	2:  {"mac_ip", []evpnField{evpnRD, evpnOverlayESI, evpnTag, evpnMAC, evpnIP, evpnLabel, evpnOptionalLabel}},
	3:  {"inclusive_multicast", []evpnField{evpnRD, evpnTag, evpnOriginator}},
	4:  {"ethernet_segment", []evpnField{evpnRD, evpnESI, evpnOriginator}},
	5:  {"ip_prefix", []evpnField{evpnRD, evpnOverlayESI, evpnTag, evpnPrefixAndGateway, evpnLabel}},
	6:  {"selective_multicast", []evpnField{evpnRD, evpnTag, evpnSource, evpnGroup, evpnOriginator, evpnFlags}},
	7:  {"report_synch", []evpnField{evpnRD, evpnESI, evpnTag, evpnSource, evpnGroup, evpnOriginator, evpnFlags}},
	8:  {"leave_synch", []evpnField{evpnRD, evpnESI, evpnTag, evpnSource, evpnGroup, evpnOriginator, evpnResponseTime, evpnFlags}},
	9:  {"per_region_i_pmsi_ad", []evpnField{evpnRD, evpnTag, evpnRegion}},
	10: {"s_pmsi_ad", []evpnField{evpnRD, evpnTag, evpnSource, evpnGroup, evpnOriginator}},
	11: {"leaf_ad", []evpnField{evpnParent, evpnOriginator}},
}

// esiLen is the size of an Ethernet Segment Identifier (RFC 7432, section 5).
const esiLen = 10

// definedMulticastFlags leaves out the bits that RFC 9251, section 9.1, reserves.
const definedMulticastFlags = 0x0f

func readEVPN(c *wire.Cursor, ctx Context) (*EVPN, error) {
	typ := c.Uint8("route type")
	layout, known := evpnLayouts[typ]
	if !known && c.Err() == nil {
		return nil, fmt.Errorf("%w of route: %d", ErrUnknown, typ)
	}
	e := &EVPN{RouteType: typ, RouteTypeName: layout.name}
	key := fmt.Appendf(make([]byte, 0, 128), "type=%d", typ)
	within(c, int(c.Uint8("route length")), "route", func() {
		for _, field := range layout.fields {
			e.read(c, field, ctx)
			key = e.appendKey(key, field)
		}
	})
	e.Key = string(key)
	return e, nil
}

func (e *EVPN) read(c *wire.Cursor, field evpnField, ctx Context) {
	switch field {
	case evpnRD:
		e.RD = readRD(c)
	case evpnESI, evpnOverlayESI:
		e.ESI = readOctets(c, esiLen, "ESI")
	case evpnTag:
		e.EthernetTag = new(c.Uint32("Ethernet tag"))
	case evpnMAC:
		if bits := c.Uint8("MAC length"); bits != 8*macLen {
			c.Failf("MAC has %d bits, not 48", bits)
		}
		e.MAC = readOctets(c, macLen, "MAC")
	case evpnIP:
		e.IP = readSizedAddr(c, "IP address")
	case evpnPrefixAndGateway:
		e.readPrefixAndGateway(c)
	case evpnSource:
		e.Source = readSizedAddr(c, "multicast source")
	case evpnGroup:
		e.Group = readSizedAddr(c, "multicast group")
	case evpnOriginator:
		e.Originator = readSizedAddr(c, "originator")
		if !e.Originator.IsValid() && c.Err() == nil {
			ctx.warnf("EVPN %s route has no originator", e.RouteTypeName)
		}
	case evpnResponseTime:
		if e.expect(c, "maximum response time", ctx) {
			skipReserved(c, 4)
			e.MaxResponseTime = new(c.Uint8("maximum response time"))
		}
	case evpnFlags:
		if e.expect(c, "flags", ctx) {
			e.MulticastFlags = new(c.Uint8("flags") & definedMulticastFlags)
		}
	case evpnRegion:
		e.Region = readExtCommunity(c, "region")
	case evpnParent:
		e.ParentRoute = readParentRoute(c)
	case evpnLabel:
		if e.expect(c, "label", ctx) {
			e.readLabel(c, ctx)
		}
	case evpnOptionalLabel:
		if c.Len() > 0 {
			e.readLabel(c, ctx)
		}
	}
}

// expect reports whether the route goes on to a field that follows its key. A
// withdrawal may stop short of it, but an announcement should not.
func (e *EVPN) expect(c *wire.Cursor, field string, ctx Context) bool {
	if c.Len() > 0 {
		return true
	}
	if !ctx.Withdraw && c.Err() == nil {
		ctx.warnf("EVPN %s route has no %s", e.RouteTypeName, field)
	}
	return false
}

// readPrefixAndGateway reads two addresses whose IP version shows only in the
// length of the route (RFC 9136, section 3.1).
func (e *EVPN) readPrefixAndGateway(c *wire.Cursor) {
	bits := int(c.Uint8("prefix length"))
	size := ipv4Len
	if c.Len() >= 2*ipv6Len {
		size = ipv6Len
	}
	e.Prefix = netip.PrefixFrom(readAddr(c, size, "prefix"), bits).Masked()
	if !e.Prefix.IsValid() {
		c.Failf("prefix length %d is over %d", bits, 8*size)
	}
	e.Gateway = readAddr(c, size, "gateway")
}

// SplitEVPNKey returns the RD that an [EVPN.Key] names, and the address or prefix that the route leads to. Each may be zero.
func SplitEVPNKey(key string) (rd string, prefix netip.Prefix) {
	for field := range strings.SplitSeq(key, " ") {
		switch name, value, _ := strings.Cut(field, "="); name {
		case "rd":
			rd = value
		case "ip":
			address, _ := netip.ParseAddr(value) // The prefix of no address is not valid.
			prefix = netip.PrefixFrom(address, address.BitLen())
		case "prefix":
			prefix, _ = netip.ParsePrefix(value)
		}
	}
	return rd, prefix
}

// appendKey appends field if BGP counts it as part of the route's prefix. The
// others describe the route, and a withdrawal need not repeat them.
func (e *EVPN) appendKey(key []byte, field evpnField) []byte {
	switch field {
	case evpnRD:
		return e.RD.AppendTo(append(key, " rd="...))
	case evpnESI:
		return append(append(key, " esi="...), e.ESI...)
	case evpnTag:
		return fmt.Appendf(key, " tag=%d", *e.EthernetTag)
	case evpnMAC:
		return append(append(key, " mac="...), e.MAC...)
	case evpnIP:
		return appendKeyAddr(key, " ip=", e.IP)
	case evpnPrefixAndGateway:
		return e.Prefix.AppendTo(append(key, " prefix="...))
	case evpnSource:
		return appendKeyAddr(key, " source=", e.Source)
	case evpnGroup:
		return appendKeyAddr(key, " group=", e.Group)
	case evpnOriginator:
		return appendKeyAddr(key, " originator=", e.Originator)
	case evpnRegion:
		return fmt.Appendf(key, " region=%x", e.Region[:])
	case evpnParent:
		return fmt.Appendf(key, " parent=%x", e.ParentRoute)
	default:
		return key
	}
}
