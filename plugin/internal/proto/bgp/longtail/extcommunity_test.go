package longtail

import (
	"encoding/hex"
	"encoding/json"
	"reflect"
	"testing"

	gobgp "github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// withCommunities returns attributes with communities of either length.
func withCommunities(t *testing.T, communities ...string) *bgp.Attributes {
	common := new(bgp.Attributes)
	for _, text := range communities {
		raw := unhex(t, text)
		if len(raw) == len(bgp.IPv6ExtCommunity{}) {
			common.IPv6ExtCommunities = append(common.IPv6ExtCommunities, bgp.IPv6ExtCommunity(raw))
			continue
		}
		require.Len(t, raw, len(bgp.ExtCommunity{}), text)
		common.ExtCommunities = append(common.ExtCommunities, bgp.ExtCommunity(raw))
	}
	return common
}

func detailsJSON(t *testing.T, ctx Context, communities ...string) string {
	text, err := json.Marshal(DecodeExtCommunities(withCommunities(t, communities...), ctx))
	require.NoError(t, err)
	return string(text)
}

// The bytes are laid out from the RFCs, many with their reserved bits set.
func TestExtCommunityDetails(t *testing.T) {
	for community, want := range map[string]string{
		"800a 13 02 05dc 0000": `{"l2_info":{"encapsulation":19,"control_word":true,"sequenced":false,"mtu":1500}}`,
		"800a 05 fd 2328 ffff": `{"l2_info":{"encapsulation":5,"control_word":false,"sequenced":true,"mtu":9000}}`,
		"0604 0006 05dc 0000":  `{"l2_attributes":{"control_word":true,"primary":true,"backup":false,"mtu":1500}}`,
		"0604 fff9 0000 ffff":  `{"l2_attributes":{"control_word":false,"primary":false,"backup":true,"mtu":0}}`,
		"0601 01 0000 00bb90":  `{"esi_label":{"single_active":true,"label":3001,"label_field":48016}}`,
		"0601 fe ffff 003e81":  `{"esi_label":{"single_active":false,"label":1000,"label_field":16001}}`,
		"0605 01 0000 000000":  `{"e_tree":{"leaf":true}}`,
		"0605 fe ffff 003e81":  `{"e_tree":{"leaf":false,"label":1000}}`,
		"0606 e1 4000 ffffff":  `{"df_election":{"algorithm":1,"algorithm_name":"hrw","dont_preempt":false,"ac_influenced":true}}`,
		"0606 02 8000 ff 7fff": `{"df_election":{"algorithm":2,"algorithm_name":"highest_preference","dont_preempt":true,
			"ac_influenced":false,"preference":32767}}`,
		"0606 03 3fff 00 0000": `{"df_election":{"algorithm":3,"algorithm_name":"lowest_preference","dont_preempt":false,
			"ac_influenced":false,"preference":0}}`,
		"0606 1f 0000 000001": `{"df_election":{"algorithm":31,"dont_preempt":false,"ac_influenced":false}}`,
		"0608 09 0000000000":  `{"arp_nd":{"router":true,"override":false,"immutable":true}}`,
		"0608 f6 ffffffffff":  `{"arp_nd":{"router":false,"override":true,"immutable":false}}`,
		"0609 0001 00000000":  `{"multicast_flags":{"igmp_proxy":true,"mld_proxy":false}}`,
		"0609 fffe ffffffff":  `{"multicast_flags":{"igmp_proxy":false,"mld_proxy":true}}`,
		"060a fbf4 00000001":  `{"evi_rt":"rt:64500:1"}`,
		"060b c0000201 0002":  `{"evi_rt":"rt:192.0.2.1:2"}`,
		"060c fa56ea01 0003":  `{"evi_rt":"rt:4200000001:3"}`,
		"030d ffffffffffff":   `{"default_gateway":true}`,
		"0306 00000001 03 01": `{"ospf_route_type":{"area":"0.0.0.1","type":3}}`,
		"0306 00000001 07 fe": `{"ospf_route_type":{"area":"0.0.0.1","type":7,"metric_type":1}}`,
		"8000 00000000 05 01": `{"ospf_route_type":{"area":"0.0.0.0","type":5,"metric_type":2}}`,
		"0107 c0000201 ffff":  `{"ospf_router_id":"192.0.2.1"}`,
		"8001 c0000201 0000":  `{"ospf_router_id":"192.0.2.1"}`,
		"8005 fbf4 00000001":  `{"ospf_domain":"ospf_domain:64500:1"}`,
		"0800 0000000000 01":  `{"redirect_to_ip":[{"copy":true}]}`,
		"0800 ffffffffff fe":  `{"redirect_to_ip":[{"copy":false}]}`,
		"010c c0000201 fffe":  `{"redirect_to_ip":[{"address":"192.0.2.1","copy":false}]}`,
	} {
		assert.JSONEq(t, want, detailsJSON(t, Context{}, community), community)
		raw := unhex(t, community)
		assert.Equal(t, hex.EncodeToString(raw), bgp.ExtCommunity(raw).String(), "its text stays hex")
	}
}

func TestExtCommunityDetailsAgreeWithGoBGP(t *testing.T) {
	serialize := func(community gobgp.ExtendedCommunityInterface, err error) string {
		require.NoError(t, err)
		raw, err := community.Serialize()
		require.NoError(t, err)
		return hex.EncodeToString(raw)
	}
	got := detailsJSON(t, Context{VNI: true},
		serialize(gobgp.NewESILabelExtended(10001, true), nil),
		serialize(gobgp.NewDefaultGatewayExtended(), nil),
		serialize(gobgp.NewVPLSExtended(0, 1500), nil),
		serialize(&gobgp.Layer2AttributesExtended{IsPrimaryPe: true, Mtu: 9000}, nil),
		serialize(gobgp.NewFlowSpecRedirectToIPv4Extended(addr4, false)),
		serialize(gobgp.NewFlowSpecRedirectToIPv6Extended(addr6, true)))
	assert.JSONEq(t, `{"esi_label":{"single_active":true,"vni":10001},"default_gateway":true,
		"l2_info":{"encapsulation":19,"control_word":false,"sequenced":false,"mtu":1500},
		"l2_attributes":{"control_word":false,"primary":true,"backup":false,"mtu":9000},
		"redirect_to_ip":[{"address":"192.0.2.1","copy":false},{"address":"2001:db8::1","copy":true}]}`, got)
}

func TestRepeatedExtCommunityWarnsOnlyIfItDisagrees(t *testing.T) {
	var warnings wire.Warnings
	got := detailsJSON(t, Context{Warnings: &warnings},
		"0601 00 0000 003e80", "0601 00 0000 003e80", "0107 c0000201 0000", "8001 c0000202 0000")
	assert.JSONEq(t, `{"esi_label":{"single_active":false,"label":1000,"label_field":16000},"ospf_router_id":"192.0.2.1"}`, got)
	assert.Equal(t, wire.Warnings{"OSPF Router ID communities disagree; used the first"}, warnings)
}

func TestOrdinaryExtCommunitiesHaveNoDetailsAndDoNotAllocate(t *testing.T) {
	common := withCommunities(t, "0002 fbf4 00000001", "030c 00000000 0008", "000c fbf4 00000001", "0002"+hexV6+"0001")
	var details *ExtCommunityDetails
	assert.Zero(t, testing.AllocsPerRun(10, func() { details = DecodeExtCommunities(common, Context{}) }))
	assert.Nil(t, details)
}

func TestExtCommunityDetailsHaveWellFormedKeys(t *testing.T) {
	assert.NotEmpty(t, leafKeys(t, "", reflect.TypeFor[ExtCommunityDetails]()))
}
