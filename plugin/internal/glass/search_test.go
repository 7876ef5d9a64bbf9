package glass

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

func TestPastedText(t *testing.T) {
	for want, texts := range map[search][]string{
		{"lookup", "192.0.2.1"}: {
			"192.0.2.1", " 192.0.2.1\n", "\u200b192.0.2.1\u00a0", "“192.0.2.1”,", "(192.0.2.1).", "192.0.2.1/32",
			"192[.]0[.]2[.]1", "192.0.2.1:179", "https://192.0.2.1:8443/a?b", "::ffff:192.0.2.1",
		},
		{"lookup", "192.0.2.0/24"}:          {"192.0.2.7/24", "192.0.2.0 / 24", "192.0.2/24", "192.0.2.0 255.255.255.0", "192.0.2.0/255.255.255.0"},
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
			got, err := interpret(text, query.Longest)
			assert.NoError(t, err, text)
			assert.Equal(t, want, got, text)
		}
	}
	for _, text := range []string{"", "edge1", "192.0.2", "192.0.2.256", "192.0.2.0/33", "192.0.2.0 255.0.255.0", "4294967296", "AS64500 AS64501"} {
		_, err := interpret(text, query.Longest)
		assert.ErrorContains(t, err, "is not an address", text)
	}
}

func TestSearchFindsRoutes(t *testing.T) {
	r := startRig(t, aRoute)
	for parameters, want := range map[string]string{
		"q=203.0.113.9":             "1",
		"q=203.0.113.9&match=exact": "0",
		"q=AS64500":                 "1",
		"q=AS64500&match=exact":     "0",
		"q=AS64501&match=exact":     "1",
		"q=no-export":               "0",
	} {
		assert.Equal(t, []string{want}, r.values("routes?"+parameters, "routes.#"), parameters)
	}
}
