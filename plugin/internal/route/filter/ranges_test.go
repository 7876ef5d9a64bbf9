package filter_test

import (
	"hash/fnv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func TestRangesOfPrefixes(t *testing.T) {
	// The routes are 0.0.0.0/0, 10.0.0.0/8, 10.1.0.0/16 and 10.1.1.0/24.
	routes := Neighbor.Routes(Announce("00  08 0a  10 0a01  18 0a0101"))
	for spec, want := range map[string]string{
		"prefixes=10.0.0.0/8^-":                 "1.3 1.4",
		"prefixes=10.0.0.0/8^8,10.0.0.0/8^24":   "1.2 1.4",
		"prefixes=0.0.0.0/0^24 10.1.0.0/16^16":  "1.3 1.4",
		"prefixes=0.0.0.0/0 le 7, 10.1.1.0/24":  "1.1 1.4",
		"prefixes=::/0 le 24":                   "",
		"inner_prefixes=10.0.0.0/8 ge 16 le 20": "1.3",
		"covering=10.1.0.0/16^16":               "1.1 1.2 1.3",
	} {
		assert.Equal(t, want, passing(filterOf(t, spec), routes), spec)
	}
	assert.ErrorContains(t, filter.KeyNamed("covering").Add(new(filter.Filter), "10.0.0.0/8 le 24"), "is a range")
}

func TestInlinedListsMakeTheSameFilter(t *testing.T) {
	for name, content := range map[string]string{
		"prefixes": "ip prefix-list A deny 10.1.0.0/16 le 20\nip prefix-list A permit 10.0.0.0/8 le 24\n",
		"as_paths": "^64500(_[0-9]+){1,2}$\n701 3356\n",
	} {
		key := filter.KeyNamed(name)
		file := "@" + testenv.WriteFile(t, "list.txt", content)
		inlined, err := key.Inline(file)
		require.NoError(t, err)
		var sent filter.Filter
		require.NoError(t, key.AddUntrusted(&sent, inlined...))
		assert.Equal(t, filterOf(t, name+"="+file).Fingerprint(), sent.Fingerprint(), name)
	}
}

func TestABarePrefixIsFingerprintedAsItWasWritten(t *testing.T) {
	want := fnv.New64a()
	want.Write([]byte("prefixes=2001:DB8::1/32"))
	assert.Equal(t, want.Sum64(), filterOf(t, "prefixes=2001:DB8::1/32").Fingerprint())
	assert.Equal(t, want.Sum64(), filterOf(t, "prefixes=@"+testenv.WriteFile(t, "list.txt", "2001:DB8::1/32 AS64500")).Fingerprint())
}
