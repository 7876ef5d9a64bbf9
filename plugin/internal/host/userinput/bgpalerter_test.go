package userinput

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestBGPalerterFilesInEachForm(t *testing.T) {
	for _, content := range []string{
		"192.0.2.0/24:\n  description: Ours\n  asn: 64500\n  group: noc\n  excludeMonitors: []\n2001:db8::/32:\n  asn:\n    - 64500\n",
		"\ufeff# Ours\r\n---\r\n'192.0.2.0/24':\r\n  asn:\u00a0'64500' # main\r\n\"2001:db8::/32\": {asn: [AS64500]}\r\n...\r\n",
		"192.0.2.0/24: &ours\n  asn: 64500\n2001:db8::/32: *ours\n",
		"192.0.2.0/24: &ours\n  asn: 64500\n2001:db8::/32:\n  <<: *ours\n  description: Six\n",
		"options:\n  generate:\n    asnList: ['64500']\n192.0.2.0/24:\n  asn: &as 64500\n---\n2001:db8::/32:\n  asn: [*as]\n---\n",
		`{"192.0.2.0/24":{"asn":64500,"ignoreMorespecifics":false},"2001:db8::/32":{"asn":[64500]}}`,
		"{\n\t\"192.0.2.0\\/24\": {\n\t\t\"asn\": 64500\n\t},\n\t\"2001:db8::/32\": {\"asn\": \"64500\"}\n}\n",
	} {
		lines, warnings := linesOf(t, content)
		assert.Equal(t, []string{"[192.0.2.0/24] [64500] []", "[2001:db8::/32] [64500] []"}, lines, content)
		assert.Empty(t, warnings, content)
		got, err := collect(EachPrefix, fileOf(t, content))
		require.NoError(t, err, content)
		assert.Equal(t, []string{"192.0.2.0/24", "2001:db8::/32"}, got, content)
	}
}

func TestBGPalerterUpstreamsAndWarnings(t *testing.T) {
	lines, warnings := linesOf(t, `192.0.2.0/24:
  asn: [64500, 64501]
  path:
    - maxLength: 9
198.51.100.0/24:
  asn: 64502
  path: {maxLength: 9}
  ignoreMoreSpecifics: true
options:
  monitorASns:
    64500:
      group: noc
      upstreams: [64510, 64511]
      downstreams:
    '64501':
      upstreams:
    64502:
`)
	assert.Equal(t, []string{"[192.0.2.0/24] [64500] [64510 64511]", "[192.0.2.0/24] [64501] [0]", "[198.51.100.0/24] [64502] []"}, lines)
	assert.Regexp(t, `^.*line 14: downstreams .*\n.*line 8: .*"ignoreMoreSpecifics".*\n.*line 10: monitorASns .*\n.*line 3: path .*$`,
		strings.Join(warnings, "\n"))
}

func TestBGPalerterErrorsNameTheLine(t *testing.T) {
	const good = "192.0.2.0/24:\n  asn: 64500\n"
	for content, message := range map[string]string{
		good + "192.0.2/24:\n  asn: 1":                    `line 3: "192.0.2/24" is not an IP address`,
		good + good:                                       "line 3: 192.0.2.0/24 is also on line 1",
		good + "  asn: 64501":                             `line 3: mapping key "asn" already defined`,
		good + "  ignore: false,":                         `line 3: "false," is not true or false`,
		good + "::/0:\n  description: x":                  "line 3: ::/0 has no origin",
		good + "::/0: 64500":                              "line 3: a block is needed",
		good + "::/0:\n  asn:\n  - 1\n  - x":              `line 6: "x" is not an AS number`,
		good + "::/0:\n  asn: {a: 1}":                     "line 4: an AS number or a list",
		good + "::/0:\n\tasn: 1":                          "line 4: found character that cannot start any token. YAML is indented",
		good + "options:\n  monitorASns:\n    x:\n":       `line 5: in monitorASns, "x" is not`,
		"- 192.0.2.0/24:\n    asn: 1":                     "line 1: BGPalerter's prefixes.yml has each prefix as a key",
		"options:\n  monitorASns:\n    1: {group: noc}\n": "has no prefixes",
	} {
		_, err := ReadPrefixFile(testenv.WriteFile(t, "prefixes.yml", content))
		assert.ErrorContains(t, err, message, content)
	}
}
