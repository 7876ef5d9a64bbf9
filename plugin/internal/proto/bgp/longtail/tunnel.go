package longtail

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Tunnel is one TLV of the Tunnel Encapsulation attribute (RFC 9012), which
// also carries the candidate path of an SR Policy (RFC 9830).
type Tunnel struct {
	Type       uint16     `json:"type" doc:"number in IANA's registry of BGP tunnel types"`
	TypeName   string     `json:"type_name,omitempty" doc:"such as vxlan or sr_policy"`
	Endpoint   netip.Addr `json:"endpoint,omitzero" doc:"egress endpoint; absent if it is the next hop, or if none is named that we decode"`
	Colors     []uint32   `json:"colors,omitempty" doc:"the tunnel is for routes that have one of these color communities"`
	EtherTypes []uint16   `json:"ether_types,omitempty" doc:"payloads that the tunnel may carry"`
	UDPPort    *uint16    `json:"udp_port,omitempty" doc:"destination port of the outer header"`
	VNI        *uint32    `json:"vni,omitempty" doc:"of VXLAN or NVGRE"`
	MAC        string     `json:"mac,omitempty" doc:"inner destination of VXLAN or NVGRE"`
	GREKey     *uint32    `json:"gre_key,omitempty" doc:"key to put in the GRE header"`

	PolicyName        wire.Text     `json:"policy_name,omitempty" doc:"name of the SR Policy"`
	CandidatePathName wire.Text     `json:"candidate_path_name,omitempty" doc:"name of this candidate path of the SR Policy"`
	Preference        *uint32       `json:"preference,omitempty" doc:"of the candidate path; the highest wins"`
	Priority          *uint8        `json:"priority,omitempty" doc:"order in which policies are recomputed; lowest first"`
	ENLP              *uint8        `json:"enlp,omitempty" doc:"Explicit NULL Label Policy: 1 IPv4, 2 IPv6, 3 both, 4 neither"`
	BindingSIDs       []BindingSID  `json:"binding_sids,omitempty" doc:"labels or SIDs that steer traffic into the policy"`
	SegmentLists      []SegmentList `json:"segment_lists,omitempty" doc:"explicit paths, which share the traffic by weight"`

	TLVs []TLV `json:"tlvs,omitempty" doc:"sub-TLVs that were not decoded, and the hex of a color with flags"`
}

var tunnelTLVs = tlvSpace{"Tunnel Encapsulation sub-TLV", tunnelHeader}

// tunnelHeader reads 1 byte of type and 1 of length, or 2 from type 128 up.
func tunnelHeader(c *wire.Cursor) (uint16, int) {
	const firstLongType = 128
	typ := uint16(c.Uint8("sub-TLV type"))
	if typ >= firstLongType {
		return typ, int(c.Uint16("sub-TLV length"))
	}
	return typ, int(c.Uint8("sub-TLV length"))
}

func readTunnels(c *wire.Cursor, ctx Context) []Tunnel {
	return readList(c, "tunnel", func(c *wire.Cursor, field string) Tunnel {
		typ, length := twoByteHeader(c)
		t := Tunnel{Type: typ, TypeName: bgp.TunnelTypeName(typ)}
		within(c, length, field, func() {
			t.TLVs = readTLVs(c, ctx, tunnelTLVs, &t, (*Tunnel).decode)
		})
		return t
	})
}

func (t *Tunnel) decode(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	switch typ {
	case 1:
		return t.decodeEncapsulation(c)
	case 2:
		t.EtherTypes = append(t.EtherTypes, readUint16Except(c, 0xffff, "protocol type"))
		return many
	case 4:
		return t.decodeColor(c)
	case 6:
		return t.decodeEndpoint(c)
	case 8:
		t.UDPPort = new(readUint16Except(c, 0, "UDP port"))
		return once
	default:
		return t.decodePolicy(typ, c, ctx)
	}
}

// takesVNIFromLabel follows RFC 9012, section 9.2.2. The label field is no VNI if
// the tunnel has a VNI of its own, or carries the label in its payload.
func (t Tunnel) takesVNIFromLabel() bool {
	// RFC 9012, section 3.5, assigns this sub-TLV type and this value of it.
	const (
		embeddedLabelHandling = 9
		labelInPayload        = 1
	)
	if !bgp.TunnelUsesVNI(t.Type) || t.VNI != nil {
		return false
	}
	for _, tlv := range t.TLVs {
		if tlv.Type == embeddedLabelHandling {
			// Only the first counts, and a malformed one is ignored (section 13).
			return len(tlv.Value) != 1 || tlv.Value[0] != labelInPayload
		}
	}
	return true
}

// readUint16Except reads a field for which RFC 9012 makes one value malformed.
func readUint16Except(c *wire.Cursor, reserved uint16, field string) uint16 {
	number := c.Uint16(field)
	if number == reserved {
		c.Failf("%s has the reserved value %d", field, number)
	}
	return number
}

// decodeColor reads a Color extended community (RFC 9012, sections 3.4.2 and
// 4.3). Its flags have no key, so the hex is kept when any is set.
func (t *Tunnel) decodeColor(c *wire.Cursor) tlvRule {
	const colorCommunity = 0x030b
	if kind := c.Uint16("community type"); kind != colorCommunity {
		c.Failf("community of type 0x%04x is not a color", kind)
	}
	flags := c.Uint16("color flags")
	t.Colors = append(t.Colors, c.Uint32("color"))
	if flags != 0 {
		return many | alsoInHex
	}
	return many
}

func (t *Tunnel) decodeEndpoint(c *wire.Cursor) tlvRule {
	const sameAsNextHop = 0
	skipReserved(c, 4)
	switch c.Uint16("address family") {
	case sameAsNextHop:
	case bgp.AFIIPv4:
		t.Endpoint = readAddr(c, ipv4Len, "endpoint")
	case bgp.AFIIPv6:
		t.Endpoint = readAddr(c, ipv6Len, "endpoint")
	default:
		return undecoded
	}
	return once
}

func (t *Tunnel) decodeEncapsulation(c *wire.Cursor) tlvRule {
	switch t.Type {
	case bgp.TunnelGRE, bgp.TunnelMPLSInGRE:
		t.GREKey = new(c.Uint32("GRE key"))
	case bgp.TunnelVXLAN, bgp.TunnelNVGRE:
		// These are the V and M flags of RFC 9012, section 3.2.
		const (
			hasVNI = 0x80
			hasMAC = 0x40
		)
		flags := c.Uint8("flags")
		vni := readUint24(c, "VNI")
		mac := readOctets(c, macLen, "MAC")
		skipReserved(c, 2)
		if flags&hasVNI != 0 {
			t.VNI = &vni
		}
		if flags&hasMAC != 0 {
			t.MAC = mac
		}
	default:
		return undecoded
	}
	return once
}

// decodePolicy reads the sub-TLVs of RFC 9830, section 2.4. Flag bytes in
// which no flag is defined count as reserved.
func (t *Tunnel) decodePolicy(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	switch typ {
	case 12:
		skipReserved(c, 2)
		t.Preference = new(c.Uint32("preference"))
	case 13:
		t.BindingSIDs = append(t.BindingSIDs, readBindingSID(c))
	case 14:
		skipReserved(c, 2)
		t.ENLP = new(c.Uint8("ENLP"))
	case 15:
		t.Priority = new(c.Uint8("priority"))
		skipReserved(c, 1)
	case 20:
		t.BindingSIDs = append(t.BindingSIDs, readSRv6BindingSID(c))
		return many
	case 128:
		list := readSegmentList(c, ctx)
		if list.Weight == nil && len(list.Segments) == 0 {
			// An empty list is legal, but has no keys to show.
			return many | alsoInHex
		}
		t.SegmentLists = append(t.SegmentLists, list)
		return many
	case 129:
		skipReserved(c, 1)
		t.CandidatePathName = wire.NewText(c.Rest())
	case 130:
		skipReserved(c, 1)
		t.PolicyName = wire.NewText(c.Rest())
	default:
		return undecoded
	}
	return once
}
