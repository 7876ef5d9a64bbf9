package query

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestPastedText(t *testing.T) {
	for want, texts := range map[Search][]string{
		{"lookup", "192.0.2.1"}: {
			"192.0.2.1", " 192.0.2.1\n", "\u200b192.0.2.1\u00a0", "“192.0.2.1”,", "(192.0.2.1).", "192.0.2.1/32",
			"192[.]0[.]2[.]1", "192.0.2.1:179", "https://192.0.2.1:8443/a?b", "::ffff:192.0.2.1",
		},
		{"lookup", "192.0.2.0/24"}: {
			"192.0.2.7/24", "192.0.2.0 / 24", "192.0.2/24", "192.0.2.0 255.255.255.0", "192.0.2.0/255.255.255.0",
		},
		{"lookup", "0.0.0.0/0"}:             {"0/0", "0.0.0.0 0.0.0.0"},
		{"lookup", "2001:db8::1"}:           {"2001:DB8:0::1", "[2001:db8::1]", "[2001:db8::1]:179", "2001:db8::1%eth0"},
		{"lookup", "2001:db8::/32"}:         {"2001:db8::/32"},
		{"as_path_contains", "64500"}:       {"64500", "AS64500", "as 64500", "ASN: 64500"},
		{"as_path_contains", "1.10"}:        {"AS1.10"},
		{"as_path_contains", "64512-65534"}: {"AS64512 - AS65534"},
		{"communities", "64500:1"}:          {"64500:1", "64500 : 1", "(64500,1)"},
		{"communities", "64500:1:2"}:        {"64500:1:2", "(64500, 1, 2)"},
		{"communities", "rt:64500:1"}:       {"rt:64500:1", "(rt, 64500, 1)"},
		{"communities", "64500:*"}:          {"64500:*"},
		{"communities", "no-export"}:        {"no-export"},
	} {
		for _, text := range texts {
			got, err := interpret(text)
			assert.NoError(t, err, text)
			assert.Equal(t, want, got, text)
		}
	}
	for _, text := range []string{
		"", "edge1", "192.0.2", "192.0.2.256", "192.0.2.0/33", "192.0.2.0 255.0.255.0", "4294967296", "AS64500 AS64501",
	} {
		_, err := interpret(text)
		assert.ErrorContains(t, err, "is not an address", text)
	}
}
