package longtail

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// sidInformation lays out a SID Information sub-TLV. The structure is the
// lengths of block, node, function, argument and transposition, then the offset.
func sidInformation(sid string, behavior int, structure ...byte) string {
	value := fmt.Sprintf("00 %x 00 %04x 00", netip.MustParseAddr(sid).AsSlice(), behavior)
	if len(structure) > 0 {
		value += prefixSIDTLV(1, hex.EncodeToString(structure))
	}
	return prefixSIDTLV(1, value)
}

func TestSRv6SID(t *testing.T) {
	const endDT4, endDX2, endDT2U, endDT2M, endDX2NextCSID = 19, 21, 23, 24, 65
	l3 := func(subTLVs ...string) string { return prefixSIDTLV(5, "00", strings.Join(subTLVs, "")) }
	l2 := func(subTLVs ...string) string { return prefixSIDTLV(6, "00", strings.Join(subTLVs, "")) }
	vpn := func(structure ...byte) string { return l3(sidInformation("2001:db8:1::", endDT4, structure...)) }
	ethernet := func(behavior int) string { return l2(sidInformation("2001:db8:2::", behavior, 32, 16, 24, 0, 24, 48)) }
	usual := vpn(32, 16, 16, 0, 16, 48)
	argument := l2(sidInformation("::", endDT2M, 32, 16, 16, 16, 16, 64))
	label := []uint32{0xe00601}
	const (
		perEVI     = "01 19" + hexRD + hexESI + hexTag + "abcdef"
		perSegment = "01 19" + hexRD + hexESI + "ffffffff 000000"
		macOnly    = "02 21" + hexRD + hexESI + hexTag + "30 00005e005301 00 abcdef"
		macAndIP   = "02 28" + hexRD + hexESI + hexTag + "30 00005e005301 20" + hexV4 + "abcdef 123400"
		multicast  = "03 11" + hexRD + hexTag + "20" + hexV4
		segment    = "04 17" + hexRD + hexESI + "20" + hexV4
		ipPrefix   = "05 22" + hexRD + hexESI + hexTag + "18 c0000200 00000000 567800"
	)

	for _, tc := range []struct {
		name, prefixSID, evpn, pmsi string
		labels                      []uint32
		communities                 []string
		vni                         bool
		want, warning               string
	}{
		{name: "no attribute"},
		{name: "only a label index", prefixSID: prefixSIDTLV(1, "00 0000 00000001"), labels: label},
		{name: "empty service", prefixSID: l3()},
		{name: "no structure", prefixSID: vpn(), want: "2001:db8:1::"},
		{name: "no transposition", prefixSID: vpn(32, 16, 16, 0, 0, 0), labels: label, want: "2001:db8:1::"},
		{name: "VPN", prefixSID: usual, labels: label, want: "2001:db8:1:e006::"},
		{name: "last 20 bits of a function", prefixSID: l3(sidInformation("2001:db8:1:2:a000::", endDT4, 40, 24, 24, 0, 20, 68)),
			labels: []uint32{0x123451}, want: "2001:db8:1:2:a123:4500::"},
		{name: "last bits of the SID", prefixSID: vpn(64, 48, 16, 0, 3, 125), labels: []uint32{0xa00001}, want: "2001:db8:1::5"},
		{name: "function 3", prefixSID: vpn(32, 16, 20, 0, 20, 48), labels: []uint32{0x000031}, want: "2001:db8:1:0:3000::"},
		{name: "first SID of the first service",
			prefixSID: l3(sidInformation("fc00::1", endDT4), sidInformation("fc00::2", endDT4)) + usual, want: "fc00::1"},
		{name: "bits in both places agree", prefixSID: l3(sidInformation("2001:db8:1:e006::", endDT4, 32, 16, 16, 0, 16, 48)),
			labels: label, want: "2001:db8:1:e006::"},

		{name: "bits in both places differ", prefixSID: l3(sidInformation("2001:db8:1:1::", endDT4, 32, 16, 16, 0, 16, 48)),
			labels: label, warning: "bits of its own"},
		{name: "unicast", prefixSID: usual, warning: "0 labels"},
		{name: "label stack", prefixSID: usual, labels: []uint32{0xe00600, 0xe00701}, warning: "2 labels"},
		{name: "blank label", prefixSID: usual, labels: []uint32{0}, warning: "blank"},
		{name: "Implicit NULL", prefixSID: usual, labels: []uint32{0x000031}, warning: "Implicit NULL"},
		{name: "wider than a label", prefixSID: vpn(32, 16, 24, 0, 24, 48), labels: label, warning: "label of 20"},
		{name: "wider than the function", prefixSID: vpn(32, 16, 8, 8, 16, 48), labels: label, warning: "8 of its function"},
		{name: "past the structure", prefixSID: vpn(32, 16, 16, 0, 16, 250), labels: label, warning: "end at 266"},
		{name: "past 128 bits", prefixSID: vpn(128, 128, 16, 0, 0, 0), warning: "272 bits"},
		{name: "offset with no length", prefixSID: vpn(32, 16, 16, 0, 0, 48), warning: "no length"},
		{name: "short structure", prefixSID: vpn(32, 16, 16, 0, 16), labels: label, warning: "structure is malformed"},
		{name: "short first SID", prefixSID: l3(prefixSIDTLV(1, "00"), sidInformation("fc00::2", endDT4)), warning: "sub-TLV is malformed"},
		{name: "broken first service", prefixSID: l3("01") + vpn(), warning: "Service TLV is malformed"},
		{name: "layer 2 on a VPN route", prefixSID: ethernet(endDX2), labels: label, warning: "layer 2"},

		{name: "A-D per EVI", prefixSID: ethernet(endDX2), evpn: perEVI, want: "2001:db8:2:abcd:ef00::"},
		{name: "A-D as IOS XR sends it", prefixSID: l3(sidInformation("fc00:0:1::", endDX2NextCSID, 32, 16, 16, 0, 16, 48)),
			evpn: perEVI, want: "fc00:0:1:abcd::"},
		{name: "A-D per segment", prefixSID: argument, evpn: perSegment,
			communities: []string{"0002fbf400000001", "0601 01 ffff 004200"}, want: "::42:0:0:0"},
		{name: "MAC with both services", prefixSID: usual + ethernet(endDT2U), evpn: macAndIP, want: "2001:db8:2:abcd:ef00::"},
		{name: "MAC with layer 3 alone", prefixSID: usual, evpn: macAndIP, want: "2001:db8:1:1234::"},
		{name: "multicast", prefixSID: ethernet(endDT2M), evpn: multicast, pmsi: "00 06 fedcba" + hexV6, want: "2001:db8:2:fedc:ba00::"},
		{name: "IP prefix", prefixSID: ethernet(endDT2U) + usual, evpn: ipPrefix, want: "2001:db8:1:5678::"},

		{name: "no ESI label", prefixSID: argument, evpn: perSegment, warning: "no ESI Label"},
		{name: "two ESI labels", prefixSID: argument, evpn: perSegment,
			communities: []string{"0601000000004200", "0601000000004300"}, warning: "more than one"},
		{name: "wider than the argument", prefixSID: ethernet(endDT2M), evpn: perSegment,
			communities: []string{"0601000000004200"}, warning: "0 of its argument"},
		{name: "no second label", prefixSID: usual, evpn: macOnly, warning: "no second label"},
		{name: "no PMSI tunnel", prefixSID: ethernet(endDT2M), evpn: multicast, warning: "no PMSI"},
		{name: "label of a multicast tree", prefixSID: ethernet(endDT2M), evpn: multicast,
			pmsi: "00 03 003e80" + hexV4 + "e8000001", warning: "not ingress replication"},
		{name: "VNI", prefixSID: ethernet(endDT2U), evpn: macOnly, vni: true, warning: "no label"},
		{name: "Ethernet segment", prefixSID: ethernet(endDT2M), evpn: segment, warning: "route type 4"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			ctx := Context{VNI: tc.vni}
			var attributes Attributes
			if tc.prefixSID != "" {
				require.NoError(t, attributes.Decode(bgp.AttrPrefixSID, unhex(t, tc.prefixSID), ctx))
			}
			if tc.pmsi != "" {
				require.NoError(t, attributes.Decode(bgp.AttrPMSITunnel, unhex(t, tc.pmsi), ctx))
			}
			var route NLRI
			if tc.evpn != "" {
				var err error
				route, err = DecodeNLRI(bgp.Family{AFI: bgp.AFIL2VPN, SAFI: bgp.SAFIEVPN}, unhex(t, tc.evpn), ctx)
				require.NoError(t, err)
			}
			var common bgp.Attributes
			for _, community := range tc.communities {
				common.ExtCommunities = append(common.ExtCommunities, bgp.ExtCommunity(unhex(t, community)))
			}

			var warnings wire.Warnings
			ctx.Warnings = &warnings
			got := attributes.SRv6SID(tc.labels, route.EVPN, &common, ctx)
			if tc.want == "" {
				assert.Zero(t, got)
			} else {
				assert.Equal(t, netip.MustParseAddr(tc.want), got)
			}
			if tc.warning == "" {
				assert.Empty(t, warnings)
				return
			}
			require.Len(t, warnings, 1)
			assert.Contains(t, warnings[0], tc.warning)
		})
	}
}
