package longtail

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// layOutTLV returns the hex of a TLV whose type and length have the given sizes.
func layOutTLV(typeLen, lengthLen, typ int, value ...string) string {
	digits := strings.ReplaceAll(strings.Join(value, ""), " ", "")
	return fmt.Sprintf("%0*x%0*x%s", 2*typeLen, typ, 2*lengthLen, len(digits)/2, digits)
}

func wideTLV(typ int, value ...string) string      { return layOutTLV(2, 2, typ, value...) }
func prefixSIDTLV(typ int, value ...string) string { return layOutTLV(1, 2, typ, value...) }
func tunnelSubTLV(typ int, value ...string) string { return layOutTLV(1, 1+typ/128, typ, value...) }

func linkStateVector(tlvs ...string) vector {
	return vector{code: bgp.AttrLinkState, hex: strings.Join(tlvs, "")}
}

func prefixSIDVector(tlvs ...string) vector {
	return vector{code: bgp.AttrPrefixSID, hex: strings.Join(tlvs, "")}
}

func policyVector(subTLVs ...string) vector {
	return vector{code: bgp.AttrTunnelEncap, hex: wideTLV(15, subTLVs...)}
}

func segmentsVector(subTLVs ...string) vector {
	return policyVector(tunnelSubTLV(128, "00", strings.Join(subTLVs, "")))
}

func linkVector(descriptors ...string) vector {
	return vector{family: "link_state", hex: wideTLV(2, "02 0000000000000000", strings.Join(descriptors, ""))}
}

// tlvCase is an input, the JSON at one path of it, and its warning if it has one.
type tlvCase struct {
	name    string
	input   vector
	path    string
	want    string
	warning string
}

func runTLVCases(t *testing.T, cases []tlvCase) {
	for _, tc := range cases {
		t.Run(tc.name, func(t *testing.T) {
			var warnings wire.Warnings
			tc.input.ctx.Warnings = &warnings
			got, err := tc.input.decode(t)
			require.NoError(t, err)
			assert.JSONEq(t, tc.want, gjson.Get(got, tc.path).Raw)
			if tc.warning == "" {
				assert.Empty(t, warnings)
				return
			}
			require.Len(t, warnings, 1)
			assert.Contains(t, warnings[0], tc.warning)
		})
	}
}

const (
	atLinkState = "link_state_attribute"
	atTunnel    = "tunnel_encap.0"
	atSegments  = "tunnel_encap.0.segment_lists.0"
)

func TestKnownTLVOfTheWrongLengthWarnsAndStaysInHex(t *testing.T) {
	places := []struct {
		name    string
		path    string
		wrap    func(typ int, value string) vector
		lengths map[int][]int
	}{
		{"BGP-LS attribute TLV", atLinkState + ".tlvs",
			func(typ int, value string) vector { return linkStateVector(wideTLV(typ, value)) },
			map[int][]int{
				258: {0, 4}, 263: {3}, 266: {1}, 267: {3}, 1024: {0, 2}, 1027: {0},
				1028: {0, 16}, 1029: {4}, 1030: {16}, 1031: {4}, 1034: {0, 2}, 1035: {0}, 1036: {2}, 1039: {3, 5},
				1088: {0, 8}, 1089: {3}, 1090: {5}, 1091: {0, 4, 28, 36}, 1092: {0, 1, 2, 8}, 1095: {0, 5}, 1096: {6},
				1099: {6, 9}, 1100: {10, 15}, 1101: {4}, 1106: {21}, 1107: {26}, 1108: {22},
				1114: {3}, 1115: {4}, 1116: {8}, 1117: {0}, 1122: {0, 3, 5}, 1152: {0}, 1153: {2}, 1155: {3}, 1156: {8},
				1158: {4, 9}, 1162: {7, 9}, 1171: {0}, 1173: {3}, 1250: {5}, 1251: {8}, 1252: {6},
			}},
		{"BGP-LS application-specific sub-TLV", atLinkState + ".application_specific_attributes.0.tlvs",
			func(typ int, value string) vector {
				return linkStateVector(wideTLV(1122, "00000000", wideTLV(typ, value)))
			},
			map[int][]int{1088: {0}, 1092: {8}}},
		{"BGP-LS End.X SID sub-TLV", atLinkState + ".srv6_end_x_sids.0.tlvs",
			func(typ int, value string) vector {
				return linkStateVector(wideTLV(1106, "0005 00 00 00 00", hexSID, wideTLV(typ, value)))
			},
			map[int][]int{1252: {0, 3}}},
		{"BGP-LS descriptor TLV", "link_state.tlvs",
			func(typ int, value string) vector { return linkVector(hexLocalNode, wideTLV(typ, value)) },
			map[int][]int{257: {0, 3}, 258: {4}, 259: {16}, 260: {16}, 261: {4}, 262: {4}, 263: {0, 4}, 264: {2}, 518: {4}}},
		{"BGP-LS node descriptor sub-TLV", "link_state.local_node.tlvs",
			func(typ int, value string) vector { return linkVector(wideTLV(256, wideTLV(typ, value))) },
			map[int][]int{512: {0, 2}, 513: {8}, 514: {16}, 515: {0, 5}, 516: {16}, 517: {2}}},
		{"Tunnel Encapsulation sub-TLV", atTunnel + ".tlvs",
			func(typ int, value string) vector { return policyVector(tunnelSubTLV(typ, value)) },
			map[int][]int{2: {0, 3}, 4: {0, 4}, 6: {5, 10}, 8: {1}, 12: {4}, 13: {0, 5, 26}, 14: {2}, 15: {1},
				20: {2, 6, 22}, 128: {0, 2}, 129: {0}, 130: {0}}},
		{"Segment List sub-TLV", atSegments + ".segments",
			func(typ int, value string) vector { return segmentsVector(tunnelSubTLV(typ, value)) },
			map[int][]int{1: {0, 2, 7}, 3: {8}, 9: {0, 4, 7}, 13: {2, 20}, 14: {26}}},
		{"Prefix-SID TLV", "prefix_sid.tlvs",
			func(typ int, value string) vector { return prefixSIDVector(prefixSIDTLV(typ, value)) },
			map[int][]int{1: {0, 6, 8}, 3: {2, 7}, 5: {0, 2}, 6: {0}}},
		{"SRv6 Service sub-TLV", "prefix_sid.srv6_l3_service.tlvs",
			func(typ int, value string) vector {
				return prefixSIDVector(prefixSIDTLV(5, "00", prefixSIDTLV(typ, value)))
			},
			map[int][]int{1: {0, 20, 22}}},
		{"SRv6 Service Data sub-sub-TLV", "prefix_sid.srv6_l3_service.sids.0.tlvs",
			func(typ int, value string) vector {
				return prefixSIDVector(prefixSIDTLV(5, "00", prefixSIDTLV(1, "00", hexSID, "00 0013 00", prefixSIDTLV(typ, value))))
			},
			map[int][]int{1: {0, 4, 7}}},
	}
	var cases []tlvCase
	for _, place := range places {
		for typ, lengths := range place.lengths {
			for _, length := range lengths {
				value := strings.Repeat("00", length)
				want := fmt.Sprintf(`[{"type":%d,"value":%q}]`, typ, value)
				if length == 0 {
					want = fmt.Sprintf(`[{"type":%d}]`, typ)
				}
				name := fmt.Sprintf("%s %d of %d bytes", place.name, typ, length)
				cases = append(cases, tlvCase{name, place.wrap(typ, value), place.path, want, name})
			}
		}
	}
	runTLVCases(t, cases)
}

func TestRepeatedTLVs(t *testing.T) {
	runTLVCases(t, []tlvCase{
		{"node name", linkStateVector(wideTLV(1026, "61"), wideTLV(1026, "62")), atLinkState,
			`{"node_name":"a","tlvs":[{"type":1026,"value":"62"}]}`, "TLV 1026 is left in hex: it may appear only once"},
		{"prefix originators", linkStateVector(wideTLV(1171, hexV4), wideTLV(1171, "c0000202")), atLinkState,
			`{"source_router_id":"192.0.2.1","tlvs":[{"type":1171,"value":"c0000202"}]}`, ""},
		{"binding SID", policyVector(tunnelSubTLV(13, "0000 05dc0fff"), tunnelSubTLV(13, "0000")), atTunnel + ".[binding_sids,tlvs]",
			`[[{"flags":0,"label":24000}],[{"type":13,"value":"0000"}]]`, "only once"},
		{"SRv6 binding SIDs", policyVector(tunnelSubTLV(20, "0000", hexSID), tunnelSubTLV(20, "0000", hexV6)),
			atTunnel + ".binding_sids.#.sid",
			`["fc00:0:1::","2001:db8::1"]`, ""},
		{"weight", segmentsVector(tunnelSubTLV(9, "0000 00000001"), tunnelSubTLV(9, "0000 00000002")), atSegments,
			`{"weight":1,"segments":[{"type":9,"value":"000000000002"}]}`, "weight may appear only once"},
	})
}

func TestUnknownAndLegallyEmptyTLVsDoNotWarn(t *testing.T) {
	runTLVCases(t, []tlvCase{
		{"BGP-LS", linkStateVector(wideTLV(9999), wideTLV(9999), wideTLV(1026), wideTLV(1096), wideTLV(1153), wideTLV(1170)),
			atLinkState + ".tlvs.#.type", `[9999,9999,1026,1096,1153,1170]`, ""},
		{"segment list", policyVector(tunnelSubTLV(128, "00")), atTunnel + ".tlvs", `[{"type":128,"value":"00"}]`, ""},
		{"segment", segmentsVector(tunnelSubTLV(99)), atSegments, `{"segments":[{"type":99}]}`, ""},
		{"endpoint of another family", policyVector(tunnelSubTLV(6, "00000000 0063 aa")), atTunnel + ".tlvs.#.type", `[6]`, ""},
		{"SRv6 service", prefixSIDVector(prefixSIDTLV(5, "00")), "prefix_sid", `{"tlvs":[{"type":5,"value":"00"}]}`, ""},
	})
}

func TestReservedBitsAndValues(t *testing.T) {
	runTLVCases(t, []tlvCase{
		{"color with flags", policyVector(tunnelSubTLV(4, "030b 4000 00000064")), atTunnel + ".[colors,tlvs]",
			`[[100],[{"type":4,"value":"030b400000000064"}]]`, ""},
		{"route target as a color", policyVector(tunnelSubTLV(4, "0002 fbf4 00000064")), atTunnel + ".[colors,tlvs.#.type]", `[[4]]`,
			"not a color"},
		{"UDP port", policyVector(tunnelSubTLV(8, "0000")), atTunnel + ".[udp_port,tlvs.#.type]", `[[8]]`, "reserved value 0"},
		{"protocol type", policyVector(tunnelSubTLV(2, "ffff")), atTunnel + ".[ether_types,tlvs.#.type]", `[[2]]`, "reserved value 65535"},
		{"adjacency label", linkStateVector(wideTLV(1099, "30 00 ffff f05dc0")), atLinkState + ".adjacency_sids.0.label", `24000`, ""},
		{"SRGB label", linkStateVector(wideTLV(1034, "00 ff 001f40", wideTLV(1161, "f03e80"))), atLinkState + ".srgb.0.base", `16000`, ""},
		{"SRGB past 20 bits", linkStateVector(wideTLV(1034, "0000 001f40", wideTLV(1161, "00100000"))), atLinkState + ".[srgb,tlvs.#.type]",
			`[[1034]]`, "no MPLS label"},
		{"originator SRGB past 20 bits", prefixSIDVector(prefixSIDTLV(3, "0000 100000 001f40")), "prefix_sid.[originator_srgb,tlvs.#.type]",
			`[[3]]`, "no MPLS label"},
		{"narrow IGP metric", linkStateVector(wideTLV(1095, "ca")), atLinkState, `{"igp_metric":10}`, ""},
		{"IGP metric of four bytes", linkStateVector(wideTLV(1095, "0000000a")), atLinkState, `{"igp_metric":10}`,
			"1095: IGP metric has 4 bytes"},
		{"TE metric of three bytes", linkStateVector(wideTLV(1092, "00000a")), atLinkState, `{"te_metric":10}`,
			"1092: TE metric has 3 bytes"},
	})
}

func TestOnlySomeSegmentTypesHaveAnAlgorithm(t *testing.T) {
	// Each segment has the A flag set, and 128 in the byte after the flags.
	input := segmentsVector(
		tunnelSubTLV(1, "4080 03e81000"),
		tunnelSubTLV(13, "4080", hexSID),
		tunnelSubTLV(3, "4080", hexV4),
		tunnelSubTLV(4, "4080", hexV6),
		tunnelSubTLV(5, "4080 00000001", hexV4),
		tunnelSubTLV(6, "4080", hexV4, hexV4),
		tunnelSubTLV(7, "4080 00000001", hexV6, "00000002", hexV6),
		tunnelSubTLV(8, "4080", hexV6, hexV6),
		tunnelSubTLV(14, "4080", hexV6),
		tunnelSubTLV(15, "4080 00000001", hexV6, "00000002", hexV6),
		tunnelSubTLV(16, "4080", hexV6, hexV6),
	)
	runTLVCases(t, []tlvCase{{"A to K", input, atSegments + ".segments.#(algorithm==128)#.type_name", `["C","D","I","J","K"]`, ""}})
}

func TestLocatorWithASubTLV(t *testing.T) {
	runTLVCases(t, []tlvCase{{"unknown sub-TLV", linkStateVector(wideTLV(1162, "80 80 0000 0000000a", wideTLV(9999, "aa"))), atLinkState,
		`{"srv6_locator":{"flags":128,"algorithm":128,"metric":10,"tlvs":[{"type":9999,"value":"aa"}]},
		"tlvs":[{"type":1162,"value":"808000000000000a270f0001aa"}]}`, ""}})
}

func TestApplicationSpecificAttributes(t *testing.T) {
	const list = atLinkState + ".application_specific_attributes"
	runTLVCases(t, []tlvCase{
		{"beside the hex and the link's own",
			linkStateVector(wideTLV(1092, "00000005"), wideTLV(1122, "04 00 ffff 50000000", wideTLV(1092, "00000014"))), atLinkState,
			`{"te_metric":5,"tlvs":[{"type":1122,"value":"0400ffff500000000444000400000014"}],
			"application_specific_attributes":[{"applications":["sr_policy","flex_algorithm"],"standard_mask":"50000000",
			"te_metric":20}]}`, ""},
		{"both masks", linkStateVector(wideTLV(1122, "08 04 0000 a000000000000001 80000000",
			wideTLV(1088, "00000003"), wideTLV(1096, "0000000b"), wideTLV(1115, "800003e8 000007d0"), wideTLV(1173, "00000010"))), list,
			`[{"applications":["rsvp_te","lfa"],"standard_mask":"a000000000000001","user_defined_mask":"80000000","admin_group":3,
			"srlgs":[11],"min_delay":1000,"max_delay":2000,"anomalous":["min_delay"],"extended_admin_group":"00000010"}]`, ""},
		{"no mask, then only the operator's", linkStateVector(wideTLV(1122, "00 00 0000"), wideTLV(1122, "00 04 0000 40000000")), list,
			`[{"applications":["any"]},{"user_defined_mask":"40000000"}]`, ""},
		{"nested", linkStateVector(wideTLV(1122, "00000000", wideTLV(1122, "00000000"))), list + ".0.tlvs",
			`[{"type":1122,"value":"00000000"}]`, ""},
		{"mask of one byte", linkStateVector(wideTLV(1122, "01 00 0000 10")), atLinkState,
			`{"tlvs":[{"type":1122,"value":"0100000010"}]}`, "standard mask length is 1"},
	})
}

func TestSRPolicyLengthIsExact(t *testing.T) {
	_, err := vector{family: "ipv4_sr_policy", hex: "61 00000001 00000064" + hexV4}.decode(t)
	require.ErrorContains(t, err, "policy has 97 bits, not 96")
}
