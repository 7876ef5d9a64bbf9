package session_test

import (
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

// Each target requires no panic, records that fit the schema, and the same records by way of snapshots.

func FuzzTLVs(f *testing.F) {
	for _, n := range numberings {
		f.Add(uint16(n.update), byte(1), Join(
			Indexed(n.group, 0x8001, Hex("0001 0002")), Indexed(n.marking, 0x8001, best), Indexed(n.table, 0, []byte("blue")),
			Indexed(n.stateless, 0, Hex("45 04 0001 01 02")), Indexed(0x8003, 2, Hex("00007ed9")), Indexed(7, 1, Hex("01 6955b900")),
		))
	}
	f.Fuzz(func(t *testing.T, holder uint16, flags byte, tlvs []byte) {
		routetest.RequireRawRoundTrip(t, nil, Neighbor.With(flags).V4(Indexed(int(holder), 0, twoRoutes), tlvs))
	})
}

func FuzzUpdate(f *testing.F) {
	const bgpHeader = 19
	for _, update := range [][]byte{
		Announce("00000001 18 0a0001", Attribute(8, U32(1)), Attribute(16, Hex("0002fbf400000001")),
			Attribute(40, Hex("01 0007 00 0000 00000011"))),
		Update(Hex("08 0a"), Join(Attribute(2, Hex("02 01 5ba0 01 01 fbf4")), Attribute(17, Hex("02 01 fa56ea01"))), Hex("00")),
		Reach("0002 80", zeroRD+global6, "78 000641"+rd64500+"20010db8"),
		Unreach("0001 04", "48 000640 000c81 0a0005"),
		Unreach("0019 46", "03 11"+rd64500+"00000000 20 c0000201"),
		Unreach("0001 85", "08 01 18 c00002 03 81 06"),
	} {
		f.Add(update[bgpHeader:], byte(0), false)
	}
	addPath := Hex("45 14 0001 01 03 0001 04 03 0002 80 03 0019 46 03 0001 85 03")
	f.Fuzz(func(t *testing.T, body []byte, flags byte, negotiated bool) {
		stream := Neighbor.With(flags).Routes(BGP(2, body))
		if stream = Join(stream, stream); negotiated {
			stream = Join(Neighbor.Up(addPath, addPath), stream)
		}
		routetest.RequireRawRoundTrip(t, nil, stream)
	})
}
