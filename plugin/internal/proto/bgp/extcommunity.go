package bgp

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
)

// ExtCommunity is an extended community (RFC 4360).
type ExtCommunity [8]byte

// extEncapsulation is the type and subtype of the Encapsulation community (RFC 9012,
// section 4.1).
const extEncapsulation = 0x030c

// extCommunities gives, by type and subtype, a name and how to write the value.
var extCommunities = map[uint16]struct {
	name   string
	append func(dst []byte, c ExtCommunity) []byte
}{
	0x0002: {"rt", appendAdministeredValue},
	0x0102: {"rt", appendAdministeredValue},
	0x0202: {"rt", appendAdministeredValue},
	0x0003: {"soo", appendAdministeredValue},
	0x0103: {"soo", appendAdministeredValue},
	0x0203: {"soo", appendAdministeredValue},
	0x0005: {"ospf_domain", appendAdministeredValue},
	0x0105: {"ospf_domain", appendAdministeredValue},
	0x0205: {"ospf_domain", appendAdministeredValue},
	0x0009: {"source_as", appendAdministeredValue},
	0x0209: {"source_as", appendAdministeredValue},
	0x000a: {"l2vpn_id", appendAdministeredValue},
	0x010a: {"l2vpn_id", appendAdministeredValue},
	0x010b: {"vrf_import", appendAdministeredValue},
	0x0004: {"bandwidth", appendRate},
	0x4004: {"bandwidth", appendRate},
	0x4300: {"rpki", appendValidationState},

	0x030b:           {"color", appendFlagsAndNumber},
	extEncapsulation: {"encap", appendTunnelType},

	// EVPN (RFC 7432, RFC 9135)
	0x0600: {"mac_mobility", appendMACMobility},
	0x0602: {"es_import", appendMAC},
	0x0603: {"router_mac", appendMAC},

	// FlowSpec actions (RFC 8955)
	0x8006: {"traffic_rate", appendRateLimit},
	0x800c: {"traffic_rate_packets", appendRateLimit},
	0x8007: {"traffic_action", appendTrafficAction},
	0x8008: {"redirect", appendAdministeredValue},
	0x8108: {"redirect", appendAdministeredValue},
	0x8208: {"redirect", appendAdministeredValue},
	0x8009: {"traffic_marking", appendDSCP},
}

func (c ExtCommunity) kind() uint16 { return binary.BigEndian.Uint16(c[:]) }

// AppendTo appends c as name:value, such as rt:64500:1, or else as 16 hex digits.
func (c ExtCommunity) AppendTo(dst []byte) []byte {
	known, ok := extCommunities[c.kind()]
	if !ok {
		return hex.AppendEncode(dst, c[:])
	}
	dst = append(dst, known.name...)
	dst = append(dst, ':')
	return known.append(dst, c)
}

func (c ExtCommunity) String() string { return string(c.AppendTo(nil)) }

// MarshalText implements [encoding.TextMarshaler].
func (c ExtCommunity) MarshalText() ([]byte, error) { return c.AppendTo(nil), nil }

// ExtCommunityNames returns the names that an extended community can start with.
func ExtCommunityNames() []string {
	var names []string
	for _, known := range extCommunities {
		names = append(names, known.name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// appendAdministeredValue appends a value such as 64500:1. The low two bits of the
// community's type say what kind of administrator it has.
func appendAdministeredValue(dst []byte, c ExtCommunity) []byte {
	return appendAdministered(dst, c[0]&3, c[2:])
}

// appendRate appends an AS number and a rate, in bytes or packets per second.
func appendRate(dst []byte, c ExtCommunity) []byte {
	asn := binary.BigEndian.Uint16(c[2:])
	rate := math.Float32frombits(binary.BigEndian.Uint32(c[4:]))
	dst = appendUint(dst, uint32(asn))
	dst = append(dst, ':')
	return strconv.AppendFloat(dst, float64(rate), 'f', -1, 32)
}

// appendRateLimit is appendRate for FlowSpec, where a negative rate means zero
// (RFC 8955, section 7.1).
func appendRateLimit(dst []byte, c ExtCommunity) []byte {
	const signBit = 0x80
	if c[4]&signBit != 0 {
		clear(c[4:])
	}
	return appendRate(dst, c)
}

// appendTrafficAction appends the sample (2) and terminal (1) bits. The others
// are reserved (RFC 8955, section 7.3).
func appendTrafficAction(dst []byte, c ExtCommunity) []byte {
	return appendUint(dst, uint32(c[7]&0x03))
}

// appendDSCP appends the last six bits. The others are reserved (RFC 8955,
// section 7.5).
func appendDSCP(dst []byte, c ExtCommunity) []byte {
	return appendUint(dst, uint32(c[7]&0x3f))
}

// appendMACMobility appends a sequence number and its flags, without the
// reserved byte between them (RFC 7432, section 7.7).
func appendMACMobility(dst []byte, c ExtCommunity) []byte {
	c[3] = 0
	return appendFlagsAndNumber(dst, c)
}

// appendFlagsAndNumber appends the last four bytes as a number and then, unless
// they are zero, the two bytes of flags before it in hex.
func appendFlagsAndNumber(dst []byte, c ExtCommunity) []byte {
	dst = appendUint(dst, binary.BigEndian.Uint32(c[4:]))
	if c[2]|c[3] != 0 {
		dst = hex.AppendEncode(append(dst, ":0x"...), c[2:4])
	}
	return dst
}

func appendMAC(dst []byte, c ExtCommunity) []byte {
	return append(dst, net.HardwareAddr(c[2:]).String()...)
}

// appendValidationState appends the origin validation state of RFC 8097.
func appendValidationState(dst []byte, c ExtCommunity) []byte {
	states := [...]string{"valid", "not_found", "invalid"}
	if int(c[7]) < len(states) {
		return append(dst, states[c[7]]...)
	}
	return appendUint(dst, uint32(c[7]))
}

func (c ExtCommunity) tunnelType() uint16 { return binary.BigEndian.Uint16(c[6:]) }

func appendTunnelType(dst []byte, c ExtCommunity) []byte {
	if known, ok := tunnelTypes[c.tunnelType()]; ok {
		return append(dst, known.name...)
	}
	return appendUint(dst, uint32(c.tunnelType()))
}

// UsesVNI reports whether the routes' encapsulation makes their label fields
// hold 24-bit network identifiers (RFC 8365).
func (a *Attributes) UsesVNI() bool {
	return slices.ContainsFunc(a.ExtCommunities, func(c ExtCommunity) bool {
		return c.kind() == extEncapsulation && tunnelTypes[c.tunnelType()].vni
	})
}

// UsesMPLS reports whether an Encapsulation community of the routes names a kind of MPLS.
func (a *Attributes) UsesMPLS() bool {
	return slices.ContainsFunc(a.ExtCommunities, func(c ExtCommunity) bool {
		return c.kind() == extEncapsulation && tunnelTypes[c.tunnelType()].mpls
	})
}

// IPv6ExtCommunity is an IPv6 address specific extended community (RFC 5701).
type IPv6ExtCommunity [20]byte

var ipv6ExtCommunityNames = map[uint16]string{0x0002: "rt", 0x0003: "soo", 0x000b: "vrf_import", 0x000d: "redirect"}

// AppendTo appends c like rt:[2001:db8::1]:1, or else as 40 hex digits.
func (c IPv6ExtCommunity) AppendTo(dst []byte) []byte {
	name, ok := ipv6ExtCommunityNames[binary.BigEndian.Uint16(c[:])]
	if !ok {
		return hex.AppendEncode(dst, c[:])
	}
	value := netip.AddrPortFrom(netip.AddrFrom16([16]byte(c[2:])), binary.BigEndian.Uint16(c[18:]))
	dst = append(dst, name...)
	dst = append(dst, ':')
	return value.AppendTo(dst)
}
