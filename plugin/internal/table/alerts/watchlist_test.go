package alerts

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func watchlistOf(t *testing.T, content string) *Watchlist {
	list, err := ReadWatchlist(testenv.WriteFile(t, "ours.txt", content))
	require.NoError(t, err)
	return list
}

func TestTheLongestListedPrefixGivesTheOrigins(t *testing.T) {
	list := watchlistOf(t, "192.0.2.0/24 64501\n192.0.2.0/24 64500 64501\n192.0.2.128/25 64502\n2001:DB8::/32 AS0")
	for prefix, want := range map[string]string{
		"192.0.2.0/25":    "AS64500 or AS64501",
		"192.0.2.128/26":  "AS64502",
		"2001:db8:1::/48": "nobody",
	} {
		listed, found := list.covering(netip.MustParsePrefix(prefix))
		require.True(t, found, prefix)
		assert.Equal(t, want, listed.originsText())
	}
	_, found := list.covering(netip.MustParsePrefix("192.0.2.0/23"))
	assert.False(t, found)
}

func TestWatchlistErrors(t *testing.T) {
	for content, message := range map[string]string{
		"# ours\n192.0.2.0/24": "ours.txt, line 2: 192.0.2.0/24 has no origin",
		"192.0.2.0":            `line 1: "192.0.2.0" has no length`,
		"192.0.2.0/2 AS64500":  "line 1: 192.0.2.0/2 has bits set beyond its length",
	} {
		_, err := ReadWatchlist(testenv.WriteFile(t, "ours.txt", content))
		assert.ErrorContains(t, err, message)
	}
}

func entryOf(t *testing.T, list *Watchlist, prefix string) entry {
	listed, isWatched := list.covering(netip.MustParsePrefix(prefix))
	require.True(t, isWatched, prefix)
	return listed
}

func TestRangesAddUpForEachOrigin(t *testing.T) {
	list := watchlistOf(t, "10.0.0.0/8 le 9 AS64500\n10.0.0.0/8^24 AS64500 AS64501\n10.0.0.0/8 AS64502\n11.0.0.0/8^- AS64500")
	listed := entryOf(t, list, "10.0.0.0/24")
	for origin, want := range map[uint32][]int{64500: {8, 9, 24}, 64501: {8, 24}, 64502: {8}, 64503: nil} {
		var got []int
		for length := 8; length <= 32; length++ {
			if listed.expects(origin, length) {
				got = append(got, length)
			}
		}
		assert.Equal(t, want, got, origin)
	}
	assert.True(t, listed.shouldBeAnnounced())
	assert.False(t, entryOf(t, list, "11.0.0.0/8").shouldBeAnnounced())
}

func TestUpstreamsBelongToTheOriginsOfTheirLine(t *testing.T) {
	list := watchlistOf(t, "10.0.0.0/8 AS1 upstreams AS12\n10.0.0.0/8 AS1 upstreams AS11\n10.0.0.0/8 AS2\n10.0.0.0/8 AS3 upstreams AS0")
	listed := entryOf(t, list, "10.0.0.0/8")
	assert.Equal(t, "AS11 or AS12", listed.upstreamsText(1))
	assert.Equal(t, "nobody", listed.upstreamsText(3))
	assert.True(t, listed.allowsUpstream(1, 11))
	assert.True(t, listed.allowsUpstream(1, 2))
	assert.True(t, listed.allowsUpstream(2, 13))
	assert.False(t, listed.allowsUpstream(1, 13))
	assert.False(t, listed.allowsUpstream(3, 11))
	assert.False(t, listed.allowsUpstream(3, 0))
}

func TestWhatBGPalerterIgnoresIsNotWatched(t *testing.T) {
	list := watchlistOf(t, `
10.0.0.0/8: {asn: 64500}
10.1.0.0/16: {asn: 64500, ignoreMorespecifics: true}
10.2.0.0/16: {asn: 64501, ignore: true, ignoreMorespecifics: true}
10.2.2.0/24: {asn: 64500, ignore: false}
10.3.0.0/16: {ignore: true}`)
	for prefix, want := range map[string]bool{
		"10.0.0.0/24": true, "10.1.0.0/16": true, "10.1.0.0/24": false, "10.2.0.0/16": false, "10.2.2.0/25": true, "10.3.0.0/24": false,
	} {
		_, isWatched := list.covering(netip.MustParsePrefix(prefix))
		assert.Equal(t, want, isWatched, prefix)
	}
	var watched []string
	for listed := range list.entries() {
		watched = append(watched, listed.prefix.String())
	}
	assert.Equal(t, []string{"10.0.0.0/8", "10.1.0.0/16", "10.2.2.0/24"}, watched)
}
