package filter_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

func TestFilter(t *testing.T) {
	other := Peer{Address: "2001:db8::a", ASN: 65546, Flags: 0x40}
	stream := Join(
		Neighbor.Up(nil, nil),
		Neighbor.Routes(Update(Hex("08 0a"), Join(Basics, Attribute(8, Hex("ffffff01"))), Hex("18 cb0071 19 cb007180 10 cb00"))),
		other.Routes(Announce("", Attribute(14, Hex("0002 01 00 00 30 20010db8000a")),
			Attribute(16, Hex("0002fbf400000001")), Attribute(32, Hex("0001000a 00000001 00000002")))),
		other.Routes(Unreach("0002 01", "")),
	)
	// Each record as seq.part. 0 and 5 are the start and the end.
	for spec, kept := range map[string]string{
		"types=Peer-Up,session_end":                  "1.1 5.1",
		"families=IPv6_Unicast":                      "3.1 4.1",
		"ribs=adj_rib_in_pre":                        "2.1 2.2 2.3 2.4",
		"types=withdraw,peer_up":                     "1.1 2.1",
		"families=ipv4":                              "2.1 2.2 2.3 2.4",
		"families=ipv6":                              "3.1 4.1",
		"ribs=IN-POST":                               "3.1 4.1",
		"peer_asns=AS65536-AS65551":                  "3.1 4.1",
		"origin_asns=64496-64500 64502-64511":        "",
		"communities=65535:*":                        "2.2 2.3 2.4",
		"communities=*:65281 64500:*":                "2.2 2.3 2.4",
		"communities=65546:*":                        "",
		"communities=1.10:*:2":                       "3.1",
		"communities=target:64500:*":                 "3.1",
		"communities=rt:*":                           "3.1",
		"communities=*:64500:1":                      "",
		"actions=withdraw":                           "2.1",
		"routers=198.51.100.0/24;types=end_of_rib":   "4.1",
		"routers=::ffff:198.51.100.2":                "",
		"peers=2001:DB8::A":                          "3.1 4.1",
		"peer_asns=AS64500":                          "1.1 2.1 2.2 2.3 2.4",
		"peer_asns=1.10":                             "3.1 4.1",
		"origin_asns=as64501":                        "2.2 2.3 2.4 3.1",
		"origin_asns=64500":                          "",
		"as_path_contains=1 64500;peers=192.0.2.1":   "2.2 2.3 2.4",
		"communities=NO-EXPORT":                      "2.2 2.3 2.4",
		"communities=target:AS64500:01":              "3.1",
		"communities=65546:1:2,1:1":                  "3.1",
		"prefixes=203.0.113.7/24":                    "2.2 2.3",
		"prefixes=203.0.113.129":                     "",
		"prefixes=10.0.0.0/8,2001:db8::/32":          "2.1 3.1",
		"prefixes=0.0.0.0/0;communities=65535:65281": "2.2 2.3 2.4",
	} {
		t.Run(spec, func(t *testing.T) {
			var got, gotFrames, wantFrames []string
			for _, r := range routetest.Bodies(t, written(render.Config{Filter: *filterOf(t, spec)}, stream)) {
				got = append(got, gjson.Get(r, "seq").Raw+"."+gjson.Get(r, "part").Raw)
				wantFrames = append(wantFrames, gjson.Get(r, "seq").Raw)
			}
			assert.Equal(t, kept, strings.Join(got, " "))

			for _, item := range written(render.Config{Filter: *filterOf(t, spec), Raw: true}, stream) {
				gotFrames = append(gotFrames, item.Raw.Seq)
			}
			assert.Equal(t, slices.Compact(wantFrames), gotFrames)
		})
	}
}

func TestFilterOnInstancesAndOnWhatIsInsideARoute(t *testing.T) {
	blue := Peer{Type: 1, RD: 0xfbf400000009, Address: "192.0.2.1", ASN: 64500}
	stream := Join(
		Hello("Edge 1"),
		blue.Up(nil, nil, TLV(3, []byte("blue"))),
		blue.Routes(Announce("10 cb00 18 cb0071 19 cb007180")),
		Neighbor.Routes(Reach("000180", "0000000000000000 c0000201",
			"70 000641 0000fbf400000001 cb0071  70 000641 00020000fbf40001 0a0001")),
		Neighbor.Routes(Reach("001946", "c0000201", "05 22 0001c00002010007 00000000000000000000 00000000 18 cb007100 00000000 000641")),
		Neighbor.Routes(Reach("000185", "", "05 02 18 cb0071")),
	)
	for spec, kept := range map[string]string{
		"router_names=edge 1,core;types=initiation":  "1.1",
		"routers=core 198.51.100.1;types=initiation": "1.1",
		"routers=core":                  "",
		"router_names=edge":             "",
		"tables=BLUE":                   "2.1 3.1 3.2 3.3",
		"distinguishers=64500:9":        "2.1 3.1 3.2 3.3",
		"distinguishers=0:0":            "4.1 4.2 5.1 6.1",
		"rds=64500:1":                   "4.1",
		"rds=64500l:1 192.0.2.1:7":      "4.2 5.1",
		"prefixes=203.0.113.0/24":       "3.2 3.3 4.1",
		"inner_prefixes=203.0.113.0/24": "3.2 3.3 4.1 5.1 6.1",
		"covering=203.0.113.5":          "3.1 3.2 4.1",
		"covering=203.0.112.0/23":       "3.1",
	} {
		assert.Equal(t, kept, passing(filterOf(t, spec), stream), spec)
	}
}

func TestValuesWithTwoForms(t *testing.T) {
	target := func(community string) []byte {
		return Neighbor.Routes(Announce("08 0a", Attribute(16, Hex(community))))
	}
	bothForms := [][]byte{target("0002 fbf4 00000001"), target("0202 0000fbf4 0001"), target("8208 0000fbf4 0001")}
	const (
		short    = `{"ext_communities":["rt:64500:1"]}`
		long     = `{"ext_communities":["rt:64500L:1"]}`
		redirect = `{"ext_communities":["redirect:64500L:1"]}`
	)
	for filter, records := range map[string][]string{
		"rt:64500:1": {short, long}, "target:64500L:1": {long}, "redirect:64500:1": {redirect}, "redirect:64500L:1": {redirect},
	} {
		items := written(render.Config{Filter: *filterOf(t, "communities="+filter)}, bothForms...)
		Match(t, routetest.News(t, items), records...)
	}
}
