package longtail

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The cases are those of RFC 9012, sections 3.5, 9.2.2 and 13.
func TestTunnelDecidesWhetherALabelFieldIsAVNI(t *testing.T) {
	const gre, vxlan, nvgre = 2, 8, 9
	endpoint := tunnelSubTLV(6, "00000000 0000")
	ownVNI := tunnelSubTLV(1, "80 002710 000000000000 0000")
	onlyMAC := tunnelSubTLV(1, "40 000000 00005e005301 0000")
	inPayload := tunnelSubTLV(9, "01")
	notInPayload := tunnelSubTLV(9, "02")

	for _, tc := range []struct {
		name, tunnels string
		vni           bool
	}{
		{"GRE", wideTLV(gre, endpoint), false},
		{"VXLAN", wideTLV(vxlan, endpoint), true},
		{"V bit clear", wideTLV(vxlan, endpoint, onlyMAC), true},
		{"label not in the payload", wideTLV(nvgre, endpoint, notInPayload), true},
		{"label in the payload", wideTLV(vxlan, endpoint, inPayload), false},
		{"own VNI", wideTLV(nvgre, endpoint, ownVNI), false},
		{"own VNI and label in the payload", wideTLV(vxlan, endpoint, ownVNI, inPayload), false},
		{"own VNI and label ignored", wideTLV(vxlan, endpoint, ownVNI, notInPayload), false},
		{"repeated handling", wideTLV(vxlan, endpoint, notInPayload, inPayload), true},
		{"malformed handling", wideTLV(vxlan, endpoint, tunnelSubTLV(9, "0100")), true},
		{"second tunnel", wideTLV(gre, endpoint, inPayload) + wideTLV(vxlan, endpoint), true},
		{"sub-TLV past the end of its tunnel", wideTLV(vxlan, endpoint, "09 01"), false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			common := bgp.Attributes{Other: []bgp.Attribute{
				{Type: bgp.AttrPMSITunnel, Value: unhex(t, "00 06 003e80"+hexV4)},
				{Type: bgp.AttrTunnelEncap, Value: unhex(t, tc.tunnels)},
			}}
			want := LabelFields{Labels: []uint32{1000}, Raw: []uint32{16000}}
			if tc.vni {
				want = LabelFields{VNIs: []uint32{16000}}
			}
			var update Update
			assert.Equal(t, tc.vni, update.decodeAttributes(&common, Context{}))
			require.NotNil(t, update.Attributes)
			assert.Equal(t, want, update.Attributes.PMSI.LabelFields)
		})
	}
}

// RFC 8365, section 6, does not let a route have both.
func TestMPLSBesideVXLANWarns(t *testing.T) {
	encapsulation := func(tunnelType byte) bgp.ExtCommunity { return bgp.ExtCommunity{0x03, 0x0c, 7: tunnelType} }
	const vxlan, nvgre, mpls = 8, 9, 10
	for second, want := range map[byte]int{nvgre: 0, mpls: 1} {
		var warnings wire.Warnings
		common := bgp.Attributes{ExtCommunities: []bgp.ExtCommunity{encapsulation(vxlan), encapsulation(second)}}
		assert.True(t, new(Update).decodeAttributes(&common, Context{Warnings: &warnings}))
		assert.Len(t, warnings, want)
	}
}
