package bmp_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// The TLVs in this file are those of draft-ietf-grow-bmp-tlv-20, unless a test says otherwise.

var ipv4Unicast = bgp.Family{AFI: 1, SAFI: 1}

// monitoring returns a message with three routes, and the TLVs in hex.
func monitoring(t *testing.T, peer Peer, tlvs string) *bmp.Message {
	t.Helper()
	m := decode(t, peer.V4(Indexed(7, 0, Announce("08 0a 08 0b 08 0c")), Hex(tlvs)))
	require.NoError(t, m.IndexRoutes(3))
	return m
}

func TestAnnotations(t *testing.T) {
	for tlv, want := range map[string]bmp.Annotations{
		"0001 0008 0000 0000000100000002":     {Sequence: bgp.Some[uint64](1<<32 + 2)},
		"0002 0002 0000 4100":                 {ExtendedFlags: Hex("4100")},
		"0003 0009 0000 01 6955b900 00000007": {Timestamps: [5]bmp.Timestamp{1: {Seconds: 1767225600, Micros: 7}}},
		"0005 0003 0000 726564":               {Table: "red"},
		"0008 0004 0000 0000000a":             {PathStatus: bgp.Some[bmp.PathStatus](10)},
		"0008 0006 0000 00000004 0003":        {PathStatus: bgp.Some[bmp.PathStatus](4), PathReason: bgp.Some[bmp.PathReason](3)},
	} {
		m := monitoring(t, Neighbor, tlv)
		assert.Equal(t, want, m.Annotations, tlv)
		assert.Empty(t, m.Warnings, tlv)
	}
}

func TestAMalformedTLVStaysRaw(t *testing.T) {
	for code, value := range map[int]string{1: "01", 2: "", 3: "01 6955b9", 6: "45 05 0001 01 03", 7: "00", 8: "000002"} {
		m := decode(t, Neighbor.V4(Indexed(7, 0, twoRoutes), Indexed(code, 0, Hex(value))))
		assert.Equal(t, []uint16{uint16(code)}, unknownTypes(&m.Annotations))
		requireWarning(t, m, "malformed")
	}
}

func TestTheEnterpriseBit(t *testing.T) {
	for tlv, want := range map[string]bmp.TLV{
		"8001 0005 0000 00007ed9 ab": {Type: 1, PEN: bgp.Some[uint32](32473), Value: Hex("ab")},
		"8001 0001 0000 ab":          {Type: 0x8001, Value: Hex("ab")},
		"ffff 0005 0000 00007ed9 ab": {Type: 0xffff, Value: Hex("00007ed9 ab")},
	} {
		unknown := monitoring(t, Neighbor, tlv).Annotations.Unknown
		require.Len(t, unknown, 1, tlv)
		assert.Equal(t, want, bmp.TLV{Type: unknown[0].Type, PEN: unknown[0].PEN, Value: unknown[0].Value}, tlv)
	}
}

func TestExtendedFlagsRuleOnlyWithTheXFlag(t *testing.T) {
	const flags = "0002 0001 0000 59"
	assert.Equal(t, bmp.AdjRIBInPre, monitoring(t, Neighbor, flags).Peer.RIB)
	peer := monitoring(t, Neighbor.With(0x01), flags).Peer
	assert.Equal(t, bmp.AdjRIBOutPost, peer.RIB)
	assert.True(t, peer.Filtered)
}

func TestIndexes(t *testing.T) {
	const (
		group      = "0004 0004 8001 0001 0002"
		forAll     = "0008 0004 0000 00000001"
		forGroup   = "0008 0004 8001 00000002"
		forTheLast = "0008 0004 0003 00000004"
	)
	for _, c := range []struct {
		name, tlvs string
		statuses   [3]uint32
		warning    string
	}{
		{"zero is every route", forAll, [3]uint32{1, 1, 1}, ""},
		{"routes count from one", forTheLast, [3]uint32{0, 0, 4}, ""},
		{"a group", forGroup + group, [3]uint32{2, 2, 0}, ""},
		{"a group with its ID in the value", "0004 0006 0000 8001 0001 0003" + forGroup, [3]uint32{2, 0, 2}, ""},
		{"the narrowest wins", "0008 0004 0001 00000008" + forGroup + group + forAll, [3]uint32{8, 2, 1}, ""},
		{"beyond the routes", "0008 0004 0004 00000004", [3]uint32{}, "index 4 is beyond"},
		{"a missing group", forGroup, [3]uint32{}, "group 1 is missing"},
		{"a member beyond the routes", "0004 0004 8001 0001 0004" + forGroup, [3]uint32{}, "members are not all"},
		{"a group defined twice", group + "0004 0002 8001 0003" + forGroup, [3]uint32{}, "defined twice"},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := monitoring(t, Neighbor, c.tlvs)
			for i, status := range c.statuses {
				assert.Equal(t, status, m.RouteAnnotations(i+1).PathStatus.Value.Code(), "route %d", i+1)
			}
			if c.warning == "" {
				assert.Empty(t, m.Warnings)
			} else {
				requireWarning(t, m, c.warning)
			}
		})
	}
}

func TestARoutesUnknownTLVsKeepWireOrder(t *testing.T) {
	m := monitoring(t, Neighbor, "005a 0000 0002  005b 0000 0000")
	assert.Equal(t, []uint16{90, 91}, unknownTypes(m.RouteAnnotations(2)))
	assert.Equal(t, []uint16{91}, unknownTypes(m.RouteAnnotations(1)))
}

func TestGroupsCannotMultiplyWithoutBound(t *testing.T) {
	group := Indexed(4, 0x8001, bytes.Repeat(U16(1), 30_000))
	m := decode(t, Neighbor.V4(Indexed(7, 0, twoRoutes), group, bytes.Repeat(Indexed(8, 0x8001, best), 40)))
	assert.ErrorContains(t, m.IndexRoutes(2), "more often than the limit")
}

// The directions are those of RFC 7911, section 4, as the router sees them.
func TestStatelessParsingOfAddPath(t *testing.T) {
	const receive, send = "0006 0006 0000 45 04 0001 01 01", "0006 0006 0000 45 04 0001 01 02"
	for peer, want := range map[Peer][2]bool{
		Neighbor:            {true, false},
		Neighbor.With(0x40): {true, false},
		Neighbor.With(0x10): {false, true},
		{Type: 3}:           {true, true},
	} {
		assert.Equal(t, bgp.Some(want[0]), monitoring(t, peer, receive).PathIDs(ipv4Unicast), peer)
		assert.Equal(t, bgp.Some(want[1]), monitoring(t, peer, send).PathIDs(ipv4Unicast), peer)
	}
	assert.Equal(t, bgp.Some(false), monitoring(t, Neighbor, receive).PathIDs(bgp.Family{AFI: 2, SAFI: 1}))
	assert.False(t, monitoring(t, Neighbor, "").PathIDs(ipv4Unicast).Present)

	withoutLength := decode(t, Neighbor.V4(Indexed(2, 0, twoRoutes), Indexed(1, 0, Hex("45 0001 01 01"))))
	assert.Equal(t, bgp.Some(true), withoutLength.PathIDs(ipv4Unicast), "draft-16")
}

// The capability is that of RFC 8277, section 2.1.
func TestStatelessParsingOfMultipleLabels(t *testing.T) {
	m := monitoring(t, Neighbor, "0006 0006 0000 08 04 0001 04 02")
	assert.Equal(t, bgp.Some(true), m.LabelStacks(bgp.Family{AFI: 1, SAFI: 4}))
	assert.Equal(t, bgp.Some(false), m.LabelStacks(bgp.Family{AFI: 2, SAFI: 4}))
}

func TestTheBooleansOfDraft00(t *testing.T) {
	m := decode(t, Neighbor.V4(twoRoutes, Hex("0001 0001 00  0002 0001 01  0003 0001 00")))
	assert.False(t, m.FourOctetAS())
	assert.Equal(t, bgp.Some(true), m.PathIDs(ipv4Unicast))
	assert.Equal(t, bgp.Some(false), m.LabelStacks(ipv4Unicast))
}

// The names are those of draft-ietf-grow-bmp-path-marking-tlv, whose version 02 has the early bits.
func TestPathMarkingNames(t *testing.T) {
	status := Hex("00000c02")
	late := decode(t, Neighbor.V4(Indexed(7, 0, twoRoutes), Indexed(8, 0, status))).Annotations.PathStatus.Value
	early := decode(t, Neighbor.V4(Indexed(2, 0, twoRoutes), Indexed(4, 0, status))).Annotations.PathStatus.Value
	assert.Equal(t, []string{"best", "stale", "suppressed"}, late.Names())
	assert.Equal(t, []string{"best", "invalid_rov", "stale"}, early.Names())
	for _, status := range []bmp.PathStatus{late, early} {
		assert.Equal(t, status, bmp.PathStatusNamed(0xc02, status.Names()))
	}
	for reason, name := range map[bmp.PathReason]string{0: "", 1: "as_loop", 3: "local_preference", 11: "aigp", 12: ""} {
		assert.Equal(t, name, reason.Name())
	}
}
