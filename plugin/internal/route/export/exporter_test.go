package export_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// These are the cases that random sessions do not have.

func TestARebuiltRouteKeepsItsExtendedFlags(t *testing.T) {
	twoByte := Update(nil, Join(Attribute(1, []byte{0}), Attribute(2, Hex("02 01 5ba0")), Attribute(3, Hex("c0000201")),
		Attribute(17, Hex("02 01 fa56ea01"))), Hex("08 0a"))
	fourByte := Neighbor.V4(Indexed(4, 0, Announce("08 0b")))
	to := translate(t, Join(fourByte, Neighbor.With(0x61).V4(Indexed(6, 0, Hex("61 80")), Indexed(4, 0, twoByte))), "draft-20")
	// The path now has 4-byte numbers, as the OPENs that were made up do, so the A flag (0x20) is gone.
	Match(t, recordsOf(to.stream)[3:], `{"rib":"adj_rib_in_post","as_path":[4200000001],"extended_flags":"4180","warnings":null}`)
	assert.Empty(t, to.omitted)
}

// twoByteUpdate has the path 64500 4200000001 and an aggregator in the second, as RFC 6793, section 4.2.2, has them written.
var twoByteUpdate = Update(nil, Hex(`40 01 01 00  40 02 06 02 02 fbf4 5ba0  40 03 04 c0000201  c0 07 06 5ba0 c0000209
	c0 11 0a 02 02 0000fbf4 fa56ea01  c0 12 08 fa56ea01 c0000209`), Hex("08 0a"))

func TestOpensThatAreMadeUpHaveTheWidthOfTheRoutes(t *testing.T) {
	route := Neighbor.With(0x20).Routes(twoByteUpdate)
	to := translate(t, route, "v3")
	Match(t, recordsOf(to.stream)[1:], `{"negotiated":{"four_octet_as":false}}`, `{"as_path":[64500,4200000001],"warnings":null}`)
	assert.Equal(t, route, framesOf(to.stream)[2])
}

// pmbmpd goes by the OPENs, whatever the A flag says.
func TestARouteOutOfATableHasTheWidthOfItsOpens(t *testing.T) {
	to := newTarget(t, "v3", nil)
	var packed event.PackedRoute
	var held event.Event
	play(Join(Neighbor.Up(nil, nil), Neighbor.With(0x20).Routes(twoByteUpdate)), event.HandlerFunc(func(e *event.Event) {
		to.Handle(e)
		if e.Type != event.Routes {
			return
		}
		for s := range e.Sections {
			packed = event.PackedRoute{Key: s.Route(0).AppendKey(nil), Shared: s.AppendShared(nil, &e.Annotations)}
			held = event.Event{Session: e.Session, PeerKey: e.PeerKey}
			held.Peer = e.Peer
		}
	}))
	to.stream = nil
	to.WriteRoute(held.Restore(bgp.IPv4Unicast, packed))
	assert.Equal(t, Neighbor.With(0x20).Routes(twoByteUpdate), to.stream)
}

func TestAHeaderGetsATimeOnlyWhereItsDialectNeedsOne(t *testing.T) {
	stream := vector(t, "loc-rib-filtered-no-timestamp")
	for dialect, needsTime := range map[string]bool{"v3": false, "draft-16": false, "draft-19": true, "draft-20": false, "draft-21": true} {
		to := translate(t, stream, dialect)
		records := recordsOf(to.stream)
		assert.Equal(t, needsTime, gjson.Get(records[len(records)-1], "timestamp").Exists(), dialect)
		assert.Equal(t, needsTime, to.Additions().Timestamps > 0, dialect)
	}
}

func TestPathIDsThatNobodyDeclaredAreDeclaredOnlyInAnotherDialect(t *testing.T) {
	stream := vector(t, "add-path-undeclared")
	assert.Equal(t, stream, translateRehearsed(t, stream, "v3").stream)

	to := translateRehearsed(t, stream, "draft-21")
	assert.Equal(t, 1, to.Additions().Corrected)
	Match(t, recordsOf(to.stream)[2:], `{"path_id":"*","warnings":null}`)
}

func TestAnAmendedOpenStillOffersIPv4(t *testing.T) {
	withID := Neighbor.V4(Indexed(1, 0, Hex("45 04 0002 01 01")), Indexed(4, 0, Reach("0002 01", global6, "00000007 20 20010db8")))
	to := translateRehearsed(t, Join(Neighbor.Up(nil, nil), withID), "v3")
	Match(t, recordsOf(to.stream)[1:], `{"negotiated":{"families":["ipv4_unicast","ipv6_unicast"]}}`, `{"path_id":7,"warnings":null}`)
}

func TestWhatADialectWouldMisreadIsLeftOutAndReported(t *testing.T) {
	route := Announce("08 0a")
	for _, c := range []struct {
		name, dialect, omission string
		frame                   []byte
	}{
		{"an unknown TLV whose number is taken", "draft-20", "other_tlv", Neighbor.V4(Indexed(1, 0, route), Indexed(6, 0, Hex("abcd")))},
		{"a top bit with no enterprise", "draft-19", "other_tlv", Neighbor.Routes(Join(route, TLV(60002, Hex("00000001 02"))))},
		{"an experimental statistic", "draft-21", "statistic", Frame(3, Stats, Neighbor.Header(), U32(1), TLV(65531, U32(1)))},
		{"a high status bit", "draft-21", "path_status_bits", Neighbor.V4(Indexed(1, 0, route), Indexed(5, 0, U32(0x10002)))},
		{"stray bytes", "draft-19", "trailing_bytes", Neighbor.Routes(Join(route, Hex("00")))},
		{"a fault", "draft-19", "undecodable", Neighbor.Routes(Hex("00"))},
		{"a wildcard for nobody", "v3", "wildcard", Frame(3, MultiPeer, []byte{Monitoring}, U16(60), Entry(Peer{}, ""), route)},
	} {
		to := translate(t, c.frame, c.dialect)
		assert.Equal(t, map[string]int{c.omission: 1}, to.omitted, c.name)
		assert.NotRegexp(t, `"(warnings|tlvs|stats|error)":`, recordsOf(to.stream), c.name)
	}
}

// The length of a TLV has two bytes, and so has that of an UPDATE.
func TestTheLongestUpdateFitsInItsTLV(t *testing.T) {
	padding := 65535 - len(Announce("08 0a", Attribute(240, nil)))
	longest := Neighbor.Routes(Announce("08 0a", Attribute(240, make([]byte, padding))))
	to := translate(t, longest, "draft-21")
	Match(t, recordsOf(to.stream)[2:], `{"prefix":"10.0.0.0/8","warnings":null}`)
}
