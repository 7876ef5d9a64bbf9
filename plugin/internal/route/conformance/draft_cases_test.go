package conformance_test

import (
	"strings"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// An indexed TLV has a header of 6 bytes, so the first has its index at offset 52 and its value at 54.
// The UPDATE of two routes has 55 bytes, so a TLV behind it alone starts at 109.
var (
	update16 = Indexed(2, 0, twoRoutes)
	update19 = Indexed(4, 0, twoRoutes)
	update20 = Indexed(7, 0, twoRoutes)
	update21 = update19
	both     = Hex("0001 0002")
	blue     = []byte("blue")
)

var tlvCases = []ruleCase{
	{"tlv_length", "draft-21", "tlv-21, section 4",
		[]breach{
			{3, 109, monitoring(update21, Hex("0002 0005 0000"), blue)}, {3, 109, monitoring(update21, TLV(2, blue))},
		},
		[]frames{monitoring(update21, Indexed(2, 0, blue))}},
	{"tlv_length", "draft-20", "tlv-20, section 4", []breach{{3, 52, v4(about(4, Stats, Hex("0001 0010"), U32(1), aCounter))}}, nil},
	{"tlv_length", "v3", "7854, section 4.4", []breach{{1, 6, frames{Frame(3, Initiation, Hex("0002 0003"), []byte("r1"))}}}, nil},
	{"enterprise_number", "draft-19", "tlv-19, section 4.2",
		[]breach{
			{3, 115, monitoring(update19, Indexed(0x8001, 0, Hex("7ed9")))}, {3, 56, v4(about(4, Stats, U32(1), TLV(65531, U32(9))))},
			{3, 56, v4(about(4, Stats, U32(1), TLV(0x8001, Hex("00000000 00000009"))))},
		},
		[]frames{monitoring(Indexed(0x8002, 1, U32(32473)), update19), v4(about(4, Stats, U32(1), TLV(0x8001, Join(U32(32473), U32(9)))))}},
	{"enterprise_number", "draft-21", "", nil, []frames{monitoring(update21, Indexed(65531, 0, U32(32473)))}},
	{"enterprise_number", "draft-16", "", nil, []frames{monitoring(update16, Indexed(0x8001, 0, Hex("7ed9")))}},
	{"tlv_order", "draft-19", "tlv-19, section 9",
		[]breach{
			{3, 109, monitoring(update19, Indexed(3, 0, blue))}, {1, 12, frames{Frame(4, Initiation, text(2, "r1"), text(1, "an OS"))}},
		},
		[]frames{
			monitoring(Indexed(3, 2, blue), Indexed(3, 1, blue), update19),
			monitoring(Indexed(2, 0x8001, both), Indexed(1, 0, fourOctetAS), update19),
			v4(about(4, Mirroring, TLV(1, U16(0)), TLV(0, keepalive))),
		}},
	{"tlv_order", "draft-16", "tlv-16, section 4", []breach{{3, 123, monitoring(update16, Indexed(3, 2, blue), Indexed(3, 1, blue))}}, nil},
	{"tlv_order", "draft-20", "tlv-20, section 8", []breach{{3, 109, monitoring(update20, Indexed(5, 0, blue))}}, nil},
	{"tlv_order", "draft-17", "", nil, []frames{monitoring(Indexed(4, 0, fourOctetAS), Indexed(1, 0, twoRoutes), Indexed(3, 0, blue))}},
	{"tlv_index", "draft-21", "tlv-21, section 4.3",
		[]breach{{3, 52, monitoring(Indexed(2, 3, blue), update21)}, {3, 52, monitoring(Indexed(2, 0x8001, blue), update21)}},
		[]frames{
			monitoring(Indexed(1, 0x8001, both), Indexed(2, 0x8001, blue), Indexed(2, 2, blue), update21),
			monitoring(Indexed(2, 3, blue), Indexed(4, 0, Reach("0063 63", "", "01 02 03"))), // Nobody can count these routes.
		}},
	{"bgp_message_tlv", "draft-21", "tlv-21, section 5.2",
		[]breach{
			{3, 48, monitoring(Indexed(2, 0, blue))}, {3, 48, monitoring(twoRoutes)}, {3, 48, monitoring(update20)},
			{3, 109, monitoring(update21, update21)}, {3, 52, monitoring(Indexed(4, 1, twoRoutes))},
			{3, 109, monitoring(Indexed(4, 0, Join(twoRoutes, blue)))}, {3, 54, monitoring(Indexed(4, 0, twoRoutes[:50]))},
		},
		[]frames{monitoring(update21)}},
	{"group_g_bit", "draft-21", "tlv-21, section 5.2.1",
		[]breach{
			{3, 52, monitoring(Indexed(1, 1, both), Indexed(2, 0x8001, blue), update21)},
			{3, 52, monitoring(Indexed(1, 0, Hex("8001 0001 0002")), update21)},
		},
		[]frames{monitoring(Indexed(1, 0x8001, both), update21)}},
	{"group_g_bit", "draft-19", "tlv-19, section 5.2.1",
		[]breach{{3, 52, monitoring(Indexed(2, 0, Hex("0001 0001 0002")), update19)}},
		[]frames{
			monitoring(Indexed(2, 0, Hex("8001 0001 0002")), Indexed(3, 0x8001, blue), update19),
			monitoring(Indexed(2, 0x8001, both), update19),
		}},
	{"group_unique", "draft-20", "tlv-20, section 5.2.1",
		[]breach{{3, 62, monitoring(Indexed(4, 0x8001, both), Indexed(4, 0x8001, both), update20)}},
		[]frames{monitoring(Indexed(4, 0x8001, both), Indexed(4, 0x8002, both), update20)}},
	{"group_size", "draft-21", "tlv-21, section 5.2.1",
		[]breach{
			{3, 54, monitoring(Indexed(1, 0x8001, U16(1)), update21)},
			{3, 54, monitoring(Indexed(1, 0x8001, Hex("0001 0002 00")), update21)},
		},
		[]frames{monitoring(Indexed(1, 0x8001, both), update21)}},
	{"group_member", "draft-16", "tlv-16, section 5.2.1",
		[]breach{
			{3, 54, monitoring(Indexed(0, 0x8001, Hex("0000 0001")), update16)},
			{3, 56, monitoring(Indexed(0, 0x8001, Hex("0001 8001")), update16)},
			{3, 58, monitoring(Indexed(0, 0, Hex("8001 0001 0003")), update16)},
		},
		[]frames{monitoring(Indexed(0, 0x8001, Hex("0001 0003")), Indexed(2, 0, threeRoutes))}},
	{"group_sorted", "draft-21", "tlv-21, section 5.2.1",
		[]breach{{3, 56, monitoring(Indexed(1, 0x8001, Hex("0002 0001")), update21)}},
		[]frames{monitoring(Indexed(1, 0x8001, both), update21)}},
	{"group_first", "draft-21", "tlv-21, section 5.2.1",
		[]breach{{3, 109, monitoring(update21, Indexed(1, 0x8001, both))}}, []frames{monitoring(Indexed(1, 0x8001, both), update21)}},
	{"group_first", "draft-19", "", nil, []frames{monitoring(Indexed(1, 0, fourOctetAS), Indexed(2, 0x8001, both), update19)}},
	{"table_name", "draft-21", "tlv-21, section 5.2.2",
		[]breach{
			{3, 54, monitoring(Indexed(2, 0, nil), update21)},
			{3, 54, monitoring(Indexed(2, 0, []byte(strings.Repeat("a", 256))), update21)},
			{3, 54, monitoring(Indexed(2, 0, []byte("a\xff")), update21)},
		},
		[]frames{monitoring(Indexed(2, 0, []byte("ü")), update21), monitoring(Indexed(2, 0, []byte(strings.Repeat("a", 255))), update21)}},
	{"stateless_format", "draft-19", "tlv-19, section 5.2.3",
		[]breach{
			{3, 52, monitoring(Indexed(1, 1, fourOctetAS), update19)}, {3, 54, monitoring(Indexed(1, 0, Hex("41 0000fbf4")), update19)},
			{3, 54, monitoring(Indexed(1, 0, Join(fourOctetAS, ipv6Unicast)), update19)},
			{3, 54, monitoring(Indexed(1, 0, Hex("41 01 00")), update19)},
		},
		[]frames{monitoring(Indexed(1, 0, fourOctetAS), Indexed(1, 0, ipv6Unicast), update19)}},
	{"stateless_format", "draft-16", "tlv-16, section 5.2.3",
		[]breach{{3, 54, monitoring(Indexed(1, 0, nil), update16)}},
		[]frames{monitoring(Indexed(1, 0, Hex("41 0000fbf4")), update16), monitoring(Indexed(1, 0, fourOctetAS), update16)}},
	{"stateless_first", "draft-21", "tlv-21, section 5.2.3",
		[]breach{{3, 109, monitoring(update21, Indexed(3, 0, fourOctetAS))}}, []frames{monitoring(Indexed(3, 0, fourOctetAS), update21)}},
	{"boolean", "draft-00", "lucente-bmp-tlv-00, section 4.2",
		[]breach{{3, 107, monitoring(twoRoutes, TLV(1, []byte{2}))}, {3, 107, monitoring(twoRoutes, TLV(3, nil))}},
		[]frames{monitoring(twoRoutes, TLV(2, []byte{0}), TLV(1, []byte{1}))}},
	{"boolean", "frr-prototype", "lucente-bmp-tlv-00, section 4.2",
		[]breach{{3, 115, monitoring(update19, Indexed(6, 0, []byte{2}))}}, nil},
}

func timestamp(number, index int, kind byte) []byte {
	return Indexed(number, index, Join([]byte{kind}, aTime))
}

func sequence(index int, value uint32) []byte { return Indexed(5, index, Join(U32(0), U32(value))) }

func numbered(value uint32) []byte { return Neighbor.V4(sequence(0, value), update21) }

// numberedEntries returns a Multi-Peer message whose two entries each have a Sequence TLV.
func numberedEntries(first, second uint32) []byte {
	entries := Join(Entry(Neighbor, "20", sequence(0, first)), Entry(Neighbor.With(0x40), "20", sequence(0, second)))
	return patched(multiPeer(Monitoring, entries, update21), 0, "04")
}

// flagged returns a version 4 session whose message 3 has some peer flags and some TLVs.
func flagged(flags byte, tlvs ...[]byte) frames { return v4(Neighbor.With(flags).V4(tlvs...)) }

var commonTLVCases = []ruleCase{
	{"timestamp_length", "draft-20", "tlv-20, section 5.6.1",
		[]breach{{3, 54, monitoring(Indexed(3, 0, Hex("00 6955b900")), update20)}}, []frames{monitoring(timestamp(3, 0, 0), update20)}},
	{"timestamp_length", "draft-21", "tlv-21, section 5.6.1",
		[]breach{{3, 54, monitoring(Indexed(7, 0, aTime), update21)}}, []frames{monitoring(Indexed(7, 0, Hex("01 6955b900")), update21)}},
	{"timestamp_zero", "draft-21", "tlv-21, section 5.6.1",
		[]breach{
			{3, 55, monitoring(Indexed(7, 0, Hex("01 00000000")), update21)},
			{3, 54, v4(about(4, PeerDown, []byte{4}, TLV(7, Hex("01 00000000 00000000"))))},
		},
		[]frames{monitoring(timestamp(7, 0, 1), update21)}},
	{"microseconds", "draft-21", "7854, section 4.2",
		[]breach{{3, 59, monitoring(Indexed(7, 0, Hex("01 6955b900 000f4240")), update21)}}, nil},
	{"timestamp_kind", "draft-21", "tlv-21, section 10.5",
		[]breach{{3, 54, monitoring(timestamp(7, 0, 0), update21)}, {3, 54, monitoring(timestamp(7, 0, 8), update21)}},
		[]frames{monitoring(timestamp(7, 0, 7), update21)}},
	{"timestamp_kind", "draft-20", "tlv-20, section 5.6.1.1",
		[]breach{{3, 54, monitoring(timestamp(3, 0, 5), update20)}}, []frames{monitoring(timestamp(3, 0, 4), update20)}},
	{"timestamp_scope", "draft-21", "tlv-21, section 5.6.1.1",
		[]breach{
			{3, 63, monitoring(timestamp(7, 0, 1), timestamp(7, 0, 1), update21)}, {3, 52, monitoring(timestamp(7, 1, 2), update21)},
			{3, 53, v4(about(4, PeerDown, []byte{4}, TLV(7, Join([]byte{3}, aTime))))},
			{3, 62, monitoring(Indexed(1, 0x8001, both), timestamp(7, 0x8001, 3), update21)},
		},
		[]frames{
			monitoring(timestamp(7, 0, 1), timestamp(7, 0, 2), timestamp(7, 1, 3), timestamp(7, 2, 3), update21),
			monitoring(Indexed(1, 0x8001, both), timestamp(7, 0x8001, 3), Indexed(4, 0, threeRoutes)),
		}},
	{"sequence_length", "draft-21", "tlv-21, section 5.6.2",
		[]breach{{3, 54, monitoring(Indexed(5, 0, make([]byte, 7)), update21)}},
		[]frames{v4(numbered(0)), monitoring(Indexed(5, 1, U32(2)), update21)}}, // The second is Path Marking.
	{"sequence_scope", "draft-21", "tlv-21, section 5.6.2",
		[]breach{{3, 62, monitoring(sequence(0, 0), sequence(0, 1), update21)}, {3, 52, monitoring(sequence(1, 0), update21)}},
		[]frames{v4(numbered(2))}},
	{"sequence_order", "draft-21", "tlv-21, section 5.6.2",
		[]breach{{3, 54, v4(numbered(3))}, {4, 54, v4(numbered(0), numbered(0))}, {4, 54, v4(numbered(0), numbered(2))}},
		[]frames{v4(numbered(0), hello(4), numbered(1)), v4(numbered(2), hello(4), numbered(4), numbered(5))}},
	{"sequence_order", "draft-21", "tlv-21, section 5.6.2",
		[]breach{{4, 54, v4(numberedEntries(0, 1), numbered(3))}},
		[]frames{v4(numberedEntries(0, 1), numbered(2)), v4(numberedEntries(0, 0), numbered(1))}},
	{"extended_flags_format", "draft-20", "tlv-20, section 5.6.3",
		[]breach{{3, 54, flagged(1, Indexed(2, 0, nil), update20)}, {3, 52, flagged(1, Indexed(2, 1, []byte{1}), update20)}},
		[]frames{flagged(1, Indexed(2, 0, []byte{0, 0x80}), update20)}},
	{"extended_flags_once", "draft-21", "tlv-21, section 5.6.3",
		[]breach{{3, 55, flagged(1, Indexed(6, 0, []byte{1}), Indexed(6, 0, []byte{1}), update21)}},
		[]frames{flagged(1, Indexed(6, 0, []byte{1}), update21)}},
	{"x_flag", "draft-21", "tlv-21, section 5.6.3",
		[]breach{{3, 7, flagged(0, Indexed(6, 0, []byte{1}), update21)}, {3, 7, flagged(1, update21)}},
		[]frames{flagged(1, Indexed(6, 0, []byte{1}), update21), {Frame(4, Initiation, text(1, "a"), text(2, "b"), TLV(6, []byte{1}))}}},
	{"extended_flags_bits", "draft-21", "tlv-21, section 5.6.3",
		[]breach{{3, 54, flagged(1, Indexed(6, 0, []byte{0}), update21)}, {3, 54, flagged(1, Indexed(6, 0, []byte{3}), update21)}},
		[]frames{flagged(1, Indexed(6, 0, []byte{0x09, 0xff}), update21)}},
	{"extended_flags_agree", "draft-21", "tlv-21, section 5.6.3",
		[]breach{{3, 54, flagged(0x01, Indexed(6, 0, []byte{0x41}), update21)}},
		[]frames{flagged(0x41, Indexed(6, 0, []byte{0x41}), update21)}},
}
