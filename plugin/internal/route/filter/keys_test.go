package filter_test

import (
	"hash/fnv"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func TestValuesThatAreRefused(t *testing.T) {
	for key, values := range map[string][]string{
		"types":          {"routes_and_more"},
		"families":       {"ipv5"},
		"ribs":           {"sideways"},
		"actions":        {"flap"},
		"routers":        {"192.0.2.256", "2001:db8:::1"},
		"peers":          {"192.0.2.256", "192.0.2.1a", "l92.0.2.1", "fe80:1", "AS64500", "2001:db8::g", "64500"},
		"peer_asns":      {"4294967296", "AS"},
		"peer_types":     {"vrf"},
		"peer_bgp_ids":   {"64500", "2001:db8::1", "192.0.2.0/24"},
		"macs":           {"00:00:5e:00:53", "00005e005301"},
		"prefix_lengths": {"129", "24-16", "-24", "long"},
		"meds":           {"4294967296", "1.5"},
		"next_hops":      {"self"},
		"path_statuses":  {"worst"},
		"tags":           {"site", "=ams", "site=", "site!=ams", "site==ams", "site=am*", "rack>=7"},
		"rds":            {"64500"},
		"prefixes":       {"192.0.2.0/33"},
		"communities":    {"64500", "65536:1", "1:2:3:4", "rt:65536:65536", "rt:1L:65536", "rt:edge:1", "645*:1", "*", "colour:1"},
	} {
		for _, value := range values {
			assert.ErrorContains(t, filter.KeyNamed(key).Add(new(filter.Filter), value), value, key)
		}
	}
}

func TestEveryKeyTakesTheWordsThatItOffers(t *testing.T) {
	assert.Equal(t, []string{"announce", "withdraw"}, filter.KeyNamed("actions").Words())
	for _, key := range filter.Keys {
		assert.NoError(t, key.Add(new(filter.Filter), key.Words()...), key.Name)
	}
}

func TestOnlyNamesMayHaveSpaces(t *testing.T) {
	for key, want := range map[string][]string{"tables": {"a b", "c"}, "routers": {"a", "b", "c"}} {
		values, err := filter.KeyNamed(key).Expand("a b,c")
		require.NoError(t, err)
		assert.Equal(t, want, values)
	}
}

func TestAFileOfPeers(t *testing.T) {
	key := filter.KeyNamed("peers")
	const content = "192.0.2.1# transit, Amsterdam\n\"::1\" ::2,# 1\n\"Example, Inc.\"\n"
	values, err := key.Expand("@" + testenv.WriteFile(t, "peers.txt", content))
	require.NoError(t, err)
	assert.Equal(t, []string{"192.0.2.1", "::1", "::2", "Example, Inc."}, values)
	_, err = key.Expand("@" + testenv.WriteFile(t, "peers.txt", "192.0.2.1, transit"))
	assert.ErrorContains(t, err, `line 1: "transit" is not an IP address`)
}

func TestNestedCountsCannotOverflowTheLimit(t *testing.T) {
	expression := strings.Repeat("(", 12) + "1{1000}" + strings.Repeat("){0}){1000}", 6)
	assert.ErrorContains(t, filter.KeyNamed("as_paths").Add(new(filter.Filter), expression), "more than 10000 terms")
}

func TestAnUntrustedValueReadsNoFile(t *testing.T) {
	key, file := filter.KeyNamed("prefixes"), " @"+testenv.WriteFile(t, "prefixes.txt", "10.0.0.0/8\n")
	routes := Neighbor.Routes(Announce("08 0a 08 0b"))

	var f filter.Filter
	assert.ErrorContains(t, key.AddUntrusted(&f, "11.0.0.0/8", file), "cannot start with @")
	require.NoError(t, key.Add(&f, file))
	assert.Equal(t, "1.1", passing(&f, routes))
	require.NoError(t, key.AddUntrusted(&f, "11.0.0.0/8"))
	assert.Equal(t, "1.1 1.2", passing(&f, routes))
}

func TestNoKeyReadsAFileForAnUntrustedValueHoweverItIsWritten(t *testing.T) {
	t.Chdir(t.TempDir())
	// A name without a letter passes for a mistyped address.
	require.NoError(t, os.WriteFile("7", []byte("\x00"), 0o600))
	for _, key := range filter.Keys {
		for _, before := range []string{"", " ", "\u200b", "1,", "1 ", "::1,", "a=b,", "a=b\n"} {
			if err := key.AddUntrusted(new(filter.Filter), before+"@7"); err != nil {
				assert.NotContains(t, err.Error(), "is not a text file", "%s=%q", key.Name, before+"@7")
			}
		}
	}
}

func TestTheFingerprintIgnoresOnlyOrder(t *testing.T) {
	fingerprint := filterOf(t, "peer_asns=1,2;origin_asns=3").Fingerprint()
	assert.Equal(t, fingerprint, filterOf(t, "origin_asns=3;peer_asns=2 1").Fingerprint())
	assert.NotEqual(t, fingerprint, filterOf(t, "peer_asns=1;origin_asns=2,3").Fingerprint())
	assert.NotEqual(t, filterOf(t, "meds=1;local_prefs=2").Fingerprint(), filterOf(t, "meds=1 | local_prefs=2").Fingerprint())
	assert.NotEqual(t, filterOf(t, "meds=1;!meds=2").Fingerprint(), filterOf(t, "meds=2;!meds=1").Fingerprint())
}

// Saved tables hold the fingerprint, which the first release with a table defined as the sum of FNV-1a over key=value.
func TestTheFingerprintStaysAsItWasReleased(t *testing.T) {
	var want uint64
	for _, pair := range []string{"peers=[2001:db8::1]", "peers=192.0.2.1", "tables=a b", "prefixes=10.0.0.0/8"} {
		sum := fnv.New64a()
		_, _ = sum.Write([]byte(pair))
		want += sum.Sum64()
	}
	assert.Equal(t, want, filterOf(t, "peers=[2001:db8::1] 192.0.2.1;tables=a b;prefixes=10.0.0.0/8").Fingerprint())
}

func TestValuesThatHaveCommasSurviveTheWayToAServer(t *testing.T) {
	for _, c := range []struct {
		key         string
		given, want []string
	}{
		{"meds", []string{"1 2", "le 5"}, []string{"1,2,0-5"}},
		{"tags", []string{"owner=Example, Inc.", "site=ams, site=fra"}, []string{"owner=Example, Inc.,site=ams,site=fra"}},
		{"peers", []string{"Transit A", "Transit B"}, []string{"Transit A", "Transit B"}},
	} {
		got, err := filter.KeyNamed(c.key).Inline(c.given...)
		require.NoError(t, err)
		assert.Equal(t, c.want, got)
	}
}

// The encodings are those of RFC 1997, RFC 4360, RFC 5668, RFC 5701, RFC 7999 and RFC 8092.
func TestCommunities(t *testing.T) {
	const standard, extended, ipv6Extended, large = 8, 16, 25, 32
	for _, c := range []struct {
		attribute     byte
		bytes         string
		match, others []string
	}{
		{standard, "fbf4 0001", []string{"64500:1", "AS64500:1", "64500:*", "*:1"}, []string{"64500:2", "64500:1:0", "*:*:*", "rt:*"}},
		{standard, "ffff 029a", []string{"blackhole", "65535:666"}, []string{"no-export"}},
		{standard, "ffff ff03", []string{"local-AS", "no_export_subconfed"}, []string{"no_peer"}},
		{
			large, "fa56ea01 00000001 00000002", []string{"4200000001:1:2", "large:4200000001:1:2", "*:1:*"},
			[]string{"4200000001:2:1", "*:1"},
		},
		{extended, "0002 fbf4 00000001", []string{"rt:64500:1", "route-target:64500:1", "rt:*:1"}, []string{"soo:64500:1", "rt:64500L:1"}},
		{extended, "0202 0000fbf4 0001", []string{"rt:64500:1", "rt:64500L:1", "rt:64500:*"}, []string{"64500:1", "*:*:*"}},
		{extended, "0202 fa56ea01 0001", []string{"rt:4200000001:1", "rt:4200000001L:1"}, []string{"rt:4200000001:2"}},
		{extended, "0103 c0000201 0002", []string{"soo:192.0.2.1:2", "origin:192.0.2.1:*"}, []string{"rt:192.0.2.1:2"}},
		{extended, "030c 00000000 0008", []string{"encap:vxlan"}, []string{"encap:mpls"}},
		{extended, "9999 00000000 00ab", []string{"99990000000000AB"}, []string{"99990000000000ac"}},
		{ipv6Extended, "0002 20010db8000000000000000000000001 0009", []string{"rt:[2001:db8::1]:9"}, []string{"rt:[2001:db8::2]:9"}},
	} {
		route := Neighbor.Routes(Announce("08 0a", Attribute(c.attribute, Hex(c.bytes))))
		for _, value := range c.match {
			assert.Equal(t, "1.1", passing(filterOf(t, "communities="+value), route), "%s in %s", value, c.bytes)
		}
		for _, value := range c.others {
			assert.Empty(t, passing(filterOf(t, "communities="+value), route), "%s in %s", value, c.bytes)
		}
	}
}
