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

func TestNumbersNextHopsAndStatuses(t *testing.T) {
	withPath := func(segments, nlri string, more ...[]byte) []byte {
		attributes := Join(Attribute(1, Hex("00")), Attribute(2, Hex(segments)), Attribute(3, Hex("c0000209")), Join(more...))
		return Neighbor.Routes(Update(nil, attributes, Hex(nlri)))
	}
	stream := Join(
		withPath("", "08 0a", Attribute(4, U32(0))),
		withPath("0302 00000001 00000002  0201 00000003  0102 00000004 00000005", "18 cb0071 19 cb007180", Attribute(5, U32(200))),
		Neighbor.Routes(Reach("000201", "20010db8000000000000000000000009 fe800000000000000000000000000009", "30 20010db8000a")),
		Neighbor.Routes(Update(Hex("18 cb0071"), nil, nil)),
	)
	for spec, kept := range map[string]string{
		"path_lengths=0":                          "1.1",
		"path_lengths=2;families=ipv4":            "2.1 2.2", // RFC 4271 counts a set as one, and RFC 5065 a confederation as none.
		"path_lengths=3+":                         "",
		"prefix_lengths=25-32":                    "2.2",
		"prefix_lengths=/8 /48":                   "1.1 3.1",
		"prefix_lengths=le 24":                    "1.1 2.1 4.1",
		"prefix_lengths=GE 9 LE 24, 48 - 64":      "2.1 3.1 4.1",
		"meds=0":                                  "1.1",
		"local_prefs=ge 0":                        "2.1 2.2",
		"next_hops=192.0.2.8/30":                  "1.1 2.1 2.2",
		"next_hops=2001:db8::9":                   "3.1",
		"next_hops=fe80::/10":                     "3.1",
		"types=route;!meds=0":                     "2.1 2.2 3.1 4.1",
		"types=route;!meds=0;!prefix_lengths=24":  "2.2 3.1",
		"!path_lengths=0-9":                       "0.1 4.1 5.1",
		"!types=announce;!actions=withdraw":       "0.1 5.1",
		"prefix_lengths=24-25;!prefix_lengths=25": "2.1 4.1",
	} {
		assert.Equal(t, kept, passing(filterOf(t, spec), stream), spec)
	}

	// In draft-ietf-grow-bmp-path-marking-tlv, 0x02 is best and 0x10 is backup.
	marked := Neighbor.V4(Indexed(7, 0, Announce("08 0a 08 0b 08 0c")), Indexed(8, 1, U32(0x02)), Indexed(8, 2, U32(0x10)))
	assert.Equal(t, "1.2", passing(filterOf(t, "path_statuses=Backup"), marked))
	assert.Equal(t, "1.2 1.3", passing(filterOf(t, "types=route;!path_statuses=best"), marked))
}

func TestPeersByDescription(t *testing.T) {
	other := Peer{Address: "192.0.2.2", ASN: 64502}
	stream := Join(
		Neighbor.Up(nil, nil, TLV(0, []byte("Example, Inc. AS64500"))), other.Up(nil, nil, TLV(0, []byte("10G to core"))),
		Neighbor.Routes(Announce("08 0a")), other.Routes(Announce("08 0a")), other.Down([]byte{4}),
	)
	for spec, kept := range map[string]string{
		"peers=example, inc. as64500": "1.1 3.1",
		"peers=Example":               "",
		"peers=10g to core":           "2.1 4.1 5.1",
		"peers=192.0.2.1,10G to core": "1.1 2.1 3.1 4.1 5.1",
		"!peers=10G to core":          "0.1 1.1 3.1 6.1",
	} {
		assert.Equal(t, kept, passing(filterOf(t, spec), stream), spec)
	}
}
