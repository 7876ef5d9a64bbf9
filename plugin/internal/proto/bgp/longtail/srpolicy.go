package longtail

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// SRPolicy names a candidate path of an SR Policy (RFC 9830, section 2.1). The
// path itself is in the Tunnel Encapsulation attribute.
type SRPolicy struct {
	Distinguisher uint32     `json:"distinguisher" doc:"tells apart the candidate paths of a policy"`
	Color         uint32     `json:"color" doc:"routes with this color community are steered into the policy"`
	Endpoint      netip.Addr `json:"endpoint" doc:"where the policy leads; all zeros for anywhere"`
}

// The length of an SR Policy NLRI is in bits. It covers a 4-byte distinguisher, a 4-byte
// color and an endpoint of 4 or 16 bytes.
const (
	ipv4PolicyBits = 96
	ipv6PolicyBits = 192
)

func readSRPolicy(c *wire.Cursor, family bgp.Family) *SRPolicy {
	wantBits := ipv4PolicyBits
	endpointLen := ipv4Len
	if family.AFI == bgp.AFIIPv6 {
		wantBits = ipv6PolicyBits
		endpointLen = ipv6Len
	}
	switch bits := int(c.Uint8("policy length")); bits {
	case wantBits:
	case ipv4PolicyBits, ipv6PolicyBits:
		c.Failf("policy of %d bits is of the other IP version", bits)
	default:
		c.Failf("policy has %d bits, not %d", bits, wantBits)
	}
	return &SRPolicy{
		Distinguisher: c.Uint32("distinguisher"),
		Color:         c.Uint32("color"),
		Endpoint:      readAddr(c, endpointLen, "endpoint"),
	}
}
