package parquet

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

var everything = archive.Selection{Types: archive.AllTypes}

func open(tb testing.TB, file []byte) *parquetfile.File {
	tb.Helper()
	f, err := parquetfile.Open(bytes.NewReader(file), int64(len(file)))
	require.NoError(tb, err)
	return f
}

// readBack returns the selected records of a file.
func readBack(tb testing.TB, file []byte, selection archive.Selection) (records []string) {
	tb.Helper()
	f := open(tb, file)
	outlines, err := f.Outlines()
	require.NoError(tb, err)
	for group := range outlines {
		require.NoError(tb, f.Read(group, selection, func(record []byte) { records = append(records, string(record)) }))
	}
	return records
}

// recordsOf returns the records of the files that match some patterns, with all that a routing table adds.
func recordsOf(t *testing.T, patterns ...string) (records []string) {
	t.Helper()
	settings := decode.NewConfig()
	settings.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: 1 << 30, Previous: true}
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(pattern)
		require.NotEmpty(t, paths)
		for _, path := range paths {
			reader := files.NewReader(settings, files.Options{Warn: func(string, ...any) {}})
			// Some files are damaged on purpose, and give records all the same.
			_ = reader.Read(bytes.NewReader(testenv.ReadFile(t, path)), func(item render.Item) bool {
				records = append(records, string(item.Body))
				return true
			}, func() bool { return true })
		}
	}
	return records
}

func vectorRecords(t *testing.T) []string {
	t.Helper()
	vectors := filepath.Join(testenv.Path(t, "plugin", "testdata", "vectors"), "*.bmp")
	return recordsOf(t, vectors, testenv.Path(t, "examples", "sample.pcap"))
}

// requireSame is for lists that are too long for a diff.
func requireSame(t *testing.T, want, got []string) {
	t.Helper()
	for i := range min(len(want), len(got)) {
		require.Equal(t, want[i], got[i], "record %d", i)
	}
	require.Equal(t, len(want), len(got))
}

func TestVectorsComeBackByteForByte(t *testing.T) {
	t.Parallel()
	records := vectorRecords(t)
	configs := []string{"default_encoding: DELTA_LENGTH_BYTE_ARRAY", "default_encoding: PLAIN"}
	for _, codec := range configreader.Names(codecs) {
		configs = append(configs, "default_compression: "+codec)
	}
	for _, config := range configs {
		t.Run(config, func(t *testing.T) {
			p := mustProcessor(t, config)
			p.maxRows = len(records)/2 + 1
			file, _ := encode(t, p, messages(records...))
			requireSame(t, records, readBack(t, file, everything))
		})
	}
}

func TestCapturesComeBackByteForByte(t *testing.T) {
	t.Parallel()
	records := recordsOf(t, filepath.Join(testenv.Captures(t), "*.pcap*"), filepath.Join(testenv.Captures(t), "*.bmp"))
	file, _ := encode(t, mustProcessor(t, "{}"), messages(records...))
	requireSame(t, records, readBack(t, file, everything))
}

func TestOddRecordsComeBack(t *testing.T) {
	t.Parallel()
	cases := []struct{ message, changedTo string }{
		{message: `{"type":"route","peer":{},"as_path":[],"tags":{}}`},
		{message: `{"as_path":[1,null,3],"stats":[{},null,{"type":1}],"tags":{"a":"b","é\"":"<\u0001>"}}`},
		{message: `{"peer":{"asn":4,"role":"ix"},"site":{"a":[1,"]}"]},"extra":null}`},
		{message: `{"as_path":[1,"x",3],"stats":[{"type":1},{"mine":2}],"tags":{"a":"b","c":1}}`},
		{message: `{"received_at":"2026-01-01T00:00:00.000000001Z"}`},
		{message: `{"prefix":"10.0.0.0/8","prefix_length":"mine"}`},
		{message: `{}`},
		{message: `not JSON`},
		{message: "{\"type\":\"\xff\"}"},
		{message: `{"seq":1,"unparsed":"x"}`},
		{`{"seq":"5", "med": null, "type":"x", "a": [ 1 ], "tags":{"a":null}}`, `{"type":"x","tags":{},"seq":"5","a":[1]}`},
	}
	var bodies, want []string
	for _, c := range cases {
		bodies = append(bodies, c.message)
		if c.changedTo == "" {
			c.changedTo = c.message
		}
		want = append(want, c.changedTo)
	}
	for _, rows := range []int{1, len(cases)} {
		p := mustProcessor(t, "{}")
		p.maxRows = rows
		file, _ := encode(t, p, messages(bodies...))
		assert.Equal(t, want, readBack(t, file, everything))
	}
}

func TestAConfiguredSchemaComesBack(t *testing.T) {
	t.Parallel()
	const message = `{"type":"route","received_at":"2026-01-01T00:00:00.%sZ","router":{"address":"192.0.2.1"},` +
		`"as_path":[1,2],"tags":{"a":"b"},"ok":true,"small":-1,"single":0.1,"precise":1e-7,"blob":"a",` +
		`"choice":"x","doc":{"a":[1]},"id":"f81d4fae-7dec-11d0-a765-00a0c91e6bf6"}`
	for unit, fraction := range map[string]string{"NANOSECOND": "123456789", "MICROSECOND": "123456", "MILLISECOND": "123000"} {
		p := mustProcessor(t, "default_timestamp_unit: "+unit+`
schema:
  - {name: ok, type: BOOLEAN}
  - {name: small, type: INT32}
  - {name: single, type: FLOAT}
  - {name: precise, type: DOUBLE}
  - {name: blob, type: BYTE_ARRAY}
  - {name: choice, type: ENUM}
  - {name: doc, type: JSON}
  - {name: id, type: UUID}
  - {name: tags, type: MAP}
  - {name: as_path, type: INT64, repeated: true}
  - {name: router, fields: [{name: address, type: UTF8}]}
  - {name: received_at, type: TIMESTAMP}
  - {name: type, type: UTF8}
`)
		want := fmt.Sprintf(message, fraction)
		file, _ := encode(t, p, messages(want, want))
		assert.Equal(t, []string{want, want}, readBack(t, file, everything))

		outlines, err := open(t, file).Outlines()
		require.NoError(t, err)
		require.Len(t, outlines[0], 1)
		run := outlines[0][0]
		assert.True(t, run.IsUnnumbered)
		assert.Equal(t, 2, run.Records)
		assert.True(t, strings.HasPrefix(run.From.Format("2006-01-02 05.000"), "2026-01-01 00.123"), run.From)
	}
}
