package tags_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

func sourceOf(t *testing.T, files ...string) (*tags.Source, error) {
	config := tags.Config{Watch: true}
	for _, content := range files {
		config.Files = append(config.Files, testenv.WriteFile(t, "tags.csv", content))
	}
	return tags.NewSource(config)
}

// tagsOfRoute returns the JSON for 203.0.113.0/25 from AS64501 with the communities 64500:1 and 64500:2,
// which edge1 at 198.51.100.1 has from 192.0.2.1 in AS64500.
func tagsOfRoute(set *tags.Set) string {
	attributes := &bgp.Attributes{
		ASPath:      bgp.ASPath{ASNs: []uint32{64500, 64501}, Segments: []bgp.Segment{{Type: 2, Len: 2}}},
		Communities: []bgp.Community{64500<<16 | 1, 64500<<16 | 2},
	}
	found := set.AppendOfRouter(nil, netip.MustParseAddr("198.51.100.1"), "Edge1")
	found = set.AppendOfPeer(found, netip.MustParseAddr("192.0.2.1"), 64500)
	found = set.AppendOfPath(found, attributes)
	found = set.AppendOfPrefix(found, netip.MustParsePrefix("203.0.113.0/25"))
	if len(found) == 0 {
		return ""
	}
	return string(found.AppendJSON(nil))
}

func TestWhichRowsMatch(t *testing.T) {
	for _, c := range []struct {
		want  string
		files []string
	}{
		{`{"b":"net","a":"name"}`, []string{"router,a,b\nEDGE1,name,\n198.51.100.0/24,net,net\n198.0.0.0/8,wide,wide"}},
		{`{"a":"host"}`, []string{"peer,a\n192.0.2.0/24,net\n192.0.2.1,host\n2001:db8::1,other"}},
		{`{"a":"one","b":"range"}`, []string{"peer_asn,a\n64496-64511,range\nAS 64500,one", "origin_asn,b\n1-9,low\n64496-64511,range"}},
		{`{"a":"24"}`, []string{"prefix,a,b\n203.0.0.0/16,16,16\n203.0.113.0/24,24,\n203.0.113.0/26,26,26"}},
		{``, []string{"prefix,a\n203.0.0.0/16,16\n203.0.113.0/24,"}},
		{`{"b":"any","a":"two"}`, []string{"community,a,b\n64500:3,three,three\n64500:2,two,\n64500:1,one,\n64500:*,any,any"}},
		{`{"a":"1","b":"2"}`, []string{"peer,a,b\n192.0.2.1,1,\n192.0.2.1,1,2"}},
		{`{"a":"prefix"}`, []string{"prefix,a\n0.0.0.0/0,prefix", "router,a\nedge1,router", "origin_asn,a\n64501,origin"}},
		{`{"a":"later"}`, []string{"peer,a\n192.0.2.1,earlier", "peer,a\n192.0.2.0/24,later"}},
		{
			`{"as_name":"EXAMPLE - Example; \"A\", Inc.","as_country":"US"}`,
			[]string{"0 -Reserved AS-, ZZ\n23456 AS_TRANS; reserved by RFC6793\n64499 , ZZ\n64501 EXAMPLE - Example; \"A\", Inc., US\n"},
		},
		{`{"as_name":"No country, really"}`, []string{"1 ONE, US\r\n64501 No country, really\r\n"}},
	} {
		source, err := sourceOf(t, c.files...)
		require.NoError(t, err, c.files)
		assert.Equal(t, c.want, tagsOfRoute(source.Current()), c.files)
	}
}

func TestAFileReadsAlikeHoweverItWasSaved(t *testing.T) {
	const plain = "origin_asn,site_name,owner\n64501,Zürich,\"Example, Inc.\"\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		"origin_asn\tsite_name\towner\r\n64501\tZürich\tExample, Inc.\r\n")
	require.NoError(t, err)
	for name, content := range map[string]string{
		"plain":            plain,
		"byte order mark":  "\ufeff" + plain,
		"UTF-16 with tabs": utf16,
		"Windows-1252":     strings.Replace(plain, "ü", "\xfc", 1),
		"old Mac":          strings.ReplaceAll(plain, "\n", "\r"),
		"semicolons":       "sep=;\r\nOrigin ASN;Site Name;Owner\r\n64501;Zürich;Example, Inc.",
		"title and margin": ",Our networks,,,\n,,,,\n,Origin AS,Site name,Owner,\n,,,,\n,AS64501,Zürich,\"Example, Inc.\",\n,,,,\n",
		"all quoted":       "\"origin_asn\",\"site\nname\",\"owner\"\n\"64,501\",\"Zürich\",\"Example,\nInc.\"\n",
		"typed": "# origin_asn, and more\norigin_asn, site-name, owner\n# the 19\" rack\n" +
			" 64501 ,\u00a0Zürich , \"Example, Inc.\" \n",
		"numbered rows":      ",origin_asn,site_name,owner\n0,64501,Zürich,\"Example,\u00a0Inc.\"\n",
		"joined":             plain + plain,
		"kept as text":       "origin_asn;site_name;owner\n=\"64501\";Zürich;Example, Inc.\n",
		"spaces in a number": "origin_asn;site_name;owner\n64\u202f501;Zürich;Example, Inc.\n",
	} {
		source, err := sourceOf(t, content)
		require.NoError(t, err, name)
		assert.JSONEq(t, `{"site_name":"Zürich","owner":"Example, Inc."}`, tagsOfRoute(source.Current()), name)
	}
}

func TestABadFileNamesTheLine(t *testing.T) {
	var manyNames string
	for i := range 2049 {
		manyNames += fmt.Sprint(",tag", i)
	}
	for content, want := range map[string]string{
		"":                                         "it has no heading",
		"asn,name\n1,a":                            "must be one of router, peer, peer_asn, origin_asn, prefix, community",
		"PK\x03\x04":                               "it is a workbook",
		"p\x00e\x00":                               "UTF-16 without a byte order mark",
		"Title\n\npeer,a\n\n192.0.2.300,x":         `tags.csv, line 5: "192.0.2.300" is not an IP address`,
		"peer,a\n::1,\"x\ny\"\n::2,Example, Inc":   `line 4: "Inc" is in a column without a title`,
		"peer,a\n::1,\"x\n::2,y\n":                 "line 2: a quote is not closed",
		"peer,a\n,x":                               "line 2: its peer is empty",
		"peer,a\n#N/A,x":                           "line 2: its peer is the error #N/A",
		"peer,a\n::1,x\n::1/128,y":                 `line 3: ::1/128 is on an earlier line too, where its a is "x" and not "y"`,
		"peer,Site,site\n":                         "line 1: the tag site is named twice",
		"peer_asn;a\n64.500;x":                     `line 2: "64.500" may be a formatted number`,
		"peer_asn,a\n4.2E+09,x":                    `line 2: "4.2E+09" is not an AS number`,
		"peer_asn,a\n1-10,x\n10-20,y":              "line 3: 10-20 overlaps the range 1-10",
		"community,a\n174:21:00,x":                 "line 2: \"174:21:00\" looks like a community that the spreadsheet took for a time",
		"1 ONE, US\nTWO, US":                       `line 2: "TWO," is not an AS number`,
		"peer" + manyNames:                         "the limit is 2048 names",
		"peer,a\n::1," + strings.Repeat("x", 1025): "line 2: the value of a is too long",
		"peer,a" + strings.Repeat("\n", 2_000_001): "it has too many lines",
	} {
		_, err := sourceOf(t, content)
		assert.ErrorContains(t, err, want)
	}
}

func TestAFileThatIsTooLargeIsRefused(t *testing.T) {
	path := testenv.WriteFile(t, "large.csv", "peer,a\n")
	require.NoError(t, os.Truncate(path, 1<<40))
	_, err := tags.NewSource(tags.Config{Files: []string{path}})
	assert.ErrorContains(t, err, "the limit is 64 MiB")
}

// channelLog passes each line on.
type channelLog chan string

func (l channelLog) Infof(format string, args ...any) { l <- fmt.Sprintf(format, args...) }
func (l channelLog) Warnf(format string, args ...any) { l <- fmt.Sprintf(format, args...) }

func TestTheLastGoodFileStays(t *testing.T) {
	peers, routers := testenv.WriteFile(t, "peers.csv", "peer,a\n192.0.2.1,1"), testenv.WriteFile(t, "routers.csv", "router,b\nedge1,1")
	write := func(path, content string) { require.NoError(t, os.WriteFile(path, []byte(content), 0o600)) }
	synctest.Test(t, func(t *testing.T) {
		source, err := tags.NewSource(tags.Config{Files: []string{peers, routers}, Watch: true})
		require.NoError(t, err)
		require.NoError(t, source.Require([]string{"a"}))
		log := make(channelLog, 10)
		defer source.Watch(log)()
		expect := func(line, json string) {
			t.Helper()
			assert.Contains(t, <-log, line)
			assert.JSONEq(t, json, tagsOfRoute(source.Current()))
		}

		write(peers, "peer,a\n192.0.2.1,2\nnonsense,3")
		expect("peers.csv, line 3", `{"a":"1","b":"1"}`)
		write(routers, "router,b\nedge1,22")
		expect("Read the tags", `{"a":"1","b":"22"}`)
		write(peers, "peer,c\n192.0.2.1,3")
		expect("there is no tag a", `{"a":"1","b":"22"}`)
		require.NoError(t, os.Remove(peers))
		expect("no such file", `{"a":"1","b":"22"}`)

		// A file that grows between two looks is not yet read.
		time.Sleep(time.Second / 2)
		for _, part := range []string{"peer,a\n", "peer,a\n192.0.2.1,4", "peer,a\n192.0.2.1,44\xe9"} {
			write(peers, part)
			time.Sleep(time.Second)
		}
		expect("Read the tags", `{"a":"44é","b":"22"}`)
		assert.Contains(t, <-log, "line 2: it is not UTF-8")

		// The tag that a filter needs moves from one file to the other.
		write(peers, "peer,c\n192.0.2.1,5")
		write(routers, "router,a\nedge1,666")
		assert.Contains(t, <-log, "there is no tag a")
		assert.Contains(t, <-log, "routers.csv again")
		expect("peers.csv again", `{"a":"666","c":"5"}`)
		time.Sleep(time.Minute)
		assert.Empty(t, log)
	})
}

func FuzzSource(f *testing.F) {
	f.Add("Title\n,router;a\n,edge1;\"x\ny\"\n")
	f.Add("community,a,b\n64500:*,x\nrt:1:1,,y")
	f.Add("origin_asn\ta\n1-9\tx\n64501\ty")
	f.Add("1 ONE, US\n64501 TWO")
	f.Fuzz(func(t *testing.T, content string) {
		if source, err := sourceOf(t, content); err == nil && tagsOfRoute(source.Current()) != "" {
			require.True(t, json.Valid([]byte(tagsOfRoute(source.Current()))))
		}
	})
}
