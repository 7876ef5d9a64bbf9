package session_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

func multiPeer(version, kind byte, entries []byte, common ...[]byte) []byte {
	return Frame(version, MultiPeer, []byte{kind}, U16(len(entries)), entries, Join(common...))
}

func TestMultiPeer(t *testing.T) {
	var (
		a, b, c  = Peer{Address: "192.0.2.2", ASN: 2}, Peer{Address: "2001:db8::1", ASN: 6}, Peer{Address: "192.0.2.1", ASN: 1}
		inVRF    = Peer{Type: 1, RD: 1, Address: "192.0.2.3", ASN: 3}
		addPath  = Hex("45 04 0001 01 03")
		up       = Join(a.Up(nil, nil, TLV(3, []byte("blue"))), b.Up(nil, nil), c.Up(nil, nil), inVRF.Up(nil, nil))
		route    = Announce("08 0a")
		everyone = Entry(Peer{}, "")
	)
	runScenarios(t, []scenario{
		{
			"everyone, in the order they came up", nil, frames(up, multiPeer(3, Monitoring, Entry(Peer{Flags: 0x50}, ""), route)),
			want(`{"part":1,"peer":{"asn":2,"mask":null},"table":"blue","rib":"adj_rib_out_post"}`,
				`{"part":2,"peer":{"address":"2001:db8::1"},"table":null}`, `{"part":3,"peer":{"asn":1},"warnings":null}`),
		},
		{
			"masks of both forms", nil,
			frames(up, multiPeer(3, Stats,
				Join(Entry(c, "fffffffe"), Entry(Peer{Address: "2001:db8::"}, "20"), Entry(Peer{Type: 1, RD: 1}, "")), oneStat)),
			want(`{"type":"stats","peer":{"asn":1}}`, `{"peer":{"asn":6}}`, `{"peer":{"asn":3,"type":"rd"}}`),
		},
		{
			"a wildcard without a match", nil, frames(up, multiPeer(3, Monitoring, Entry(Peer{Address: "198.51.100.0"}, "18"), route)),
			want(`{"prefix":"10.0.0.0/8","peer":{"address":"198.51.100.0","mask":"255.255.255.0"},"warnings":"~matches no peer"}`),
		},
		{
			"peers that went down are left out", nil,
			frames(up, multiPeer(3, PeerDown, Entry(c, "ffffff00"), Hex("04")), multiPeer(3, Mirroring, everyone, TLV(1, U16(0)))),
			want(`{"type":"peer_down","peer":{"asn":2}}`, `{"peer":{"asn":1}}`, `{"type":"route_mirror","peer":{"asn":6}}`),
		},
		{
			"own information, then the common", nil,
			frames(multiPeer(4, Monitoring,
				Join(Entry(a, "20", Indexed(8, 1, best)), Entry(b, "80", Indexed(8, 1, backup))), Indexed(7, 0, route))),
			want(`{"peer":{"asn":2},"path_status":["best"],"warnings":null}`, `{"peer":{"asn":6},"path_status":["backup"]}`),
		},
		{
			"Peer Ups count", nil,
			frames(multiPeer(3, PeerUp, Join(Entry(a, "20"), Entry(c, "20")), UpBody(addPath, addPath)),
				multiPeer(3, Monitoring, everyone, Announce("00000009 08 0a"))),
			want(`{"peer":{"asn":2},"path_id":9,"warnings":null}`, `{"peer":{"asn":1},"path_id":9}`),
		},
		{
			"a bad entry spares the others", nil, frames(multiPeer(3, Monitoring, Join(Entry(a, "20", Hex("00")), Entry(c, "20", route)))),
			want(`{"part":1,"peer":{"asn":1}}`, `{"type":"error","part":2,"message_type":7,"error":"~peer entry 1"}`),
		},
		{
			"a mask with a gap", nil, frames(up, multiPeer(3, Stats, Entry(Peer{Address: "192.9.9.2"}, "ff0000ff"), oneStat)),
			want(`{"peer":{"asn":2}}`),
		},
		{
			"peers that come and go between wildcards", nil,
			frames(a.Up(nil, nil), multiPeer(3, PeerDown, everyone, Hex("04")), c.Up(nil, nil), multiPeer(3, Stats, everyone, oneStat)),
			want(`{"type":"peer_down","peer":{"asn":2}}`, `{"type":"stats","peer":{"asn":1}}`),
		},
		{"a length that fits neither way", nil, frames(multiPeer(3, Monitoring, everyone[:59], route)), want(`{"error":"~inner length"}`)},
		{"an inner type without a peer", nil, frames(multiPeer(3, Initiation, everyone)), want(`{"error":"~inner type 4"}`)},
		{
			"too many bytes for each peer", nil,
			frames(multiPeer(3, Monitoring, bytes.Repeat(Entry(a, "20"), 1000), Hex("00"), make([]byte, 300_000))),
			want(`{"type":"error","error":"~too many bytes"}`),
		},
		{
			"too large an expansion", func(c *session.Parsing) { c.MaxRecords = 100 },
			frames(up, multiPeer(3, Monitoring, everyone, Update(nil, Basics, bytes.Repeat(Hex("08 0a"), 34))), c.Routes(route)),
			want(`{"type":"error","error":"~max_records_per_message is 100"}`, `{"type":"route"}`),
		},
	})
}

func manyPeers(n int) []byte {
	var ups []byte
	for i := range n {
		ups = append(ups, Peer{Address: fmt.Sprintf("10.%d.%d.%d", i>>16, i>>8&255, i&255)}.Up(nil, nil)...)
	}
	return ups
}

func TestWildcardsDoBoundedWork(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	ups := manyPeers(3000)
	last := func(wildcard []byte) []string {
		records := news(t, decodeChunks(ups, multiPeer(3, Stats, bytes.Repeat(wildcard, 1000), oneStat)))
		return records[len(records)-1:]
	}
	// A prefix is compared only with the peers inside it, so it never nears the limit.
	Match(t, last(Entry(Peer{Address: "11.0.0.0"}, "08")), `{"type":"stats","part":1000}`)
	Match(t, last(Entry(Peer{Address: "0.99.0.0"}, "00ff0000")), `{"type":"error","error":"~span too many peers"}`)
}

func BenchmarkWildcardsThatCoverNobody(b *testing.B) {
	d := session.New(routetest.Router, defaults, event.HandlerFunc(func(*event.Event) {}))
	for frame := range slices.Chunk(manyPeers(100_000), len(manyPeers(1))) {
		d.Frame(frame, routetest.Time)
	}
	frame := multiPeer(3, Stats, bytes.Repeat(Entry(Peer{Address: "11.0.0.0"}, "08"), 1000), oneStat)
	for b.Loop() {
		d.Frame(frame, routetest.Time)
	}
}
