package fetch

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// All exports have the same made-up data, each in the layout of one validator.
const (
	rpkiClientExport = `{
	"metadata": {"buildtime": "2026-01-01T00:00:00Z", "roas": 2, "aspas": 1, "talfiles": ["a.tal"]},
	"roas": [
		{"asn": 64500, "prefix": "192.0.2.0/24", "maxLength": 25, "ta": "a", "expires": 4102444800},
		{"asn": 4200000000, "prefix": "2001:db8::/32", "maxLength": 48, "ta": "a", "expires": 4102444800}
	],
	"bgpsec_keys": [{"asn": 64500, "ski": "00", "pubkey": "AA=="}],
	"aspas": [{"customer_asid": 64500, "expires": 4102444800, "providers": [64501, 64502]}]
}`
	routinatorExport = `{
  "metadata": {"generated": 1767225600, "generatedTime": "2026-01-01T00:00:00Z"},
  "roas": [
    {"asn": "AS64500", "prefix": "192.0.2.0/24", "maxLength": 25, "ta": "a"},
    {"asn": "AS64500", "prefix": "192.0.2.0/24", "maxLength": 25, "ta": "b"},
    {"asn": "AS4200000000", "prefix": "2001:db8::/32", "maxLength": 48, "source": [{"type": "roa"}]}
  ],
  "routerKeys": [],
  "aspas": [
    {"customer": "AS64500", "providers": ["AS64502"], "ta": "a"},
    {"customer": "AS64500", "providers": ["AS64501"], "ta": "b"}
  ]
}`
	// This is the layout of rpki-client 8.2. AS 0 stands for a family without providers.
	perFamilyExport = `{
	"roas": [
		{"asn": 64500, "prefix": "192.0.2.0/24", "maxLength": 25, "source": "a"},
		{"asn": 4200000000, "prefix": "2001:db8::/32", "maxLength": 48}
	],
	"provider_authorizations": {
		"ipv4": [{"customer_asid": 64500, "providers": [0, 64501], "expires": 4102444800}],
		"ipv6": [{"customer_asid": 64500, "providers": [64502], "expires": 4102444800}]
	}
}`
)

var csvExports = map[string]string{
	"csv": "ASN,IP Prefix,Max Length,Trust Anchor\nAS64500,192.0.2.0/24,25,a\nAS4200000000,2001:db8::/32,48,a\n",
	"rpki-client": "ASN,IP Prefix,Max Length,Trust Anchor,Expires\n" +
		"AS64500,192.0.2.0/24,25,a,4102444800\nAS4200000000,2001:db8::/32,48,a,4102444800\n",
	"Fort": "ASN,Prefix,Max prefix length\nAS64500,192.0.2.0/24,25\nAS4200000000,2001:db8::/32,48\n",
	"csvcompat": `"ASN","IP Prefix","Max Length","Trust Anchor"
"64500","192.0.2.0/24","25","a"
"4200000000","2001:db8::/32","48","a"
`,
	"csvext": `URI,ASN,IP Prefix,Max Length,Not Before,Not After
rsync://rpki.example/a.roa,AS64500,192.0.2.0/24,25,2020-01-01 00:00:00,2100-01-01 00:00:00
N/A,AS4200000000,2001:db8::/32,48,N/A,N/A
`,
	"a spreadsheet": "Our ROAs;;\n;;\nmaxLength;Prefix;asn\n25; 192.0.2.0/24 ;64500\n;;\n# IPv6\n48.0;2001:db8::/32;AS64086.59904\n",
	"joined files":  "ASN,IP Prefix,Max Length\nAS64500,192.0.2.0/24,25\nURI,ASN,IP Prefix,Max Length\nN/A,AS4200000000,2001:db8::/32,48\n",
}

func readText(text string, maxEntries int) (*export, error) {
	return readExport(strings.NewReader(text), &Config{MaxEntries: maxEntries})
}

// waysToSave returns a text as Unix, Windows and the first Macs have it, and compressed.
func waysToSave(text string) []string {
	fromWindows := "\ufeff" + strings.ReplaceAll(text+"\n", "\n", "\r\n")
	return []string{text, fromWindows, strings.ReplaceAll(text, "\n", "\r"), asUTF16(text), gzipped(text), gzipped(fromWindows)}
}

func assertROAs(t *testing.T, data *rpki.Data) {
	t.Helper()
	assert.Equal(t, 2, data.ROACount())
	assert.Equal(t, "valid", data.ValidateOrigin(netip.MustParsePrefix("192.0.2.128/25"), 64500).String())
	assert.Equal(t, "length", data.ValidateOrigin(netip.MustParsePrefix("2001:db8::/49"), 4200000000).Reason())
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

func asUTF16(text string) string {
	b, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+text)))
	return string(b)
}

func TestExportsAsUsersSaveThem(t *testing.T) {
	for _, text := range []string{rpkiClientExport, routinatorExport, perFamilyExport} {
		for i, saved := range waysToSave(text) {
			content, err := readText(saved, 100)
			require.NoError(t, err, i)
			assertROAs(t, content.data)
			assert.Equal(t, 1, content.data.ASPACount())
			for provider, want := range map[uint32]string{64501: "valid", 64502: "valid", 64503: "invalid"} {
				assert.Equal(t, want, content.data.VerifyPath([]uint32{provider, 64500}, provider, bgp.RoleCustomer).String())
			}
		}
	}
}

func TestCSVExportsAsUsersSaveThem(t *testing.T) {
	for name, text := range csvExports {
		t.Run(name, func(t *testing.T) {
			for i, saved := range waysToSave(text) {
				content, err := readText(saved, 100)
				require.NoError(t, err, i)
				assertROAs(t, content.data)
				assert.Empty(t, content.faults, i)
			}
		})
	}
}

func TestAnEmptyMaximumIsThePrefixsOwnLength(t *testing.T) {
	content, err := readText("ASN,IP Prefix,Max Length\nAS1,192.0.2.0/24,\n", 100)
	require.NoError(t, err)
	assert.Equal(t, []rpki.ROA{{Prefix: ourPrefix, MaxLength: 24, ASN: 1}}, slices.Collect(content.data.Covering(ourPrefix)))
}

func TestCSVThatIsCutOffInALineIsRefusedOrHasAWarning(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for _, whole := range csvExports {
		for length := range len(whole) {
			if content, err := readText(whole[:length], 100); err == nil && whole[length-1] != '\n' {
				assert.Contains(t, content.faults, "does not end its last line, so it may be cut off", "%q", whole[:length])
			}
		}
	}
}

func TestAnExportThatIsCutOffAnywhereIsRefused(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for _, whole := range []string{
		rpkiClientExport, routinatorExport, perFamilyExport, gzipped(rpkiClientExport), gzipped(csvExports["csv"]),
	} {
		for length := 2; length < len(whole); length++ {
			_, err := readText(whole[:length], 100)
			require.ErrorContains(t, err, "cut off", "%q", whole[:length])
		}
	}
}

func TestBadExports(t *testing.T) {
	roa := func(members string) string { return `{"roas":[{` + members + `}]}` }
	const heading = "ASN,IP Prefix,Max Length,Trust Anchor\n"
	for export, want := range map[string]string{
		heading + "AS1,10.0.0.0/8,8":                          "line 2: it is cut off",
		heading + "AS1,10.0.0.0/8\n":                          "line 2: it has no cell for the column Max Length",
		heading + "\n1.0,10.0.0.0/8,8,a\n":                    `line 3: "1.0" may be a decimal`,
		heading + "AS1,10.0.0.0,8,a\n":                        "not a prefix",
		heading + "AS1,10.0.0.0/8,256,a\n":                    "not a maximum length",
		heading + strings.Repeat("AS1,10.0.0.0/8,8,a\n", 3):   "max_entries (2)",
		heading + strings.Repeat("\x00", 1<<20):               "line 2 is longer than 64 KiB",
		strings.Repeat("\x00", 1<<20):                         "its json or csv format",
		strings.Repeat("[", 1<<20):                            "its json or csv format",
		`{"roas":[],"provider_authorizations":{"ipv6":[{}]}}`: "provider_authorizations.ipv6[0]: it lacks",
		"":                           "is empty",
		"ASN,IP Prefix,Longest\n":    "its json or csv format",
		"<html>":                     "its json or csv format",
		`{"error":"not ready"}`:      "its json or csv format",
		`{"roas":{}}`:                "roas is not a list",
		`{"roas":[]}{"roas":[]}`:     "follows",
		`{"roas":[],"aspas":[{}]}`:   "aspas[0]: it lacks",
		roa(`"asn":1`):               "roas[0]: it has no valid prefix",
		roa(`"prefix":"10.0.0.0/8"`): "no asn",
		roa(`"prefix":"10.0.0.0/8","asn":4294967296`):              "not an AS number",
		roa(`"prefix":"10.0.0.1/8","asn":1`):                       "bits set",
		roa(`"prefix":"10.0.0.0/8","asn":1,"maxLength":33`):        "maximum length of 33",
		`{"roas":[],"aspas":[{"customer":1,"providers":[2,3,4]}]}`: "max_entries (2)",
		`{"x":` + strings.Repeat("[", 200):                         "nested",
		`{"x":"` + strings.Repeat("a", 4<<20):                      "more than 1 MiB",
	} {
		_, err := readText(export, 2)
		assert.ErrorContains(t, err, want, "%.60s", export)
	}
}
