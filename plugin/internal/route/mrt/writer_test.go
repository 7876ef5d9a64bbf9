package mrt_test

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	gobgpmrt "github.com/osrg/gobgp/v4/pkg/packet/mrt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
)

// finalRoutes returns the received routes that are left at the end of a file, by family and prefix.
func finalRoutes(tb testing.TB, file []byte) []event.Route {
	tb.Helper()
	reader := files.NewReader(withTable(), files.Options{Warn: tb.Logf, TableOnly: true})
	feed(tb, reader, file)
	routes := receivedRoutes(reader.Table())
	slices.SortStableFunc(routes, func(a, b event.Route) int {
		return cmp.Or(
			cmp.Compare(a.Family.AFI, b.Family.AFI),
			cmp.Compare(a.Family.SAFI, b.Family.SAFI),
			a.NLRI.Prefix().Compare(b.NLRI.Prefix()),
		)
	})
	return routes
}

func dumpOf(tb testing.TB, routes []event.Route) []byte {
	tb.Helper()
	var peers []bmp.Peer
	for _, route := range routes {
		peers = append(peers, route.Event.Peer.Peer)
	}
	var dump bytes.Buffer
	writer := newWriter(tb, &dump, peers...)
	for _, route := range routes {
		require.NoError(tb, writer.Write(route))
	}
	require.NoError(tb, writer.Close())
	return dump.Bytes()
}

func valuesWithout(body string, keys ...string) map[string]any {
	values := record.ParseValues([]byte(body))
	for _, key := range keys {
		delete(values, key)
	}
	return values
}

// requireSameRoutes compares all that a record says of the route itself.
func requireSameRoutes(tb testing.TB, want, got []event.Route) {
	tb.Helper()
	describe := func(route event.Route) map[string]any {
		var encoder record.Encoder
		encoder.BeginSection(route.Section)
		values := valuesWithout(string(encoder.AppendRoute(nil, route, "")), "session", "peer", "warnings")
		values["peer"] = route.Event.Peer.Address
		return values
	}
	require.Len(tb, got, len(want))
	for i := range want {
		require.Equal(tb, describe(want[i]), describe(got[i]))
	}
}

func TestTheBytesOfADump(t *testing.T) {
	// Entries from a table have the time at which it got them.
	at := clock(originated)
	reach := Hex("80 0e 11 10 20010db8000000000000000000000002")
	vpnReach := Hex("80 0e 0d 0c 0000000000000000 c0000201")
	records := func(at clock) []byte {
		return Join(
			at.rib(2, 0, "10 0a01", entry(0, Basics), entry(1, originAndPath, reach)),
			at.rib(8, 1, "10 0a01", entryWithID(1, 7, Basics), entryWithID(1, 8, Basics)),
			at.rib(2, 2, "11 0a0280", entry(1, Basics)),
			at.rib(6, 3, "0001 80"+vpnNLRI, entry(0, originAndPath, vpnReach)),
			at.rib(12, 4, "0001 80 00000007"+vpnNLRI, entry(1, originAndPath, vpnReach)),
			at.rib(4, 5, ipv6NLRI, entry(1, originAndPath, reach)))
	}
	index := dayLate.record(13, 1,
		Hex("00000000 0000 0002  02 0a000001 c0000201 0000fbf4  03 0a000002 20010db8000000000000000000000002 fa56ea00"))
	assert.Equal(t, Join(index, records(dayLate)), dumpOf(t, finalRoutes(t, Join(at.peerIndex(""), records(at)))))
}

// everyAttribute is an announcement with each attribute that has a typed value, and one that has none.
var everyAttribute = newYear.message(Update(nil, Join(
	Attribute(1, Hex("02")),
	Attribute(2, Hex("0301 0000fde8  0202 0000fbf4 fa56ea00  0102 0000fbf5 0000fbf6")),
	Attribute(3, Hex("c0000201")),
	Attribute(4, U32(10)),
	Attribute(5, U32(200)),
	Attribute(6, nil),
	Attribute(7, Hex("fa56ea00 c0000209")),
	Attribute(8, Hex("ffffff01"+strings.Repeat("fbf40001", 70))),
	Attribute(9, Hex("0a000009")),
	Attribute(10, Hex("0a000008 0a000007")),
	Attribute(16, Hex("0002fbf400000001")),
	Attribute(25, Hex("0002 20010db8000000000000000000000001 0001")),
	Attribute(26, Hex("01 000b 0000000000000064")),
	Attribute(32, Hex("0000fbf4 00000001 00000002")),
	Attribute(35, U32(64500)),
	Attribute(99, Hex("abcd")),
), Hex("18 cb0071")))

func TestADumpReadsBackAsTheSameRoutes(t *testing.T) {
	longPath := Join(Attribute(2, Hex("02c8"+strings.Repeat("fbf4", 200)+"02c8"+strings.Repeat("5ba0", 200))),
		Attribute(17, Hex("02c8"+strings.Repeat("fa56ea00", 200))))
	announcements := [][]byte{
		everyAttribute,
		newYear.message(Announce("10 0a01", Attribute(26, Hex("01 000b 0000000000000064 09 0004 ff")))),
		newYear.message(Update(nil, Attribute(2, Hex("09")), Hex("10 0a01"))),
		newYear.message(Reach("000104", "c0000201", "48 000100 000111 c63364")),
		newYear.message(Reach("000185", "", "05 0118c63364")),
		newYear.record(16, 1, session2, Update(nil, longPath, Hex("10 0a01"))),
	}
	for _, kind := range kinds {
		announcements = append(announcements, kind.record)
	}
	for _, announcement := range announcements {
		routes := finalRoutes(t, Join(newYear.peerIndex(""), announcement))
		requireSameRoutes(t, routes, finalRoutes(t, dumpOf(t, routes)))
	}
}

func TestGoBGPReadsEveryAttribute(t *testing.T) {
	dump := dumpOf(t, finalRoutes(t, everyAttribute))
	indexLen, _, err := gobgpmrt.SplitMrt(dump, true)
	require.NoError(t, err)
	header, err := gobgpmrt.ParseHeader(dump[indexLen:])
	require.NoError(t, err)
	message, err := gobgpmrt.ParseBody(dump[indexLen+gobgpmrt.MRT_COMMON_HEADER_LEN:], header)
	require.NoError(t, err)
	var codes []int
	for _, attribute := range message.Body.(*gobgpmrt.Rib).Entries[0].PathAttributes {
		codes = append(codes, int(attribute.GetType()))
	}
	assert.Equal(t, []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 16, 25, 26, 32, 35, 99}, codes)
}

func TestOnlyTheFirstOfARepeatedAttributeIsWritten(t *testing.T) {
	routes := finalRoutes(t, newYear.message(Announce("10 0a01", Attribute(4, U32(1)), Attribute(4, U32(2)))))
	Match(t, news(t, dumpOf(t, routes)), `{"med":1,"unknown_attributes":null,"warnings":null}`)
}

func TestWritingGoesOnAfterAnUnwritableRoute(t *testing.T) {
	routes := finalRoutes(t, newYear.dump("10 0a01", "10 0a02", "10 0a03", "10 0a04", "10 0a05"))
	routes[0].Event.Peer.Peer = peerAt("192.0.2.99")
	routes[1].Attributes().Communities = make([]bgp.Community, 20_000)
	routes[2].Withdraw = true
	routes[3].Opaque = true

	var dump bytes.Buffer
	writer := newWriter(t, &dump, peerAt("192.0.2.1"))
	for _, route := range routes[:4] {
		err := writer.Write(route)
		require.ErrorIs(t, err, mrt.ErrUnwritable)
		require.ErrorContains(t, err, "ipv4_unicast")
	}
	require.NoError(t, errors.Join(writer.Write(routes[4]), writer.Close()))
	Match(t, news(t, dump.Bytes()), routeOf(5))
}

func TestAPrefixWithTooManyPathsTakesTwoRecords(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	route := finalRoutes(t, newYear.dump("10 0a01"))[0]
	var dump bytes.Buffer
	writer := newWriter(t, &dump, route.Event.Peer.Peer)
	route.PathIDs = true
	for id := range uint32(65536) {
		route.NLRI.PathID = id
		require.NoError(t, writer.Write(route))
	}
	require.NoError(t, writer.Close())
	Match(t, news(t, dump.Bytes())[65534:], `{"seq":2,"path_id":65534}`, `{"seq":3,"path_id":65535}`)
}

func TestPeersThatADumpCannotHold(t *testing.T) {
	peers := make([]bmp.Peer, 65536)
	for i := range peers {
		peers[i].Address = netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)})
	}
	newWriter(t, io.Discard, peers[1:]...)
	_, err := mrt.NewDumpWriter(io.Discard, time.Now(), peers)
	assert.ErrorContains(t, err, "more than 65,535 peers")

	inVRF := peerAt("192.0.2.1")
	inVRF.Distinguisher[7] = 1
	_, err = mrt.NewDumpWriter(io.Discard, time.Now(), []bmp.Peer{peerAt("192.0.2.1"), inVRF})
	assert.ErrorContains(t, err, "two peers that have the address 192.0.2.1")
}

func TestAFailedWriteIsReported(t *testing.T) {
	in, out := io.Pipe()
	require.NoError(t, in.Close())
	assert.ErrorIs(t, newWriter(t, out).Close(), io.ErrClosedPipe)
}
