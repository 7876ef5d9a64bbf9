package userinput

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestPrefixFilesAsPeopleSaveThem(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().
		String("Prefix\tOrigin\r\n192.0.2.0/24\t64500\r\n2001:db8::/32\t64500, 65546\r\n")
	require.NoError(t, err)
	for _, content := range []string{
		utf16,
		"192.0.2.0/24 64500\n2001:db8::/32 64500 65546",
		"\ufeff# ours\r\n192.0.2.0/24\tAS64500 # first\r\n\r\n2001:db8::/32  as64500,AS1.10#v6\r\n",
		"192.0.2.0/24 AS 64500\n2001:db8::/32 ASN64500 ASN 65546\n",
		"AS64500 192.0.2.0/24\n64500 65546 2001:db8::/32\n",
		"prefix origin\n192.0.2.0/24 64500\n2001:db8::/32 64500 65546\n",
		"prefix,origin\n192.0.2.0/24,64500\n2001:db8::/32,64500,65546\n",
		"\"IP Prefix\";\"Origin AS\"\n\"192.0.2.0/24\";\"64500\"\n;\n\"2001:db8::/32\";\"64500,65546\"\n",
		"sep=;\nOur network in 2026\nsite;ASN;network;upstream ASN\nOslo, north;64500;192.0.2.0/24;64510\n;64500 65546;2001:db8::/32;\n",
		",prefix,origin,note\n0,192.0.2.0/24,64500,\"was 198.51.100.0/24, once\"\n1,2001:db8::/32,\"64500, 65546\",\n",
	} {
		file, err := ReadPrefixFile(testenv.WriteFile(t, "ours.txt", content))
		require.NoError(t, err, content)
		var got []string
		for _, line := range file.Lines {
			got = append(got, fmt.Sprint(line.Prefixes, line.Origins))
		}
		assert.Equal(t, []string{"[192.0.2.0/24] [64500]", "[2001:db8::/32] [64500 65546]"}, got, content)
	}
}

func TestPrefixFilesHideNoTypos(t *testing.T) {
	for content, message := range map[string]string{
		"192.0.2.0/24 64500\n192.0.2/24 64500":          `ours.txt, line 2: "192.0.2/24" is not an IP address or prefix`,
		"network 192.0.2/24\n192.0.2.0/24":              `line 1: "network" is not an IP address or prefix`,
		"ours\n192.0.2.0/24":                            `line 1: .* If that is a heading`,
		"192.0.2.0/24 198.51.100/24":                    `"198.51.100/24" is not an IP address or prefix`,
		"192.0.2.0/24 198.51":                           `"198.51" may be part of an address`,
		"192.0.2.0 24":                                  `"192.0.2.0" has no length`,
		"prefix,length\n192.0.2.0,24":                   `line 2: "192.0.2.0" has no length`,
		"192.0.2.0/24 26 64500":                         `"26" may be a maximum length`,
		"192.0.2.0/24 AS645OO":                          `"AS645OO" is not an AS number`,
		"192.0.2.0/24 4294967296":                       `"4294967296" is not an AS number`,
		"192.0.2.0/24,\"64,500\"":                       `"64,500" may be one AS number or several`,
		"192.0.2.0/24;64\u00a0500":                      `may be one AS number or several`,
		"192.0.2.0/24 64500 Oslo":                       `"Oslo" is not a prefix or an AS number.* a note`,
		"192.0.2.0/24\n64500":                           `line 2: it has no prefix`,
		"1,192.0.2.0/24,64500":                          `take turns`,
		"192.0.2.0/24 AS64500, 198.51.100.0/24 AS64501": `take turns`,
		"prefix,origin\n":                               `has no values`,
	} {
		err := EachPrefix([]string{"@" + testenv.WriteFile(t, "ours.txt", content)}, func(string) error { return nil })
		require.Error(t, err, content)
		assert.Regexp(t, message, err.Error())
	}
}

func TestEachPrefixIgnoresOrigins(t *testing.T) {
	path := testenv.WriteFile(t, "ours.txt", "192.0.2.0/24 AS64500\n198.51.100.1, 2001:db8::/32\n")
	var got []string
	require.NoError(t, EachPrefix([]string{"@" + path, "203.0.113.0/24"}, func(value string) error {
		got = append(got, value)
		return nil
	}))
	assert.Equal(t, []string{"192.0.2.0/24", "198.51.100.1", "2001:db8::/32", "203.0.113.0/24"}, got)
}

func linesOf(t *testing.T, content string) (lines, warnings []string) {
	file, err := ReadPrefixFile(testenv.WriteFile(t, "ours.txt", content))
	require.NoError(t, err, content)
	for _, line := range file.Lines {
		lines = append(lines, fmt.Sprint(line.Prefixes, line.Origins, line.Upstreams))
	}
	return lines, file.Warnings
}

func TestUpstreamsAsPeopleWriteThem(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().
		String("Upstreams\tPrefix\tOrigin\r\n64510, 64511\t192.0.2.0/24\t64500\r\n\t2001:db8::/32\t64500 64501\r\n")
	require.NoError(t, err)
	for _, content := range []string{
		utf16,
		"192.0.2.0/24 AS64500 upstreams AS64510 AS64511\n2001:db8::/32 AS64500 AS64501 # upstreams unknown",
		"192.0.2.0/24,64500,Upstream: AS 64510, AS 64511\n2001:db8::/32,64500,64501",
		"prefix,origin,upstreams\n192.0.2.0/24,64500,64510 64511,\n2001:db8::/32,64500 64501",
		"\ufeffprefix,Upstream(s),note,asn\r\n192.0.2.0/24,\"64510;64511\",two upstreams,64500\r\n2001:db8::/32,-,,\"64500,64501\"\r\n",
		"Upstream ASNs;prefix;origin\n64510,64511;192.0.2.0/24;64500\n;2001:db8::/32;64500,64501",
		",prefix,origin,upstreams\n0,192.0.2.0/24,64500,64510 64511\n1,2001:db8::/32,64500 64501,",
		"prefix         origin       upstreams\n192.0.2.0/24   64500        64510 64511\n2001:db8::/32  64500 64501",
		"Prefix         Origin AS    Upstream AS  Our note\n" +
			"192.0.2.0/24   64500        64510 64511  rack 12\n2001:db8::/32  64500 64501               rack 13",
		"prefix\t\torigin\t\tupstreams\n192.0.2.0/24\t64500\t\t64510 64511\n2001:db8::/32\t64500 64501",
		"prefix origin upstreams\n192.0.2.0/24  64500  64510 64511\n2001:db8::/32 64500,64501 -",
		"prefix origin upstreams\n192.0.2.0/24 64500 64510, 64511\n2001:db8::/32 64500 64501 upstreams -",
	} {
		lines, warnings := linesOf(t, content)
		assert.Equal(t, []string{"[192.0.2.0/24] [64500] [64510 64511]", "[2001:db8::/32] [64500 64501] []"}, lines, content)
		assert.Empty(t, warnings, content)
	}
}

func TestARowWithOneValueForEachTitle(t *testing.T) {
	lines, _ := linesOf(t, "prefix origin as upstreams\n192.0.2.0/24 le 25 AS 64500 64510\n2001:db8::/32 64500")
	assert.Equal(t, []string{"[192.0.2.0/24 le 25] [64500] [64510]", "[2001:db8::/32] [64500] []"}, lines)
}

func TestNoUpstreamIsTakenForAnOrigin(t *testing.T) {
	for content, message := range map[string]string{
		"prefix,origin,upstreams\n192.0.2.0/24,64500,64510,64511": `line 2: "64511" is not under the title`,
		"prefix,origin,upstreams\n192.0.2.0/24 64500 64510":       "line 2: .* is not under the title",
		"prefix origin upstreams\n192.0.2.0/24 64500 64510 64511": "line 2: it does not show which",
		"prefix origin upstreams\n192.0.2.0/24   64500 64510":     "line 2: it does not show which",
		"prefix origin upstreams\n192.0.2.0/24 64500,64510":       "line 2: it does not show which",
		"prefix\torigin\tupstreams\n192.0.2.0/24\t64500\t1\t2":    "line 2: it does not show which",
		"prefix,origin,upstreams\n192.0.2.0/24,64500,AS6451o":     `line 2: among its upstreams, "AS6451o" is not an AS number`,
		"prefix;origin;upstreams\n192.0.2.0/24;64500;64,510":      "may be one AS number or several",
		"192.0.2.0/24 64500 64510 upstream":                       "no AS follows the word upstreams",
		"192.0.2.0/24 upstreams 64510 198.51.100.0/24":            `among its upstreams, "198.51.100.0/24" is not`,
	} {
		_, err := ReadPrefixFile(testenv.WriteFile(t, "ours.txt", content))
		require.Error(t, err, content)
		assert.Regexp(t, message, err.Error())
	}
}

func TestACommentOrATitleMakesNoColumnOfUpstreams(t *testing.T) {
	for first, warningCount := range map[string]int{
		"# prefix origin upstreams":        1,
		"#prefix,origin,upstreams":         1,
		"Our prefixes and upstreams":       1,
		"prefix origin upstream_providers": 1,
		"# Our prefixes and upstreams":     0,
	} {
		lines, warnings := linesOf(t, first+"\n192.0.2.0/24 64500 64510")
		assert.Equal(t, []string{"[192.0.2.0/24] [64500 64510] []"}, lines, first)
		assert.Len(t, warnings, warningCount, first)
	}
}

func TestColumnsThatSeemToCountGetAWarning(t *testing.T) {
	_, warnings := linesOf(t, "prefix,origin,le,upstream name\n192.0.2.0/24,64500,25,Example")
	require.Len(t, warnings, 2)
	assert.Contains(t, warnings[0], "line 1: the columns ge and le are not read")
	assert.Contains(t, warnings[1], "line 1: no column is read as upstreams")
}

func TestACellOfUpstreamsWithANameIsLeftOutWithAWarning(t *testing.T) {
	lines, warnings := linesOf(t, "prefix,origin,upstream\n10.0.0.0/8,1000,64510\n11.0.0.0/8,1000,AS64510 (Example)\n12.0.0.0/8,1000,n/a")
	assert.Equal(t, []string{"[10.0.0.0/8] [1000] [64510]", "[11.0.0.0/8] [1000] []", "[12.0.0.0/8] [1000] []"}, lines)
	require.Len(t, warnings, 1)
	assert.Contains(t, warnings[0], "line 3: a cell of upstreams has a word")

	lines, _ = linesOf(t, "Upstream networks\n192.0.2.0/24 AS64500")
	assert.Equal(t, []string{"[192.0.2.0/24] [64500] []"}, lines)
}

func TestUpstreamsAndOriginsMakeNoDifferenceToAFilter(t *testing.T) {
	for _, content := range []string{
		"prefix,origin,upstream\n192.0.2.0/24,64500,AS64510 (Example)",
		"prefix,origin,upstream\n192.0.2.0/24,64500,64510,64511",
		"prefix origin upstream\n192.0.2.0/24 64500 64510 64511",
		"Upstream networks\n192.0.2.0/24 AS64500",
		"192.0.2.0/24:\n  asn: [64500, 64501]",
	} {
		got, err := collect(EachPrefix, fileOf(t, content))
		require.NoError(t, err, content)
		assert.Equal(t, []string{"192.0.2.0/24"}, got, content)
	}
}

func TestInAFilterALineWithOriginsStandsForAllOfItsPrefix(t *testing.T) {
	got, err := collect(EachPrefix, fileOf(t, "10.0.0.0/8^16-24 AS64500 upstreams AS64510\n11.0.0.0/8 le 9 AS0\n12.0.0.0/8^24"))
	require.NoError(t, err)
	assert.Equal(t, []string{"10.0.0.0/8", "11.0.0.0/8", "12.0.0.0/8^24"}, got)
}
