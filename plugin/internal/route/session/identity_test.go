package session_test

import (
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// The expected values follow RFC 6793, section 4, and RFC 6811, section 2.
func TestOrigins(t *testing.T) {
	var (
		p         = Neighbor
		fourOctet = Hex("41 04 0000fbf4")
		route     = func(path string, others ...[]byte) []byte {
			attributes := Join(Attribute(1, []byte{0}), Attribute(3, U32(1)), Attribute(2, Hex(path)), Join(others...))
			return p.Routes(Update(nil, attributes, Hex("08 0a")))
		}
		as4Path = Attribute(17, Hex("02 01 fa56ea01"))
		widened = route("02 02 0000fbf4 00005ba0", as4Path)
	)
	runScenarios(t, []scenario{
		{
			"AS4_PATH on a 4-byte session", nil, frames(p.Up(fourOctet, fourOctet), widened),
			want(`{"as_path":[64500,23456],"unknown_attributes":[{"type":17}],"warnings":"~4-byte session"}`),
		},
		{
			"AS4_AGGREGATOR on one", nil,
			frames(p.Up(fourOctet, fourOctet),
				route("02 01 0000fbf4", Attribute(7, Hex("00005ba0 c0000202")), Attribute(18, Hex("fa56ea01 c0000202")))),
			want(`{"aggregator":{"asn":23456},"warnings":"~4-byte session"}`),
		},
		{
			"a widened path from a 2-byte peer", nil, frames(p.Up(fourOctet, nil), widened),
			want(`{"origin_asn":4200000001,"warnings":null}`),
		},
		{"a widened path without a Peer Up", nil, frames(widened), want(`{"origin_asn":4200000001,"warnings":"~no Peer Up"}`)},
		{"a path inside a confederation", nil, frames(route("03 01 0000fde8")), want(`{"as_path":[65000],"origin_asn":null}`)},
		{"a path into a confederation", nil, frames(route("03 01 0000fde8  02 01 0000fbf4")), want(`{"origin_asn":64500}`)},
	})
}

func TestValuesWithTwoForms(t *testing.T) {
	target := func(community string) []byte {
		return Neighbor.Routes(Announce("08 0a", Attribute(16, Hex(community))))
	}
	bothForms := frames(target("0002 fbf4 00000001"), target("0202 0000fbf4 0001"), target("8208 0000fbf4 0001"))
	const (
		short    = `{"ext_communities":["rt:64500:1"]}`
		long     = `{"ext_communities":["rt:64500L:1"]}`
		redirect = `{"ext_communities":["redirect:64500L:1"]}`
	)
	runScenarios(t, []scenario{
		{"communities", nil, bothForms, want(short, long, redirect)},
		{
			"a peer's distinguisher", nil,
			frames(Peer{Type: 1, RD: 0x0002_0000fbf4_0001}.Routes(Announce("00")),
				Peer{Type: 1, RD: 0x0002_00010000_0001}.Routes(Announce("00"))),
			want(`{"peer":{"distinguisher":"64500L:1"}}`, `{"peer":{"distinguisher":"65536:1"}}`),
		},
	})
}

// The expected values follow RFC 9069, section 6.1.1.
func TestLocRIBs(t *testing.T) {
	var (
		red, blue, stranger = Peer{Type: 3, BGPID: 1}, Peer{Type: 3, BGPID: 2}, Peer{Type: 3, BGPID: 3}
		ipv4, ipv6          = Hex("01 04 0001 00 01"), Hex("01 04 0002 00 01")
		up                  = func(p Peer, family []byte, name string) []byte { return p.Up(family, family, TLV(3, []byte(name))) }
		route               = Announce("08 0a")
	)
	const inRed, inBlue, unnamed = `{"table":"red"}`, `{"table":"blue"}`, `{"table":null}`
	runScenarios(t, []scenario{
		{"another BGP ID finds the only one", nil, frames(up(red, ipv4, "red"), stranger.Routes(route)), want(inRed)},
		{
			"but not one of two", nil, frames(up(red, ipv4, "red"), up(blue, ipv4, "blue"), stranger.Routes(route), blue.Routes(route)),
			want(unnamed, inBlue),
		},
		{
			"a repeated Peer Down spares the other", nil,
			frames(up(red, ipv4, "red"), up(blue, ipv4, "blue"), blue.Down(Hex("05")), blue.Down(Hex("05")), red.Routes(route)),
			want(inBlue, unnamed, inRed),
		},
		{
			"each family has its name", nil,
			frames(up(red, ipv4, "red"), up(red, ipv6, "blue"), red.Routes(Update(Hex("08 0a"), Attribute(15, Hex("0002 01 00")), nil)),
				red.Routes(Update(nil, nil, nil)), Frame(3, Stats, red.Header(), oneStat)),
			want(inRed, inBlue, `{"type":"end_of_rib","table":"red"}`, unnamed),
		},
		{
			"a table is renamed", nil, frames(up(red, ipv4, "red"), up(red, ipv4, "blue"), Frame(3, Stats, red.Header(), oneStat)),
			want(inBlue),
		},
	})
}
