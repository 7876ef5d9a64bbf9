package parquet

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
)

const omitUnused = "omit_unused_columns: true"

// rewrite returns what DuckDB's COPY makes of a query over some files.
func rewrite(t *testing.T, files map[string][]byte, from, options string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "copy.parquet")
	query(t, files, fmt.Sprintf("COPY (%s) TO '%s' (%s)", from, path, options))
	return testenv.ReadFile(t, path)
}

func TestRecordsComeBackFromDuckDB(t *testing.T) {
	t.Parallel()
	records := append(vectorRecords(t), `{"type":"route","as_path":[],"tags":{"a":"b"},"mine":1}`)
	for i := range 5000 {
		records = append(records, string(route(i)))
	}
	file, _ := encode(t, mustProcessor(t, "{}"), messages(records...))
	for _, options := range []string{"FORMAT parquet", "PARQUET_VERSION v2, COMPRESSION zstd, ROW_GROUP_SIZE 2048"} {
		requireSame(t, records, readBack(t, rewrite(t, map[string][]byte{"0.parquet": file}, "FROM t", options), everything))
	}
}

// outlineOf gives the records to an outliner one by one.
func outlineOf(records []string) []archive.Run {
	var outliner archive.Outliner
	for _, line := range records {
		get := gjson.Parse(line).Get
		position := archive.Position{Seq: get("seq").Uint(), Part: int(get("part").Int())}
		address, _ := netip.ParseAddr(get("router.address").Str)
		run := archive.Run{
			Collector: get("collector").Str, Session: get("session").Str,
			Router: event.Router{Address: address, Name: wire.Text(get("router.name").Str)},
			First:  position, Last: position, From: get("received_at").Time(), Until: get("received_at").Time(),
			Records: 1, Types: 1 << slices.Index(event.TypeNames[:], get("type").Str), Count: int(get("count").Int()),
			IsUnnumbered: !get("session").Exists() || !get("seq").Exists() || !get("part").Exists(),
		}
		if run.Types&archive.RouteTypes != 0 {
			if family := get("family").Str; strings.HasPrefix(family, "ipv") {
				run.Views = archive.ViewOf(bmp.RIB(slices.Index(bmp.RIBNames[:], get("rib").Str)), strings.HasPrefix(family, "ipv6"))
			}
			run.HasUnchanged = get("change").Str == "unchanged" || get("change").Str == "absent"
		}
		outliner.Add(&run)
	}
	return outliner.Take()
}

// mixedSessions returns the records of three sessions in turns, with snapshots, holes and repeats.
func mixedSessions(r *rand.Rand, count int) (records []string) {
	positions := make([]archive.Position, 3)
	for len(records) < count {
		session := r.IntN(len(positions))
		at := &positions[session]
		kind := []string{"route", "route", "route", "snapshot_start", "snapshot_route", "snapshot_end", "peer_down"}[r.IntN(7)]
		for range 1 + r.IntN(12) {
			switch r.IntN(20) {
			case 0:
			case 1:
				at.Seq += 2
			case 2, 3, 4:
				*at = archive.Position{Seq: at.Seq + 1, Part: 1}
			default:
				at.Part++
			}
			line := fmt.Sprintf(`{"type":%q,"session":"s%d","seq":%d,"part":%d,"received_at":%q,"collector":"c%d",`+
				`"router":{"address":"192.0.2.%[2]d","name":"r%[7]d"},"rib":%q`,
				kind, session, at.Seq, at.Part, time.UnixMicro(1<<50+r.Int64N(1e9)).UTC().Format(record.TimeLayout), session%2,
				len(records)/500, bmp.RIBNames[r.IntN(16)/15])
			if kind == "snapshot_end" {
				line += fmt.Sprintf(`,"count":%d`, r.IntN(100))
			}
			records = append(records, line+"}")
		}
	}
	return records[:count]
}

func outlinesOf(t *testing.T, file []byte) [][]archive.Run {
	t.Helper()
	outlines, err := open(t, file).Outlines()
	require.NoError(t, err)
	return outlines
}

func TestOutlinesAreThoseOfTheRecords(t *testing.T) {
	t.Parallel()
	records := append(mixedSessions(rand.New(rand.NewPCG(5, 6)), 3998), `{"type":"stats"}`, `{"type":"stats","seq":1}`)
	want := [][]archive.Run{outlineOf(records[:2000]), outlineOf(records[2000:])}
	p := mustProcessor(t, "{}")
	p.maxRows = 2000
	file, _ := encode(t, p, messages(records...))

	withoutPages := bytes.Clone(file)
	clear(withoutPages[:footerStart(file)])
	assert.Equal(t, want, outlinesOf(t, withoutPages), "the footer has them")
	assert.Equal(t, want, outlinesOf(t, bytes.Replace(file, []byte("connect-bmp.outline"), []byte("connect-bmp.unknown"), 1)),
		"they are worked out from the columns")
}

func footerStart(file []byte) int {
	length := file[len(file)-8:]
	return len(file) - 8 - (int(length[0]) | int(length[1])<<8 | int(length[2])<<16)
}

func TestAnOutlineThatAnotherToolHasKeptIsIgnored(t *testing.T) {
	t.Parallel()
	records := mixedSessions(rand.New(rand.NewPCG(7, 8)), 100)
	file, _ := encode(t, mustProcessor(t, omitUnused), messages(records...))
	stored := queryFile(t, file, "SELECT decode(value) FROM parquet_kv_metadata('0.parquet')")
	copied := rewrite(t, map[string][]byte{"0.parquet": file}, "SELECT * REPLACE ('other' AS session) FROM t",
		fmt.Sprintf("KV_METADATA {'connect-bmp.outline': '%s'}", stored[0]))
	require.Contains(t, string(copied), stored[0])
	for _, run := range outlinesOf(t, copied)[0] {
		assert.Equal(t, "other", run.Session)
	}
}

var edgePrefixes = []string{
	"0.0.0.0/0", "0.0.0.0/1", "10.0.0.0/7", "10.0.0.0/8", "11.0.0.0/8", "203.0.112.0/23", "203.0.113.0/24", "203.0.113.9/32",
	"203.0.113.128/25", "255.255.255.255/32", "::/0", "::/128", "::ffff:0.0.0.0/96", "::ffff:203.0.113.0/120",
	"2001:db8::/32", "2001:db8::/127", "2001:db8::1/128", "2001:db8:0:1::/64", "cb00:7100::/24", "ff00::/8",
}

func routesTo(prefixes []string) (records []string) {
	for _, prefix := range prefixes {
		records = append(records, fmt.Sprintf(`{"type":"route","prefix":%q}`, prefix))
	}
	return records
}

func TestASelectionGivesOnlyWhatItNeeds(t *testing.T) {
	t.Parallel()
	others := []string{`{"type":"route","nlri":"00"}`, `{"type":"route","prefix":"nonsense"}`, `{"type":"peer_down"}`, `{"type":"new"}`}
	records := slices.Concat(routesTo(edgePrefixes), []string{`{"type":"stats"}`}, others)
	files := map[string][]byte{}
	for name, rows := range map[string]int{"one group": 100, "small groups": 2} {
		p := mustProcessor(t, omitUnused)
		p.maxRows = rows
		files[name], _ = encode(t, p, messages(records...))
	}
	source := map[string][]byte{"0.parquet": files["one group"]}
	files["no ranges"] = rewrite(t, source, "SELECT * EXCLUDE (prefix_start, prefix_end, prefix_length) FROM t", "FORMAT parquet")
	files["some ranges"] = rewrite(t, source,
		"SELECT * REPLACE (if(':' IN prefix, NULL, prefix_start) AS prefix_start) FROM t", "FORMAT parquet")

	for _, text := range edgePrefixes {
		for _, inside := range []bool{false, true} {
			const types = archive.RouteTypes | 1<<event.PeerDown
			selection := archive.Selection{Types: types, Prefix: netip.MustParsePrefix(text), Inside: inside}
			isUnwanted := func(prefix string) bool { return !selection.HasPrefix(netip.MustParsePrefix(prefix)) }
			want := append(routesTo(slices.DeleteFunc(slices.Clone(edgePrefixes), isUnwanted)), others...)
			for name, file := range files {
				assert.Equal(t, want, readBack(t, file, selection), "%s: %+v", name, selection)
			}
		}
	}
}

func TestStatisticsSpareThePages(t *testing.T) {
	t.Parallel()
	file, _ := encode(t, mustProcessor(t, omitUnused), messages(routesTo([]string{"10.0.0.0/8", "192.0.2.0/24"})...))
	clear(file[:footerStart(file)])
	for _, prefix := range []string{"9.255.255.255/32", "192.0.3.0/24", "::/0"} {
		assert.Empty(t, readBack(t, file, archive.Selection{Types: archive.AllTypes, Prefix: netip.MustParsePrefix(prefix)}))
	}
}

// addressMacro returns the macro of the docs.
func addressMacro(t *testing.T) string {
	t.Helper()
	macro := regexp.MustCompile(`(?s)CREATE MACRO ip\(.*?;\n`).Find(testenv.ReadFile(t, testenv.Path(t, "docs", "store", "s3.md")))
	require.NotNil(t, macro)
	return string(macro)
}

func TestDuckDBFindsTheRoutesThatCoverAnAddress(t *testing.T) {
	t.Parallel()
	file, _ := encode(t, mustProcessor(t, "{}"), messages(routesTo(edgePrefixes)...))
	sql := addressMacro(t)
	var want []string
	for _, address := range []string{
		"0.0.0.0", "11.255.255.255", "203.0.113.9", "203.0.113.128", "255.255.255.255", "::", "::1",
		"::ffff:203.0.113.9", "::ffff:cb00:7109",
		"2001:DB8::", "2001:db8::1", "2001:db8::2", "2001:db8:0:1:2:3:4:5", "2001:db8:0:1:2:3:4::", "cb00:7109::", "ffff::ffff",
	} {
		sql += fmt.Sprintf("SELECT '%s', prefix, prefix_length FROM t WHERE ip('%[1]s') BETWEEN prefix_start AND prefix_end;", address)
		for _, text := range edgePrefixes {
			if prefix := netip.MustParsePrefix(text); prefix.Contains(netip.MustParseAddr(address)) {
				want = append(want, fmt.Sprint(address, "|", text, "|", prefix.Bits()))
			}
		}
	}
	assert.Equal(t, want, queryFile(t, file, sql))
}

// DuckDB would fail on the file whose pages are gone, if it read them.
func TestDuckDBSkipsByPrefix(t *testing.T) {
	t.Parallel()
	files := map[string][]byte{}
	for name, prefixes := range map[string][]string{
		"low": {"10.0.0.0/8", "192.0.2.0/24"}, "wanted": {"203.0.113.0/24", "2001:db8::/32"}, "high": {"2001:db9::/32", "2a00::/12"},
	} {
		file, _ := encode(t, mustProcessor(t, omitUnused), messages(routesTo(prefixes)...))
		if name != "wanted" {
			clear(file[len(parquetfile.Magic):footerStart(file)])
		}
		files[name+".parquet"] = file
	}
	assert.Equal(t, []string{"203.0.113.0/24", "2001:db8::/32"}, query(t, files, addressMacro(t)+`
		SELECT prefix FROM t WHERE ip('203.0.113.9') BETWEEN prefix_start AND prefix_end;
		SELECT prefix FROM t WHERE ip('2001:db8::1') BETWEEN prefix_start AND prefix_end`))
}

func TestUnusedColumnsAreLeftOut(t *testing.T) {
	t.Parallel()
	p := mustProcessor(t, omitUnused)
	small, _ := encode(t, p, messages(string(route(0))))
	assert.Less(t, len(small), 8<<10)

	p.maxRows = 1
	records := []string{string(route(1)), `{"type":"stats","stats":[{"type":7,"value":9}]}`}
	rare, _ := encode(t, p, messages(records...))
	assert.Equal(t, records, readBack(t, rare, everything))
	assert.Equal(t, 2, readRows(t, rare))

	files := map[string][]byte{"small.parquet": small, "rare.parquet": rare, "old.parquet": testenv.ReadFile(t, "testdata/0ce63b4.parquet")}
	const summary = "SELECT count(prefix_start), count(prefix) > 2, count(*) FILTER (stats[1].value = 9 AND session IS NULL) " +
		"FROM read_parquet([%s], union_by_name = true);"
	assert.Equal(t, []string{"2|true|1", "2|true|1"}, query(t, files,
		fmt.Sprintf(summary+summary, "'small.parquet', 'rare.parquet', 'old.parquet'", "'old.parquet', 'rare.parquet', 'small.parquet'")))

	_, err := fromYAML(t, omitUnused+"\nschema: [{name: a, type: UTF8}]")
	assert.ErrorContains(t, err, "omit_unused_columns cannot be used with a schema")
}

func TestCoreColumnsExist(t *testing.T) {
	var names []string
	for _, child := range newRecordColumns(record.Schema()).root.children {
		names = append(names, child.name)
	}
	assert.Subset(t, names, coreColumns)
}

func TestDuckDBReadsExtraWithALoneSurrogate(t *testing.T) {
	t.Parallel()
	file, _ := encode(t, mustProcessor(t, omitUnused), messages(`{"a":"\ud800 \uDC00 \ud83d\ude00 \\ud800"}`))
	assert.Equal(t, []string{"\uFFFD \uFFFD 😀 \\ud800"}, queryFile(t, file, "SELECT extra->>'a' FROM t"))
}

// BenchmarkReading reads a file as large as a busy collector writes each few seconds.
func BenchmarkReading(b *testing.B) {
	records := make([]string, 2300)
	for i := range records {
		records[i] = string(route(i))
	}
	absent := archive.Selection{Types: archive.AllTypes, Prefix: netip.MustParsePrefix("100.64.0.1/32")}
	for name, config := range map[string]string{"all columns": "{}", "used columns": omitUnused} {
		file, _ := encode(b, mustProcessor(b, config), messages(records...))
		for task, do := range map[string]func(*parquetfile.File) error{
			"outlines": func(f *parquetfile.File) error { _, err := f.Outlines(); return err },
			"no match": func(f *parquetfile.File) error { return f.Read(0, absent, func([]byte) {}) },
			"all rows": func(f *parquetfile.File) error { return f.Read(0, everything, func([]byte) {}) },
		} {
			b.Run(name+"/"+task, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					require.NoError(b, do(open(b, file)))
				}
			})
		}
	}
}
