package archive_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding/unicode"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// reading is what came of some files.
type reading struct {
	lines    string
	warnings []string
	err      error
	table    *rib.Table
}

func read(settings *decode.Config, tableOnly bool, contents ...[]byte) (r reading) {
	warn := func(format string, args ...any) { r.warnings = append(r.warnings, fmt.Sprintf(format, args...)) }
	decoder := files.NewReader(settings, files.Options{Warn: warn, TakesRecords: true, TableOnly: tableOnly})
	var lines strings.Builder
	for _, file := range contents {
		r.err = decoder.Read(bytes.NewReader(file), func(item render.Item) bool {
			fmt.Fprintf(&lines, "%s\n", item.Body)
			return true
		}, func() bool { return true })
	}
	r.lines = lines.String()
	r.table = decoder.Table()
	return r
}

func withTable() *decode.Config {
	settings := decode.NewConfig()
	settings.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}
	return settings
}

// routesOf returns the records of the routes at the end of some files, in no particular order.
func routesOf(contents ...[]byte) (routes []string) {
	writer := render.NewWriter(new(render.Config), func(item render.Item) {
		values := record.ParseValues(item.Body)
		for _, key := range []string{"session", "part", "received_at", "changed_at"} {
			delete(values, key)
		}
		if values["prefix"] == nil && values["evpn"] == nil {
			delete(values, "route_id") // It is made from bytes that a record does not have.
		}
		route, _ := json.Marshal(values)
		routes = append(routes, string(route))
	})
	for answer := new(query.Query).Ask(read(withTable(), true, contents...).table); answer.Next(context.Background()); {
		writer.Handle(answer.Route().Event)
	}
	slices.Sort(routes)
	return routes
}

// checkFiles compares each file with its own JSON lines.
func checkFiles(t *testing.T, patterns ...string) {
	routes := 0
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(pattern)
		for _, path := range paths {
			file, err := os.ReadFile(path)
			require.NoError(t, err)
			lines := read(decode.NewConfig(), false, file).lines
			again := read(decode.NewConfig(), false, []byte(lines))
			require.Empty(t, again.warnings, path)
			require.Equal(t, lines, again.lines, path)

			want := routesOf(file)
			require.Equal(t, want, routesOf([]byte(lines)), path)
			require.Equal(t, want, routesOf([]byte(read(withTable(), false, file).lines)), "%s, as a table marked it", path)
			routes += len(want)
		}
	}
	assert.Greater(t, routes, 100)
}

func TestRecordsGiveTheTableThatTheirCaptureGives(t *testing.T) {
	checkFiles(t, filepath.Join(testenv.Path(t, "plugin", "testdata", "vectors"), "*.bmp"), testenv.Path(t, "examples", "sample.pcap"))
}

func TestRecordsOfRealRoutersGiveTheirTable(t *testing.T) {
	checkFiles(t, filepath.Join(testenv.Captures(t), "*.bmp"), filepath.Join(testenv.Captures(t), "*.pcap*"))
}

func announce(nlri string) []byte { return bmptest.Neighbor.Routes(bmptest.Announce(nlri)) }

// A consumer of changes never hears that a route was sent again after a reconnect.
func TestRoutesThatAFileOfChangesDoesNotRepeatStay(t *testing.T) {
	settings := withTable()
	require.NoError(t, filter.KeyNamed("changes").Add(&settings.Default.Filter, "added changed removed"))
	hello, endOfRIB := bmptest.Hello("r1"), bmptest.Neighbor.Routes(bmptest.Update(nil, nil, nil))
	first := bmptest.Join(hello, announce("08 0a 08 0b"))
	second := bmptest.Join(hello, announce("08 0a 08 0c"), endOfRIB)
	lines := read(settings, false, first, second).lines
	muchLater := `{"type":"session_start","received_at":"2100-01-01T00:00:00Z"}`
	bmptest.Match(t, routesOf([]byte(lines), []byte(muchLater)), `{"prefix":"10.0.0.0/8"}`, `{"prefix":"12.0.0.0/8"}`)
}

func TestAnExternalPeerIsKnownWithoutItsPeerUp(t *testing.T) {
	const route = `{"type":"route","peer":{"address":"192.0.2.1","asn":64500},"rib":"adj_rib_in_pre","action":"announce",` +
		`"family":"ipv4_unicast",`
	lines := route + `"prefix":"10.0.0.0/8","external_peer":true}` + "\n" + route + `"prefix":"11.0.0.0/8","as_path":[64500]}`
	routes := routesOf([]byte(lines))
	bmptest.Match(t, routes, `{"prefix":"11.0.0.0/8","external_peer":null}`, `{"prefix":"10.0.0.0/8","external_peer":true}`)
}

func TestLinesAsTheyGetSaved(t *testing.T) {
	clean := read(decode.NewConfig(), false, bmptest.Join(bmptest.Hello("é"), announce("08 0a 08 0b"))).lines
	lines := strings.Split(strings.TrimSpace(clean), "\n")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
	array := "[" + strings.Join(lines, ",") + "]"
	var indentedArray, indentedObjects bytes.Buffer
	require.NoError(t, json.Indent(&indentedArray, []byte(array), "", "  "))
	for _, line := range lines {
		require.NoError(t, json.Indent(&indentedObjects, []byte(line+"\n"), "", "\t"))
	}
	for name, c := range map[string]struct{ file, warning string }{
		"byte order mark":  {"\ufeff" + clean, ""},
		"UTF-16":           {utf16, ""},
		"carriage returns": {strings.ReplaceAll(clean, "\n", "\r"), ""},
		"empty lines":      {"\n \n" + strings.ReplaceAll(clean, "\n", " \n\n"), ""},
		"no line breaks":   {strings.Join(lines, ""), ""},
		"array":            {array, ""},
		"indented array":   {indentedArray.String(), ""},
		"indented objects": {indentedObjects.String(), ""},
		"a log in between": {"level=info msg=hello\n" + clean, "skipped line 1: it is not a JSON object"},
		"torn at the end":  {clean + lines[2][:90], "skipped line 6: it is cut off, or is not valid JSON"},
		"appended to torn": {lines[2][:200] + clean, "skipped line 1: it is cut off, or is not valid JSON"},
		"too few keys": {
			`{"type":"route","prefix":"10.0.0.0/8"}` + "\n" + clean,
			"skipped line 1: it has too few keys: it lacks peer, rib, action, family, perhaps because it was written with fields",
		},
		"a value is broken": {
			clean + strings.Replace(lines[2], "10.0.0.0/8", "10.0.0.0/80", 1),
			`skipped line 6: prefix cannot have the value "10.0.0.0/80"`,
		},
	} {
		got := read(decode.NewConfig(), false, []byte(c.file))
		require.NoError(t, got.err, name)
		assert.Equal(t, clean, got.lines, name)
		assert.Equal(t, c.warning, strings.Join(got.warnings, "\n"), name)
	}
	onlyAPrefix := read(decode.NewConfig(), false, []byte(`{"prefix":"10.0.0.0/8"}`))
	assert.ErrorContains(t, onlyAPrefix.err, "has no record that can be read; line 1: it has too few keys")
}

func TestAPathStatusKeepsItsMeaning(t *testing.T) {
	for _, c := range []struct {
		updateType, markingType int
		names                   []string
	}{
		{2, 4, []string{`["invalid_rov"]`, `["stale"]`, `["suppressed"]`}},
		{4, 9, []string{`["invalid_rov"]`, `["stale"]`, `["suppressed"]`}},
		{4, 5, []string{`["stale"]`, `["suppressed"]`, `null`}},
	} {
		for i, names := range c.names {
			code := uint32(0x400) << i
			update := bmptest.Indexed(c.updateType, 0, bmptest.Announce("08 0a"))
			file := bmptest.Neighbor.V4(update, bmptest.Indexed(c.markingType, 0, bmptest.U32(code)))
			want := fmt.Sprintf(`{"path_status":%s,"path_status_code":%d}`, names, code)
			bmptest.Match(t, routesOf(file), want)
			bmptest.Match(t, routesOf([]byte(read(decode.NewConfig(), false, file).lines)), want)
		}
	}
}

func FuzzLines(f *testing.F) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Path(f, "plugin", "testdata", "vectors"), "*.bmp"))
	for _, path := range paths {
		file, err := os.ReadFile(path)
		require.NoError(f, err)
		f.Add([]byte(read(withTable(), false, file).lines))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		for line := range strings.Lines(read(withTable(), false, file).lines) {
			require.True(t, gjson.Valid(line), line)
		}
		routesOf(file)
	})
}

func BenchmarkRead(b *testing.B) {
	line := []byte(`{"type":"snapshot_route","session":"9f2c41d07a5be316","seq":3,"part":1,"received_at":"2026-01-01T00:00:00.251204Z",` +
		`"router":{"address":"198.51.100.1","name":"edge1"},"bmp_version":3,` +
		`"peer":{"type":"global","address":"192.0.2.1","asn":64500,"bgp_id":"192.0.2.1"},"rib":"adj_rib_in_pre","action":"announce",` +
		`"family":"ipv4_unicast","prefix":"203.0.113.0/24","next_hop":"192.0.2.1","origin":"igp","as_path":[64500,64502,64503,64501],` +
		`"origin_asn":64501,"communities":["64500:1","64500:2000","64502:30"],"route_id":"0123456789abcdef0123456789abcdef",` +
		`"changed_at":"2026-01-01T00:00:00.000000Z"}`)
	var reader archive.Reader
	var heads archive.HeadReader
	for b.Loop() {
		heads.Read(line)
		if _, err := reader.Read(line); err != nil {
			b.Fatal(err)
		}
	}
}
