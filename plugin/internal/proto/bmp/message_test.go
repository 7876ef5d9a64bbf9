package bmp_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The layouts in this file are those of RFC 7854, sections 4.3 to 4.10.

func TestInitiation(t *testing.T) {
	m := decode(t, Hex("03 00000020 04  0001 0002 6f73  0002 0002 7231  0000 0002 6869  0002 0004 6c617465"))
	assert.Equal(t, &bmp.Details{SysDescr: "os", SysName: "r1", Messages: []wire.Text{"hi"}}, m.Details)
	assert.Equal(t, []uint16{2}, unknownTypes(&m.Annotations), "a second name stays raw")
	assert.Empty(t, m.Warnings)

	m = decode(t, Hello(strings.Repeat("x", 256)))
	assert.Len(t, m.Details.SysName, 255)
	requireWarning(t, m, "256 bytes")
}

func TestTermination(t *testing.T) {
	m := decode(t, Hex("03 00000012 05  0000 0002 6869  0001 0002 0003"))
	assert.Equal(t, &bmp.Details{Messages: []wire.Text{"hi"}, ReasonCode: new(uint16(3)), Reason: "redundant connection"}, m.Details)

	m = decode(t, Hex("03 0000000b 05  0001 0001 03"))
	assert.Nil(t, m.Details.ReasonCode)
	requireWarning(t, m, "wrong length")
}

func TestPeerUp(t *testing.T) {
	sends, receives := Hex("45 04 0001 01 02"), Hex("45 04 0001 01 01")
	m := decode(t, Neighbor.Up(receives, sends, TLV(3, []byte("red")), TLV(3, []byte("blue")), TLV(4, []byte("transit"))))
	d := m.Details
	assert.Equal(t, "192.0.2.254", d.LocalAddress.String())
	assert.EqualValues(t, 179, *d.LocalPort)
	assert.EqualValues(t, 40000, *d.RemotePort)
	assert.Equal(t, []bgp.AddPath{{Family: ipv4Unicast, Receive: true}}, d.Negotiated.AddPath)
	assert.Equal(t, []wire.Text{"transit"}, d.AdminLabels)
	assert.Equal(t, []wire.Text{"red", "blue"}, m.Annotations.TableNames())
	assert.Empty(t, m.Warnings)

	m = decode(t, Peer{Type: 3}.Up(receives, nil))
	assert.Len(t, m.Details.Negotiated.AddPath, 1, "a Loc-RIB has no peer to agree with")

	m = decode(t, Frame(3, PeerUp, Neighbor.Header(), make([]byte, 20), Open(nil)))
	assert.NotNil(t, m.Details.SentOpen)
	assert.Nil(t, m.Details.Negotiated)
	requireWarning(t, m, "received OPEN")

	requireWarning(t, decode(t, Neighbor.Up(Hex("41 02 fbf4"), nil)), "in the sent OPEN has the wrong length: 2 bytes")
}

func TestPeerDown(t *testing.T) {
	for _, reason := range []byte{1, 3} {
		m := decode(t, Neighbor.Down([]byte{reason}, BGP(3, Hex("06 02"))))
		assert.EqualValues(t, reason, *m.Details.ReasonCode)
		assert.EqualValues(t, 6, m.Details.Notification.Code)
		requireWarning(t, decode(t, Neighbor.Down([]byte{reason})), "no NOTIFICATION")
	}
	assert.EqualValues(t, 18, *decode(t, Neighbor.Down(Hex("02 0012"))).Details.FSMEvent)
	assert.EqualValues(t, "red", decode(t, Peer{Type: 3}.Down(Hex("06 0003 0003 726564"))).Annotations.Table)
	assert.EqualValues(t, "unknown reason", decode(t, Neighbor.Down(Hex("63"))).Details.Reason)
}

func TestRouteMirroring(t *testing.T) {
	mirror := func(tlvs ...[]byte) *bmp.Message {
		return decode(t, Frame(3, Mirroring, Neighbor.Header(), Join(tlvs...)))
	}
	assert.Equal(t,
		&bmp.Details{ErroredPDU: true, Mirrored: []bmp.Mirrored{{Type: "keepalive", Data: BGP(4)}}},
		mirror(Hex("0001 0002 0000"), TLV(0, BGP(4))).Details)
	assert.Equal(t, &bmp.Details{MessagesLost: true}, mirror(Hex("0001 0002 0001")).Details)
	assert.Equal(t, []uint16{1}, unknownTypes(&mirror(Hex("0001 0002 0002")).Annotations))
	requireWarning(t, mirror(Hex("0001 0001 00")), "wrong length")
}

func TestStatistics(t *testing.T) {
	const byFamily = "loc_rib_routes_by_family"
	five := new(uint64(5))
	for _, c := range []struct {
		version byte
		bytes   string
		want    bmp.Stat
		warns   bool
	}{
		{3, "0000 0004 00000005", bmp.Stat{Name: "prefixes_rejected", Value: five}, false},
		{3, "0007 0008 0000000000000005", bmp.Stat{Type: 7, Name: "adj_rib_in_routes", Value: five}, false},
		{3, "000a 000b 0001 01 0000000000000005", bmp.Stat{Type: 10, Name: byFamily, Family: &ipv4Unicast, Value: five}, false},
		{3, "000a 0004 00000005", bmp.Stat{Type: 10, Name: byFamily, Value: five}, true},
		{3, "0000 0001 05", bmp.Stat{Name: "prefixes_rejected", Data: Hex("05")}, true},
		{3, "8001 0004 00000005", bmp.Stat{Type: 0x8001, Value: five, Data: U32(5)}, false},
		{4, "8001 0005 00007ed9 05", bmp.Stat{Type: 1, PEN: new(uint32(32473)), Data: Hex("05")}, false},
		{4, "fffb 0004 00000005", bmp.Stat{Type: 65531, Value: five, Data: U32(5)}, false},
	} {
		m := decode(t, Frame(c.version, Stats, Neighbor.Header(), U32(1), Hex(c.bytes)))
		assert.Equal(t, []bmp.Stat{c.want}, m.Details.Stats, c.bytes)
		assert.Equal(t, c.warns, len(m.Warnings) > 0, c.bytes)
	}
}

// From draft-20 on the statistics are in TLV 1, which is also that draft's number for the Sequence.
func TestWrappedStatistics(t *testing.T) {
	m := decode(t, Frame(4, Stats, Neighbor.Header(), TLV(1, oneStat), TLV(1, sequence(9))))
	assert.Equal(t, []bmp.Stat{{Name: "prefixes_rejected", Value: new(uint64(5))}}, m.Details.Stats)
	assert.Equal(t, bgp.Some[uint64](9), m.Annotations.Sequence)
	assert.Empty(t, m.Warnings)

	m = decode(t, Frame(4, Stats, Neighbor.Header(), TLV(1, Join(oneStat, Hex("ab"))), Hex("cd")))
	assert.Equal(t, Hex("ab cd"), m.Trailing)
	assert.Len(t, m.Warnings, 2)
}

func TestTheUpdateIsFound(t *testing.T) {
	const bgpHeaderLen = 19
	for name, c := range map[string]struct{ frame, trailing []byte }{
		"in version 3":          {Neighbor.Routes(twoRoutes), nil},
		"before a second one":   {Neighbor.Routes(Join(twoRoutes, BGP(4))), BGP(4)},
		"in a TLV":              {Neighbor.V4(Indexed(3, 0, []byte("blue")), Indexed(4, 0, twoRoutes)), nil},
		"beside a KEEPALIVE":    {Neighbor.V4(Indexed(7, 0, BGP(4)), Indexed(4, 0, twoRoutes)), nil},
		"before a cut-off TLV":  {Neighbor.V4(Indexed(4, 0, twoRoutes), Hex("0005 0004")), Hex("0005 0004")},
		"in a TLV that is long": {Neighbor.V4(Indexed(4, 0, Join(twoRoutes, Hex("ab")))), Hex("ab")},
	} {
		m := decode(t, c.frame)
		assert.Equal(t, twoRoutes[bgpHeaderLen:], m.UpdateBody.Peek(), name)
		assert.Equal(t, c.trailing, m.Trailing, name)
	}
}

func TestMessagesThatCannotBeDecoded(t *testing.T) {
	for problem, frame := range map[string][]byte{
		"keepalive, not update": Neighbor.Routes(BGP(4)),
		"no BGP Message TLV":    Neighbor.V4(Indexed(4, 1, twoRoutes)),
		"TLV value":             Neighbor.V4(Hex("0004 0010 0000 ff")),
		"Peer Down reason":      Neighbor.Down(),
		"remote port":           Frame(3, PeerUp, Neighbor.Header(), make([]byte, 19)),
		"statistics count":      Frame(3, Stats, Neighbor.Header(), Hex("0000")),
	} {
		assert.ErrorContains(t, decodeInto(new(bmp.Message), new(bmp.Detector), frame), problem)
	}
}

func TestAReusedMessageKeepsNothingOfTheLast(t *testing.T) {
	m := decode(t, Neighbor.V4(
		Indexed(7, 0, twoRoutes), Indexed(1, 0, sequence(1)), Indexed(5, 0, []byte("blue")), Indexed(6, 0, Hex("45 04 0001 01 03")),
		Indexed(8, 1, best), Indexed(90, 0, nil), Hex("ab")))
	require.NoError(t, m.IndexRoutes(2))

	require.NoError(t, decodeInto(m, new(bmp.Detector), Neighbor.Routes(twoRoutes)))
	assert.Equal(t, &bmp.Annotations{Unknown: []*bmp.TLV{}}, m.RouteAnnotations(1))
	assert.False(t, m.PathIDs(ipv4Unicast).Present)
	assert.Empty(t, m.Dialect)
	assert.Empty(t, m.Trailing)
	assert.Empty(t, m.Warnings)
}
