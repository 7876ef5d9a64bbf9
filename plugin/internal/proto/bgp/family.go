// Package bgp decodes the BGP messages that BMP carries. It decodes in place:
// slices in what it returns point into the caller's frame.
package bgp

import (
	"fmt"
	"maps"
	"slices"
)

// Family is an address family: an AFI and a SAFI (RFC 4760).
type Family struct {
	AFI  uint16
	SAFI uint8
}

// Address Family Identifiers, from the IANA registry.
const (
	AFIIPv4      = 1
	AFIIPv6      = 2
	AFIL2VPN     = 25
	AFILinkState = 16388
)

// Subsequent Address Family Identifiers, from the IANA registry.
const (
	SAFIUnicast      = 1
	SAFIMulticast    = 2
	SAFILabeled      = 4
	SAFIMVPN         = 5
	SAFIVPLS         = 65
	SAFIEVPN         = 70
	SAFILinkState    = 71
	SAFILinkStateVPN = 72
	SAFISRPolicy     = 73
	SAFIVPN          = 128
	SAFIVPNMulticast = 129
	SAFIRouteTarget  = 132
	SAFIFlowSpec     = 133
	SAFIFlowSpecVPN  = 134
)

// IPv4Unicast is the family of an UPDATE's own withdrawn and NLRI fields.
var IPv4Unicast = Family{AFIIPv4, SAFIUnicast}

// EVPN is the family of RFC 7432.
var EVPN = Family{AFIL2VPN, SAFIEVPN}

// HasInnerPrefixes reports whether the family's routes are no prefixes, but may have some inside them.
func (f Family) HasInnerPrefixes() bool {
	return f == EVPN || f.AFI == AFILinkState || f.SAFI == SAFIFlowSpec || f.SAFI == SAFIFlowSpecVPN
}

// layout is the wire format of a family's NLRI, as far as is needed to find where each
// ends. The layouts of IP prefixes come first, so that a comparison with vpnPrefix tells
// them from the rest.
type layout uint8

const (
	opaque         layout = iota // unknown, so they cannot be told apart
	plainPrefix                  // length in bits, prefix (RFC 4271)
	labeledPrefix                // length in bits, labels, prefix (RFC 8277)
	vpnPrefix                    // length in bits, labels, RD, prefix (RFC 4364)
	lengthInBits                 // length in bits, value
	twoByteLength                // 2-byte length, value
	flowSpecLength               // 1- or 2-byte length, value (RFC 8955)
	oneByteTLV                   // 1-byte type, 1-byte length, value
	twoByteTLV                   // 2-byte type, 2-byte length, value
)

type familyInfo struct {
	name   string
	layout layout
}

var families = map[Family]familyInfo{
	{AFIIPv4, SAFIUnicast}:           {"ipv4_unicast", plainPrefix},
	{AFIIPv6, SAFIUnicast}:           {"ipv6_unicast", plainPrefix},
	{AFIIPv4, SAFIMulticast}:         {"ipv4_multicast", plainPrefix},
	{AFIIPv6, SAFIMulticast}:         {"ipv6_multicast", plainPrefix},
	{AFIIPv4, SAFILabeled}:           {"ipv4_labeled", labeledPrefix},
	{AFIIPv6, SAFILabeled}:           {"ipv6_labeled", labeledPrefix},
	{AFIIPv4, SAFIVPN}:               {"ipv4_vpn", vpnPrefix},
	{AFIIPv6, SAFIVPN}:               {"ipv6_vpn", vpnPrefix},
	{AFIIPv4, SAFIVPNMulticast}:      {"ipv4_vpn_multicast", lengthInBits},
	{AFIIPv6, SAFIVPNMulticast}:      {"ipv6_vpn_multicast", lengthInBits},
	{AFIIPv4, SAFIMVPN}:              {"ipv4_mvpn", oneByteTLV},
	{AFIIPv6, SAFIMVPN}:              {"ipv6_mvpn", oneByteTLV},
	{AFIIPv4, SAFISRPolicy}:          {"ipv4_sr_policy", lengthInBits},
	{AFIIPv6, SAFISRPolicy}:          {"ipv6_sr_policy", lengthInBits},
	{AFIIPv4, SAFIRouteTarget}:       {"ipv4_rtc", lengthInBits},
	{AFIIPv4, SAFIFlowSpec}:          {"ipv4_flowspec", flowSpecLength},
	{AFIIPv6, SAFIFlowSpec}:          {"ipv6_flowspec", flowSpecLength},
	{AFIIPv4, SAFIFlowSpecVPN}:       {"ipv4_flowspec_vpn", flowSpecLength},
	{AFIIPv6, SAFIFlowSpecVPN}:       {"ipv6_flowspec_vpn", flowSpecLength},
	{AFIL2VPN, SAFIVPLS}:             {"l2vpn_vpls", twoByteLength},
	{AFIL2VPN, SAFIEVPN}:             {"l2vpn_evpn", oneByteTLV},
	{AFILinkState, SAFILinkState}:    {"link_state", twoByteTLV},
	{AFILinkState, SAFILinkStateVPN}: {"link_state_vpn", twoByteTLV},
}

var ipv4UnicastInfo = families[IPv4Unicast]

// info returns the family's name and layout. IPv4 unicast is the commonest family, so it
// is spared a map lookup for each message.
func (f Family) info() familyInfo {
	if f == IPv4Unicast {
		return ipv4UnicastInfo
	}
	return families[f]
}

// addressBits returns the length of an address in a family of IP prefixes.
func (f Family) addressBits() int {
	if f.AFI == AFIIPv6 {
		return 128
	}
	return 32
}

const unnamedFamily = "afi%d_safi%d"

// String returns the family's name, such as ipv6_vpn, or afi57_safi1 if it has none.
func (f Family) String() string {
	if name := f.info().name; name != "" {
		return name
	}
	return fmt.Sprintf(unnamedFamily, f.AFI, f.SAFI)
}

// MarshalText implements [encoding.TextMarshaler].
func (f Family) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *Family) UnmarshalText(name []byte) error {
	var ok bool
	*f, ok = ParseFamily(string(name))
	if !ok {
		return fmt.Errorf("unknown family %q", name)
	}
	return nil
}

// Known reports whether we can tell the family's NLRI apart.
func (f Family) Known() bool { return f.info().layout != opaque }

var familiesByName = func() map[string]Family {
	byName := map[string]Family{}
	for f, known := range families {
		byName[known.name] = f
	}
	return byName
}()

// ParseFamily is the inverse of [Family.String].
func ParseFamily(name string) (Family, bool) {
	if f, isKnown := familiesByName[name]; isKnown {
		return f, true
	}
	var f Family
	_, err := fmt.Sscanf(name, unnamedFamily, &f.AFI, &f.SAFI)
	return f, err == nil && name == fmt.Sprintf(unnamedFamily, f.AFI, f.SAFI)
}

// FamilyNames returns the names of all known families, sorted.
func FamilyNames() []string {
	var names []string
	for known := range maps.Values(families) {
		names = append(names, known.name)
	}
	slices.Sort(names)
	return names
}
