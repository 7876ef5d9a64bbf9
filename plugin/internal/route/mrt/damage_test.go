package mrt_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

func gzipped(plain []byte) []byte {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.NoCompression)
	_, _ = w.Write(plain)
	_ = w.Close()
	return b.Bytes()
}

func withBytes(record []byte, at int, hex string) []byte {
	changed := slices.Clone(record)
	copy(changed[at:], Hex(hex))
	return changed
}

func withLength(record []byte, change int) []byte {
	changed := slices.Clone(record)
	binary.BigEndian.PutUint32(changed[8:], uint32(len(record)-12+change))
	return changed
}

// series makes the record for 10.N.0.0/16 in each format.
var series = map[string]func(n int) []byte{
	"TABLE_DUMP": func(n int) []byte {
		return newYear.tableEntry(1, n, fmt.Sprintf("0a%02x0000 10", n), "c0000201 fbf4", basics2)
	},
	"TABLE_DUMP_V2": func(n int) []byte { return newYear.rib(2, uint32(n), fmt.Sprintf("10 0a%02x", n), entry(0, Basics)) },
	"BGP4MP":        func(n int) []byte { return newYear.message(Announce(fmt.Sprintf("10 0a%02x", n))) },
	"BGP": func(n int) []byte {
		return newYear.bareMessage(1, Update(nil, basics2, Hex(fmt.Sprintf("10 0a%02x", n))))
	},
}

func routeOf(n int) string { return fmt.Sprintf(`{"prefix":"10.%d.0.0/16","warnings":null}`, n) }

const anError = `{"type":"error","received_at":"2026-01-01T00:00:00.000000Z"}`

var damages = map[string]func(record []byte) []byte{
	"a length that is too short":         func(b []byte) []byte { return withLength(b, -2) },
	"a length of zero":                   func(b []byte) []byte { return withBytes(b, 8, "00000000") },
	"a length that is too long":          func(b []byte) []byte { return withLength(b, 5) },
	"a length that takes in the next":    func(b []byte) []byte { return withLength(b, len(b)) },
	"a length beyond the end":            func(b []byte) []byte { return withLength(b, 1<<20) },
	"a length over the limit":            func(b []byte) []byte { return withBytes(b, 8, "ffffffff") },
	"an undefined type":                  func(b []byte) []byte { return withBytes(b, 4, "abcd") },
	"the subtype of the peers":           func(b []byte) []byte { return withBytes(b, 4, "000d 0001") },
	"a skipped type with a wrong length": func(b []byte) []byte { return withLength(withBytes(b, 4, "0020"), 9) },
	"zeros":                              func(b []byte) []byte { return make([]byte, 300_000) },
	"ones in the body":                   func(b []byte) []byte { return Join(b[:12], bytes.Repeat([]byte{0xff}, len(b)-12)) },
	"a lost end":                         func(b []byte) []byte { return b[:len(b)-2] },
	"a lost start":                       func(b []byte) []byte { return b[7:] },
}

func TestADamagedRecordCostsOnlyItself(t *testing.T) {
	for format, record := range series {
		for name, damage := range damages {
			t.Run(format+" with "+name, func(t *testing.T) {
				file := Join(newYear.peerIndex(""), record(1), damage(record(2)), record(3), record(4))
				Match(t, news(t, file), routeOf(1), anError, `{"prefix":"10.3.0.0/16","seq":4}`, routeOf(4))
			})
		}
	}
}

func TestAFileWhoseFirstRecordIsDamaged(t *testing.T) {
	record := series["BGP4MP"]
	for _, damaged := range [][]byte{withLength(record(1), 5), withBytes(record(1), 4, "abcd"), record(1)[20:], make([]byte, 1000)} {
		Match(t, news(t, damaged, record(2), record(3)), anError, routeOf(2), routeOf(3))
	}
}

func TestAnErrorSaysWhatAndWhere(t *testing.T) {
	record := series["BGP4MP"]
	Match(t, news(t, record(1), withLength(record(2), 5), record(3)), routeOf(1),
		`{"error":"MRT record at offset 82 of the file: the length is 75, but the fields take 70 bytes; skipped 82 bytes",
			"raw":"~6955b90000100004"}`, routeOf(3))
}

func TestDamageInsideARecord(t *testing.T) {
	Match(t, news(t, newYear.peerIndex(""),
		newYear.rib(2, 0, "10 0a01", entry(2, Basics), entry(0, Basics[:9]), entry(1, Basics)),
		newYear.rib(2, 1, "21 0a02000000", entry(0, Basics)),
		newYear.rib(2, 2, "22 0a02000000", entry(0, Basics)),
		newYear.message(Announce("21 0a03000000")),
		newYear.message(BGP(77)),
		newYear.record(16, 0, Hex("fbf4 fbf0"), U16(6), U16(1))),
		routeOf(1),
		`{"type":"error","seq":2,"part":2,"error":"~lost 2 of 3 entries: the peer index is 2"}`,
		`{"type":"error","error":"~prefix length 33"}`,
		`{"type":"error","error":"~prefix length 34"}`,
		`{"type":"error","error":"~prefix length 33","peer":{"address":"192.0.2.1"}}`,
		`{"type":"error","error":"~type 77"}`,
		`{"type":"error","error":"~address of the peer"}`)
}

func TestADamagedPeerIndex(t *testing.T) {
	index := newYear.peerIndex("")
	record := series["TABLE_DUMP_V2"]
	routes := Join(record(0), record(1))
	const noPeers = `{"type":"error","error":"~no PEER_INDEX_TABLE"}`

	Match(t, news(t, routes), noPeers)
	for _, change := range []int{-9, 9} {
		Match(t, news(t, withLength(index, change), routes), anError, routeOf(0), routeOf(1))
	}
	// The peers of an earlier dump are not used in its place.
	for _, damaged := range [][]byte{withBytes(index, 18, "0001"), make([]byte, len(index))} {
		Match(t, news(t, index, routes, damaged, routes, index, record(0)), routeOf(0), routeOf(1), anError, noPeers, routeOf(0))
	}
}

func TestACutOffFileKeepsWhatCameBefore(t *testing.T) {
	const gzipTrailerLen = 8
	for _, record := range series {
		whole := Join(newYear.peerIndex(""), record(1), record(2))
		packed := gzipped(whole)
		end := bytes.Index(packed, whole) + len(whole)
		for lost := 1; lost < len(record(2)); lost++ {
			Match(t, news(t, whole[:len(whole)-lost]), routeOf(1), `{"type":"error","error":"~is cut off"}`)
			Match(t, news(t, packed[:end-lost]), routeOf(1), `{"type":"error","error":"~the gzip stream is cut off"}`)
		}
		Match(t, news(t, packed[:len(packed)-gzipTrailerLen]), routeOf(1), routeOf(2),
			`{"type":"error","error":"~the gzip stream is cut off"}`)
	}
}

func TestHowTheBytesArriveChangesNothing(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	// The file is longer than the first window, and so is one of its records.
	large := newYear.rib(2, 0, "10 0a01", slices.Repeat([][]byte{entry(0, Attribute(99, make([]byte, 60_000)))}, 10)...)
	file := Join(bytes.Repeat(everyKind(), 80), large, everyKind())
	atOnce := news(t, file)
	byByte, err := readAll(newReader(t, decode.NewConfig()), iotest.OneByteReader(bytes.NewReader(file)))
	require.NoError(t, err)
	byByte = WithoutTypes(byByte, "session_start", "session_end")
	require.Len(t, byByte, len(atOnce))
	for i := range atOnce {
		require.NotEqual(t, "error", gjson.Get(atOnce[i], "type").Str)
		require.Equal(t, valuesWithout(atOnce[i], "session"), valuesWithout(byByte[i], "session"))
	}
}

func TestAnArchiveOfMRTFilesIsNamed(t *testing.T) {
	var file bytes.Buffer
	w := tar.NewWriter(&file)
	require.NoError(t, errors.Join(w.AddFS(fstest.MapFS{"bview": {Data: newYear.dump("00")}}), w.Close()))
	_, err := readAll(newReader(t, decode.NewConfig()), &file)
	assert.ErrorContains(t, err, "tar archive")
}
