package bgp

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The bytes are laid out from RFC 8955 section 7, RFC 7432 section 7.7,
// RFC 9012 section 4 and RFC 8097 section 2.
func TestExtCommunityIgnoresReservedBits(t *testing.T) {
	for text, want := range map[string]string{
		"8009 0000000000 2e":  "traffic_marking:46",
		"8009 ffffffffff ee":  "traffic_marking:46",
		"8007 0000000000 03":  "traffic_action:3",
		"8007 ffffffffff fe":  "traffic_action:2",
		"8006 fbf4 447a0000":  "traffic_rate:64500:1000",
		"8006 fbf4 c47a0000":  "traffic_rate:64500:0",
		"800c fbf4 80000000":  "traffic_rate_packets:64500:0",
		"0600 00 ff 00000005": "mac_mobility:5",
		"0600 01 ff 00000005": "mac_mobility:5:0x0100",
		"030c ffffffff 0008":  "encap:vxlan",
		"4300 ffffffffff 02":  "rpki:invalid",
	} {
		raw, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		require.NoError(t, err)
		assert.Equal(t, want, ExtCommunity(raw).String(), text)
	}
}

func TestTunnelUsesVNI(t *testing.T) {
	const vxlan, nvgre, mpls, mplsInGRE, vxlanGPE, geneve, unassigned = 8, 9, 10, 11, 12, 19, 999
	for _, tunnelType := range []uint16{vxlan, nvgre, vxlanGPE, geneve} {
		assert.True(t, TunnelUsesVNI(tunnelType), tunnelType)
	}
	for _, tunnelType := range []uint16{mpls, mplsInGRE, unassigned} {
		assert.False(t, TunnelUsesVNI(tunnelType), tunnelType)
	}
}
