package session_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

func TestPeersAreCounted(t *testing.T) {
	other := Peer{Address: "192.0.2.2"}
	s := newSession(defaults, new([]render.Item))
	for _, step := range []struct {
		name      string
		frame     []byte
		up, known int
	}{
		{"a Peer Up", Neighbor.Up(nil, nil), 1, 1},
		{"the same again", Neighbor.Up(nil, nil), 1, 1},
		{"routes without a Peer Up", other.Routes(Announce("00000001 18 0a0001")), 1, 2},
		{"their Peer Down", other.Down(Hex("04")), 1, 1},
		{"the same again", other.Down(Hex("04")), 1, 1},
		{"the last Peer Down", Neighbor.Down(Hex("04")), 0, 0},
	} {
		s.Frame(step.frame, routetest.Time)
		assert.Equal(t, step.up, s.PeersUp(), step.name)
		assert.Equal(t, step.known, s.PeersKnown(), step.name)
	}
}

func TestPeersThatShareALinkLocalAddress(t *testing.T) {
	first, second := Peer{Address: "fe80::1", ASN: 64500, BGPID: 1}, Peer{Address: "fe80::1", ASN: 64500, BGPID: 2}
	up := func(p Peer, table string) []byte { return p.Up(nil, nil, TLV(3, []byte(table))) }
	route := func(p Peer) []byte { return p.Routes(Announce("08 0a")) }
	withoutID := func(frame []byte) []byte {
		const bgpIDOffset = 36
		clear(frame[bgpIDOffset:][:4])
		return frame
	}
	const inRed, inBlue, unnamed = `{"table":"red"}`, `{"table":"blue"}`, `{"table":null}`
	runScenarios(t, []scenario{
		{
			"the BGP ID tells them apart", nil, frames(up(first, "red"), up(second, "blue"), route(first), route(second)),
			want(inRed, inBlue),
		},
		{"another BGP ID is another peer", nil, frames(up(first, "red"), route(second)), want(unnamed)},
		{"a message without one finds the only peer", nil, frames(up(first, "red"), withoutID(route(first))), want(inRed)},
		{"but not one of two", nil, frames(up(first, "red"), up(second, "blue"), withoutID(route(first))), want(unnamed)},
		{"a Peer Up without one", nil, frames(withoutID(up(first, "red")), route(first)), want(inRed)},
	})
}

// A Peer Down names the table as the Peer Up did (RFC 9069, section 5.3).
func TestALocRIBGoesDownATableAtATime(t *testing.T) {
	locRIB, ipv4, ipv6 := Peer{Type: 3}, Hex("01 04 0001 00 01"), Hex("01 04 0002 00 01")
	red, blue := TLV(3, []byte("red")), TLV(3, []byte("blue"))
	routes := locRIB.Routes(Update(Hex("08 0a"), Attribute(15, Hex("0002 01 00")), nil))
	runScenarios(t, []scenario{{
		name:   "the other table stays",
		frames: frames(locRIB.Up(ipv4, ipv4, red), locRIB.Up(ipv6, ipv6, blue), locRIB.Down(Hex("06"), red), routes),
		want:   want(`{"type":"peer_down","table":"red"}`, `{"table":null}`, `{"table":"blue"}`),
	}})
}
