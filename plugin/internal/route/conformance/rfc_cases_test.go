package conformance_test

import (
	"strings"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

var (
	routes      = Neighbor.Routes(twoRoutes)
	down        = Neighbor.Down([]byte{4})
	closed      = []byte{}
	otherPeer   = Peer{Address: "192.0.2.2", ASN: 64502}
	ipv6Peer    = Peer{Address: "2001:db8::1", ASN: 64500}
	keepalive   = BGP(4)
	twoBytePath = Update(nil, Hex("40 01 01 00  40 02 06 02 02 fbf4 fbf5  40 03 04 c0000201"), Hex("18 cb0071"))
)

var sessionCases = []ruleCase{
	{"framing", "v3", "7854, section 4.1", []breach{{3, 0, v3([]byte{0})}, {3, 1, v3([]byte{3})}}, []frames{v3()}},
	{"version", "v3", "7854, section 4.1", []breach{{3, 0, v3(Neighbor.V4(Indexed(4, 0, twoRoutes)))}}, []frames{v3(routes)}},
	{"version", "draft-21", "tlv-21, section 3", []breach{{3, 0, v4(routes)}, {1, 0, frames{hello(3), up(4, nil)}}}, []frames{v4()}},
	{"version", "draft-00", "lucente-bmp-tlv-00, section 4.1", []breach{{3, 0, v4(routes)}}, nil},
	{"assigned_code", "v3", "7854, section 10", []breach{
		{3, 5, v3(Frame(3, 100))}, {3, 5, v3(Frame(3, 255))},
		{3, 6, v3(Peer{Type: 4}.Down([]byte{4}))},
		{3, 48, v3(Neighbor.Down([]byte{0}))}, {3, 48, v3(Neighbor.Down([]byte{7}))},
		{3, 10, v3(Frame(3, Termination, TLV(1, U16(5))))},
		{3, 52, v3(about(3, Mirroring, TLV(1, U16(2))))},
		{3, 52, v3(about(3, Stats, U32(1), TLV(65535, U32(1))))},
	}, []frames{
		v3(Frame(3, 251)), v3(Frame(3, Termination, TLV(1, U16(65531)))), v3(about(3, Stats, U32(1), TLV(65531, U32(1)))),
	}},
	{"initiation_first", "v3", "7854, section 4.3", []breach{{1, 5, frames{up(3, nil), hello(3)}}}, []frames{v3(hello(3))}},
	{"peer_up_first", "v3", "7854, section 3.3",
		[]breach{{3, 6, v3(otherPeer.Routes(twoRoutes))}, {4, 6, v3(down, routes)}},
		[]frames{
			v3(down, up(3, fourOctetAS), routes), v3(down, Neighbor.Routes(Update(Hex("18 cb0071"), nil, nil))), v3(up(3, nil), down),
			{hello(3), multiPeer(Monitoring, Entry(Peer{}, ""), twoRoutes)},
		}},
	{"end_of_rib", "v3", "7854, section 3.3",
		[]breach{{3, 0, v3(routes, goodbye(3))}, {5, 0, v3(Neighbor.Routes(endOfRIB), otherPeer.Up(nil, nil),
			otherPeer.Routes(twoRoutes), goodbye(3))}},
		[]frames{v3(routes, Neighbor.Routes(endOfRIB), goodbye(3)), v3(routes, down, goodbye(3)), v3(routes)}},
	{"termination_last", "v3", "7854, section 4.5", []breach{{4, 0, v3(goodbye(3), down)}}, []frames{v3(down, goodbye(3))}},
	{"termination_sent", "v3", "7854, section 4.5", []breach{{2, 0, v3(closed)}}, []frames{v3(goodbye(3), closed)}},
}

func multiPeer(kind byte, entries []byte, common ...[]byte) []byte {
	return Frame(3, MultiPeer, []byte{kind}, U16(len(entries)), entries, Join(common...))
}

var headerCases = []ruleCase{
	{"peer_header", "v3", "7854, section 4.2", []breach{{3, 6, v3(Frame(3, PeerDown, Neighbor.Header()[:41]))}}, []frames{v3(down)}},
	{"reserved_flags", "v3", "8671, section 4",
		[]breach{
			{3, 7, v3(Neighbor.With(0x08).Routes(twoRoutes))}, {3, 7, v3(Neighbor.With(0x01).Routes(twoRoutes))},
			{3, 70, v3(multiPeer(Monitoring, Join(Entry(Neighbor, "20"), Entry(Neighbor.With(0x02), "20")), twoRoutes))},
		},
		[]frames{v3(Neighbor.With(0x50).Routes(twoRoutes))}},
	{"reserved_flags", "draft-21", "8671, section 4",
		[]breach{{3, 7, v4(Neighbor.With(0x04).V4(Indexed(4, 0, twoRoutes)))}},
		[]frames{v4(Neighbor.With(0x08).V4(Indexed(4, 0, twoRoutes)))}},
	{"global_distinguisher", "v3", "7854, section 4.2",
		[]breach{{3, 8, v3(Peer{RD: 1, Address: "192.0.2.1"}.Up(nil, nil))}},
		[]frames{v3(Peer{Type: 1, RD: 1, Address: "192.0.2.1"}.Up(nil, nil))}},
	{"peer_address", "v3", "7854, section 4.2",
		[]breach{{3, 16, v3(patched(ipv6Peer.Down([]byte{4}), 7, "00"))}, {3, 16, v3(patched(down, 7, "80"))}},
		[]frames{v3(ipv6Peer.Down([]byte{4})), v3(Peer{Address: "::1"}.Down([]byte{4}))}},
	{"microseconds", "v3", "7854, section 4.2",
		[]breach{{3, 44, v3(patched(down, 44, "000f4240"))}}, []frames{v3(patched(down, 44, "000f423f"))}},
	{"peer_timestamp", "draft-19", "tlv-19, section 6",
		[]breach{{3, 40, v4(patched(about(4, PeerDown, []byte{4}), 40, "00000000 00000000"))}},
		[]frames{v4(about(4, PeerDown, []byte{4}))}},
	{"peer_timestamp", "draft-21", "tlv-21, section 9",
		[]breach{{3, 40, v4(patched(about(4, PeerDown, []byte{4}), 40, "00000000 00000000"))}}, nil},
	{"peer_timestamp", "draft-20", "", nil, []frames{v4(patched(about(4, PeerDown, []byte{4}), 40, "00000000 00000000"))}},
	{"stats_o_flag", "v3", "8671, section 6.2",
		[]breach{{3, 7, v3(patched(about(3, Stats, U32(1), aCounter), 7, "10"))}},
		[]frames{v3(patched(about(3, Stats, U32(1), aCounter), 7, "40"))}},
	{"peer_state_o_flag", "v3", "8671, section 6",
		[]breach{{3, 7, v3(patched(down, 7, "10"))}, {3, 7, v3(patched(up(3, nil), 7, "10"))}}, []frames{v3(patched(down, 7, "40"))}},
	{"multi_peer_format", "v3", "multiple-peer-header-00, section 5",
		[]breach{
			{3, 6, v3(multiPeer(Initiation, Entry(Neighbor, "20")))},
			{3, 6, v3(multiPeer(Monitoring, Entry(Neighbor, "20")[:58], twoRoutes))},
		},
		[]frames{
			v3(multiPeer(Monitoring, Entry(Neighbor, "ffffffff"), twoRoutes)),
			v3(multiPeer(PeerDown, Entry(Peer{}, "", []byte{4}))),
			v3(patched(multiPeer(Monitoring, Entry(Neighbor, "20"), twoRoutes), 7, "003f")),
		}},
}

// upWith returns a Peer Up with a local address and ports in hex, and two OPENs.
func upWith(p Peer, addressAndPorts string, sent, received []byte) []byte {
	end := Hex(addressAndPorts)
	return Frame(3, PeerUp, p.Header(), make([]byte, 20-len(end)), end, sent, received)
}

var otherMessageCases = []ruleCase{
	{"initiation_names", "v3", "7854, section 4.3",
		[]breach{{1, 6, frames{Hello("r1")}}, {1, 6, frames{Frame(3, Initiation, text(1, "an OS"))}}}, []frames{{hello(3)}}},
	{"initiation_names", "draft-20", "7854, section 4.3",
		[]breach{{1, 6, frames{Frame(4, Initiation, TLV(1, make([]byte, 8)), text(2, "r1"))}}},
		[]frames{{Frame(4, Initiation, TLV(1, make([]byte, 8)), text(1, "an OS"), text(2, "r1"))}}},
	{"information_text", "v3", "7854, section 4.4",
		[]breach{{1, 16, frames{Frame(3, Initiation, text(1, "a"), text(2, "zürich"))}}, {1, 10, frames{Frame(3, Initiation,
			text(0, "\xff"), text(1, "a"), text(2, "b"))}}, {3, 134, v3(up(3, nil, text(0, "\xff")))}},
		[]frames{v3(up(3, nil, text(0, "zürich")))}},
	{"admin_label", "v3", "8671, section 6.3.1",
		[]breach{{3, 134, v3(up(3, nil, text(4, "\xff")))}}, []frames{v3(up(3, nil, text(4, "zürich"), text(4, "")))}},
	{"termination_format", "v3", "7854, section 4.5",
		[]breach{
			{3, 6, v3(Frame(3, Termination, text(0, "bye")))}, {3, 10, v3(Frame(3, Termination, TLV(1, []byte{1})))},
			{3, 10, v3(Frame(3, Termination, text(0, "\xff"), TLV(1, U16(4))))},
		},
		[]frames{v3(Frame(3, Termination, text(0, "bye"), TLV(1, U16(4))))}},
	{"peer_up_format", "v3", "7854, section 4.10",
		[]breach{
			{3, 48, v3(about(3, PeerUp, make([]byte, 15)))}, {3, 99, v3(upWith(Neighbor, "", Open(nil), nil))},
			{3, 87, v3(upWith(Neighbor, "", BGP(1), Open(nil)))},
			{3, 48, v3(upWith(Neighbor, "20010db8 00000000 00000000 00000002 00b3 9c40", Open(nil), Open(nil)))},
		},
		// The second has what is made up for a source that does not know the router's side.
		[]frames{v3(up(3, nil)), v3(upWith(ipv6Peer, "", BGP(1, Hex("04 0000 0000 00000000 00")), Open(nil)))}},
	{"own_peer_ports", "v3", "7854, section 8.2",
		[]breach{{3, 64, v3(upWith(Neighbor, "c0000201 00b3 00b3", Open(nil), Open(nil)))}},
		[]frames{
			v3(upWith(Neighbor, "c0000201 0000 0000", Open(nil), Open(nil))),
			v3(upWith(Neighbor, "c0000201 00b3 9c40", Open(nil), patched(Open(nil), 24, "c0000209"))),
		}},
	{"own_routes_l_flag", "v3", "7854, section 4.2",
		[]breach{{3, 7, frames{hello(3), ownPeerUp, routes}}},
		[]frames{
			{hello(3), ownPeerUp, Neighbor.With(0x40).Routes(twoRoutes)},
			v3(upWith(Peer{}, "", Open(nil), Open(nil)), Peer{}.Routes(twoRoutes)),
		}},
	{"peer_down_format", "v3", "7854, section 4.9",
		[]breach{
			{3, 48, v3(Neighbor.Down())}, {3, 49, v3(Neighbor.Down([]byte{1}))}, {3, 49, v3(Neighbor.Down([]byte{2, 0}))},
			{3, 69, v3(Neighbor.Down([]byte{3}, BGP(3, []byte{6})))}, {3, 49, v3(Neighbor.Down([]byte{4}, text(0, "why")))},
		},
		[]frames{v3(Neighbor.Down([]byte{1}, BGP(3, []byte{6, 2}))), v3(Neighbor.Down([]byte{2}, U16(0))), v3(Neighbor.Down([]byte{5}))}},
	{"peer_down_format", "draft-19", "tlv-19, section 5.3",
		[]breach{{3, 49, v4(about(4, PeerDown, []byte{3}, text(0, "why")))}}, []frames{v4(about(4, PeerDown, []byte{4}, text(0, "why")))}},
	{"peer_down_format", "draft-00", "tlv-00, section 4.3",
		[]breach{{3, 49, v4(about(4, PeerDown, []byte{3}, text(0, "why")))}}, []frames{v4(about(4, PeerDown, []byte{4}, text(0, "why")))}},
	{"stats_format", "v3", "7854, section 4.8",
		[]breach{
			{3, 48, v3(about(3, Stats))},
			{3, 60, v3(about(3, Stats, U32(2), aCounter))}, {3, 60, v3(about(3, Stats, U32(1), aCounter, aCounter))},
		},
		[]frames{v3(about(3, Stats, U32(2), aCounter, aCounter))}},
	{"stats_format", "draft-19", "7854, section 4.8",
		[]breach{{3, 48, v4(about(4, Stats, TLV(1, Join(U32(1), aCounter))))}},
		[]frames{v4(about(4, Stats, U32(1), aCounter, text(99, "more")))}},
	{"stats_not_empty", "v3", "7854, section 4.8",
		[]breach{{3, 48, v3(about(3, Stats, U32(0)))}}, []frames{v3(about(3, Stats, U32(1), aCounter))}},
	{"stat_length", "v3", "7854, section 4.8",
		[]breach{{3, 56, v3(about(3, Stats, U32(1), TLV(7, U32(1))))}, {3, 56, v3(about(3, Stats, U32(1), TLV(13, make([]byte, 8))))}},
		[]frames{v3(about(3, Stats, U32(3), TLV(7, make([]byte, 8)), TLV(10, make([]byte, 11)), TLV(99, nil)))}},
	{"adj_rib_out_stat_length", "v3", "8671, section 6.2",
		[]breach{{3, 56, v3(about(3, Stats, U32(1), TLV(14, U32(1))))}, {3, 56, v3(about(3, Stats, U32(1), TLV(17, make([]byte, 8))))}},
		[]frames{v3(about(3, Stats, U32(2), TLV(15, make([]byte, 8)), TLV(16, make([]byte, 11))))}},
	{"stats_tlv", "draft-21", "tlv-21, section 5.4",
		[]breach{
			{3, 48, v4(about(4, Stats, U32(1), aCounter))},
			{3, 48, v4(about(4, Stats, TLV(7, Join([]byte{1}, aTime)), TLV(1, Join(U32(1), aCounter))))},
		},
		[]frames{v4(about(4, Stats, TLV(1, Join(U32(1), aCounter)), TLV(7, Join([]byte{1}, aTime))))}},
	{"mirroring_format", "v3", "7854, section 4.7",
		[]breach{
			{3, 48, v3(about(3, Mirroring, TLV(0, keepalive), TLV(1, U16(1))))}, {3, 48, v3(about(3, Mirroring, TLV(1, U16(0))))},
			{3, 52, v3(about(3, Mirroring, TLV(1, []byte{1})))}, {3, 52, v3(about(3, Mirroring, TLV(0, keepalive[:18])))},
		},
		[]frames{v3(about(3, Mirroring, TLV(1, U16(0)), TLV(0, keepalive[:18]))), v3(about(3, Mirroring, TLV(0, keepalive)))}},
	{"mirroring_not_empty", "v3", "7854, section 4.7",
		[]breach{{3, 48, v3(about(3, Mirroring))}}, []frames{v3(about(3, Mirroring, TLV(1, U16(1))))}},
}

var withAS4Path = Announce("18 cb0071", Attribute(17, Hex("02 01 fa56ea01")))

var routeCases = []ruleCase{
	{"update", "v3", "7854, section 4.6",
		[]breach{
			{3, 48, v3(Neighbor.Routes(keepalive))}, {3, 71, v3(Neighbor.Routes(Join(endOfRIB, text(60002, "x"))))},
			{3, 69, v3(Neighbor.Routes(BGP(2, U16(9), U16(0))))},
		},
		[]frames{v3(routes)}},
	{"update", "draft-20", "tlv-20, section 5.2", []breach{{3, 75, monitoring(Indexed(7, 0, BGP(2, U16(9), U16(0))))}}, nil},
	{"update", "draft-00", "tlv-00, section 4.2",
		[]breach{{3, 48, monitoring(Indexed(4, 0, twoRoutes))}}, []frames{v4(about(4, Monitoring, twoRoutes, text(99, "x")))}},
	{"as_width", "v3", "7854, section 4.2",
		[]breach{{3, 48, v3(Neighbor.Routes(twoBytePath))}, {3, 48, v3(Neighbor.With(0x20).Routes(twoRoutes))}},
		[]frames{v3(Neighbor.With(0x20).Routes(twoBytePath))}},
	{"as_width", "draft-00", "", nil, []frames{v4(about(4, Monitoring, twoBytePath, TLV(1, []byte{0})))}},
	{"as4_attributes", "v3", "7854, section 4.2",
		[]breach{{3, 48, frames{hello(3), up(3, nil), Neighbor.Routes(withAS4Path)}}},
		[]frames{{hello(3), up(3, nil), routes}, v3(Neighbor.Routes(withAS4Path))}},
	{"path_ids", "draft-21", "tlv-21, section 5.2.3",
		[]breach{
			{3, 54, monitoring(Indexed(4, 0, withPathID))},
			{3, 66, monitoring(Indexed(3, 0, addPath), Indexed(4, 0, Announce("18 cb0071")))},
		},
		[]frames{
			monitoring(Indexed(3, 0, addPath), Indexed(4, 0, withPathID)),
			{hello(4), up(4, addPath), Neighbor.V4(Indexed(4, 0, withPathID))},
		}},
	{"adj_rib_out_attributes", "v3", "8671, section 5",
		[]breach{{3, 48, v3(Neighbor.With(0x10).Routes(Update(nil, Hex("40 01 01 00  40 02 00"), Hex("18 cb0071"))))}},
		[]frames{v3(Neighbor.With(0x10).Routes(Update(nil, Hex("40 01 01 00  40 02 00  40 03 00"), Hex("18 cb0071"))))}},
}

var (
	plainLocRIBUp = locRIBUp(locRIB, fourOctetAS)
	namedLocRIBUp = locRIBUp(locRIB, fourOctetAS, text(3, "global"))
	vrf           = Peer{Type: 3, RD: 1, ASN: 64500}
	ipv6Unicast   = Hex("01 04 0002 00 01")
	ipv6Route     = Reach("0002 01", "20010db8 00000000 00000000 00000001", "20 20010db8")
	ownPeerUp     = upWith(Neighbor, "c0000201 0000 0000", Open(fourOctetAS), Open(fourOctetAS))
)

var locRIBCases = []ruleCase{
	{"loc_rib_flags", "v3", "9069, section 4.2",
		[]breach{{3, 7, v3(locRIBUp(locRIB.With(0x40), fourOctetAS))}}, []frames{v3(locRIBUp(locRIB.With(0x80), fourOctetAS))}},
	{"local_routes", "v3", "9069, section 4.2",
		[]breach{{4, 6, frames{hello(3), plainLocRIBUp, ownPeerUp, routes}}}, []frames{v3(plainLocRIBUp, routes)}},
	{"loc_rib_header", "v3", "9069, section 5.1",
		[]breach{{3, 16, v3(patched(plainLocRIBUp, 28, "c0000201"))}, {3, 32, v3(patched(plainLocRIBUp, 36, "00000000"))}},
		[]frames{v3(plainLocRIBUp)}},
	{"loc_rib_header", "v3", "9069, section 5.1",
		[]breach{{3, 51, v3(multiPeer(PeerDown, Entry(Peer{Type: 3}, "20"), []byte{6}))}},
		[]frames{v3(multiPeer(PeerDown, Entry(Peer{Type: 3}, ""), []byte{6}))}},
	{"loc_rib_peer_up", "v3", "9069, section 5.2",
		[]breach{
			{3, 48, v3(patched(plainLocRIBUp, 60, "c0000201"))}, {3, 64, v3(patched(plainLocRIBUp, 66, "00b3"))},
			{3, 124, v3(upWith(locRIB, "", Open(fourOctetAS), Open(nil)))},
		},
		[]frames{v3(plainLocRIBUp)}},
	{"loc_rib_capabilities", "v3", "9069, section 5.2",
		[]breach{
			{3, 87, v3(locRIBUp(locRIB, nil))}, {4, 48, v3(plainLocRIBUp, locRIB.Routes(ipv6Route))},
			{4, 48, v3(plainLocRIBUp, locRIB.Routes(withPathID))},
		},
		[]frames{
			v3(plainLocRIBUp, locRIBUp(locRIB, Join(fourOctetAS, ipv6Unicast)), locRIB.Routes(ipv6Route), locRIB.Routes(twoRoutes)),
			v3(locRIBUp(locRIB, Join(fourOctetAS, addPath)), locRIB.Routes(withPathID)),
		}},
	{"peer_table_name", "v3", "9069, section 5.2.1",
		[]breach{
			{3, 146, v3(locRIBUp(vrf, fourOctetAS, text(3, "")))}, {3, 53, v3(vrf.Down([]byte{6}, text(3, strings.Repeat("a", 256))))},
		},
		[]frames{v3(locRIBUp(vrf, fourOctetAS, text(3, strings.Repeat("a", 255))))}},
	{"loc_rib_global_name", "v3", "9069, section 5.2.1",
		[]breach{{3, 146, v3(locRIBUp(locRIB, fourOctetAS, text(3, "default")))}},
		[]frames{
			v3(locRIBUp(locRIB, fourOctetAS, text(3, "default"), text(3, "global"))), v3(locRIBUp(vrf, fourOctetAS, text(3, "blue"))),
			v3(locRIBUp(locRIB.With(0x80), fourOctetAS, text(3, "ebgp-only"))),
		}},
	{"loc_rib_peer_down", "v3", "9069, section 5.3",
		[]breach{{4, 48, v3(plainLocRIBUp, locRIB.Down([]byte{5}))}, {4, 48, v3(namedLocRIBUp, locRIB.Down([]byte{6}))}},
		[]frames{v3(plainLocRIBUp, locRIB.Down([]byte{6})), v3(namedLocRIBUp, locRIB.Down([]byte{6}, text(3, "global")))}},
	{"loc_rib_as_width", "v3", "9069, section 5.4.1",
		[]breach{{4, 48, v3(plainLocRIBUp, locRIB.Routes(twoBytePath))}}, []frames{v3(plainLocRIBUp, locRIB.Routes(twoRoutes))}},
	{"loc_rib_mirroring", "v3", "9069, section 5.5",
		[]breach{{4, 6, v3(plainLocRIBUp, Frame(3, Mirroring, locRIB.Header(), TLV(0, keepalive)))}},
		[]frames{v3(plainLocRIBUp, about(3, Mirroring, TLV(0, keepalive)))}},
	{"loc_rib_filter_change", "v3", "9069, section 6.1.3",
		[]breach{{4, 7, v3(plainLocRIBUp, locRIB.With(0x80).Routes(twoRoutes))}},
		[]frames{v3(plainLocRIBUp, locRIB.Down([]byte{6}), locRIBUp(locRIB.With(0x80), fourOctetAS), locRIB.With(0x80).Routes(twoRoutes))}},
}
