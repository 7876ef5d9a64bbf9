package query

import (
	"net/netip"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func valuesOf(t *testing.T, text string) url.Values {
	values, err := url.ParseQuery(text)
	require.NoError(t, err)
	return values
}

func TestFlagsAndURLsGiveTheSameQuery(t *testing.T) {
	network := netip.MustParsePrefix("192.0.2.0/24")
	for text, want := range map[string]*Query{
		"": {},
		"lookup=192.0.2.7/24&match=More-Specific": {Lookup: network, Match: MoreSpecific},
		"rejected":                     {Policy: Rejected},
		"rejected=false&modified=true": {Policy: Modified},
		"state=UP,down&state=unknown":  {States: []string{PeerUp, PeerDown, PeerUnknown}},
	} {
		const topic = AboutRoutes | AboutPeers
		fromFlags, err := topic.ParseFlags(valuesOf(t, text))
		require.NoError(t, err, text)
		assert.Equal(t, want, fromFlags, text)
		fromURL, fault := topic.ParseURL(valuesOf(t, text))
		require.Nil(t, fault, text)
		assert.Equal(t, want, fromURL, text)
	}
}

func TestAnErrorSpellsParametersAsTheyWereGiven(t *testing.T) {
	for _, tc := range []struct{ text, inURL, inFlags string }{
		{"peer_asns=x", `peer_asns: "x" is not an AS number`, `--peer-asn: "x" is not an AS number`},
		{"match=exact", "match: it needs lookup", "--match needs --lookup"},
		{"rejected&modified", "modified: no route is both rejected and modified", "no route is both --rejected and --modified"},
	} {
		_, fault := AboutRoutes.ParseURL(valuesOf(t, tc.text))
		require.NotNil(t, fault, tc.text)
		assert.ErrorContains(t, fault, tc.inURL)
		_, err := AboutRoutes.ParseFlags(valuesOf(t, tc.text))
		assert.ErrorContains(t, err, tc.inFlags)
	}
}

func TestOnlyAFlagCanNameAFile(t *testing.T) {
	values := url.Values{"peers": {"@" + testenv.WriteFile(t, "peers.txt", "192.0.2.1\n")}}
	_, err := AboutPeers.ParseFlags(values)
	require.NoError(t, err)
	_, fault := AboutPeers.ParseURL(values)
	require.NotNil(t, fault)
	assert.EqualError(t, fault, "peers: a value cannot start with @ here")
}
