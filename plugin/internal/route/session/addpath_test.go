package session_test

import (
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

func TestPathIDs(t *testing.T) {
	var (
		both    = Hex("01 04 0001 00 01  01 04 0002 00 01  45 08 0001 01 03 0002 01 03")
		receive = Hex("45 04 0001 01 01")
		send    = Hex("45 04 0001 01 02")

		p          = Neighbor
		negotiated = p.Up(both, both)
		plain      = p.Up(nil, nil)
		locRIB     = Peer{Type: 3, ASN: 64500}
	)
	routes := func(nlri string) []byte { return p.Routes(Announce(nlri)) }
	const (
		default0   = `{"prefix":"0.0.0.0/0","path_id":null,"warnings":null}`
		firstPlain = `{"prefix":"10.0.1.0/24","path_id":null,"warnings":null}`
		nextPlain  = `{"prefix":"10.0.2.0/24","path_id":null,"warnings":null}`
		withID     = `{"prefix":"10.0.1.0/24","path_id":1,"warnings":null}`
		undeclared = `{"prefix":"10.0.1.0/24","path_id":1,"warnings":"~not negotiated"}`
		leftOut    = `{"prefix":"2.2.2.0/28","path_id":null,"warnings":"~without path IDs"}`
	)

	runScenarios(t, []scenario{
		{"a default route", nil, frames(plain, routes("00")), want(default0)},
		{
			"a default route that, with its neighbours, spells an ID", nil, frames(plain, routes("00 10 0a01 18 0a0002")),
			want(default0, `{"prefix":"10.1.0.0/16","warnings":null}`, nextPlain),
		},
		{
			"a split default route", nil, frames(plain, routes("01 00 01 80 18 0a0001")),
			want(`{"prefix":"0.0.0.0/1","warnings":null}`, `{"prefix":"128.0.0.0/1"}`, firstPlain),
		},
		{"two prefixes that spell one with an ID", nil, frames(plain, routes("18 0a0001 18 0a0002")), want(firstPlain, nextPlain)},
		{
			"default routes with IDs", nil, frames(negotiated, routes("00000000 00 00000002 00"), routes("deadbeef 00")),
			want(`{"prefix":"0.0.0.0/0","path_id":0,"warnings":null}`, `{"path_id":2}`,
				`{"prefix":"0.0.0.0/0","path_id":3735928559,"warnings":null}`),
		},
		{
			"a default route whose ID spells a prefix and leaves the default", nil, frames(negotiated, routes("18c00002 00")),
			want(`{"prefix":"0.0.0.0/0","path_id":415236098}`),
		},
		{
			"a peer that has shown IDs is believed", nil, frames(negotiated, routes("00000001 18 0a0001"), routes("1c020202 00")),
			want(withID, `{"prefix":"0.0.0.0/0","path_id":469893634,"warnings":null}`),
		},
		{
			"an even case follows the OPENs and says so", nil, frames(negotiated, routes("180a0001 18 0a0002")),
			want(`{"prefix":"10.0.2.0/24","path_id":403308545,"warnings":"~also reads well"}`),
		},
		{
			"also when both readings have a default route", nil, frames(negotiated, routes("00180a01 00")),
			want(`{"prefix":"0.0.0.0/0","path_id":1575425,"warnings":"~also reads well"}`),
		},
		{
			"IDs left out are remembered", nil, frames(negotiated, routes("1c 02020200"), routes("18 0a0001 18 0a0002"), routes("00")),
			want(leftOut, `{"prefix":"10.0.1.0/24","warnings":"*"}`, `{"prefix":"10.0.2.0/24"}`, `{"prefix":"0.0.0.0/0","path_id":null}`),
		},
		{
			"but only for that view", nil, frames(negotiated, routes("1c 02020200"), p.With(0x40).Routes(Announce("180a0001 18 0a0002"))),
			want(leftOut, `{"rib":"adj_rib_in_post","path_id":403308545}`),
		},
		{
			"and only until the peer goes down", nil,
			frames(negotiated, routes("1c 02020200"), p.Down([]byte{4}), negotiated, routes("180a0001 18 0a0002")),
			want(leftOut, `{"type":"peer_down"}`, `{"path_id":403308545}`),
		},
		{"or keeps its word again", nil, frames(negotiated, routes("1c 02020200"), routes("00000001 18 0a0001")), want(leftOut, withID)},
		{
			"IPv6 with IDs left out", nil, frames(negotiated, p.Routes(Unreach("0002 01", "30 2a00 1410 0001"))),
			want(`{"prefix":"2a00:1410:1::/48","path_id":null,"warnings":"*"}`),
		},
		{
			"undeclared IDs do not spoil a later well-formed message", nil,
			frames(plain, routes("00000001 18 0a0001"), routes("18 0a0001 18 0a0002"), routes("00")),
			want(undeclared, `{"prefix":"10.0.1.0/24","path_id":null}`, `{"prefix":"10.0.2.0/24"}`, default0),
		},
		{"undeclared IDs without a Peer Up", nil, frames(routes("00000001 18 0a0001")), want(undeclared)},
		{
			"an undeclared ID that shows as host bits", nil, frames(plain, routes("01020304 18 0a0001")),
			want(`{"prefix":"10.0.1.0/24","path_id":16909060,"warnings":"*"}`),
		},
		{
			"undeclared IDs in EVPN", nil,
			frames(plain, p.Routes(Unreach("0019 46", "00000007 03 11 0000fbf400000001 00000000 20 c0000201"))),
			want(`{"path_id":7,"evpn":{"route_type":3},"warnings":"*"}`),
		},
		{
			"host bits alone are cleared", nil, frames(plain, routes("17 0a0001 18 0a0002")),
			want(`{"prefix":"10.0.0.0/23","path_id":null,"warnings":"~cleared"}`, `{"prefix":"10.0.2.0/24"}`),
		},
		{"a bad length is not explained away", nil, frames(plain, routes("21 0a000001 00")), want(`{"type":"error","error":"~length 33"}`)},
		{"nor is a cut-off prefix", nil, frames(negotiated, routes("00000001 18 0a")), want(`{"type":"error","error":"~cut short"}`)},
		{
			"each direction has its own", nil,
			frames(p.Up(send, receive), routes("18 0a0001"), p.With(0x10).Routes(Announce("00000001 18 0a0001"))), want(firstPlain, withID),
		},
		{
			"Loc-RIB Peer Ups add up by family", nil,
			frames(
				locRIB.Up(receive, receive, TLV(3, []byte("red"))), locRIB.Up(Hex("01 04 0002 00 01"), nil),
				locRIB.Up(Hex("45 04 0001 80 01"), nil),
				locRIB.Routes(Announce("00000001 18 0a0001")), locRIB.Routes(Unreach("0002 01", "20 20010db8")),
			),
			want(withID, `{"prefix":"2001:db8::/32","table":"red","warnings":null}`),
		},
		{
			"as do those of a peer that names one family at a time", nil,
			frames(negotiated, p.Up(both, Hex("01 04 0002 00 01")), routes("00000001 18 0a0001")), want(withID),
		},
		{"a second Peer Up replaces the first", nil, frames(negotiated, plain, routes("18 0a0001")), want(firstPlain)},
		{
			"Stateless Parsing replaces the Peer Up for one message", nil,
			frames(negotiated, p.V4(Indexed(1, 0, send), Indexed(4, 0, Announce("18 0a0001"))),
				p.V4(Indexed(4, 0, Announce("00000001 18 0a0001")))),
			want(firstPlain, withID),
		},
		{
			"add_path always", func(c *session.Parsing) { c.AddPath = session.AddPathAlways }, frames(plain, routes("1c020202 00")),
			want(`{"prefix":"0.0.0.0/0","path_id":469893634,"warnings":null}`),
		},
		{
			"add_path never", func(c *session.Parsing) { c.AddPath = session.AddPathNever },
			frames(negotiated, routes("18 0a0001 18 0a0002")),
			want(firstPlain, nextPlain),
		},
	})
}
