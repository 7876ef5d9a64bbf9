package session_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// The expected values follow RFC 8277, sections 2.1 to 2.4.
func TestLabels(t *testing.T) {
	var (
		p      = Neighbor
		stacks = Hex("08 04 0001 04 02")
		// These bytes are label 16 and 10.1.1.5/32, and also two labels and 5.0.0.0/8.
		eitherWay = Reach("0001 04", "c0000201", "38 000100 0a0101 05")
	)
	const (
		one = `{"prefix":"10.1.1.5/32","labels":[16],"warnings":"~guessed"}`
		two = `{"prefix":"5.0.0.0/8","labels":[16,40976],"warnings":"~guessed"}`
	)
	runScenarios(t, []scenario{
		{"without the capability", nil, frames(p.Up(nil, nil), p.Routes(eitherWay)), want(one)},
		{"with it", nil, frames(p.Up(stacks, stacks), p.Routes(eitherWay)), want(two)},
		{"with it on one side", nil, frames(p.Up(stacks, nil), p.Routes(eitherWay)), want(one)},
		{"with a count of one", nil, frames(p.Up(stacks, Hex("08 04 0001 04 01")), p.Routes(eitherWay)), want(one)},
		{"with it for another family", nil, frames(p.Up(Hex("08 04 0002 04 02"), Hex("08 04 0002 04 02")), p.Routes(eitherWay)), want(one)},
		{
			"a Peer Up without it", nil,
			frames(p.Up(stacks, stacks), p.Up(Hex("01 04 0001 00 04"), Hex("01 04 0001 00 04")), p.Routes(eitherWay)), want(one),
		},
		{"in Stateless Parsing", nil, frames(p.V4(Indexed(1, 0, stacks), Indexed(4, 0, eitherWay))), want(two)},
		{"a boolean that is true", nil, frames(p.V4(Indexed(8, 0, []byte{1}), Indexed(4, 0, eitherWay))), want(two)},
		{"a boolean that is false", nil, frames(p.Up(stacks, stacks), p.V4(eitherWay, TLV(3, []byte{0}))), want(one)},
		{
			"a withdrawal has one field even with the capability", nil,
			frames(p.Up(stacks, stacks), p.Routes(Unreach("0001 04", "38 000100 0a0101 05"))),
			want(`{"prefix":"10.1.1.5/32","warnings":"~guessed"}`),
		},
		{
			"a negotiated stack before an unusual prefix", nil,
			frames(p.Up(stacks, stacks), p.Routes(Reach("0001 04", "c0000201", "34 05dc00 05dc11 f0"))),
			want(`{"prefix":"240.0.0.0/4","labels":[24000,24001]}`),
		},
		{
			"a negotiated stack without its bottom bit", nil,
			frames(p.Up(stacks, stacks), p.Routes(Reach("0001 04", "c0000201", "30 000100 0a0002"))),
			want(`{"prefix":"10.0.2.0/24","labels":[16],"warnings":"*"}`),
		},
		updateScenario("an undeclared stack that one label cannot explain", Reach("0001 04", "c0000201", "38 000100 000111 0a"),
			`{"prefix":"10.0.0.0/8","labels":[16,17],"warnings":"~guessed"}`),
		updateScenario("an undeclared stack that the RD shows", Reach("0002 80", zeroRD+global6, "90 05dc00 05dc11"+rd64500+"20010db8"),
			`{"prefix":"2001:db8::/32","rd":"64500:1","labels":[24000,24001],"warnings":null}`),
		updateScenario("VPN multicast has no label (RFC 6514, section 10)", Reach("0001 81", zeroRD+"c0000201", "58"+rd64500+"cb0071"),
			`{"prefix":"203.0.113.0/24","rd":"64500:1","labels":null,"nlri":"58`+rd64500+`cb0071","warnings":null}`),
		updateScenario("unless it reads no other way", Reach("0001 81", zeroRD+"c0000201", "70 000641"+rd64500+"cb0071"),
			`{"prefix":"203.0.113.0/24","rd":"64500:1","labels":[100]}`),
		updateScenario("VPN multicast that is too short", Unreach("0001 81", "08 00"),
			`{"prefix":null,"nlri":"0800","warnings":"~does not divide"}`),
	})
}

// drawRoutedPrefix draws the default route, or a prefix from the space that is in use.
func drawRoutedPrefix(r *rapid.T, size int) netip.Prefix {
	b := rapid.SliceOfN(rapid.Byte(), size, size).Draw(r, "address")
	if size == 4 {
		b[0] = rapid.ByteRange(1, 223).Draw(r, "first byte")
	} else {
		b[0] = rapid.ByteRange(0x20, 0x3f).Draw(r, "first byte")
	}
	addr, _ := netip.AddrFromSlice(b)
	bits := rapid.OneOf(rapid.Just(0), rapid.IntRange(8, 8*size)).Draw(r, "bits")
	return netip.PrefixFrom(addr, bits).Masked()
}

func drawRD(r *rapid.T) []byte {
	return Join([]byte{0, rapid.ByteRange(0, 2).Draw(r, "RD type")}, rapid.SliceOfN(rapid.Byte(), 6, 6).Draw(r, "RD"))
}

func drawLabelField(r *rapid.T) []byte {
	field := rapid.OneOf(rapid.SampledFrom([]uint32{0, 0x800000}), rapid.Uint32Max(0xffffff)).Draw(r, "label field")
	return U32(field)[1:]
}

// nlriWriter returns a route's NLRI, given the fields that are no part of its identity.
type nlriWriter func(label []byte) []byte

// drawRoute draws a route of a family, as the family's RFC lays it out. It also
// returns the prefix, where the route is one.
func drawRoute(r *rapid.T, afi int, safi byte) (nlriWriter, string) {
	size := 4
	if afi == 2 {
		size = 16
	}
	rd, prefix := drawRD(r), drawRoutedPrefix(r, size)
	address := prefix.Addr().AsSlice()
	significant := address[:(prefix.Bits()+7)/8]
	afterBits := func(before []byte) []byte {
		return Join([]byte{byte(8*len(before) + prefix.Bits())}, before, significant)
	}
	afterLength := func(parts ...[]byte) []byte { return Join([]byte{byte(len(Join(parts...)))}, Join(parts...)) }
	fixed := func(nlri []byte) nlriWriter { return func([]byte) []byte { return nlri } }
	component := Join([]byte{1, byte(prefix.Bits())}, make([]byte, afi/2%2), significant)
	node := Join(Hex("02 0000000000000000"), TLV(256, TLV(512, rd[4:])))

	switch safi {
	case 1, 2:
		return fixed(afterBits(nil)), prefix.String()
	case 4:
		return afterBits, prefix.String()
	case 128:
		return func(label []byte) []byte { return afterBits(Join(label, rd)) }, prefix.String()
	case 129:
		return fixed(afterBits(rd)), prefix.String()
	case 5:
		return fixed(Join([]byte{1}, afterLength(rd, address))), ""
	case 65:
		return func(label []byte) []byte { return Join(U16(17), rd, Hex("0001 0001 0008"), label) }, ""
	case 70:
		routeType := rapid.SampledFrom([]byte{1, 2, 5}).Draw(r, "route type")
		middle := map[byte][]byte{
			2: Join(Hex("30 00005e005301 20"), address), 5: Join([]byte{byte(prefix.Bits())}, address, U32(0)),
		}[routeType]
		return func(label []byte) []byte {
			return Join([]byte{routeType}, afterLength(rd, make([]byte, 14), middle, label))
		}, ""
	case 71:
		return fixed(TLV(1, node)), ""
	case 72:
		return fixed(TLV(1, Join(rd, node))), ""
	case 73:
		return fixed(Join([]byte{byte(64 + 8*size)}, rd, address)), ""
	case 132:
		return fixed(Join(Hex("60 0000fbf4 0002"), rd[2:])), ""
	case 133:
		return fixed(afterLength(component)), ""
	default:
		return fixed(afterLength(rd, component)), ""
	}
}

func TestAWithdrawalNamesTheAnnouncedRoute(t *testing.T) {
	identity := []string{"family", "prefix", "rd", "path_id", "evpn.key", "vpls.key", "mvpn", "flowspec", "link_state", "sr_policy", "rtc"}
	safis := map[int][]byte{
		1: {1, 2, 4, 5, 73, 128, 129, 132, 133, 134}, 2: {1, 2, 4, 5, 73, 128, 129, 133, 134}, 25: {65, 70}, 16388: {71, 72},
	}
	for afi := range safis {
		for _, safi := range safis[afi] {
			family := fmt.Sprintf("%04x%02x", afi, safi)
			t.Run(family, rapid.MakeCheck(func(r *rapid.T) {
				write, prefix := drawRoute(r, afi, safi)
				records := news(t, decodeChunks(
					Neighbor.Routes(Reach(family, "c0000201", fmt.Sprintf("%x", write(drawLabelField(r))))),
					Neighbor.Routes(Unreach(family, fmt.Sprintf("%x", write(drawLabelField(r)))))))
				require.Len(r, records, 2)
				require.Equal(r, prefix, gjson.Get(records[0], "prefix").Str, records[0])
				named := 0
				for _, key := range identity {
					announced := gjson.Get(records[0], key)
					require.Equal(r, announced.Raw, gjson.Get(records[1], key).Raw, "%s\n%s", records[0], records[1])
					if announced.Exists() {
						named++
					}
				}
				require.Greater(r, named, 1, "the route was not decoded: %s", records[0])
			}))
		}
	}
}
