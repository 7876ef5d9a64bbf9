package longtail

import (
	"encoding/hex"
	"net/netip"
	"testing"

	gobgp "github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/stretchr/testify/require"
)

// encoder turns GoBGP's values into the hex of a vector.
type encoder struct{ testing.TB }

type serializer interface {
	Serialize(...*gobgp.MarshallingOption) ([]byte, error)
}

func (e encoder) nlri(value serializer, err error) string {
	require.NoError(e, err)
	raw, err := value.Serialize()
	require.NoError(e, err)
	return hex.EncodeToString(raw)
}

func (e encoder) attribute(value serializer) string {
	_, content, _ := cutAttribute(unhex(e, e.nlri(value, nil)))
	return hex.EncodeToString(content)
}

func (e encoder) linkState(a gobgp.LsAttribute) string {
	return e.attribute(&gobgp.PathAttributeLs{TLVs: gobgp.NewLsAttributeTLVs(&a)})
}

var (
	addr4 = netip.MustParseAddr("192.0.2.1")
	addr6 = netip.MustParseAddr("2001:db8::1")
	sid6  = netip.MustParseAddr("fc00:0:1::")
)

// gobgpNLRI returns routes that GoBGP serialised from known values.
func gobgpNLRI(tb testing.TB) []vector {
	e := encoder{tb}
	rd := gobgp.NewRouteDistinguisherTwoOctetAS(64500, 1)
	esi := gobgp.EthernetSegmentIdentifier{Value: []byte{1, 2, 3, 4, 5, 6, 7, 8, 9}}
	rule, err := gobgp.ParseFlowSpecComponents(gobgp.RF_FS_IPv6_VPN,
		"destination 2001:db8::/32 protocol ==6 destination-port ==80 >=1024&<=2048 "+
			"source-port !=53 icmp-type >1 icmp-code <2 tcp-flags =S&!RA packet-length >1500 dscp ==46 fragment is-fragment label ==100000")
	require.NoError(tb, err)
	local := gobgp.NewLsTLVNodeDescriptor(&gobgp.LsNodeDescriptor{Asn: 64500, BGPLsID: 1, IGPRouterID: "1920.0000.2001"},
		gobgp.LS_TLV_LOCAL_NODE_DESC)
	remote := gobgp.NewLsTLVNodeDescriptor(&gobgp.LsNodeDescriptor{Asn: 64501, BGPRouterID: addr4, BGPConfederationMember: 64502},
		gobgp.LS_TLV_REMOTE_NODE_DESC)
	link := &gobgp.LsLinkNLRI{
		LsNLRI:        gobgp.LsNLRI{ProtocolID: gobgp.LS_PROTOCOL_ISIS_L2, Identifier: 7},
		LocalNodeDesc: &local, RemoteNodeDesc: &remote,
		LinkDesc: gobgp.NewLsLinkTLVs(&gobgp.LsLinkDescriptor{
			LinkLocalID: new(uint32(3)), LinkRemoteID: new(uint32(4)), InterfaceAddrIPv4: &addr4, NeighborAddrIPv6: &addr6,
		}),
	}
	return []vector{
		{name: "GoBGP EVPN MAC over VXLAN", family: "l2vpn_evpn", ctx: Context{VNI: true},
			hex: e.nlri(gobgp.NewEVPNMacIPAdvertisementRoute(rd, esi, 0, "00:00:5e:00:53:01", addr6, []uint32{10000, 0xffffff})),
			want: `{"evpn":{"route_type":2,"route_type_name":"mac_ip",` + keyRD + `,"esi":"00:01:02:03:04:05:06:07:08:09","ethernet_tag":0,
			"mac":"00:00:5e:00:53:01","ip":"2001:db8::1","vnis":[10000,16777215],
			"key":"type=2 rd=64500:1 tag=0 mac=00:00:5e:00:53:01 ip=2001:db8::1"}}`},
		{name: "GoBGP EVPN multicast", family: "l2vpn_evpn", hex: e.nlri(gobgp.NewEVPNMulticastEthernetTagRoute(rd, 5, addr6)),
			want: `{"evpn":{"route_type":3,"route_type_name":"inclusive_multicast",` + keyRD + `,"ethernet_tag":5,
				"originator":"2001:db8::1","key":"type=3 rd=64500:1 tag=5 originator=2001:db8::1"}}`},
		{name: "GoBGP EVPN prefix", family: "l2vpn_evpn", hex: e.nlri(gobgp.NewEVPNIPPrefixRoute(rd, esi, 0, 48, sid6, addr6, 0xe00001)),
			want: `{"evpn":{"route_type":5,"route_type_name":"ip_prefix",` + keyRD + `,"esi":"00:01:02:03:04:05:06:07:08:09",
				"ethernet_tag":0,"prefix":"fc00:0:1::/48","gateway":"2001:db8::1","labels":[917504],"label_fields":[14680065],
			"key":"type=5 rd=64500:1 tag=0 prefix=fc00:0:1::/48"}}`},
		{name: "GoBGP FlowSpec VPN", family: "ipv6_flowspec_vpn", hex: e.nlri(gobgp.NewFlowSpecVPN(gobgp.RF_FS_IPv6_VPN, rd, rule)),
			want: `{"flowspec":{` + keyRD + `,"destination":"2001:db8::/32","protocol":"=6","destination_port":"=80 | >=1024 & <=2048",
				"source_port":"!=53",
			"icmp_type":">1","icmp_code":"<2","tcp_flags":"all(syn) & !any(rst,ack)","packet_length":">1500","dscp":"=46",
			"fragment":"any(is_fragment)","flow_label":"=100000"}}`},
		{name: "GoBGP BGP-LS link", family: "link_state", hex: e.nlri(&gobgp.LsAddrPrefix{Type: gobgp.LS_NLRI_TYPE_LINK, NLRI: link}, nil),
			want: `{"link_state":{"type":2,"type_name":"link","protocol":2,"protocol_name":"isis_l2","instance_id":7,
			"local_node":{"asn":64500,"bgp_ls_id":1,"igp_router_id":"1920.0000.2001"},
			"remote_node":{"asn":64501,"bgp_ls_id":0,"bgp_router_id":"192.0.2.1","member_asn":64502},
			"local_link_id":3,"remote_link_id":4,"interface_addresses":["192.0.2.1"],"neighbor_addresses":["2001:db8::1"]}}`},
		{name: "GoBGP SR Policy", family: "ipv6_sr_policy",
			hex:  e.nlri(gobgp.NewSRPolicy(gobgp.RF_SR_POLICY_IPv6, 192, 1, 100, addr6.AsSlice())),
			want: `{"sr_policy":{"distinguisher":1,"color":100,"endpoint":"2001:db8::1"}}`},
		{name: "GoBGP VPLS", family: "l2vpn_vpls", hex: e.nlri(gobgp.NewVPLSNLRI(rd, 0, 1, 8, 800000), nil),
			want: `{"vpls":{` + keyRD + `,"key":"rd=64500:1 ve_id=0 offset=1","ve_id":0,"block_offset":1,"block_size":8,
				"label_base":800000}}`},
		{name: "GoBGP RTC", family: "ipv4_rtc",
			hex: e.nlri(gobgp.NewRouteTargetMembershipNLRI(64501,
				gobgp.NewTwoOctetAsSpecificExtended(gobgp.EC_SUBTYPE_ROUTE_TARGET, 64500, 1, true)), nil),
			want: `{"rtc":{"prefix_length":96,"origin_asn":64501,"route_target":"rt:64500:1"}}`},
	}
}

// gobgpTunnels returns tunnel and SRv6 attributes that GoBGP serialised from known values.
func gobgpTunnels(tb testing.TB) []vector {
	e := encoder{tb}
	subTLV := func(typ gobgp.EncapSubTLVType) gobgp.TunnelEncapSubTLV { return gobgp.TunnelEncapSubTLV{Type: typ} }
	endpoint, err := gobgp.NewTunnelEncapSubTLVEgressEndpoint(addr6)
	require.NoError(tb, err)
	bsid, err := gobgp.NewBSID([]byte{0, 0, 0x5d, 0xc0})
	require.NoError(tb, err)
	tunnel := func(typ gobgp.TunnelType, subTLVs ...gobgp.TunnelEncapSubTLVInterface) string {
		return e.attribute(gobgp.NewPathAttributeTunnelEncap([]*gobgp.TunnelEncapTLV{gobgp.NewTunnelEncapTLV(typ, subTLVs)}))
	}
	return []vector{
		{name: "GoBGP PMSI", code: 22, ctx: Context{VNI: true},
			hex: e.attribute(gobgp.NewPathAttributePmsiTunnel(gobgp.PMSI_TUNNEL_TYPE_INGRESS_REPL, true, 10000,
				&gobgp.IngressReplTunnelID{Value: addr4})),
			want: `{"pmsi_tunnel":{"type":6,"type_name":"ingress_replication","flags":1,"endpoint":"192.0.2.1","vnis":[10000]}}`},
		{name: "GoBGP tunnel", code: 23,
			hex: tunnel(gobgp.TUNNEL_TYPE_MPLS_IN_UDP, endpoint, gobgp.NewTunnelEncapSubTLVColor(100),
				gobgp.NewTunnelEncapSubTLVProtocol(0x8847), gobgp.NewTunnelEncapSubTLVUDPDestPort(6635)),
			want: `{"tunnel_encap":[{"type":13,"type_name":"mpls_in_udp","endpoint":"2001:db8::1","colors":[100],"ether_types":[34887],
				"udp_port":6635}]}`},
		{name: "GoBGP candidate path", code: 23,
			hex: tunnel(gobgp.TUNNEL_TYPE_SR_POLICY, gobgp.NewTunnelEncapSubTLVSRPreference(0, 200),
				gobgp.NewTunnelEncapSubTLVSRPriority(5),
				gobgp.NewTunnelEncapSubTLVSRENLP(0, gobgp.ENLPType4), gobgp.NewTunnelEncapSubTLVSRCandidatePathName("primary"),
				&gobgp.TunnelEncapSubTLVSRBSID{TunnelEncapSubTLV: subTLV(13), Flags: 0x80, BSID: bsid},
				&gobgp.TunnelEncapSubTLVSRSegmentList{
					TunnelEncapSubTLV: subTLV(128),
					Weight:            &gobgp.SegmentListWeight{TunnelEncapSubTLV: subTLV(9), Weight: 12},
					Segments: []gobgp.TunnelEncapSubTLVInterface{
						&gobgp.SegmentTypeA{TunnelEncapSubTLV: subTLV(1), Label: 16001 << 12},
						&gobgp.SegmentTypeB{TunnelEncapSubTLV: subTLV(13), Flags: 0x10, SID: sid6.AsSlice(),
							SRv6EBS: &gobgp.SRv6EndpointBehaviorStructure{
								Behavior: gobgp.END_WITH_PSP, BlockLen: 32, NodeLen: 16, FuncLen: 16,
							}},
					},
				}),
			want: `{"tunnel_encap":[{"type":15,"type_name":"sr_policy","preference":200,"priority":5,"enlp":4,
				"candidate_path_name":"primary","binding_sids":[{"flags":128,"label":24000}],"segment_lists":[{"weight":12,"segments":[
			{"type":1,"type_name":"A","flags":0,"label":16001,"traffic_class":0,"ttl":0},
			{"type":13,"type_name":"B","flags":16,"sid":"fc00:0:1::","behavior":2,"behavior_name":"End+PSP",
			"structure":` + keyStructure + `}]}]}]}`},
		{name: "GoBGP SRv6 service", code: 40,
			hex: e.attribute(gobgp.NewPathAttributePrefixSID(gobgp.NewSRv6ServiceTLV(gobgp.TLVTypeSRv6L3Service,
				gobgp.NewSRv6InformationSubTLV(sid6, gobgp.END_DT4, gobgp.NewSRv6SIDStructureSubSubTLV(32, 16, 24, 8, 20, 48))))),
			want: `{"prefix_sid":{"srv6_l3_service":{"sids":[{"sid":"fc00:0:1::","flags":0,"behavior":19,"behavior_name":"End.DT4",
			"structure":{"block_length":32,"node_length":16,"function_length":24,"argument_length":8,"transposition_length":20,
			"transposition_offset":48}}]}}}`},
	}
}

// gobgpLinkState returns BGP-LS attributes that GoBGP serialised from known values.
func gobgpLinkState(tb testing.TB) []vector {
	e := encoder{tb}
	structure := gobgp.LsSrv6SIDStructure{LocalBlock: 32, LocalNode: 16, LocalFunc: 16}
	return []vector{
		{name: "GoBGP node attribute", code: 29,
			hex: e.linkState(gobgp.LsAttribute{Node: gobgp.LsAttributeNode{
				Name: new("edge1"), Flags: &gobgp.LsNodeFlags{Overload: true, ABR: true}, IsisArea: &[]byte{0x49, 0, 1},
				LocalRouterID: &addr4,
			}}),
			want: `{"link_state_attribute":{"node_name":"edge1","node_flags":144,"isis_areas":["49.0001"],
				"local_router_ids":["192.0.2.1"]}}`},
		{name: "GoBGP link attribute", code: 29,
			hex: e.linkState(gobgp.LsAttribute{Link: gobgp.LsAttributeLink{
				Name: new("et-0/0/0"), RemoteRouterID: &addr4, AdminGroup: new(uint32(5)), DefaultTEMetric: new(uint32(20)),
				IGPMetric: new(uint32(70000)),
				Bandwidth: new(float32(1.25e9)), ReservableBandwidth: new(float32(1e9)),
				UnreservedBandwidth: &[8]float32{8, 7, 6, 5, 4, 3, 2, 1},
				Srlgs:               &[]uint32{11, 12}, SrAdjacencySID: new(uint32(24001)), UnidirectionalDelayVariation: new(uint32(9)),
				UnidirectionalLinkDelay: &gobgp.LsUnidirectionalLinkDelay{
					Delay: 1500, Flags: gobgp.LsDelayMetricFlags{Anomalous: true},
				},
				MinMaxUnidirectionalLinkDelay: &gobgp.LsMinMaxUnidirectionalLinkDelay{MinDelay: 1000, MaxDelay: 2000},
				Srv6EndXSID: &gobgp.LsSrv6EndXSID{
					EndpointBehavior: 57, Flags: 0x80, Weight: 2, SIDs: []netip.Addr{sid6}, Srv6SIDStructure: structure,
				},
			}}),
			want: `{"link_state_attribute":{"link_name":"et-0/0/0","remote_router_ids":["192.0.2.1"],"admin_group":5,"te_metric":20,
				"igp_metric":70000,
			"max_bandwidth":1.25e9,"reservable_bandwidth":1e9,"unreserved_bandwidth":[8,7,6,5,4,3,2,1],"srlgs":[11,12],
			"delay":1500,"anomalous":["delay"],"min_delay":1000,"max_delay":2000,"delay_variation":9,
			"adjacency_sids":[{"kind":"adjacency","flags":0,"weight":0,"label":24001}],"srv6_end_x_sids":[{"sid":"fc00:0:1::","behavior":57,
			"behavior_name":"End.X+NEXT-CSID+PSP+USD","flags":128,"algorithm":0,"weight":2,"structure":` + keyStructure + `}]}}`},
		{name: "GoBGP SRv6 SID attribute", code: 29,
			hex: e.linkState(gobgp.LsAttribute{Srv6SID: gobgp.LsAttributeSrv6SID{
				Srv6SIDStructure:     &structure,
				Srv6EndpointBehavior: &gobgp.LsSrv6EndpointBehavior{EndpointBehavior: 1, Algorithm: 128},
				Srv6BgpPeerNodeSID:   &gobgp.LsSrv6BgpPeerNodeSID{Flags: 0x20, Weight: 1, PeerAS: 64501, PeerBgpID: "192.0.2.1"},
			}}),
			want: `{"link_state_attribute":{"srv6_structure":` + keyStructure + `,
				"srv6_endpoint":{"behavior":1,"behavior_name":"End","flags":0,"algorithm":128},
			"srv6_peers":[{"flags":32,"weight":1,"asn":64501,"bgp_id":"192.0.2.1"}]}}`},
	}
}
