package bmp_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The layout is that of draft-liu-grow-bmp-multiple-peer-header.

func parseMultiPeer(kind byte, length int, rest ...[]byte) (*bmp.MultiPeer, error) {
	return bmp.ParseMultiPeer(wire.NewCursor(Join([]byte{kind}, U16(length), Join(rest...))))
}

func TestEachPeerGetsItsInformationAndThenTheCommonPart(t *testing.T) {
	entries := Join(Entry(Neighbor, "20", Hex("aa")), Entry(Peer{Address: "2001:db8::1"}, "80"))
	for _, length := range []int{len(entries), len(entries) + 3} {
		multi, err := parseMultiPeer(Stats, length, entries, Hex("cc"))
		require.NoError(t, err)
		assert.Equal(t, bmp.TypeStatsReport, multi.Type)
		require.Len(t, multi.Entries, 2)
		for i, want := range []string{"aa cc", "cc"} {
			body := multi.Body(&multi.Entries[i])
			assert.Equal(t, Hex(want), body.Peek())
			assert.False(t, multi.Entries[i].Mask.IsValid(), "a full mask names one peer")
		}
	}
	_, err := parseMultiPeer(Stats, len(entries)+1, entries, Hex("cc"))
	assert.ErrorContains(t, err, "does not span whole peer entries")
	_, err = parseMultiPeer(Initiation, len(entries), entries)
	assert.ErrorContains(t, err, "inner type 4")
}

func TestWildcards(t *testing.T) {
	peers := []string{"192.0.2.1", "192.0.3.1", "192.0.3.2", "2001:db8::1"}
	for _, c := range []struct {
		peer            Peer
		mask            string
		lowest, highest string
		matches         []string
	}{
		{Peer{}, "", "0.0.0.0", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", peers},
		{Peer{RD: 1}, "", "0.0.0.0", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", nil},
		{Peer{Type: 1}, "", "0.0.0.0", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", nil},
		{Peer{Address: "192.0.3.9"}, "ffffff00", "192.0.3.0", "192.0.3.255", peers[1:3]},
		{Peer{Address: "192.0.3.9"}, "18", "192.0.3.0", "192.0.3.255", peers[1:3]},
		{Peer{Address: "192.9.9.1"}, "ff0000ff", "192.0.0.1", "192.255.255.1", peers[:2]},
		{Peer{Address: "2001:db8::"}, "70", "2001:db8::", "2001:db8::ffff", peers[3:]},
	} {
		entry := Entry(c.peer, c.mask)
		multi, err := parseMultiPeer(Stats, len(entry), entry)
		require.NoError(t, err)
		wildcard := &multi.Entries[0]

		lowest, highest := wildcard.Range()
		assert.Equal(t, c.lowest, lowest.String())
		assert.Equal(t, c.highest, highest.String())

		var matches []string
		for _, address := range peers {
			peer := bmp.Peer{PeerKey: bmp.PeerKey{Address: netip.MustParseAddr(address)}, ASN: 7}
			if wildcard.Matches(peer.PeerKey) {
				matches = append(matches, address)
				assert.Equal(t, peer, wildcard.For(peer).Peer)
			}
		}
		assert.Equal(t, c.matches, matches, c)
	}
}
