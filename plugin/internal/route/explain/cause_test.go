package explain_test

import (
	"bytes"
	"fmt"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

var aRoute = Announce("18 cb0071")

// off returns a copy of some bytes in which the one at an index, the last of a length, is wrong by some amount.
func off(b []byte, at, by int) []byte {
	b = bytes.Clone(b)
	b[at] += byte(by)
	return b
}

// tlvOff returns a TLV whose length is wrong by some amount.
func tlvOff(tlv []byte, by int) []byte { return off(tlv, 3, by) }

func TestATableNameThatIsTwoBytesTooLong(t *testing.T) {
	t.Parallel()
	for dialect, codes := range map[string]struct{ name, update int }{
		"draft-16": {3, 2}, "draft-17": {3, 1}, "draft-19": {3, 4}, "draft-20": {5, 7}, "draft-21": {2, 4},
	} {
		text := explainLast(t, Neighbor.V4(tlvOff(Indexed(codes.name, 0, []byte("blue")), 2), Indexed(codes.update, 0, aRoute)))
		assert.Contains(t, text, "version 4, "+dialect)
		assert.Contains(t, text, "50 00 06 length: 6 !! likely cause: this should be 4")
		assert.Contains(t, text, fmt.Sprintf("!! the value ends in 2 bytes that cannot be text: 00 %02x", codes.update))
		assert.Contains(t, text, "not read")
		assert.Contains(t, text, fmt.Sprintf("Likely cause: the length of TLV %d (table_name) at offset 50 is 6, which is 2 too high. "+
			"With 4, the rest of the message fits. Perhaps it counts the index.", codes.name))
	}
}

func TestLikelyCauses(t *testing.T) {
	t.Parallel()
	name, update := Indexed(3, 0, []byte("blue")), Indexed(4, 0, aRoute)
	vendors := Indexed(0x8009, 0, Hex("00007ed9 aabbccdd"))
	counter, gauge := TLV(0, U32(5)), TLV(7, Hex("0102030405060708"))
	open := Open(Hex("01 04 00010001 41 04 0000fbf4"))
	ports := Join(make([]byte, 16), U16(179), U16(40000))
	for _, c := range []struct {
		want  string
		frame []byte
	}{
		{"each TLV counts the index. With that put right in 2 places", Neighbor.V4(tlvOff(name, 2), tlvOff(update, 2))},
		{"each TLV counts the type and the length", Neighbor.V4(tlvOff(update, 4), tlvOff(name, 4))},
		{
			"each TLV counts the header. With that put right in 3 places",
			Neighbor.V4(tlvOff(name, 6), tlvOff(update, 6), tlvOff(vendors, 6)),
		},
		{"each TLV leaves out the enterprise number", Neighbor.V4(update, tlvOff(vendors, -4), tlvOff(vendors, -4))},
		{"each statistic counts the header", Frame(3, Stats, Neighbor.Header(), U32(2), tlvOff(counter, 4), tlvOff(gauge, 4))},
		{"each attribute counts the header", Neighbor.Routes(Update(nil, off(off(off(Basics, 2, 3), 6, 3), 19, 3), Hex("18 cb0071")))},
		{"each BGP message leaves out the header", Frame(3, PeerUp, Neighbor.Header(), ports, off(open, 17, -19), off(open, 17, -19))},

		{
			"TLV 1 (sysDescr) at offset 8 is 5, which is 1 too low",
			Frame(3, Initiation, tlvOff(TLV(1, []byte("router")), -1), TLV(2, []byte("a"))),
		},
		{"TLV 1 (reason) at offset 8 is 3, which is 1 too high", Frame(3, Termination, tlvOff(TLV(1, U16(0)), 1))},
		{"the count of statistics at offset 48 is 3", Frame(3, Stats, Neighbor.Header(), U32(3), counter, gauge)},
		{
			"statistic 0 (prefixes_rejected) at offset 58 is 6",
			Frame(4, Stats, Neighbor.Header(), TLV(1, Join(U32(2), tlvOff(counter, 2), gauge))),
		},
		{"attribute 2 (AS_PATH) at offset 77 is 9", Neighbor.Routes(off(aRoute, 29, -1))},
		{"BGP UPDATE at offset 64 is 32, which is 19 too low", Neighbor.Routes(off(aRoute, 17, -19))},
		{"BGP NOTIFICATION at offset 65 is 23", Neighbor.Down([]byte{1}, off(BGP(3, Hex("06 02")), 17, 2))},
		{"mirrored BGP message at offset 68 is 20", Frame(3, Mirroring, Neighbor.Header(), TLV(0, off(BGP(4), 17, 1)))},
		{"the message length at offset 1 is 14, which is 2", Frame(3, Initiation, TLV(2, []byte("r1")), Hex("03 00"))},
		{"BGP UPDATE at offset 85 is 52", Frame(3, MultiPeer, Hex("00 003c"), Entry(Neighbor, "20"), off(aRoute, 17, 1))},
	} {
		assert.Regexp(t, "Likely cause: .*"+regexp.QuoteMeta(c.want), explainLast(t, c.frame))
	}
}

func TestFaultsWithoutALikelyCause(t *testing.T) {
	t.Parallel()
	name := Indexed(3, 0, []byte("blue"))
	for why, frame := range map[string][]byte{
		"no length is wrong":      Neighbor.Routes(Announce("18 cb0071 63 0a")),
		"the length is far off":   Neighbor.V4(tlvOff(name, 30), Indexed(4, 0, aRoute)),
		"two lengths are wrong":   Neighbor.V4(tlvOff(name, 1), tlvOff(Indexed(4, 0, aRoute), 3)),
		"2 fits, and so does 8":   Frame(3, Initiation, tlvOff(TLV(900, Hex("aabb")), 1), TLV(901, Hex("ccdd"))),
		"the search is too large": Neighbor.V4(bytes.Repeat(name, 20_000), tlvOff(name, 2), Indexed(4, 0, aRoute)),
	} {
		text := explainLast(t, frame)
		assert.Contains(t, text, "!! fault: ", why)
		assert.NotContains(t, text, "ikely cause", why)
	}
}
