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
		lines, err := ReadPrefixFile(testenv.WriteFile(t, "ours.txt", content))
		require.NoError(t, err, content)
		var got []string
		for _, line := range lines {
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
