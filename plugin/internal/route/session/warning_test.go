package session_test

import (
	"encoding/hex"
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// The faults are those of RFC 7606, sections 3 and 7.
func TestFaultsOfAReceivedUpdate(t *testing.T) {
	origin, path, nextHop := Basics[:4], Basics[4:17], Basics[17:]
	reach := Attribute(14, Hex("0001 02 04 c0000201 00 08 0a"))
	classic := func(attributes ...[]byte) []byte { return Update(nil, Join(attributes...), Hex("08 0a")) }
	for warning, update := range map[string][]byte{
		"attribute 4 has the wrong flags":  classic(Basics, Hex("c0 04 04 00000001")),
		"attribute 8 has the wrong flags":  classic(Basics, Hex("40 08 04 00000001")),
		"attribute 14 has the wrong flags": Update(nil, Join(origin, path, Hex("c0 0e 0b"), reach[4:]), nil),
		"ORIGIN is missing":                classic(path, nextHop),
		"AS_PATH is missing":               Update(nil, Join(origin, reach), nil),
		"NEXT_HOP has 16 bytes":            classic(origin, path, Attribute(3, Hex(global6))),
		"in AGGREGATOR":                    classic(Basics, Attribute(7, Hex("fbf4 c0000202"))),
	} {
		runScenarios(t, []scenario{{
			warning, nil,
			frames(Neighbor.Routes(update), Neighbor.With(0x40).Routes(update), Neighbor.With(0x10).Routes(update),
				Peer{Type: 3}.Routes(update)),
			want(`{"prefix":"10.0.0.0/8","warnings":["~`+warning+`"]}`, `{"warnings":"*"}`, `{"warnings":null}`, `{"warnings":null}`),
		}})
	}
	runScenarios(t, []scenario{
		updateScenario("a repeated MP_REACH_NLRI", Announce("", reach, reach), `{"warnings":"~repeated"}`, `{"prefix":"10.0.0.0/8"}`),
		updateScenario("MP_REACH_NLRI needs no NEXT_HOP", Update(nil, Join(origin, path, reach), nil), `{"warnings":null}`),
		{
			"a missing NEXT_HOP counts before policy only", nil,
			frames(Neighbor.Routes(classic(origin, path)), Neighbor.With(0x40).Routes(classic(origin, path))),
			want(`{"warnings":"~NEXT_HOP is missing"}`, `{"warnings":null}`),
		},
		updateScenario("an empty NEXT_HOP", classic(origin, path, Attribute(3, nil)), `{"warnings":"~attribute 3"}`),
		updateScenario("a short AIGP metric", classic(Basics, Attribute(26, Hex("01 0007 00000001"))),
			`{"aigp":null,"warnings":"~attribute 26"}`),
	})
}

func TestFaultsOfAMessage(t *testing.T) {
	p, first, second := Neighbor, Announce("08 0a"), Announce("08 0b")
	keepsSecond := `{"prefix":"10.0.0.0/8","trailing_bytes":"` + hex.EncodeToString(second) + `","warnings":"*"}`
	late := Join(p.Header()[:38], U32(1_000_000))
	runScenarios(t, []scenario{
		{"a second UPDATE", nil, frames(p.Routes(Join(first, second))), want(keepsSecond)},
		{"a second UPDATE in the TLV", nil, frames(p.V4(Indexed(4, 0, Join(first, second)))), want(keepsSecond)},
		{
			"a second UPDATE in another TLV", nil, frames(p.V4(Indexed(4, 0, first), Indexed(4, 0, second))),
			want(`{"tlvs":[{"value":"` + hex.EncodeToString(second) + `"}],"warnings":"*"}`),
		},
		{
			"microseconds in the header", nil, frames(Frame(3, Monitoring, late, first)),
			want(`{"timestamp":"2026-01-01T00:00:00.000000Z","warnings":"~microseconds"}`),
		},
		{
			"microseconds in a TLV", nil, frames(p.V4(Indexed(3, 0, Hex("01 6955b900 ffffffff")), Indexed(7, 0, first))),
			want(`{"timestamps":{"export":"2026-01-01T00:00:00.000000Z"},"warnings":"~microseconds"}`),
		},
		{
			"a short Reason", nil, frames(Frame(3, Termination, TLV(1, Hex("00")))),
			want(`{"reason_code":null,"tlvs":[{"type":1}],"warnings":"~wrong length"}`),
		},
		{
			"a long Information", nil, frames(Frame(3, Mirroring, p.Header(), TLV(1, U32(0)))),
			want(`{"tlvs":[{"type":1}],"warnings":"~wrong length"}`),
		},
		{
			"a statistic without its family", nil, frames(Frame(3, Stats, p.Header(), U32(1), TLV(9, sequence(1)))),
			want(`{"warnings":"~wrong length"}`),
		},
	})
	Match(t, bodies(t, decodeChunks(p.Up(nil, Hex("41 04 0000fbf4  45 09 00")), p.Up(nil, Hex("41 02 fbf4"))))[1:3],
		`{"received_open":{"asn":64500},"negotiated":null,"warnings":"*"}`, `{"warnings":"~wrong length"}`)
}
