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
