package mrt_test

import (
	"bytes"
	"io"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// clock assembles records of one time, field by field as RFC 6396 draws them.
type clock uint32

const (
	newYear  clock = 1767225600 // 2026-01-01T00:00:00Z
	hourLate       = newYear + 3600
	dayLate        = newYear + 86400

	// originated is the originated time of every entry: 2025-12-31T23:00:00Z.
	originated = uint32(newYear - 3600)
)

func (c clock) record(kind, subtype int, fields ...[]byte) []byte {
	body := Join(fields...)
	return Join(U32(uint32(c)), U16(kind), U16(subtype), U32(uint32(len(body))), body)
}

// peerIndex lists 192.0.2.1 in AS 64500, and 2001:db8::2 in AS 4200000000.
func (c clock) peerIndex(view string) []byte {
	return c.record(13, 1, Hex("c00002fe"), U16(len(view)), []byte(view), U16(2),
		Hex("00 0a000001 c0000201 fbf4"),
		Hex("03 0a000002 20010db8000000000000000000000002 fa56ea00"))
}

func (c clock) rib(subtype int, sequence uint32, nlri string, entries ...[]byte) []byte {
	return c.record(13, subtype, U32(sequence), Hex(nlri), U16(len(entries)), Join(entries...))
}

func entry(peer int, attributes ...[]byte) []byte {
	b := Join(attributes...)
	return Join(U16(peer), U32(originated), U16(len(b)), b)
}

func entryWithID(peer int, pathID uint32, attributes ...[]byte) []byte {
	b := Join(attributes...)
	return Join(U16(peer), U32(originated), U32(pathID), U16(len(b)), b)
}

// dump gives the first peer a route for each IPv4 NLRI.
func (c clock) dump(nlri ...string) []byte {
	b := c.peerIndex("")
	for i := range nlri {
		b = append(b, c.rib(2, uint32(i), nlri[i], entry(0, Basics))...)
	}
	return b
}

// tableEntry is a record of TABLE_DUMP. The fields in hex are a prefix with its length, and a peer with its AS.
func (c clock) tableEntry(subtype, sequence int, prefix, peer string, attributes ...[]byte) []byte {
	b := Join(attributes...)
	return c.record(12, subtype, U16(0), U16(sequence), Hex(prefix), Hex("01"), U32(originated), Hex(peer), U16(len(b)), b)
}

// These are what BGP4MP has in front of a message or of two states, for the first peer.
var (
	session2 = Hex("fbf4 fbf0 0000 0001 c0000201 c00002fe")
	session4 = Hex("0000fbf4 0000fbf0 0000 0001 c0000201 c00002fe")
)

func (c clock) message(bgpMessage []byte) []byte { return c.record(16, 4, session4, bgpMessage) }

// bareMessage is a record of the deprecated type BGP, which leaves out a message's header.
func (c clock) bareMessage(subtype int, bgpMessage []byte) []byte {
	return c.record(5, subtype, Hex("fbf4 c0000201 fbf0 c00002fe"), bgpMessage[19:])
}

func (c clock) stateChange(from, to int) []byte { return c.record(16, 5, session4, U16(from), U16(to)) }

var (
	// basics2 is Basics with 2-byte AS numbers.
	basics2 = Hex("40 01 01 00  40 02 06 02 02 fbf4 fbf5  40 03 04 c0000201")
	// originAndPath is Basics without NEXT_HOP.
	originAndPath = Hex("40 01 01 00  40 02 0a 02 02 0000fbf4 0000fbf5")
	shortReach    = Attribute(14, Hex("10 20010db8000000000000000000000002"))
)

func newReader(tb testing.TB, config *decode.Config) *files.Reader {
	return files.NewReader(config, files.Options{Warn: tb.Logf})
}

func withTable() *decode.Config {
	config := decode.NewConfig()
	config.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: rib.DefaultMaxBytes}
	return config
}

func readAll(reader *files.Reader, r io.Reader) (records []string, err error) {
	emit := func(item render.Item) bool {
		records = append(records, string(item.Body))
		return true
	}
	err = reader.Read(r, emit, func() bool { return true })
	return records, err
}

// feed returns the records of one file, without those that only set the scene.
func feed(tb testing.TB, reader *files.Reader, parts ...[]byte) []string {
	tb.Helper()
	records, err := readAll(reader, bytes.NewReader(Join(parts...)))
	require.NoError(tb, err)
	return WithoutTypes(records, "session_start", "session_end", "table_reset")
}

func news(tb testing.TB, parts ...[]byte) []string {
	tb.Helper()
	return feed(tb, newReader(tb, decode.NewConfig()), parts...)
}

// receivedRoutes returns the routes of a table's adj_rib_in_pre views, each in an event of its own.
func receivedRoutes(table *rib.Table) (routes []event.Route) {
	for reader := range table.Readers(rib.Selection{}) {
		if reader.RIB != bmp.AdjRIBInPre {
			continue
		}
		for c := reader.Open([]rib.Range{{}}, 1); c.Next(); {
			route := c.Route(new(event.Event))
			kept := route.Event.Marks[0].Before
			kept.Key = bytes.Clone(kept.Key)
			own := &event.Event{Session: route.Event.Session}
			own.Peer = route.Event.Peer
			own.ChangedAt = route.Event.ChangedAt
			routes = append(routes, own.Restore(route.Family, kept))
		}
	}
	return routes
}

func prefixesOf(table *rib.Table) (prefixes []string) {
	for _, route := range receivedRoutes(table) {
		prefixes = append(prefixes, route.NLRI.Prefix().String())
	}
	return prefixes
}

func peerAt(address string) bmp.Peer {
	return bmp.Peer{PeerKey: bmp.PeerKey{Address: netip.MustParseAddr(address)}}
}

func newWriter(tb testing.TB, w io.Writer, peers ...bmp.Peer) *mrt.DumpWriter {
	tb.Helper()
	writer, err := mrt.NewDumpWriter(w, time.Unix(int64(dayLate), 0), peers)
	require.NoError(tb, err)
	return writer
}
