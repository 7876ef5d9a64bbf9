package longtail

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	hexStructure = " 20101000 "
	keyStructure = `{"block_length":32,"node_length":16,"function_length":16,"argument_length":0}`
)

// attributeVectors are laid out from the packet diagrams of the RFCs.
var attributeVectors = []vector{
	{name: "PMSI PIM-SM", code: 22, hex: "00 04 000000" + hexV4 + "e9fc0001",
		want: `{"pmsi_tunnel":{"type":4,"type_name":"pim_sm","flags":0,"sender":"192.0.2.1","group":"233.252.0.1","label_fields":[0]}}`},
	{name: "PMSI RSVP-TE", code: 22, hex: "01 01 000000 00000007 ffff 0009" + hexV4,
		want: `{"pmsi_tunnel":{"type":1,"type_name":"rsvp_te_p2mp","flags":1,"label_fields":[0],"id":"00000007ffff0009c0000201",
		"rsvp_te":{"p2mp_id":7,"tunnel_id":9,"extended_tunnel_id":"192.0.2.1"}}}`},
	{name: "PMSI RSVP-TE over IPv6", code: 22, hex: "00 01 000000 00000007 0000 0009" + hexV6, tsharkDiffers: true,
		want: `{"pmsi_tunnel":{"type":1,"type_name":"rsvp_te_p2mp","flags":0,"label_fields":[0],
			"id":"000000070000000920010db8000000000000000000000001",
		"rsvp_te":{"p2mp_id":7,"tunnel_id":9,"extended_tunnel_id":"2001:db8::1"}}}`},
	{name: "PMSI mLDP P2MP", code: 22, hex: "00 02 003e80 06 0001 04" + hexV4 + "0007 01 0004 00002001",
		want: `{"pmsi_tunnel":{"type":2,"type_name":"mldp_p2mp","flags":0,"labels":[1000],"label_fields":[16000],
			"id":"06000104c0000201000701000400002001","mldp":{"fec_type":6,"root":"192.0.2.1","opaque":"01000400002001","lsp_id":8193}}}`},
	{name: "PMSI mLDP MP2MP with an extended element", code: 22, hex: "00 07 000000 08 0002 10" + hexV6 + "0006 ff 0001 0001 aa",
		tsharkDiffers: true,
		want: `{"pmsi_tunnel":{"type":7,"type_name":"mldp_mp2mp","flags":0,"label_fields":[0],
			"id":"0800021020010db80000000000000000000000010006ff00010001aa",
		"mldp":{"fec_type":8,"root":"2001:db8::1","opaque":"ff00010001aa"}}}`},
	{name: "PMSI composite", code: 22, hex: "00 83 000000 003e80" + hexV4 + "e9fc0001",
		want: `{"pmsi_tunnel":{"type":131,"type_name":"pim_ssm","flags":0,"label_fields":[0],"id":"003e80c0000201e9fc0001",
		"composite_label":1000,"sender":"192.0.2.1","group":"233.252.0.1"}}`},
	{name: "PMSI of an unknown type", code: 22, hex: "81 63 003e81 abcd",
		want: `{"pmsi_tunnel":{"type":99,"flags":129,"id":"abcd","labels":[1000],"label_fields":[16001]}}`},

	{name: "label index and SRGB", code: 40, hex: "01 0007 00 0000 00000065 03 000e 0000 003e80 001f40 0186a0 0003e8",
		want: `{"prefix_sid":{"label_index":101,"originator_srgb":[{"base":16000,"size":8000},{"base":100000,"size":1000}]}}`},
	{name: "Prefix-SID with unknown TLVs at every depth", code: 40,
		hex: "06 0021 00 01 0019 00" + hexSID + "00 0015 00 07 0001 aa 08 0001 bb 09 0001 cc",
		want: `{"prefix_sid":{"srv6_l2_service":{"sids":[{"sid":"fc00:0:1::","flags":0,"behavior":21,"behavior_name":"End.DX2",
		"tlvs":[{"type":7,"value":"aa"}]}],"tlvs":[{"type":8,"value":"bb"}]},"tlvs":[{"type":9,"value":"cc"}]}}`},
	{name: "Prefix-SID with short, repeated and empty TLVs", code: 40, tsharkDiffers: true,
		hex: "01 0002 0000 01 0007 00000000000001 01 0007 00000000000002 05 0001 00 06 0000",
		want: `{"prefix_sid":{"label_index":1,"tlvs":[{"type":1,"value":"0000"},{"type":1,"value":"00000000000002"},
			{"type":5,"value":"00"},{"type":6}]}}`},

	{name: "VXLAN, GRE and a bare tunnel", code: 23,
		hex: "0008 0018 01 0c c0 002710 00005e005301 0000 06 06 00000000 0000 63 00 0002 0006 01 04 00000007 0063 0000",
		want: `{"tunnel_encap":[{"type":8,"type_name":"vxlan","vni":10000,"mac":"00:00:5e:00:53:01","tlvs":[{"type":99}]},
		{"type":2,"type_name":"gre","gre_key":7},{"type":99}]}`},
	{name: "tunnel sub-TLVs that stay raw", code: 23,
		hex: "000f 0029 06 06 00000000 0063 06 0a 00000000 0001" + hexV4 + "01 01 aa 04 08 030b4000 00000064 0d 02 4000 80 0001 00",
		want: `{"tunnel_encap":[{"type":15,"type_name":"sr_policy","endpoint":"192.0.2.1","colors":[100],"binding_sids":[{"flags":64}],
		"tlvs":[{"type":6,"value":"000000000063"},{"type":1,"value":"aa"},{"type":4,"value":"030b400000000064"},
		{"type":128,"value":"00"}]}]}`},
	{name: "SR Policy with MPLS segments C to H", code: 23, tsharkDiffers: true,
		hex: "000f 009c 80 0099 00 03 0a 4080" + hexV4 + "03e81aff 04 12 0000" + hexV6 + "05 0a 0000 00000007" + hexV4 + "63 01 aa" +
			"06 0a 0000" + hexV4 + "c0000202 07 2a 0000 00000007" + hexV6 + "00000008" + hexSID + "08 22 0000" + hexV6 +
			hexSID + "01 02 0000 09 05 0000000001 09 00",
		want: `{"tunnel_encap":[{"type":15,"type_name":"sr_policy","segment_lists":[{"segments":[
		{"type":3,"type_name":"C","flags":64,"algorithm":128,"local_address":"192.0.2.1","label":16001,"traffic_class":5,"ttl":255},
		{"type":4,"type_name":"D","flags":0,"local_address":"2001:db8::1"},
		{"type":5,"type_name":"E","flags":0,"local_interface_id":7,"local_address":"192.0.2.1"},
		{"type":99,"value":"aa"},
		{"type":6,"type_name":"F","flags":0,"local_address":"192.0.2.1","remote_address":"192.0.2.2"},
		{"type":7,"type_name":"G","flags":0,"local_interface_id":7,"local_address":"2001:db8::1","remote_interface_id":8,
		"remote_address":"fc00:0:1::"},
		{"type":8,"type_name":"H","flags":0,"local_address":"2001:db8::1","remote_address":"fc00:0:1::"},
		{"type":1,"value":"0000"},{"type":9,"value":"0000000001"},{"type":9}]}]}]}`},
	{name: "SR Policy with SRv6 segments I to K", code: 23,
		hex: "000f 009c 14 1a 2000" + hexSID + "000e 0000" + hexStructure + "82 0005 00 676f6c64 80 0075 00 0e 22 2000" + hexV6 + hexSID +
			"0f 2a 0000 00000007" + hexV6 + "00000008" + hexV6 + "10 22 0000" + hexV6 + hexV6,
		want: `{"tunnel_encap":[{"type":15,"type_name":"sr_policy","policy_name":"gold",
		"binding_sids":[{"flags":32,"sid":"fc00:0:1::","behavior":14,"behavior_name":"End.B6.Encaps","structure":` + keyStructure + `}],
		"segment_lists":[{"segments":[{"type":14,"type_name":"I","flags":32,"local_address":"2001:db8::1","sid":"fc00:0:1::"},
		{"type":15,"type_name":"J","flags":0,"local_interface_id":7,"local_address":"2001:db8::1","remote_interface_id":8,
		"remote_address":"2001:db8::1"},
		{"type":16,"type_name":"K","flags":0,"local_address":"2001:db8::1","remote_address":"2001:db8::1"}]}]}]}`},

	{name: "BGP-LS node", code: 29,
		hex: "0107 0004 0000 8002 010a 0002 010a 0403 0001 49 040a 000c 8000 001f40 0489 0003 003e80 040b 0002 0080" +
			"040c 000c 0000 0003e8 0489 0003 003a98 040f 000c 80 01 00 64 0410 0004 00000002",
		want: `{"link_state_attribute":{"topologies":[{"id":0,"flags":0},{"id":2,"flags":128}],"msds":[{"type":1,"depth":10}],
			"isis_areas":["49"],
		"sr_flags":128,"srgb":[{"base":16000,"size":8000}],"sr_algorithms":[0,128],"srlb":[{"base":15000,"size":1000}],
		"flex_algorithms":[{"algorithm":128,"metric_type":1,"calculation_type":0,"priority":100,
		"tlvs":[{"type":1040,"value":"00000002"}]}]}}`},
	{name: "BGP-LS label blocks in odd forms", code: 29, tsharkDiffers: true,
		hex: "040a 000d 0000 001f40 0489 0004 00003e80 040c 0009 0000 0003e8 0489 0000 1234 0001 aa",
		want: `{"link_state_attribute":{"sr_flags":0,"srgb":[{"base":16000,"size":8000}],
		"tlvs":[{"type":1036,"value":"00000003e804890000"},{"type":4660,"value":"aa"}]}}`},
	{name: "BGP-LS link", code: 29,
		hex: "0102 0008 00000001 00000002 0447 0001 0a 045d 0004 80000003 045e 0004 3f800000 045f 0004 40000000 0460 0004 40400000 " +
			"0495 0004 00000010",
		want: `{"link_state_attribute":{"local_link_id":1,"remote_link_id":2,"igp_metric":10,"loss":3,"anomalous":["loss"],
		"residual_bandwidth":1,"available_bandwidth":2,"utilized_bandwidth":3,"extended_admin_group":"00000010"}}`},
	{name: "BGP-LS link for one application", code: 29, hex: "0462 0010 04 00 0000 10000000 0444 0004 00000014",
		want: `{"link_state_attribute":{"application_specific_attributes":[{"applications":["flex_algorithm"],"standard_mask":"10000000",
		"te_metric":20}],"tlvs":[{"type":1122,"value":"04000000100000000444000400000014"}]}}`},
	{name: "BGP-LS LAN", code: 29,
		hex: "044c 000d 3000 0000 192000002001 005dc0 044c 000c 0001 0000" + hexV4 +
			"00000005 0453 001c 0005 00 80 01 00 192000002001" + hexSID,
		want: `{"link_state_attribute":{"adjacency_sids":[{"kind":"lan_adjacency","flags":48,"weight":0,"neighbor":"1920.0000.2001",
			"label":24000},
		{"kind":"lan_adjacency","flags":0,"weight":1,"neighbor":"192.0.2.1","index":5}],
		"srv6_end_x_sids":[{"sid":"fc00:0:1::","behavior":5,"behavior_name":"End.X","flags":0,"algorithm":128,"weight":1,
		"neighbor":"1920.0000.2001"}]}}`},
	{name: "BGP-LS prefix", code: 29,
		hex: "0480 0001 80 0481 0004 00000007 0483 0004 00000014 0484 0004" + hexV4 +
			"0486 0008 4080 0000 00000065 048a 0008 0080 0000 0000000a" +
			"0492 0001 20 0493 0004" + hexV4,
		want: `{"link_state_attribute":{"igp_flags":128,"route_tags":[7],"prefix_metric":20,"forwarding_address":"192.0.2.1",
		"prefix_sids":[{"flags":64,"algorithm":128,"index":101}],"srv6_locator":{"flags":0,"algorithm":128,"metric":10},
		"prefix_flags":"20","source_router_id":"192.0.2.1"}}`},
	{name: "BGP-LS values that JSON cannot hold", code: 29, hex: "0402 0002 ff1b 0441 0004 7fc00000 0442 0004 7f800000",
		want: `{"link_state_attribute":{"node_name":"\ufffd\u001b",
			"tlvs":[{"type":1089,"value":"7fc00000"},{"type":1090,"value":"7f800000"}]}}`},
}

func TestMalformedAttributeChangesNothing(t *testing.T) {
	var full Attributes
	for _, v := range attributeVectors {
		require.NoError(t, full.Decode(v.code, unhex(t, v.hex), Context{}))
	}
	before := marshal(t, full)
	for _, v := range []vector{
		{code: 22, hex: "00 06 000000 c00002", want: "PMSI Tunnel attribute: tunnel endpoint has 3 bytes"},
		{code: 23, hex: "0008 0003 08 02 12", want: "Tunnel Encapsulation attribute: TLV is cut short"},
		{code: 23, hex: "0008 0000 00", want: "TLV type is cut short"},
		{code: 29, hex: "0402 0001 61 0483 0004 00", want: "BGP-LS attribute: TLV is cut short"},
		{code: 40, hex: "", want: "Prefix-SID attribute is empty"},
	} {
		require.ErrorContains(t, full.Decode(v.code, unhex(t, v.hex), Context{}), v.want)
		assert.Equal(t, before, marshal(t, full))
	}
}

func TestUnknownAttributeDoesNotAllocate(t *testing.T) {
	var a Attributes
	var err error
	value := []byte{1}
	assert.Zero(t, testing.AllocsPerRun(10, func() { err = a.Decode(99, value, Context{}) }))
	assert.ErrorIs(t, err, ErrUnknown)
}
