package userinput

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func collect(each func([]string, func(string) error) error, entries ...string) (values []string, _ error) {
	err := each(entries, func(value string) error {
		values = append(values, value)
		return nil
	})
	return values, err
}

func fileOf(tb testing.TB, content string) string {
	return "@" + testenv.WriteFile(tb, "list.txt", content)
}

// fromBgpq4 names a file that bgpq4 1.9 wrote from a made-up registry.
func fromBgpq4(name string) string { return "@" + filepath.Join("testdata", "bgpq4", name+".txt") }

// Each file joins the output of -A, that of -6 -A -R 64 -r 56, and an empty list.
func TestListsOfBgpq4(t *testing.T) {
	want := []string{"192.0.2.0/24^24", "198.51.100.0/24^25", "203.0.113.0/24^24-25", "2001:db8::/48^56-64", "2001:db8:2::/47^56-64"}
	for _, name := range []string{"ios", "ios-sequence", "ios-xr", "eos", "junos-policy", "junos-route-filter-list", "bird", "json"} {
		got, err := collect(EachPrefix, fromBgpq4(name))
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
	got, err := collect(EachPrefix, fromBgpq4("junos-prefix-list"))
	require.NoError(t, err)
	assert.Equal(t, []string{
		"192.0.2.0/24^24", "198.51.100.0/25^25", "198.51.100.128/25^25", "203.0.113.0/24^24", "203.0.113.0/25^25", "203.0.113.128/25^25",
	}, got)
}

func TestListsAsPeopleWriteThem(t *testing.T) {
	for content, want := range map[string]string{
		"ip prefix-list A seq 9 permit 10.0.0.0/8 le 10\r\n! note\r\nip prefix-list A seq 5 deny 10.0.0.0/9": "" +
			"10.0.0.0/8^8 10.0.0.0/8^10 10.128.0.0/9^9",
		"ip prefix-list A description ours\nip prefix-list A deny any\nip prefix-list B permit 10.0.0.0/8 eq 9": "10.0.0.0/8^9",
		"ipv6 prefix-list A permit any\nipv6 prefix-list A deny ::/0":                                           "::/0^0-128",
		"# ours\ndefine A =\n[ 10.0.0.0/8+, # all\n11.0.0.0/8{9, 10} ];": "" +
			"10.0.0.0/8^8-32 11.0.0.0/8^9-10",
		"{\n\"A\": [{\"prefix\": \"10.0.0.0/8\"}], \"B\": []}": "10.0.0.0/8^8",
		// Junos tries only the longest prefix that covers a route, so 10.0.0.0/10 does not match.
		"route-filter-list A { 10.0.0.0/8 upto /10; 10.0.0.0/9 exact; }":        "10.0.0.0/9^9 10.0.0.0/8^8 10.128.0.0/9^9-10",
		"route-filter-list A { 10.0.0.0/8 upto /9 reject; 10.0.0.0/8 longer; }": "10.0.0.0/8^10-32",
		"prefix,origin\n10.0.0.0/8 le 24,\n11.0.0.0/8^+,\n12.0.0.0/8,1":         "10.0.0.0/8^8-24 11.0.0.0/8^+ 12.0.0.0/8",
		// This is a list with a heading.
		"prefixes = [\n10.0.0.0/8\n];": "10.0.0.0/8",
	} {
		got, err := collect(EachPrefix, fileOf(t, content))
		require.NoError(t, err, content)
		assert.Equal(t, want, strings.Join(got, " "), content)
	}
}

func TestListsThatAreRefused(t *testing.T) {
	const rejectingTerm = "term a { from { route-filter 10.0.0.0/9 exact reject; } }"
	for content, message := range map[string]string{
		"no ip prefix-list NN\nip prefix-list NN deny 0.0.0.0/0": "list.txt permits no prefix",
		"no prefix-set NN\nprefix-set NN\n\nend-set":             "permits no prefix",
		"route-filter-list NN { 0.0.0.0/0 orlonger reject; }":    "permits no prefix",
		`{ "NN": [] }`: "permits no prefix",
		"NN = [];":     "permits no prefix",
		"10.0.0.0/8\nip prefix-list A deny 10.0.0.0/9": `list.txt, line 2: "ip" is not`,
		"deny 10.0.0.0/9":                                                       `line 1: "deny" is not`,
		"ip prefix-list A permit any\n10.0.0.0/8":                               `list.txt, line 2: "10.0.0.0/8" is not like`,
		"ip prefix-list A permit any\nno ip prefix-list A seq 5":                "line 2: .* is not like",
		"ip prefix-list A permit any\nip prefix-list A seq 5 deny any":          "line 2: line 1 has the sequence number 5",
		"ip prefix-list A permit ::/0":                                          "not of the list's family",
		"ip prefix-list A permit 10.0.0.0":                                      "has no length",
		"ip prefix-list A permit 10.0.0.0/8 ge 7":                               "lengths from 7 to 32",
		"prefix-set A\n10.0.0.0/8,":                                             "line 2: .* cut off",
		"prefix-list A {\n10.0.0.0/8;":                                          "line 2: .* cut off",
		"A = [\n10.0.0.0/8,\n11.0.0.0/1":                                        "line 3: .* cut off",
		"{ \"A\": [\n{\"prefix\": \"10.0.0.0/8\"},":                             "line 2: .* cut off",
		"policy-statement A {\nfrom { route-filter ::/0 exact; }\nthen reject;": `line 3: "then reject;" is not part of`,
		"prefix-list A {\ninactive: 10.0.0.0/8;\n}":                             "line 2: .* is not part of",
		"route-filter-list A { 10.0.0.0/8 through 10.0.0.0/9; }":                "does not end in exact",
		"policy-statement A {" + rejectingTerm + "\n" + rejectingTerm + "}":     "line 2: an earlier term",
		"A = [ 10.0.0.0/8- ];":                                                  "is not a prefix that stands alone",
		"A = [ 10.0.0.0/8{4,9} ];":                                              "lengths from 4 to 9",
		`{ "A": [{"prefix": "10.0.0.0/8", "action": "deny"}] }`:                 `unknown field "action"`,
		`{ "A": [{"prefix": "10.0.0.0/8", "exact": false}] }`:                   "must either be exact",
		`{ "A": [64500] }`:                                                      "not like the JSON of bgpq4",
	} {
		_, err := collect(EachPrefix, fileOf(t, content))
		require.Error(t, err, content)
		assert.Regexp(t, message, err.Error())
	}
}

func TestAFilePastTheLimitIsNotRead(t *testing.T) {
	file := fileOf(t, "")
	require.NoError(t, os.Truncate(file[1:], maxListBytes+1))
	_, err := collect(EachPrefix, file)
	assert.ErrorContains(t, err, "list.txt is larger than 128 MiB")
}

func TestTooMuchSubtractingIsRefused(t *testing.T) {
	list := routerList{{PrefixRange: orLonger(netip.MustParsePrefix("10.0.0.0/8")), denies: true}}
	list = append(list, rule{PrefixRange: orLonger(netip.MustParsePrefix("0.0.0.0/0")), line: 2})
	s := subtraction{comparisons: maxComparisons}
	assert.ErrorContains(t, s.addList(list), "line 2: the lists are too large")
}

func (r PrefixRange) has(prefix netip.Prefix) bool {
	return r.Prefix.Contains(prefix.Addr()) && r.Min <= prefix.Bits() && prefix.Bits() <= r.Max
}

func TestSubtractingDeniesEqualsTakingTheFirstMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(22, 22))
	for _, root := range []string{"0.0.0.0/0", "192.0.2.0/27", "2001:db8::/61", "2001:db8::/123"} {
		// These are all prefixes down to five bits below the root.
		prefixes := []netip.Prefix{netip.MustParsePrefix(root)}
		for i := range 31 {
			lower, upper := halves(prefixes[i])
			prefixes = append(prefixes, lower, upper)
		}
		longest := prefixes[0].Bits() + 5
		for range 300 {
			var list routerList
			for range 1 + random.IntN(8) {
				r := exactly(prefixes[random.IntN(1+random.IntN(len(prefixes)))])
				r.Min += random.IntN(longest - r.Min + 1)
				r.Max = r.Min + random.IntN(longest-r.Min+1)
				list = append(list, rule{PrefixRange: r, denies: random.IntN(2) == 0})
			}
			var s subtraction
			require.NoError(t, s.addList(list))
			for _, prefix := range prefixes {
				matches := func(r rule) bool { return r.has(prefix) }
				first := slices.IndexFunc(list, matches)
				require.Equal(t, first >= 0 && !list[first].denies, slices.ContainsFunc(s.permits, matches), "%s in %v", prefix, list)
			}
		}
	}
}

func BenchmarkAMillionPrefixes(b *testing.B) {
	for name, f := range map[string]struct{ head, entry, tail string }{
		"plain": {"", "%s\n", ""},
		"ios":   {"", "ip prefix-list NN permit %s le 25\n", ""},
		"junos": {"route-filter-list NN {\n", "    %s upto /25;\n", "}"},
		"bird":  {"NN = [\n", "    %s{24,25},\n", "];"},
		"json":  {`{ "NN": [`, `{ "prefix": "%s", "exact": false, "less-equal": 25 },` + "\n", `{ "prefix": "::/0" } ] }`},
	} {
		b.Run(name, func(b *testing.B) {
			text := []byte(f.head)
			for i := range 1_000_000 {
				scattered := i * 7919 % (1 << 24)
				text = fmt.Appendf(text, f.entry, fmt.Sprintf("%d.%d.%d.0/24", scattered>>16, scattered>>8&255, scattered&255))
			}
			file := fileOf(b, string(text)+f.tail)
			for b.Loop() {
				_, err := collect(EachPrefix, file)
				require.NoError(b, err)
			}
		})
	}
}

func TestATableCannotDenyOrBound(t *testing.T) {
	for content, want := range map[string]string{
		"action,prefix\npermit,10.0.0.0/8\nDeny,11.0.0.0/8": "line 3: it says Deny",
		"prefix;ge;le\n10.0.0.0/8;9;10":                     "the columns ge and le are not read",
	} {
		err := EachPrefix([]string{"@" + testenv.WriteFile(t, "list.csv", content)}, func(string) error { return nil })
		assert.ErrorContains(t, err, want)
	}
}
