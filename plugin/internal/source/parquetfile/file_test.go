package parquetfile_test

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
)

// Users keep files like those in testdata, so never write them anew. Each has the records of records.jsonl.
//
//   - format-1.parquet has outlines in format 1, and was written with omit_unused_columns.
//   - b650065.parquet is from that release, and lacks the last record.
//   - pyarrow.parquet is pyarrow's copy, with pages of version 2, INT96 times and the rarer encodings.

var everything = archive.Selection{Types: archive.AllTypes}

func readAll(file []byte, selection archive.Selection) (records []string, _ [][]archive.Run, _ error) {
	f, err := parquetfile.Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, nil, err
	}
	outlines, err := f.Outlines()
	for group := range outlines {
		err = errors.Join(err, f.Read(group, selection, func(record []byte) { records = append(records, string(record)) }))
	}
	return records, outlines, err
}

func linesOf(text []byte) []string { return strings.Split(strings.TrimSpace(string(text)), "\n") }

func TestKeptFiles(t *testing.T) {
	t.Parallel()
	records := linesOf(testenv.ReadFile(t, "testdata/records.jsonl"))
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	runs := []archive.Run{{
		Router: event.Router{Address: netip.MustParseAddr("192.0.2.1")}, Session: "a1",
		First: archive.Position{Seq: 0, Part: 1}, Last: archive.Position{Seq: 2, Part: 1},
		From: start.Add(time.Microsecond), Until: start.Add(2 * time.Second), Records: 4,
		Types: 1<<event.Start | 1<<event.Routes | 1<<event.Stats,
		Views: archive.ViewOf(bmp.AdjRIBInPre, false) | archive.ViewOf(bmp.LocRIB, true),
	}, {
		Collector: "west", Router: event.Router{Address: netip.MustParseAddr("2001:db8::1"), Name: "edge"}, Session: "b2",
		First: archive.Position{Seq: 9, Part: 4}, Last: archive.Position{Seq: 9, Part: 4},
		From: start.Add(3 * time.Second), Until: start.Add(3 * time.Second), Records: 1,
		Types: 1 << event.SnapshotEnd, Count: 2,
	}}
	for name, lacks := range map[string]int{"format-1": 0, "pyarrow": 0, "b650065": 1} {
		got, outlines, err := readAll(testenv.ReadFile(t, "testdata/"+name+".parquet"), everything)
		require.NoError(t, err, name)
		assert.Equal(t, records[:len(records)-lacks], got, name)
		assert.Equal(t, [][]archive.Run{runs[:len(runs)-lacks]}, outlines, name)
	}

	file := testenv.ReadFile(t, "testdata/format-1.parquet")
	clear(file[:100])
	_, outlines, _ := readAll(file, everything)
	assert.Equal(t, [][]archive.Run{runs}, outlines, "the outline is read from the footer, not from the first columns")
}

// That release wrote both files from one capture, each in a session of its own.
func TestTheFirstReleasesFileHasItsRecords(t *testing.T) {
	t.Parallel()
	reader, err := gzip.NewReader(bytes.NewReader(testenv.ReadFile(t, testenv.Path(t, "tests", "testdata", "0ce63b4.jsonl.gz"))))
	require.NoError(t, err)
	text, err := io.ReadAll(reader)
	require.NoError(t, err)
	got, _, err := readAll(testenv.ReadFile(t, testenv.Path(t, "plugin", "output", "parquet", "testdata", "0ce63b4.parquet")), everything)
	require.NoError(t, err)
	want := linesOf(text)
	require.Len(t, got, len(want))
	for i := range want {
		assert.Equal(t, want[i], strings.Replace(got[i], gjson.Get(got[i], "session").Str, gjson.Get(want[i], "session").Str, 1))
	}
}

func TestForeignFilesAreRefused(t *testing.T) {
	t.Parallel()
	var sales, legacy bytes.Buffer
	require.NoError(t, parquet.Write(&sales, []struct{ Price int }{{1}}))
	require.NoError(t, parquet.Write(&legacy, []struct{ Prices []int }{{}}))
	whole := testenv.ReadFile(t, "testdata/format-1.parquet")
	for file, want := range map[string]string{
		"":                            "may be cut short",
		string(whole[:len(whole)-1]):  "may be cut short",
		"PAR1abc\xff\xff\xff\x7fPAR1": "the footer is damaged: it cannot have 2147483647 bytes",
		"PAR1abc\x03\x00\x00\x00PAR1": "the footer is damaged",
		sales.String():                "none of its columns is a key of a record",
		legacy.String():               `column "Prices" is not a standard struct, list or map`,
	} {
		_, _, err := readAll([]byte(file), everything)
		assert.ErrorContains(t, err, want)
	}
}

func TestADamagedValueIsNoticed(t *testing.T) {
	t.Parallel()
	file := bytes.Replace(testenv.ReadFile(t, "testdata/format-1.parquet"), []byte("203.0.113.0/24"), []byte("203.0.112.0/24"), 1)
	records, _, err := readAll(file, everything)
	require.EqualError(t, err, `row group 1: column "prefix": a page is damaged: its checksum is wrong`)
	assert.Empty(t, records)
}

// readAnyhow fails only by a panic.
func readAnyhow(file []byte) {
	_, _, _ = readAll(file, everything)
	_, _, _ = readAll(file, archive.Selection{Types: archive.RouteTypes, Prefix: netip.MustParsePrefix("203.0.113.9/32")})
}

func TestNoDamagedByteCausesAPanic(t *testing.T) {
	t.Parallel()
	file := testenv.ReadFile(t, "testdata/pyarrow.parquet")
	for i := range file {
		damaged := bytes.Clone(file)
		damaged[i] ^= 1 << (i % 8)
		readAnyhow(damaged)
	}
}

func FuzzRead(f *testing.F) {
	paths, _ := filepath.Glob("testdata/*.parquet")
	for _, path := range paths {
		f.Add(testenv.ReadFile(f, path))
	}
	f.Fuzz(func(_ *testing.T, file []byte) { readAnyhow(file) })
}
