package session_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

func TestDetection(t *testing.T) {
	p, update4 := Neighbor, Indexed(4, 0, twoRoutes)
	wrappedStats := func(tlvs ...[]byte) []byte { return Frame(4, Stats, p.Header(), TLV(1, oneStat), Join(tlvs...)) }
	for _, c := range []struct {
		name    string
		frames  [][]byte
		dialect string
		warns   bool
	}{
		{"version 3 has none", frames(p.Routes(twoRoutes)), "", false},
		{"no evidence", frames(p.V4(update4)), "draft-19", false},
		{"a capability in 1", frames(p.V4(Indexed(1, 0, Hex("41 04 0000fbf4")), update4)), "draft-19", false},
		{"a group in 2", frames(p.V4(update4, Indexed(2, 0x8001, Hex("0001 0002")))), "draft-19", false},
		{"text in 3", frames(p.V4(Indexed(3, 0, []byte("blue")), update4)), "draft-19", false},
		{"a group in 1", frames(p.V4(Indexed(1, 0x8001, Hex("0001 0002")), update4)), "draft-21", false},
		{"text in 2", frames(p.V4(Indexed(2, 0, []byte("grün")), update4)), "draft-21", false},
		{"a capability in 3", frames(p.V4(Indexed(3, 0, Hex("41 04 0000fbf4")), update4)), "draft-21", false},
		{"a sequence in 5", frames(p.V4(Indexed(5, 0, sequence(0)), update4)), "draft-21", false},
		{"6 with the X flag", frames(p.With(1).V4(Indexed(6, 0, Hex("01")), update4)), "draft-21", false},
		{"a time in 7", frames(p.V4(Indexed(7, 0, Hex("01 6955b900")), update4)), "draft-21", false},
		{"6 without the X flag", frames(p.V4(Indexed(6, 0, Hex("01")), update4)), "frr-prototype", false},
		{
			"a group of four in 5",
			frames(p.V4(Indexed(4, 0, Announce("08 0a 08 0b 08 0c 08 0d")), Indexed(5, 0x8001, Hex("0001 0002 0003 0004")))),
			"frr-prototype", false,
		},
		{"marking in 9", frames(p.V4(update4, Indexed(9, 1, best))), "frr-prototype", false},
		{"evidence lasts", frames(p.V4(Indexed(2, 0, []byte("blue")), update4), p.V4(update4, Indexed(5, 1, best))), "draft-21", false},
		{"wrapped statistics, then 4", frames(wrappedStats(), p.V4(update4)), "draft-21", false},
		{"statistics with a sequence in 1", frames(wrappedStats(TLV(1, sequence(0)))), "draft-20", false},
		{"statistics with a sequence in 5", frames(wrappedStats(TLV(5, sequence(0)))), "draft-21", false},
		{"a Peer Down with a time in 7", frames(Frame(4, PeerDown, p.Header(), Hex("04"), TLV(7, Hex("01 6955b900")))), "draft-21", false},
		{"a bare UPDATE", frames(p.V4(twoRoutes)), "draft-00", false},
		{"an unheard-of number", frames(p.V4(Indexed(42, 0, twoRoutes))), "unknown", false},
		{"a contradiction", frames(p.V4(Indexed(7, 0, twoRoutes)), p.V4(Indexed(1, 0, twoRoutes))), "draft-17", true},
	} {
		t.Run(c.name, func(t *testing.T) {
			items := decodeChunks(c.frames...)
			last := items[len(items)-2]
			assert.Equal(t, c.dialect, metadataOf(last)["bmp_dialect"])
			assert.NotEqual(t, "error", metadataOf(last)["bmp_type"])
			assert.Equal(t, c.warns, has(last, "warnings"), "%s", last.Body)
			routetest.RequireRawRoundTrip(t, nil, Join(c.frames...))
		})
	}
}

func TestPathStatusFollowsTheDialect(t *testing.T) {
	route, status := Announce("08 0a"), Hex("00000c02")
	const (
		early = `{"path_status":["best","invalid_rov","stale"],"path_status_code":3074}`
		late  = `{"path_status":["best","stale","suppressed"],"path_status_code":3074}`
	)
	runScenarios(t, []scenario{{
		name: "the same bits in three dialects",
		frames: frames(
			Neighbor.V4(Indexed(2, 0, route), Indexed(4, 0, status)),
			Neighbor.V4(Indexed(1, 0, route), Indexed(5, 0, status)),
			Neighbor.V4(Indexed(4, 0, route), Indexed(9, 0, status))),
		want: want(early, late, early),
	}})
}

func TestTLVs(t *testing.T) {
	p, update7 := Neighbor, Indexed(7, 0, twoRoutes)
	one := func(name string, frame []byte, records ...string) scenario {
		return scenario{name: name, frames: frames(frame), want: records}
	}
	numbered := func(n uint32) []byte { return p.V4(Indexed(1, 0, sequence(n)), Indexed(7, 0, Announce("00"))) }
	const bare = `{"path_status":null,"tlvs":null,"warnings":"*"}`

	runScenarios(t, []scenario{
		one("own index beats group beats all",
			p.V4(Indexed(8, 1, Hex("00000004 0003")), Indexed(8, 0x8001, best), Indexed(8, 0, backup), Indexed(4, 0x8001, Hex("0001 0002")),
				Indexed(7, 0, Announce("08 0a 08 0b 08 0c"))),
			`{"path_status":["non_selected"],"path_status_code":4,"path_status_reason":"local_preference","path_status_reason_code":3}`,
			`{"path_status":["best"],"path_status_reason":null}`, `{"path_status":["backup"],"warnings":null}`),
		one("bits and reasons without names", p.V4(Indexed(8, 0, Hex("00100000 00ff")), Indexed(7, 0, Announce("00"))),
			`{"path_status":null,"path_status_code":1048576,"path_status_reason":null,"path_status_reason_code":255}`),
		one("5 is marking or a name, by shape",
			p.V4(update7, Indexed(5, 0, []byte("blue")), Indexed(5, 2, best), Indexed(5, 1, []byte("red"))),
			`{"table":"red","path_status":null}`, `{"table":"blue","path_status":["best"]}`),
		one("unknown ones keep wire order",
			p.V4(Indexed(90, 2, Hex("01")), update7, Indexed(0xffff, 0, nil), Indexed(0x8007, 2, Hex("00007ed9 02"))),
			`{"tlvs":[{"type":65535,"pen":null,"value":""}],"warnings":null}`,
			`{"tlvs":[{"type":90,"value":"01"},{"type":65535},{"type":7,"pen":32473,"value":"02"}]}`),
		one("draft-16 has no enterprise bit", p.V4(Indexed(2, 0, Announce("00")), Indexed(0x8007, 0, Hex("00007ed9"))),
			`{"tlvs":[{"type":32775,"pen":null,"value":"00007ed9"}]}`),
		one("nor has version 3", Frame(3, Monitoring, p.Header(), Announce("00"), TLV(60002, Hex("00007ed9"))),
			`{"tlvs":[{"type":60002,"pen":null}]}`),
		one("a group with a bad member", p.V4(Indexed(4, 0x8001, Hex("0001 0003")), Indexed(8, 0x8001, best), update7), bare, bare),
		one("a group that holds a group", p.V4(Indexed(4, 0x8001, Hex("0001 8001")), Indexed(8, 0x8001, best), update7), bare, bare),
		one("a missing group", p.V4(Indexed(8, 0x8002, best), update7), bare, bare),
		one("a group defined twice",
			p.V4(Indexed(4, 0x8001, Hex("0001")), Indexed(4, 0x8001, Hex("0002")), Indexed(8, 0x8001, best), update7), bare, bare),
		one("no index can pass an unknown family",
			p.V4(Indexed(8, 1, best), Indexed(8, 3, best),
				Indexed(7, 0, Update(Hex("08 0a"), Join(Basics, Attribute(15, Hex("0039 01 abcd"))), Hex("08 0b")))),
			`{"path_status":["best"]}`, bare, bare),
		one("a malformed one stays raw", p.V4(Indexed(1, 0, Hex("01")), Indexed(7, 0, Announce("00"))),
			`{"sequence":null,"tlvs":[{"type":1}],"warnings":"~sequence"}`),
		one("a cut-off one spares the routes", p.V4(Indexed(7, 0, Announce("00")), Hex("0008 0004 0001 00")),
			`{"prefix":"0.0.0.0/0","warnings":"~cut short"}`),
		one("an unheard-of number keeps the rest raw", p.V4(Indexed(3, 0, []byte("blue")), Indexed(42, 0, Announce("00"))),
			`{"prefix":"0.0.0.0/0","table":null,"tlvs":[{"type":3}],"warnings":null}`),
		one("even one for a group", p.V4(Indexed(41, 0x8001, Hex("0001")), Indexed(42, 0, Announce("00"))),
			`{"tlvs":[{"type":41,"group":1,"value":"0001"}],"warnings":null}`),
		one("only a whole UPDATE names the dialect", p.V4(Indexed(7, 0, BGP(4)), Indexed(4, 0, Announce("00"))),
			`{"prefix":"0.0.0.0/0","tlvs":[{"type":7}]}`),
		one("a capability does not overrule the A flag",
			p.With(0x20).V4(Indexed(1, 0, Hex("41 04 0000fbf4")),
				Indexed(4, 0, Update(nil, Attribute(2, Hex("02 02 fbf4 fbf5 02 01 fbf6")), Hex("00")))),
			`{"as_path":[64500,64501,64502]}`),
		one("draft-00's booleans are no table", Frame(4, PeerDown, p.Header(), Hex("04"), TLV(3, Hex("01"))),
			`{"table":null,"tlvs":[{"type":3}]}`),
		one("extended flags rule only with X", p.V4(Indexed(2, 0, Hex("51")), Indexed(7, 0, Announce("00"))),
			`{"rib":"adj_rib_in_pre","extended_flags":"51"}`),
		one("there F is 0x08", Peer{Type: 3, Flags: 1}.V4(Indexed(2, 0, Hex("09")), Indexed(7, 0, Announce("00"))),
			`{"rib":"loc_rib","filtered":true}`),
		{
			"a gap in the sequence", nil, frames(numbered(7), numbered(8), p.Up(nil, nil), numbered(10), numbered(13), numbered(2)),
			want(`{"warnings":null}`, `{"warnings":null}`, `{"warnings":null}`, `{"warnings":"~2 messages lost"}`,
				`{"warnings":"~follows 13"}`),
		},
		{
			"a set dialect", func(c *session.Parsing) { c.Dialect = "draft-21" },
			frames(p.V4(Indexed(2, 0, Hex("0001")), Indexed(4, 0, Announce("00"))), p.V4(update7), p.V4(twoRoutes),
				p.Routes(Announce("00"))),
			want(`{"table":"\u0000\u0001"}`, `{"error":"~UPDATE is in TLV 7"}`, `{"error":"~set to draft-21"}`,
				`{"bmp_version":3,"prefix":"0.0.0.0/0"}`),
		},
		{
			"set numbers", func(c *session.Parsing) {
				c.TLVCodes = map[string]int{"bgp_message": 42, "path_marking": 3, "table_name": 900}
			},
			frames(p.V4(Indexed(42, 0, Announce("00")), Indexed(3, 1, best), Indexed(900, 0, []byte("blue")), Indexed(9, 0, Hex("ab")))),
			want(`{"path_status":["best"],"table":"blue","tlvs":[{"type":9}]}`),
		},
	})
}

// The expected values follow draft-20, section 5.6, and RFC 9736.
func TestDraft20TLVsInOtherMessages(t *testing.T) {
	p, at := Neighbor, Hex("01 6955b900 00000007")
	const export = `"timestamps":{"export":"2026-01-01T00:00:00.000007Z"}`
	for _, c := range []struct {
		frame  []byte
		record string
	}{
		{
			Frame(4, Initiation, TLV(1, sequence(0)), TLV(2, Hex("8000")), TLV(3, at), TLV(1, []byte("8 bytes!")), TLV(2, []byte("r1"))),
			`{"sequence":0,"extended_flags":"8000",` + export + `,"sys_descr":"8 bytes!",
			"router":{"name":"r1"},"tlvs":null,"warnings":null}`,
		},
		{Frame(4, Initiation, TLV(2, Hex("80"))), `{"extended_flags":"80","sys_name":null,"router":{"name":null}}`},
		{Frame(4, Initiation, TLV(2, []byte("r1\x00"))), `{"extended_flags":null,"sys_name":"*"}`},
		{
			Frame(4, PeerUp, p.With(1).Header(), UpBody(nil, nil), TLV(1, sequence(1)), TLV(2, Hex("41")), TLV(3, at),
				TLV(3, []byte("nine-long"))),
			`{"sequence":1,"peer_flags":["post_policy"],` + export + `,"table":"nine-long","sys_name":null,"tlvs":null}`,
		},
		{
			Frame(4, Termination, TLV(1, U16(0)), TLV(1, sequence(9)), TLV(3, at)),
			`{"reason_code":0,"sequence":9,` + export + `,"warnings":null}`,
		},
		{Frame(4, Mirroring, p.Header(), TLV(1, sequence(9)), TLV(1, U16(0))), `{"errored_pdu":true,"sequence":9,"warnings":null}`},
	} {
		Match(t, bodies(t, decodeChunks(c.frame))[1:2], c.record)
		routetest.RequireRawRoundTrip(t, nil, c.frame)
	}
}
