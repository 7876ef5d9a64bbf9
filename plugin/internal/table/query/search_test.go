package query

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPastedText(t *testing.T) {
	t.Parallel()
	// Each key has the usual reading, and then the others.
	for want, texts := range map[string][]string{
		"lookup=192.0.2.1": {
			"192.0.2.1", " 192.0.2.1\n", "\u200b192.0.2.1\u00a0", "“192.0.2.1”,", "(192.0.2.1).", "192.0.2.1/32",
			"192[.]0[.]2[.]1", "https://192.0.2.1:8443/a_b?c", "::ffff:192.0.2.1", "IP: 192.0.2.1", "address 192.0.2.1:179",
		},
		"lookup=192.0.2.0/24": {
			"192.0.2.7/24", "192.0.2.0 / 24", "192.0.2/24", "192.0.2.0 255.255.255.0", "192.0.2.0/255.255.255.0",
			"route:     192.0.2.0/24", "network 192.0.2.0\t255.255.255.0", "ip address 192.0.2.1 255.255.255.0",
		},
		"lookup=0.0.0.0/0":     {"0/0", "0.0.0.0 0.0.0.0"},
		"lookup=2001:db8::1":   {"2001:DB8:0::1", "[2001:db8::1]", "[2001:db8::1]:179", "2001:db8::1%eth0"},
		"lookup=2001:db8::/32": {"2001:db8::/32", "route6: 2001:db8::/32"},

		"as_path_contains=64500":       {"64500", "AS64500", "as 64500", "ASN: 64500", "aut-num: AS64500"},
		"as_path_contains=1.10":        {"AS1.10"},
		"as_path_contains=64512-65534": {"AS64512 - AS65534"},
		"as_path_contains=64500,64501": {"AS64500, AS64501", "AS64500,AS64501", "AS 64500, 64501", "{64500,64501}", "as64500; as64501"},
		"origin_asns=64500":            {"origin: AS64500", "Origin AS 64500"},
		"as_paths=_64500_64501_":       {"_64500_64501_", "path 64500 64501", "AS path: 64500 64501 I", `"_64500_64501_"`},
		"as_paths=^64500_(1|2)":        {"^64500_(1|2)", "as-path ^64500_(1|2)"},
		"as_paths=^$":                  {"^$"},

		"as_path_contains=64500,64501 as_paths=_64500_64501_": {"AS64500 AS64501", "64500 64501", "64500 64501 i", "AS64500\nAS64501"},
		"communities=64500:1 as_path_contains=64500,1":        {"64500, 1"},

		"communities=64500:1":           {"(64500,1)", "community 64500:1", "Community: 64500:1"},
		"communities=64500:1:2":         {"64500:1:2", "(64500, 1, 2)", "Large Community: 64500:1:2"},
		"communities=rt:64500:1":        {"rt:64500:1", "(rt, 64500, 1)", "Extended Community: rt:64500:1"},
		"communities=origin:64500:1":    {"origin:64500:1"},
		"communities=64500:*":           {"64500:*"},
		"communities=no-export":         {"no-export"},
		"communities=64500:1 64500:200": {"64500:1 64500:200"},

		"communities=64500:1 rds=64500:1 distinguishers=64500:1":          {"64500:1", "64500 : 1", "AS64500:1"},
		"lookup=192.0.2.1 rds=192.0.2.1:179 distinguishers=192.0.2.1:179": {"192.0.2.1:179"},
		"rds=64500:1 distinguishers=64500:1":                              {"RD 64500:1", "rd:64500:1", "Route Distinguisher: 64500:1"},
		"rds=4200000001:5 distinguishers=4200000001:5":                    {"4200000001:5"},
		"rds=64500:100000 distinguishers=64500:100000":                    {"64500:100000"},
		"rds=64500L:1 distinguishers=64500L:1":                            {"64500L:1"},

		"macs=00:00:5e:00:53:01": {"00:00:5E:00:53:01", "00-00-5e-00-53-01", "0000.5e00.5301", "MAC: 0000.5e00.5301"},
	} {
		for _, text := range texts {
			search, err := interpret(text)
			require.NoError(t, err, text)
			got := search.Key + "=" + search.Value
			for _, other := range search.Others {
				got += " " + other.Key + "=" + other.Value
			}
			assert.Equal(t, want, got, text)

			for _, reading := range append(search.Others, search.reading()) {
				forced, err := interpret(reading.Q)
				require.NoError(t, err, reading.Q)
				assert.Equal(t, reading, forced.reading())
				assert.True(t, forced.isLabelled, reading.Q)
			}
		}
	}
	for _, text := range []string{
		"", "edge1", "192.0.2", "192.0.2.256", "192.0.2.0/33", "192.0.2.0 255.0.255.0", "4294967296", "RD", "RD 64500", "@file",
		"192.0.2.1 192.0.2.2", "00:00:5e:00:53", "64500:1:192.0.2.0/24", "_(", ",", "AS-EXAMPLE",
	} {
		_, err := interpret(text)
		assert.ErrorContains(t, err, "is not an address", text)
	}
}
