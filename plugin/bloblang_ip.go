package plugin

import (
	"fmt"
	"net/netip"

	"github.com/gaissmai/bart"
	"github.com/redpanda-data/benthos/v4/public/bloblang"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

func ipSpec(description, mapping, input, output string) *bloblang.PluginSpec {
	return bloblang.NewPluginSpec().Category("IP addresses").Description(description).Example("", mapping, [2]string{input, output})
}

func init() {
	others := bloblang.NewAnyParam("prefixes").Description("An address or a prefix, or a list of them.")

	bloblang.MustRegisterMethodV2("ip_within", ipSpec(
		"Whether an address or prefix is one of the given prefixes, or lies inside one. "+
			"It is false for null, as on a record without the key.",
		`root = this.prefix.ip_within(["203.0.113.0/24", "2001:db8::/32"])`, `{"prefix":"203.0.113.128/25"}`, `true`,
	).Param(others), prefixTest((*bart.Lite).LookupPrefix))

	bloblang.MustRegisterMethodV2("ip_contains", ipSpec(
		"Whether a prefix covers any of the given addresses or prefixes. It is false for null, as on a record without the key.",
		`root = this.prefix.ip_contains("203.0.113.9")`, `{"prefix":"203.0.113.0/24"}`, `true`,
	).Param(others), prefixTest(func(given *bart.Lite, prefix netip.Prefix) bool {
		for range given.Subnets(prefix) {
			return true
		}
		return false
	}))

	bloblang.MustRegisterMethodV2("ip_prefix_length", ipSpec(
		"The length of a prefix. For an address it is 32 or 128.",
		`root = this.prefix.ip_prefix_length()`, `{"prefix":"2001:db8::/32"}`, `32`,
	), prefixNumber(netip.Prefix.Bits))

	bloblang.MustRegisterMethodV2("ip_version", ipSpec(
		"The IP version of an address or prefix: 4 or 6.",
		`root = this.next_hop.ip_version()`, `{"next_hop":"192.0.2.1"}`, `4`,
	), prefixNumber(func(prefix netip.Prefix) int {
		if prefix.Addr().Is4() {
			return 4
		}
		return 6
	}))
}

// prefixTest reads its argument once if that is a literal, so a mistyped prefix
// fails at lint and a long list costs one lookup.
func prefixTest(test func(given *bart.Lite, prefix netip.Prefix) bool) bloblang.MethodConstructorV2 {
	return func(params *bloblang.ParsedParams) (bloblang.Method, error) {
		argument, err := params.Get("prefixes")
		if err != nil {
			return nil, err
		}
		items, isList := argument.([]any)
		if !isList {
			items = []any{argument}
		}
		given := new(bart.Lite)
		for _, item := range items {
			prefix, err := prefixOf(item)
			if err != nil {
				return nil, err
			}
			given.Insert(prefix)
		}
		return func(value any) (any, error) {
			if value == nil {
				return false, nil
			}
			prefix, err := prefixOf(value)
			return err == nil && test(given, prefix), err
		}, nil
	}
}

func prefixNumber(number func(netip.Prefix) int) bloblang.MethodConstructorV2 {
	return func(*bloblang.ParsedParams) (bloblang.Method, error) {
		return func(value any) (any, error) {
			prefix, err := prefixOf(value)
			return int64(number(prefix)), err
		}, nil
	}
}

func prefixOf(value any) (netip.Prefix, error) {
	text, err := bloblang.ValueAsBytes(value)
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("an IP address or prefix is needed: %w", err)
	}
	return userinput.Prefix(string(text))
}
