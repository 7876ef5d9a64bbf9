package bmp_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

func readHeader(t *testing.T, b []byte) *bmp.PeerHeader {
	t.Helper()
	header, c := new(bmp.PeerHeader), wire.NewCursor(b)
	header.Read(&c)
	require.NoError(t, c.Err())
	require.Zero(t, c.Len())
	return header
}

// The layout is that of RFC 7854, section 4.2.
func TestPerPeerHeader(t *testing.T) {
	header := readHeader(t, Hex("01 80 0000fbf400000007 20010db8000000000000000000000001 fa56ea01 c0000209 6955b900 0003d090"))
	assert.Equal(t, bmp.Peer{
		PeerKey: bmp.PeerKey{Type: 1, Distinguisher: bgp.RD(Hex("0000fbf400000007")), Address: netip.MustParseAddr("2001:db8::1")},
		ASN:     4200000001,
		BGPID:   netip.MustParseAddr("192.0.2.9"),
	}, header.Peer)
	assert.Equal(t, bmp.Timestamp{Seconds: 1767225600, Micros: 250000}, header.Time)

	for kind, name := range []string{"global", "rd", "local", "loc_rib", "type_4"} {
		assert.Equal(t, name, bmp.PeerType(kind).String())
	}
}

// The flags are those of RFC 7854, section 4.2, RFC 8671, section 4, and RFC 9069, section 4.2.
func TestPeerFlags(t *testing.T) {
	for _, c := range []struct {
		peer             Peer
		rib              string
		filtered, narrow bool
		names            []string
	}{
		{peer: Neighbor, rib: "adj_rib_in_pre"},
		{peer: Neighbor.With(0x40), rib: "adj_rib_in_post", names: []string{"post_policy"}},
		{peer: Neighbor.With(0x20), rib: "adj_rib_in_pre", narrow: true, names: []string{"legacy_as_path"}},
		{peer: Neighbor.With(0x10), rib: "adj_rib_out_pre", names: []string{"adj_rib_out"}},
		{peer: Neighbor.With(0x50), rib: "adj_rib_out_post", names: []string{"post_policy", "adj_rib_out"}},
		{peer: Neighbor.With(0x08), rib: "adj_rib_in_pre", filtered: true},
		{peer: Peer{Type: 3, Flags: 0x70}, rib: "loc_rib"},
		{peer: Peer{Type: 3, Flags: 0x80, Address: "192.0.2.1"}, rib: "loc_rib", filtered: true},
	} {
		m := decode(t, Frame(3, Stats, c.peer.Header(), oneStat))
		assert.Equal(t, c.rib, m.Peer.RIB.String(), c.peer)
		assert.Equal(t, c.filtered, m.Peer.Filtered, c.peer)
		assert.Equal(t, c.narrow, !m.FourOctetAS(), c.peer)
		assert.Equal(t, c.names, m.Details.PeerFlags, c.peer)
		assert.True(t, m.Peer.Address.Is4(), c.peer)
	}
}

func TestAFaultyHeaderGivesAWarning(t *testing.T) {
	withoutVFlag := Peer{Address: "2001:db8::c000:201"}.Header()
	withoutVFlag[1] = 0
	m := decode(t, Frame(3, Monitoring, withoutVFlag, twoRoutes))
	assert.Equal(t, "192.0.2.1", m.Peer.Address.String())
	requireWarning(t, m, "V flag is clear")

	m = decode(t, Frame(3, Monitoring, Neighbor.Header()[:38], U32(1_000_000), twoRoutes))
	assert.Equal(t, bmp.Timestamp{Seconds: 1767225600}, m.Peer.Time)
	requireWarning(t, m, "1000000 microseconds")
}

// A Loc-RIB is told apart as in RFC 9069, section 6.1.1.
func TestWhatTellsPeersApart(t *testing.T) {
	const linkLocal = "fe80::1"
	withoutID := func(asn uint32) []byte {
		header := Peer{Address: linkLocal, ASN: asn}.Header()
		clear(header[30:34])
		return header
	}
	for _, c := range []struct {
		name          string
		lower, higher []byte
		isSame        bool
	}{
		{"the type", Peer{Type: 1}.Header(), Peer{Type: 2}.Header(), false},
		{"the distinguisher", Peer{RD: 1}.Header(), Peer{RD: 2}.Header(), false},
		{"the address", Neighbor.Header(), Peer{Address: "192.0.2.2"}.Header(), false},
		{"not the view, AS or BGP ID", Neighbor.Header(), Peer{Flags: 0x50, Address: "192.0.2.1", ASN: 1, BGPID: 1}.Header(), true},
		{"the BGP ID of a Loc-RIB", Peer{Type: 3, BGPID: 1}.Header(), Peer{Type: 3, BGPID: 2}.Header(), false},
		{"not the address of a Loc-RIB", Peer{Type: 3}.Header(), Peer{Type: 3, Address: "192.0.2.2"}.Header(), true},
		{"the BGP ID on a link", Peer{Address: linkLocal, BGPID: 1}.Header(), Peer{Address: linkLocal, BGPID: 2}.Header(), false},
		{"the AS on a link, for want of a BGP ID", withoutID(1), withoutID(2), false},
	} {
		lower, higher := readHeader(t, c.lower).Key(), readHeader(t, c.higher).Key()
		assert.Equal(t, c.isSame, lower == higher, c.name)
		assert.Equal(t, c.isSame, lower.Compare(higher) >= 0, c.name)
	}
}
