package bgp

// These are the tunnel types whose Encapsulation sub-TLV package longtail decodes.
// IANA's registry of BGP Tunnel Encapsulation Attribute Tunnel Types assigns the numbers.
const (
	TunnelGRE       = 2
	TunnelVXLAN     = 8
	TunnelNVGRE     = 9
	TunnelMPLSInGRE = 11
)

// tunnelTypes follows the same registry. The Encapsulation extended community and
// the Tunnel Encapsulation attribute both use these numbers.
var tunnelTypes = map[uint16]struct {
	name string
	// Label fields hold a VNI with some types, and must hold an MPLS label with others.
	vni, mpls bool
}{
	1:               {name: "l2tpv3"},
	TunnelGRE:       {name: "gre"},
	7:               {name: "ip_in_ip"},
	TunnelVXLAN:     {name: "vxlan", vni: true},
	TunnelNVGRE:     {name: "nvgre", vni: true},
	10:              {name: "mpls", mpls: true},
	TunnelMPLSInGRE: {name: "mpls_in_gre", mpls: true},
	12:              {name: "vxlan_gpe", vni: true},
	13:              {name: "mpls_in_udp", mpls: true},
	15:              {name: "sr_policy"},
	19:              {name: "geneve", vni: true},
}

// TunnelTypeName returns the name of a type of tunnel, or an empty string if it has none.
func TunnelTypeName(tunnelType uint16) string { return tunnelTypes[tunnelType].name }

// TunnelUsesVNI reports whether a type of tunnel makes label fields hold 24-bit
// network identifiers (RFC 8365).
func TunnelUsesVNI(tunnelType uint16) bool { return tunnelTypes[tunnelType].vni }
