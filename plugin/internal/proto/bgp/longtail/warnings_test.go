package longtail

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// decodeWithWarnings returns the keys of v as JSON, and what it warned of.
func (v vector) decodeWithWarnings(t *testing.T) (string, wire.Warnings) {
	var warnings wire.Warnings
	v.ctx.Warnings = &warnings
	got, err := v.decode(t)
	require.NoError(t, err, v.hex)
	return got, warnings
}

func TestSoundRoutesGiveNoWarning(t *testing.T) {
	for _, v := range append(gobgpNLRI(t), nlriVectors...) {
		if strings.HasPrefix(v.family, "link_state") { // Some of these are malformed on purpose.
			continue
		}
		_, warnings := v.decodeWithWarnings(t)
		assert.Empty(t, warnings, v.name)
	}
}

func TestRouteWithAFaultyPartWarns(t *testing.T) {
	for _, v := range []vector{
		{family: "l2vpn_evpn", hex: "02 1e" + hexRD + hexESI + hexTag + "30 00005e005301 00", want: "EVPN mac_ip route has no label"},
		{family: "l2vpn_evpn", hex: "03 0d" + hexRD + hexTag + "00", want: "EVPN inclusive_multicast route has no originator"},
		{family: "l2vpn_evpn", hex: "06 13" + hexRD + hexTag + "00 00 20" + hexV4, want: "EVPN selective_multicast route has no flags"},
		{family: "l2vpn_vpls", hex: "0015" + hexRD + "0002 0001 0008 c35001 01 0010 80", want: "VPLS extensions: TLV is cut short"},
		{family: "ipv6_mvpn", hex: "05 12" + hexRD + "20c6336401 20e9fc0001", want: "source or group of the other IP version"},
		{family: "ipv6_flowspec", hex: "06 0d a1 00100001", want: "FlowSpec flow label 1048577 has more than 20 bits"},
	} {
		_, warnings := v.decodeWithWarnings(t)
		require.Len(t, warnings, 1, v.want)
		assert.Contains(t, warnings[0], v.want)
	}
}

func TestMalformedTunnelIdentifierStaysHex(t *testing.T) {
	for _, test := range []struct {
		tunnelType uint8
		id, want   string
	}{
		{1, "00000007 0000 0009 c00002", "extended tunnel ID has 3 bytes"},
		{2, "08 0001 04" + hexV4 + "0007 01 0004 00000001", "FEC type 8 does not suit"},
		{2, "06 0002 04" + hexV4 + "0007 01 0004 00000001", "root of family 2 and 4 bytes"},
		{2, "06 0001 04" + hexV4 + "0000", "opaque type is cut short"},
		{2, "06 0001 04" + hexV4 + "0005 01 0002 0001", "LSP identifier is cut short"},
		{7, "07 0001 04" + hexV4 + "0007 01 0004 00000001 00", "1 bytes are left over"},
		{0x86, "003e80" + hexV4, "cannot be composite"},
	} {
		v := vector{code: 22, hex: fmt.Sprintf("00 %02x 003e80 %s", test.tunnelType, test.id)}
		got, warnings := v.decodeWithWarnings(t)
		require.Len(t, warnings, 1, test.want)
		assert.Contains(t, warnings[0], test.want)
		tunnel := gjson.Get(got, "pmsi_tunnel")
		assert.Equal(t, hex.EncodeToString(unhex(t, test.id)), tunnel.Get("id").Str)
		assert.Equal(t, "[1000]", tunnel.Get("labels").Raw)
		assert.Equal(t, "[]", tunnel.Get("[rsvp_te,mldp,composite_label]").Raw)
	}
}
