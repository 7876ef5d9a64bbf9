package session_test

import (
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func updateScenario(name string, update []byte, records ...string) scenario {
	return scenario{name: name, frames: frames(Neighbor.Routes(update)), want: records}
}

func TestNLRI(t *testing.T) {
	runScenarios(t, []scenario{
		updateScenario("wire order",
			Update(Hex("08 0a"),
				Join(Attribute(14, Hex("0002 01 10"+global6+"00 20 20010db8")), Basics, Attribute(15, Hex("0001 02 08 0b"))), Hex("08 0c")),
			`{"part":1,"action":"withdraw","prefix":"10.0.0.0/8","as_path":null,"next_hop":null}`,
			`{"part":2,"action":"announce","family":"ipv6_unicast","next_hop":"2001:db8::1","origin_asn":64501}`,
			`{"part":3,"action":"withdraw","family":"ipv4_multicast","prefix":"11.0.0.0/8"}`,
			`{"part":4,"action":"announce","prefix":"12.0.0.0/8","next_hop":"192.0.2.1"}`),
		updateScenario("link-local next hop", Reach("0002 01", global6+linkLocal6, "00"),
			`{"prefix":"::/0","next_hop":"2001:db8::1","next_hop_link_local":"fe80::1","warnings":null}`),
		updateScenario("IPv6 next hop for IPv4", Reach("0001 01", global6, "08 0a"), `{"prefix":"10.0.0.0/8","next_hop":"2001:db8::1"}`),
		updateScenario("no next hop", Reach("0002 01", "", "78 00000000000000000000ffffc00002"),
			`{"prefix":"::ffff:192.0.2.0/120","next_hop":null,"warnings":null}`),
		updateScenario("odd next hop", Reach("0001 01", "010203", "08 0a"), `{"next_hop":null,"warnings":"~010203"}`),
		updateScenario("VPN next hops of 48 bytes",
			Reach("0002 80", zeroRD+global6+zeroRD+linkLocal6, "78 000641 0001c00002010007 20010db8"),
			`{"prefix":"2001:db8::/32","rd":"192.0.2.1:7","labels":[100],"next_hop":"2001:db8::1","next_hop_link_local":"fe80::1"}`),
		updateScenario("label stack", Reach("0001 04", "c0000201", "48 000640 000c81 0a0001"),
			`{"prefix":"10.0.1.0/24","labels":[100,200]}`),
		updateScenario("a lone label without the bottom bit", Reach("0001 80", zeroRD+"c0000201", "70 000640"+rd64500+"0a0001"),
			`{"prefix":"10.0.1.0/24","rd":"64500:1","labels":[100],"next_hop":"192.0.2.1"}`),
		updateScenario("a VPN default route", Reach("0001 80", zeroRD+"c0000201", "58 000641"+rd64500+"58 000641 0002fbf0005a000c"),
			`{"prefix":"0.0.0.0/0","rd":"64500:1","warnings":null}`, `{"prefix":"0.0.0.0/0","rd":"4226809946:12"}`),
		updateScenario("withdrawn labels",
			Unreach("0001 04", "30 800000 0a0001  30 000000 0a0003  48 000640 000c81 0a0005  48 000000 000c81 0a0007"),
			`{"prefix":"10.0.1.0/24","labels":null}`, `{"prefix":"10.0.3.0/24"}`, `{"prefix":"10.0.5.0/24"}`, `{"prefix":"10.0.7.0/24"}`),
		updateScenario("a withdrawn stack that starts with label 0", Unreach("0002 04", "60 000000 000641 20010db80001"),
			`{"prefix":"2001:db8:1::/48","warnings":"~guessed"}`),
		updateScenario("any three bytes in place of a withdrawn stack", Unreach("0001 04", "30 000640 0a0101"),
			`{"prefix":"10.1.1.0/24","warnings":"~guessed"}`),
		updateScenario("a withdrawn default route", Unreach("0001 04", "18 800000"), `{"prefix":"0.0.0.0/0","warnings":null}`),
		updateScenario("one label, though two and a default route would fit", Reach("0001 04", "c0000201", "30 05dc00 05dc11"),
			`{"prefix":"5.220.17.0/24","labels":[24000],"warnings":"~guessed"}`),
		updateScenario("an unknown family spares the others", Update(Hex("08 0a"), Attribute(15, Hex("0039 01 abcd")), nil),
			`{"prefix":"10.0.0.0/8"}`, `{"family":"afi57_safi1","nlri":"abcd","prefix":null}`),
		updateScenario("an unknown and a malformed EVPN route spare the others",
			Unreach("0019 46", "63 01 aa  03 01 00  03 11"+rd64500+"00000000 20 c0000201"),
			`{"nlri":"6301aa","warnings":null}`, `{"nlri":"030100","warnings":"*"}`, `{"evpn":{"rd":"64500:1"},"warnings":null}`),
		updateScenario("EVPN that cannot be divided", Unreach("0019 46", "03 ff 00"), `{"nlri":"03ff00","warnings":"~undivided"}`),
		updateScenario("End-of-RIB", Update(nil, nil, nil), `{"type":"end_of_rib","family":"ipv4_unicast","rib":"adj_rib_in_pre"}`),
		updateScenario("End-of-RIB of another family", Unreach("0019 46", ""), `{"type":"end_of_rib","family":"l2vpn_evpn"}`),
		updateScenario("attributes alone are no End-of-RIB", Announce(""), `{"type":"unknown","message_type":0,"raw":"*","warnings":"*"}`),
		updateScenario("not an UPDATE", BGP(4), `{"type":"error","error":"~keepalive, not update at offset 48","peer":{"asn":64500}}`),
	})
}

func TestAttributes(t *testing.T) {
	path := func(attributes ...[]byte) []byte {
		return Update(nil, Join(Attribute(1, []byte{0}), Attribute(3, U32(1)), Join(attributes...)), Hex("08 0a"))
	}
	legacy := func(name string, update []byte, record string) scenario {
		return scenario{name: name, frames: frames(Neighbor.With(0x20).Routes(update)), want: want(record)}
	}
	runScenarios(t, []scenario{
		updateScenario("the common ones", Announce("08 0a",
			Attribute(4, U32(0)), Attribute(5, U32(200)), Attribute(6, nil), Attribute(7, Hex("0000fbf5 c0000202")),
			Attribute(8, Hex("ffffff01 fbf40001")), Attribute(9, Hex("c0000203")), Attribute(10, Hex("c0000204 c0000205")),
			Attribute(26, Hex("01 000b ffffffffffffffff")), Attribute(32, Hex("fa56ea01 00000001 00000002")), Attribute(35, U32(64500))),
			`{"origin":"igp","med":0,"local_pref":200,"atomic_aggregate":true,"aggregator":{"asn":64501,"address":"192.0.2.2"},
			"communities":["65535:65281","64500:1"],"originator_id":"192.0.2.3","cluster_list":["192.0.2.4","192.0.2.5"],
			"aigp":18446744073709551615,"large_communities":["4200000001:1:2"],"otc":64500,"warnings":null,"unknown_attributes":null}`),
		updateScenario("extended communities", Announce("08 0a",
			Attribute(16, Hex(`0002fbf400000001 0103c00002010002 0202fa56ea010003 030c000000000008 030b400000000064
				4004fbf449742400 4300000000000002 0603020000000001 0600010000000005 8006000000000000 9999000000000001`)),
			Attribute(25, Hex("0002"+global6+"0009"))),
			`{"ext_communities":["rt:64500:1","soo:192.0.2.1:2","rt:4200000001:3","encap:vxlan",
			"color:100:0x4000","bandwidth:64500:1000000",
			"rpki:invalid","router_mac:02:00:00:00:00:01","mac_mobility:5:0x0100",
			"traffic_rate:0:0","9999000000000001","rt:[2001:db8::1]:9"]}`),
		updateScenario("a Prefix-SID beside an unknown attribute",
			Announce("08 0a", Attribute(40, Hex("01 0007 00 0000 00000011")), Attribute(240, Hex("ab"))),
			`{"prefix_sid":{"label_index":17},"unknown_attributes":[{"type":240,"flags":208,"value":"ab"}],"warnings":null}`),
		updateScenario("a malformed Prefix-SID", Announce("08 0a", Attribute(40, Hex("01 00ff"))),
			`{"prefix_sid":null,"unknown_attributes":[{"type":40}],"warnings":"~Prefix-SID"}`),
		updateScenario("ATTR_SET",
			Announce("08 0a", Attribute(128, Join(U32(64509), Basics, Attribute(5, U32(50)), Attribute(240, Hex("ab"))))),
			`{"attr_set":{"asn":64509,"origin":"igp","origin_asn":64501,"local_pref":50,"unknown_attributes":[{"type":240}]},
			"local_pref":null,"unknown_attributes":[{"type":128}],"warnings":null}`),
		updateScenario("ATTR_SET with routes", Announce("08 0a", Attribute(128, Join(U32(64509), Attribute(15, Hex("0001 01 00"))))),
			`{"attr_set":null,"warnings":"~ATTR_SET"}`),
		updateScenario("a PMSI tunnel before the attribute that says VXLAN",
			Announce("08 0a", Attribute(22, Hex("00 06 002711 c0000201")), Attribute(23, Hex("0008 0000"))),
			`{"pmsi_tunnel":{"vnis":[10001],"labels":null}}`),
		updateScenario("an empty list", Announce("08 0a", Attribute(8, nil)), `{"communities":null,"warnings":"~attribute 8"}`),
		updateScenario("AIGP with more", Announce("08 0a", Attribute(26, Hex("01 000b 0000000000000005 09 0003"))),
			`{"aigp":5,"unknown_attributes":[{"type":26}],"warnings":null}`),
		updateScenario("a needless AS4_PATH", Announce("08 0a", Attribute(17, Hex("02 01 fa56ea01"))),
			`{"as_path":[64500,64501],"warnings":"~AS4_PATH"}`),
		updateScenario("a repeat", Announce("08 0a", Attribute(4, U32(1)), Attribute(4, U32(2))),
			`{"med":1,"unknown_attributes":[{"value":"00000002"}],"warnings":"~repeated"}`),
		updateScenario("one that overruns the field", Announce("08 0a", Hex("c0 08 09 0102")),
			`{"prefix":"10.0.0.0/8","origin_asn":64501,"warnings":"~attribute 8"}`),
		updateScenario("routes in one that overruns the field", Announce("", Hex("80 0e 09 0002")), `{"type":"error"}`),
		updateScenario("an empty path", path(Attribute(2, nil)), `{"as_path":null,"origin_asn":null,"warnings":null}`),
		updateScenario("a set and a confederation", path(Attribute(2, Hex("03 01 0000fde8  02 01 0000fbf4  01 02 0000fbf5 0000fbf6"))),
			`{"as_path":[65000,64500,64501,64502],"origin_asn":null,"as_path_segments":[
			{"type":"confed_sequence","asns":[65000]},{"type":"sequence","asns":[64500]},{"type":"set","asns":[64501,64502]}]}`),
		updateScenario("AS4_PATH after a router has widened AS_PATH",
			path(Attribute(2, Hex("02 02 0000fbf4 00005ba0")), Attribute(17, Hex("02 01 fa56ea01"))),
			`{"as_path":[64500,4200000001]}`),
		legacy("4-byte numbers under the A flag", Announce("08 0a"), `{"as_path":[64500,64501],"warnings":"~4-byte"}`),
		legacy("AS4_PATH that ends in a set",
			path(Attribute(2, Hex("03 01 fde8  02 02 fbf4 5ba0  01 01 5ba0")),
				Attribute(17, Hex("02 01 fa56ea01  01 02 fa56ea02 fa56ea03")),
				Attribute(7, Hex("5ba0 c0000202")), Attribute(18, Hex("fa56ea01 c0000202"))),
			`{"as_path":[65000,64500,4200000001,4200000002,4200000003],"aggregator":{"asn":4200000001},"warnings":null}`),
		legacy("AS4_PATH that is too long", path(Attribute(2, Hex("02 01 5ba0")), Attribute(17, Hex("02 02 fa56ea01 fa56ea02"))),
			`{"as_path":[23456],"warnings":"~longer"}`),
		legacy("AS4_PATH behind a 2-byte aggregator",
			path(Attribute(2, Hex("02 01 5ba0")), Attribute(17, Hex("02 01 fa56ea01")), Attribute(7, Hex("fbf4 c0000202")),
				Attribute(18, Hex("fa56ea01 c0000203"))),
			`{"as_path":[23456],"aggregator":{"asn":64500},"warnings":"*"}`),
	})
}
