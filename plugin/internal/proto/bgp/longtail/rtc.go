package longtail

import (
	"bytes"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// RTC is a route-target membership (RFC 4684): a prefix of an AS number
// followed by a route target.
type RTC struct {
	PrefixLength      uint8             `json:"prefix_length" doc:"0 for every route target, 96 for exactly one"`
	OriginASN         *uint32           `json:"origin_asn,omitempty" doc:"AS that asks for the routes"`
	RouteTarget       *bgp.ExtCommunity `json:"route_target,omitempty" doc:"with a prefix length of 96"`
	RouteTargetPrefix wire.Hex          `json:"route_target_prefix,omitempty" doc:"route targets' leading bits, at prefix lengths 33 to 95"`
}

// readRTC stands in for GoBGP's parser, which reads the start of a route target
// as if it were a whole community.
func readRTC(c *wire.Cursor) *RTC {
	const (
		asnBits = 32 // The AS number comes first, and is never cut short.
		allBits = 96 // The route target adds 64 bits.
	)
	r := &RTC{PrefixLength: c.Uint8("prefix length")}
	bits := int(r.PrefixLength)
	if bits == 0 {
		return r
	}
	if bits < asnBits || bits > allBits {
		c.Failf("prefix length %d is not 0 or 32 to 96", bits)
		return r
	}
	r.OriginASN = new(c.Uint32("origin AS"))
	if bits == allBits {
		r.RouteTarget = readExtCommunity(c, "route target")
		return r
	}
	prefix := bytes.Clone(c.Bytes((bits-asnBits+7)/8, "route target"))
	if len(prefix) > 0 {
		paddingBits := 8*len(prefix) - (bits - asnBits)
		prefix[len(prefix)-1] &= 0xff << paddingBits
		r.RouteTargetPrefix = prefix
	}
	return r
}
