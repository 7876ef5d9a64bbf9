package tests

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// These EVPN routes have the RD 192.0.2.1:100 (RFC 7432, section 7.2, and RFC 9136, section 3.1).
const (
	evpnFamily = "001946"
	evpnStart  = "0001c00002010064 00000000000000000000 00000000"
	evpnHost   = "02 25" + evpnStart + "30 00005e005301 20 0a010105 000641" // 10.1.1.5
	evpnSubnet = "05 22" + evpnStart + "18 0a010100 00000000 000641"        // 10.1.1.0/24
	evpnBlock  = "05 22" + evpnStart + "10 0a010000 00000000 000641"        // 10.1.0.0/16
)

// destinationsIn names the records of an answer.
func destinationsIn(answer string) string {
	var names []string
	for _, r := range gjson.Get(answer, "[routes,records]|@flatten").Array() {
		words := r.Get("[change,reason,rd,prefix,evpn.ip,evpn.prefix,flowspec.destination]").Array()
		var name []string
		for _, word := range words {
			name = append(name, word.Str)
		}
		names = append(names, strings.Join(name, " "))
	}
	return strings.Join(names, ", ")
}

func TestTheSearchBox(t *testing.T) {
	t.Parallel()
	collector := startCollector(t, journalFlags(t.TempDir(), "routing_table.enabled=true", "looking_glass.address=127.0.0.1:0")...)
	api := awaitGlass(collector) + "api/v1/"
	ask := func(path, text string) string { return askGlass(t, api+path+"&q="+url.QueryEscape(text)) }
	inVRF := Peer{Type: 1, RD: 0xfbf400000009, Address: "192.0.2.2", ASN: 64500}
	conn := dialCollector(t, collector.Address(), Hello("edge1"), Neighbor.Up(nil, nil), inVRF.Up(nil, nil),
		Neighbor.Routes(Announce("08 0a  20 c0000201", Attribute(8, Hex("fbf40001")))),
		Neighbor.Routes(Reach("000180", "0000000000000000 c0000201",
			"60 000641 0000fbf400000001 0b  60 000641 0000fbf400000002 0b  60 000641 0000fbf400000002 0c")),
		Neighbor.Routes(Reach(evpnFamily, "c0000201", evpnHost+evpnSubnet+evpnBlock)),
		Neighbor.Routes(Reach("000185", "", "05 01 18 0a0101")),
		inVRF.Routes(Announce("08 0d")), inVRF.Routes(Update(nil, nil, nil)),
	)
	before := gjson.Get(collector.Stdout.AwaitText("end_of_rib"), "received_at").Time().Add(time.Microsecond).Format(time.RFC3339Nano)

	for text, want := range map[string]string{
		"10.1.1.5":         "10.0.0.0/8, 10.1.1.0/24, 10.1.1.5",
		"10.1.2.0/24":      "10.0.0.0/8, 10.1.0.0/16",
		"0000.5e00.5301":   "10.1.1.5",
		"64500:1":          "10.0.0.0/8, 192.0.2.1/32",
		"RD 64500:1":       "64500:1 11.0.0.0/8",
		"64500:2":          "64500:2 11.0.0.0/8, 64500:2 12.0.0.0/8",
		"64500:9":          "13.0.0.0/8",
		"192.0.2.1:179":    "192.0.2.1/32",
		"AS64999, AS64998": "",
	} {
		assert.Equal(t, want, destinationsIn(ask("routes?", text)), text)
	}
	for text, want := range map[string]string{
		"64500:1":          `["communities",["RD 64500:1"]]`,
		"64500:2":          `["rds",["community 64500:2"]]`,
		"64500:3":          `["communities",["RD 64500:3"]]`,
		"RD 64500:9":       `["rds",["distinguisher 64500:9"]]`,
		"192.0.2.1:100":    `["rds",["address 192.0.2.1"]]`,
		"192.0.2.1:179":    `["lookup",["RD 192.0.2.1:179"]]`,
		"AS64500, AS64501": `["as_path_contains"]`,
	} {
		for _, path := range []string{"routes?", "tail?", "diff?from=" + before} {
			assert.Equal(t, want, gjson.Get(ask(path, text), "[search.key,search.others.#.q]").Raw, "%s %s", path, text)
		}
	}
	assert.Len(t, gjson.Get(ask("routes?", "192.0.2.1:100"), "routes").Array(), 3)
	assert.Equal(t, "10.0.0.0/8", destinationsIn(askGlass(t, api+"routes?lookup=10.1.1.5")))
	firstPage := ask("routes?limit=1", "64500:2")
	tail := gjson.Get(ask("tail?", "10.1.1.5"), "next").Str

	_, err := conn.Write(Neighbor.Routes(Unreach(evpnFamily, evpnHost)))
	require.NoError(t, err)
	collector.Stdout.AwaitText(`"withdraw"`) // The gap must have some length.
	_, err = conn.Write(Neighbor.Routes(Announce("08 0e", Attribute(8, Hex("fbf40002")))))
	require.NoError(t, err)
	collector.Stdout.AwaitText("14.0.0.0/8")
	assert.Equal(t, "64500:2 12.0.0.0/8", destinationsIn(ask("routes?cursor="+gjson.Get(firstPage, "next").Str, "64500:2")),
		"the next page keeps the reading")
	assert.Equal(t, "14.0.0.0/8", destinationsIn(ask("routes?", "64500:2")))
	assert.Equal(t, "removed 10.1.1.5", destinationsIn(ask("tail?cursor="+tail, "10.1.1.5")))

	archive := testenv.WriteFile(t, "archive.jsonl", collector.Stdout.String()+"\n")
	_, ofArchive := startServe(t, nil, archive)
	for _, api = range []string{api, ofArchive + "api/v1/"} {
		const only = "&families=evpn"
		assert.Equal(t, "10.1.1.5", destinationsIn(ask("routes?at="+before+only, "10.1.1.5")))
		assert.Equal(t, "removed 10.1.1.5", destinationsIn(ask("diff?from="+before, "10.1.1.5")))
		story := ask("history?match=longest&since="+before+only, "10.1.1.5")
		assert.Equal(t, "10.1.1.5, removed 10.1.1.5, 10.1.1.0/24", destinationsIn(story))
		assert.Equal(t, "lookup", gjson.Get(story, "search.key").Str)
		assert.Equal(t, "10.1.1.5, removed 10.1.1.5, no_route", destinationsIn(ask("history?match=exact&since="+before, "10.1.1.5")))
	}
	routes := connectBMP(t, "routes", archive, "--lookup", "10.1.1.5", "--inner", "--family", "evpn")
	assert.Equal(t, "10.1.1.0/24", distinctValues(routes, "evpn.prefix"))
	assert.Contains(t, outcomeOf(t, 0, nil, "routes", archive, "--lookup", "10.1.1.5", "--family", "evpn", "-o", "table"), "add --inner")
}
