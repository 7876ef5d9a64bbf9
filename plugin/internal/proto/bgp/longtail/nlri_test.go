package longtail

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// Fields that many vectors share.
const (
	hexRD  = " 0000fbf400000001 " // 64500:1
	hexESI = " 01010101010101010101 "
	hexTag = " 00000064 "
	hexV4  = " c0000201 "
	hexV6  = " 20010db8000000000000000000000001 "
	hexSID = " fc000000000100000000000000000000 "

	keyRD  = `"rd":"64500:1"`
	keyESI = `"esi":"01:01:01:01:01:01:01:01:01:01"`

	hexLocalNode = " 0100 0008 0200 0004 0000fbf4 "
)

// nlriVectors are laid out from the packet diagrams of the RFCs, except for
// those named as an RFC's own example.
var nlriVectors = []vector{
	{name: "EVPN A-D with a configured ESI", family: "l2vpn_evpn", hex: "01 19" + hexRD + hexESI + hexTag + "003e81",
		want: `{"evpn":{"route_type":1,"route_type_name":"ethernet_ad",` + keyRD + `,` + keyESI + `,"ethernet_tag":100,
		"key":"type=1 rd=64500:1 esi=01:01:01:01:01:01:01:01:01:01 tag=100","labels":[1000],"label_fields":[16001]}}`},
	{name: "EVPN MAC with two labels", family: "l2vpn_evpn",
		hex: "02 28" + hexRD + hexESI + hexTag + "30 00005e005301 20" + hexV4 + "003e80 007d0f",
		want: `{"evpn":{"route_type":2,"route_type_name":"mac_ip",` + keyRD + `,` + keyESI + `,"ethernet_tag":100,
			"mac":"00:00:5e:00:53:01","ip":"192.0.2.1",
		"key":"type=2 rd=64500:1 tag=100 mac=00:00:5e:00:53:01 ip=192.0.2.1","labels":[1000,2000],"label_fields":[16000,32015]}}`},
	{name: "EVPN segment", family: "l2vpn_evpn", hex: "04 17" + hexRD + hexESI + "20" + hexV4,
		want: `{"evpn":{"route_type":4,"route_type_name":"ethernet_segment",` + keyRD + `,` + keyESI + `,"originator":"192.0.2.1",
		"key":"type=4 rd=64500:1 esi=01:01:01:01:01:01:01:01:01:01 originator=192.0.2.1"}}`},
	{name: "EVPN SMET for any source", family: "l2vpn_evpn", hex: "06 18" + hexRD + hexTag + "00 20e9fc0001 20" + hexV4 + "02",
		want: `{"evpn":{"route_type":6,"route_type_name":"selective_multicast",` + keyRD + `,"ethernet_tag":100,"group":"233.252.0.1",
			"originator":"192.0.2.1","multicast_flags":2,"key":"type=6 rd=64500:1 tag=100 group=233.252.0.1 originator=192.0.2.1"}}`},
	{name: "EVPN SMET with reserved flags", family: "l2vpn_evpn", hex: "06 14" + hexRD + hexTag + "00 00 20" + hexV4 + "f2",
		want: `{"evpn":{"route_type":6,"route_type_name":"selective_multicast",` + keyRD + `,"ethernet_tag":100,"originator":"192.0.2.1",
		"multicast_flags":2,"key":"type=6 rd=64500:1 tag=100 originator=192.0.2.1"}}`},
	{name: "EVPN report synch", family: "l2vpn_evpn", hex: "07 26" + hexRD + hexESI + hexTag + "20c6336401 20e9fc0001 20" + hexV4 + "04",
		want: `{"evpn":{"route_type":7,"route_type_name":"report_synch",` + keyRD + `,` + keyESI + `,"ethernet_tag":100,
			"source":"198.51.100.1","group":"233.252.0.1","originator":"192.0.2.1","multicast_flags":4,
		"key":"type=7 rd=64500:1 esi=01:01:01:01:01:01:01:01:01:01 tag=100 source=198.51.100.1 group=233.252.0.1 originator=192.0.2.1"}}`},
	{name: "EVPN leave synch", family: "l2vpn_evpn", hex: "08 27" + hexRD + hexESI + hexTag + "00 20e9fc0001 20" + hexV4 + "00000000 0a 02",
		want: `{"evpn":{"route_type":8,"route_type_name":"leave_synch",` + keyRD + `,` + keyESI + `,"ethernet_tag":100,
			"group":"233.252.0.1","originator":"192.0.2.1","max_response_time":10,"multicast_flags":2,
		"key":"type=8 rd=64500:1 esi=01:01:01:01:01:01:01:01:01:01 tag=100 group=233.252.0.1 originator=192.0.2.1"}}`},
	{name: "EVPN per-region I-PMSI", family: "l2vpn_evpn", hex: "09 14" + hexRD + hexTag + "0002fbf400000007",
		want: `{"evpn":{"route_type":9,"route_type_name":"per_region_i_pmsi_ad",` + keyRD + `,"ethernet_tag":100,"region":"rt:64500:7",
		"key":"type=9 rd=64500:1 tag=100 region=0002fbf400000007"}}`},
	{name: "EVPN S-PMSI", family: "l2vpn_evpn", hex: "0a 13" + hexRD + hexTag + "00 00 20" + hexV4,
		want: `{"evpn":{"route_type":10,"route_type_name":"s_pmsi_ad",` + keyRD + `,"ethernet_tag":100,"originator":"192.0.2.1",
		"key":"type=10 rd=64500:1 tag=100 originator=192.0.2.1"}}`},
	{name: "EVPN leaf", family: "l2vpn_evpn", hex: "0b 18 0311" + hexRD + hexTag + "20" + hexV4 + "20 c0000202",
		want: `{"evpn":{"route_type":11,"route_type_name":"leaf_ad","parent_route":"03110000fbf4000000010000006420c0000201",
			"originator":"192.0.2.2","key":"type=11 parent=03110000fbf4000000010000006420c0000201 originator=192.0.2.2"}}`},

	{name: "RFC 8955 example 1", family: "ipv4_flowspec", hex: "0b 0118c00002 038106 048119",
		want: `{"flowspec":{"destination":"192.0.2.0/24","protocol":"=6","port":"=25"}}`},
	{name: "RFC 8955 example 2", family: "ipv4_flowspec", hex: "12 0118c00002 0218cb0071 040389458b911f90",
		want: `{"flowspec":{"destination":"192.0.2.0/24","source":"203.0.113.0/24","port":">=137 & <=139 | =8080"}}`},
	{name: "RFC 8955 example 3", family: "ipv4_flowspec", hex: "09 0120c0000201 0c8005",
		want: `{"flowspec":{"destination":"192.0.2.1/32","fragment":"any(dont_fragment,first_fragment)"}}`},
	{name: "RFC 8956 example 1", family: "ipv6_flowspec", hex: "12 01200020010db8 026840123456789a 038106",
		want: `{"flowspec":{"destination":"2001:db8::/32","source":"::1234:5678:9a00:0/104","source_offset":64,"protocol":"=6"}}`},
	{name: "RFC 8956 example 2", family: "ipv6_flowspec", hex: "0f 01200020010db8 0268412468acf134",
		want: `{"flowspec":{"destination":"2001:db8::/32","source":"::1234:5678:9a00:0/104","source_offset":65}}`},
	{name: "FlowSpec constants and unnamed bits", family: "ipv4_flowspec", hex: "09 03 4000 8700 09 930102",
		want: `{"flowspec":{"protocol":"false | true","tcp_flags":"!all(syn,0x100)"}}`},
	{name: "FlowSpec with reserved bits", family: "ipv4_flowspec", hex: "0a 09 9df002 0b 89ee 0c 80f3",
		want: `{"flowspec":{"tcp_flags":"all(syn)","dscp":"=46","fragment":"any(dont_fragment,is_fragment)"}}`},
	{name: "FlowSpec for IPv6 has no Don't Fragment", family: "ipv6_flowspec", hex: "03 0c 80f3",
		want: `{"flowspec":{"fragment":"any(is_fragment)"}}`},
	{name: "FlowSpec for every IPv6 address", family: "ipv6_flowspec", hex: "03 01 0000", want: `{"flowspec":{"destination":"::/0"}}`},
	{name: "FlowSpec with a two-byte length", family: "ipv4_flowspec", hex: "f101 05" + strings.Repeat("0150", 127) + "8151",
		want: `{"flowspec":{"destination_port":"` + strings.Repeat("=80 | ", 127) + `=81"}}`},

	{name: "BGP-LS VPN prefix with unknown descriptors", family: "link_state_vpn", tsharkDiffers: true,
		hex: "0004 004b" + hexRD + "06 0000000000000020 0100 001a 0202 0004 00000001 0203 0008" + hexV4 + "00000005 0300 0002 abcd" +
			"0107 0002 0002 0108 0001 01 0109 0005 2020010db8 fde8 0004 00007ed9",
		want: `{"link_state":{"type":4,"type_name":"ipv6_prefix",` + keyRD + `,"protocol":6,"protocol_name":"ospfv3","instance_id":32,
		"local_node":{"ospf_area":"0.0.0.1","igp_router_id":"192.0.2.1:0.0.0.5","tlvs":[{"type":768,"value":"abcd"}]},
		"topology_id":2,"ospf_route_type":1,"prefix":"2001:db8::/32","tlvs":[{"type":65000,"value":"00007ed9"}]}}`},
	{name: "BGP-LS IPv4 prefix", family: "link_state",
		hex: "0003 0022 03 0000000000000000" + hexLocalNode + "0108 0001 02 0109 0004 18c00002",
		want: `{"link_state":{"type":3,"type_name":"ipv4_prefix","protocol":3,"protocol_name":"ospfv2","instance_id":0,
		"local_node":{"asn":64500},"ospf_route_type":2,"prefix":"192.0.2.0/24"}}`},
	{name: "BGP-LS SRv6 SID", family: "link_state", hex: "0006 0029 02 0000000000000000" + hexLocalNode + "0206 0010" + hexSID,
		want: `{"link_state":{"type":6,"type_name":"srv6_sid","protocol":2,"protocol_name":"isis_l2","instance_id":0,
		"local_node":{"asn":64500},"srv6_sid":"fc00:0:1::"}}`},

	{name: "VPLS auto-discovery", family: "l2vpn_vpls", hex: "000c" + hexRD + hexV4,
		want: `{"vpls":{` + keyRD + `,"key":"rd=64500:1 pe=192.0.2.1","pe_address":"192.0.2.1"}}`},
	{name: "VPLS with circuit status", family: "l2vpn_vpls", hex: "0015" + hexRD + "0002 0001 0008 c35001 01000880",
		want: `{"vpls":{` + keyRD + `,"key":"rd=64500:1 ve_id=2 offset=1","ve_id":2,"block_offset":1,"block_size":8,"label_base":800000,
			"extensions":"01000880"}}`},

	{name: "MVPN intra-AS with an IPv6 originator", family: "ipv4_mvpn", hex: "01 18" + hexRD + hexV6, tsharkDiffers: true,
		want: `{"mvpn":{"route_type":1,"route_type_name":"intra_as_i_pmsi_ad",` + keyRD + `,"originator":"2001:db8::1",
		"key":"type=1 rd=64500:1 originator=2001:db8::1"}}`},
	{name: "MVPN intra-AS with an IPv4 originator", family: "ipv6_mvpn", hex: "01 0c" + hexRD + hexV4, tsharkDiffers: true,
		want: `{"mvpn":{"route_type":1,"route_type_name":"intra_as_i_pmsi_ad",` + keyRD + `,"originator":"192.0.2.1",
		"key":"type=1 rd=64500:1 originator=192.0.2.1"}}`},
	{name: "MVPN inter-AS", family: "ipv4_mvpn", hex: "02 0c" + hexRD + "0000fbf5",
		want: `{"mvpn":{"route_type":2,"route_type_name":"inter_as_i_pmsi_ad",` + keyRD + `,"source_asn":64501,
			"key":"type=2 rd=64500:1 source_asn=64501"}}`},
	{name: "MVPN S-PMSI", family: "ipv4_mvpn", hex: "03 16" + hexRD + "20c6336401 20e9fc0001" + hexV4,
		want: `{"mvpn":{"route_type":3,"route_type_name":"s_pmsi_ad",` + keyRD + `,"source":"198.51.100.1","group":"233.252.0.1",
			"originator":"192.0.2.1","key":"type=3 rd=64500:1 source=198.51.100.1 group=233.252.0.1 originator=192.0.2.1"}}`},
	{name: "MVPN S-PMSI with wildcards", family: "ipv4_mvpn", hex: "03 0e" + hexRD + "00 00" + hexV4,
		want: `{"mvpn":{"route_type":3,"route_type_name":"s_pmsi_ad",` + keyRD + `,"originator":"192.0.2.1",
			"key":"type=3 rd=64500:1 originator=192.0.2.1"}}`},
	{name: "MVPN S-PMSI for BIDIR-PIM groups", family: "ipv4_mvpn", hex: "03 0f" + hexRD + "00 0800" + hexV4, tsharkDiffers: true,
		want: `{"mvpn":{"route_type":3,"route_type_name":"s_pmsi_ad",` + keyRD + `,"all_bidir_groups":true,"originator":"192.0.2.1",
		"key":"type=3 rd=64500:1 group=bidir originator=192.0.2.1"}}`},
	{name: "MVPN leaf", family: "ipv4_mvpn", hex: "04 12 020c" + hexRD + "0000fbf5" + hexV4,
		want: `{"mvpn":{"route_type":4,"route_type_name":"leaf_ad","parent_route":"020c0000fbf4000000010000fbf5","originator":"192.0.2.1",
		"key":"type=4 parent=020c0000fbf4000000010000fbf5 originator=192.0.2.1"}}`},
	{name: "MVPN leaf in the global table", family: "ipv4_mvpn", hex: "04 1a 0000000000000000 04c6336401 04e9fc0001 c0000202" + hexV4,
		want: `{"mvpn":{"route_type":4,"route_type_name":"leaf_ad","parent_route":"000000000000000004c633640104e9fc0001c0000202",
			"originator":"192.0.2.1","key":"type=4 parent=000000000000000004c633640104e9fc0001c0000202 originator=192.0.2.1"}}`},
	{name: "MVPN source active", family: "ipv6_mvpn", hex: "05 2a" + hexRD + "80" + hexV6 + "80 ff0e0000000000000000 0db80000 0001",
		want: `{"mvpn":{"route_type":5,"route_type_name":"source_active_ad",` + keyRD + `,"source":"2001:db8::1","group":"ff0e::db8:0:1",
		"key":"type=5 rd=64500:1 source=2001:db8::1 group=ff0e::db8:0:1"}}`},
	{name: "MVPN shared tree join", family: "ipv4_mvpn", hex: "06 16" + hexRD + "0000fbf5 20c6336401 20e9fc0001",
		want: `{"mvpn":{"route_type":6,"route_type_name":"shared_tree_join",` + keyRD + `,"source_asn":64501,"source":"198.51.100.1",
			"group":"233.252.0.1","key":"type=6 rd=64500:1 source_asn=64501 source=198.51.100.1 group=233.252.0.1"}}`},
	{name: "MVPN source tree join", family: "ipv4_mvpn", hex: "07 16" + hexRD + "fa56ea01 20c6336401 20e9fc0001",
		want: `{"mvpn":{"route_type":7,"route_type_name":"source_tree_join",` + keyRD + `,"source_asn":4200000001,
			"source":"198.51.100.1","group":"233.252.0.1",
		"key":"type=7 rd=64500:1 source_asn=4200000001 source=198.51.100.1 group=233.252.0.1"}}`},

	{name: "RTC default", family: "ipv4_rtc", hex: "00", want: `{"rtc":{"prefix_length":0}}`},
	{name: "RTC of an AS", family: "ipv4_rtc", hex: "20 0000fbf4", want: `{"rtc":{"prefix_length":32,"origin_asn":64500}}`},
	{name: "RTC of part of a target", family: "ipv4_rtc", hex: "3c 0000fbf4 0002fbf4",
		want: `{"rtc":{"prefix_length":60,"origin_asn":64500,"route_target_prefix":"0002fbf0"}}`},
}

func TestEVPNWithdrawalHasTheKeyOfItsAnnouncement(t *testing.T) {
	const zeroESI = " 00000000000000000000 "
	for name, pair := range map[string][2]string{
		"A-D": {"01 19" + hexRD + hexESI + hexTag + "002710", "01 19" + hexRD + hexESI + hexTag + "800000"},
		"MAC": {"02 24" + hexRD + hexESI + hexTag + "30 00005e005301 00 002710 002711",
			"02 1e" + hexRD + zeroESI + hexTag + "30 00005e005301 00"},
		"prefix": {"05 22" + hexRD + hexESI + hexTag + "18 c0000200" + hexV4 + "002710",
			"05 22" + hexRD + zeroESI + hexTag + "18 c0000200 00000000 000000"},
		"leave": {"08 23" + hexRD + hexESI + hexTag + "00 00 20" + hexV4 + "00000000 0a 02",
			"08 1d" + hexRD + hexESI + hexTag + "00 00 20" + hexV4},
		"SMET": {"06 14" + hexRD + hexTag + "00 00 20" + hexV4 + "02", "06 13" + hexRD + hexTag + "00 00 20" + hexV4},
	} {
		t.Run(name, func(t *testing.T) {
			evpn := bgp.Family{AFI: bgp.AFIL2VPN, SAFI: bgp.SAFIEVPN}
			announced, err := DecodeNLRI(evpn, unhex(t, pair[0]), Context{VNI: true})
			require.NoError(t, err)
			withdrawn, err := DecodeNLRI(evpn, unhex(t, pair[1]), Context{Withdraw: true})
			require.NoError(t, err)
			assert.Equal(t, announced.EVPN.Key, withdrawn.EVPN.Key)
			assert.Zero(t, withdrawn.EVPN.LabelFields)
		})
	}
}

func TestVPLSWithdrawalHasTheKeyOfItsAnnouncement(t *testing.T) {
	vpls := bgp.Family{AFI: bgp.AFIL2VPN, SAFI: bgp.SAFIVPLS}
	for sizeAndLabel, wantBase := range map[string]*uint32{"0008 c35001": new(uint32(800000)), "0008 800000": nil, "0000 000000": nil} {
		withdrawn, err := DecodeNLRI(vpls, unhex(t, "0011"+hexRD+"0002 0001"+sizeAndLabel), Context{Withdraw: true})
		require.NoError(t, err)
		assert.Equal(t, "rd=64500:1 ve_id=2 offset=1", withdrawn.VPLS.Key)
		assert.Equal(t, wantBase, withdrawn.VPLS.LabelBase)
	}
}

func TestUnknownNLRI(t *testing.T) {
	for _, v := range []vector{
		{name: "family", family: "afi25_safi5", hex: "01 0c" + hexRD + hexV4},
		{name: "MVPN route type", family: "ipv4_mvpn", hex: "43 01 00"},
		{name: "FlowSpec for layer 2", family: "afi25_safi134", hex: "0b" + hexRD + "038106"},
		{name: "EVPN route type", family: "l2vpn_evpn", hex: "63 01 00"},
		{name: "BGP-LS route type", family: "link_state", hex: "0063 0001 00"},
		{name: "flow label in IPv4", family: "ipv4_flowspec", hex: "03 0d8101"},
		{name: "FlowSpec component", family: "ipv4_flowspec", hex: "06 038106 638101"},
	} {
		_, err := v.decode(t)
		assert.ErrorIs(t, err, ErrUnknown, v.name)
	}
}

func TestMalformedNLRI(t *testing.T) {
	for _, v := range []vector{
		{family: "l2vpn_evpn", hex: "03 12" + hexRD + hexTag + "20" + hexV4 + "00",
			want: "l2vpn_evpn NLRI: 1 bytes are left over at offset 19"},
		{family: "l2vpn_evpn", hex: "03 10" + hexRD + hexTag + "18 c00002", want: "originator has 24 bits"},
		{family: "l2vpn_evpn", hex: "02 21" + hexRD + hexESI + hexTag + "28 00005e005301 00 000000", want: "MAC has 40 bits"},
		{family: "l2vpn_evpn", hex: "05 22" + hexRD + hexESI + hexTag + "21" + hexV4 + hexV4 + "000000",
			want: "prefix length 33 is over 32"},
		{family: "ipv4_flowspec", hex: "00", want: "component type is cut short"},
		{family: "ipv4_flowspec", hex: "06 038106 038111", want: "component 3 is out of order"},
		{family: "ipv4_flowspec", hex: "03 030106", want: "operator is cut short"},
		{family: "ipv4_flowspec", hex: "07 0121c000020100", want: "does not fit an address of 32"},
		{family: "ipv6_flowspec", hex: "03 014068", want: "bits 104 to 64"},
		{family: "ipv6_flowspec", hex: "03 014040", want: "prefix offset 64 leaves no bits"},
		{family: "link_state", hex: "0001 0009 02 0000000000000000", want: "local node descriptors are missing"},
		{family: "ipv4_mvpn", hex: "01 0d" + hexRD + hexV4 + "00", want: "originator has 5 bytes"},
		{family: "ipv4_mvpn", hex: "05 0d" + hexRD + "18 c63364 00", want: "multicast source has 24 bits"},
		{family: "ipv4_mvpn", hex: "04 06 0210" + hexV4, want: "route key is cut short"},
		{family: "ipv4_rtc", hex: "10 0000", want: "prefix length 16"},
		{family: "ipv6_sr_policy", hex: "60 00000001 00000064" + hexV4, want: "other IP version"},
		{family: "l2vpn_vpls", hex: "000a" + hexRD + "0001", want: "block offset is cut short"},
	} {
		_, err := v.decode(t)
		require.ErrorContains(t, err, v.want)
		assert.NotErrorIs(t, err, ErrUnknown, v.want)
	}
}
