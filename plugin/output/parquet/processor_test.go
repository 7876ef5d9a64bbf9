package parquet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

func fromYAML(tb testing.TB, yaml string) (*processor, error) {
	tb.Helper()
	conf, err := processorSpec().ParseYAML(yaml, nil)
	require.NoError(tb, err)
	return newProcessor(conf, nil)
}

func mustProcessor(tb testing.TB, yaml string) *processor {
	tb.Helper()
	p, err := fromYAML(tb, yaml)
	require.NoError(tb, err)
	return p
}

func messages(bodies ...string) (batch service.MessageBatch) {
	for _, body := range bodies {
		batch = append(batch, service.NewMessage([]byte(body)))
	}
	return batch
}

// encode returns the file that a batch becomes, and the messages left out of it.
func encode(tb testing.TB, p *processor, batch service.MessageBatch) ([]byte, service.MessageBatch) {
	tb.Helper()
	out, err := p.ProcessBatch(tb.Context(), batch)
	require.NoError(tb, err)
	require.Len(tb, out, 1)
	require.NoError(tb, out[0][0].GetError())
	file, err := out[0][0].AsBytes()
	require.NoError(tb, err)
	return file, out[0][1:]
}

// query runs SQL in a directory of files, with the view t of those that are
// Parquet. It returns a line for each row.
func query(t *testing.T, files map[string][]byte, sql string) []string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "duckdb"), "-list", "-noheader", "-c",
		"CREATE VIEW t AS FROM '*.parquet'; "+sql)
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "TZ=UTC")
	for name, data := range files {
		require.NoError(t, os.WriteFile(filepath.Join(cmd.Dir, name), data, 0o600))
	}
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func queryFile(t *testing.T, file []byte, sql string) []string {
	t.Helper()
	return query(t, map[string][]byte{"0.parquet": file}, sql)
}

// readRows counts the rows that parquet-go can put together from a file.
func readRows(tb testing.TB, file []byte) int {
	tb.Helper()
	f, err := parquet.OpenFile(bytes.NewReader(file), int64(len(file)))
	require.NoError(tb, err)
	reader, rows, count := parquet.NewReader(f), make([]parquet.Row, 16), 0
	for err == nil {
		var n int
		n, err = reader.ReadRows(rows)
		count += n
	}
	require.ErrorIs(tb, err, io.EOF)
	return count
}

func randomObject(r *rand.Rand, keys []record.Key, density float64) map[string]any {
	object := map[string]any{}
	for _, key := range keys {
		switch {
		case r.Float64() >= density:
		case key.List:
			list := make([]any, r.IntN(4))
			for i := range list {
				if r.IntN(10) > 0 {
					list[i] = randomValue(r, key, density)
				}
			}
			object[key.Name] = list
		default:
			object[key.Name] = randomValue(r, key, density)
		}
	}
	return object
}

func randomValue(r *rand.Rand, key record.Key, density float64) any {
	switch key.Kind {
	case record.Object:
		return randomObject(r, key.Keys, max(density, 0.5))
	case record.TextMap:
		texts := map[string]any{}
		for range r.IntN(4) {
			texts[[]string{"site", "as_name", "größe", "2"}[r.IntN(4)]] = randomValue(r, record.Key{Kind: record.Text}, density)
		}
		return texts
	case record.Bool:
		return r.IntN(2) == 0
	case record.Integer:
		return int64(r.Uint64()) >> r.IntN(64)
	case record.Counter:
		return r.Uint64()
	case record.Float:
		return r.NormFloat64()
	case record.Time:
		return time.UnixMicro(r.Int64N(1 << 52)).UTC()
	default:
		return []string{"", "192.0.2.1", `a "b" \`, "é\n<😀>", `]},`, strings.Repeat("long", 50)}[r.IntN(6)]
	}
}

// DuckDB's JSON reader is the other way to the same table.
func TestRecordsReadAsTheirJSONDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	files, total := map[string][]byte{}, 0
	for i, codec := range configreader.Names(codecs) {
		p := mustProcessor(t, fmt.Sprintf("{default_compression: %s, default_encoding: %s}", codec, configreader.Names(textEncodings)[i%2]))
		p.maxRows = 16
		for _, density := range []float64{0.9, 0.02} {
			var batch service.MessageBatch
			for range 1 + r.IntN(40) {
				object := randomObject(r, record.Schema(), density)
				line, err := json.Marshal(object)
				require.NoError(t, err)
				files["all.jsonl"] = append(append(files["all.jsonl"], line...), '\n')
				msg := service.NewMessage(line)
				if r.IntN(4) == 0 {
					msg.SetStructured(object)
				}
				batch = append(batch, msg)
			}
			file, _ := encode(t, p, batch)
			assert.Equal(t, len(batch), readRows(t, file))
			files[fmt.Sprint(codec, density, ".parquet")], total = file, total+len(batch)
		}
	}
	assert.Equal(t, []string{fmt.Sprint(total, "|0"), "0", "true"}, query(t, files, `
		CREATE TABLE j AS FROM t LIMIT 0; COPY j FROM 'all.jsonl';
		SELECT count(*), count(extra) FROM t;
		SELECT count(*) FROM (SELECT to_json(j) FROM j EXCEPT ALL SELECT to_json(t) FROM t);
		SELECT max(row_group_id) > 0 FROM parquet_metadata('*.parquet')`))
}

func TestRecordTypes(t *testing.T) {
	batch := messages(`{"seq":-1,"received_at":"2026-01-01T02:00:00.251204+02:00","prefix":"b","as_path":[4200000000],
		"stats":[{"value":18446744073709551615}]}`, `{"seq":5,"prefix":"a","stats":[{"value":1}]}`)
	batch[0].MetaSetMut("hour", "13")
	out, err := mustProcessor(t, "{}").ProcessBatch(t.Context(), batch)
	require.NoError(t, err)
	hour, _ := out[0][0].MetaGet("hour")
	assert.Equal(t, "13", hour)
	first, _ := batch[0].AsBytes()
	assert.True(t, json.Valid(first), "the input's message is unchanged")

	file, _ := out[0][0].AsBytes()
	assert.Equal(t, []string{
		"TIMESTAMP WITH TIME ZONE|1767225600251204|BIGINT[]|UBIGINT|VARCHAR|JSON",
		"ZSTD",
		"med|2|NULL|NULL", "prefix|0|a|b", "seq|0|-1|5", "stats, list, element, value|0|1|18446744073709551615",
	}, queryFile(t, file, `
		SELECT typeof(received_at), epoch_us(received_at), typeof(as_path), typeof(stats[1].value), typeof(peer.address), typeof(extra)
		FROM t LIMIT 1;
		SELECT DISTINCT compression FROM parquet_metadata('0.parquet');
		SELECT path_in_schema, stats_null_count, stats_min_value, stats_max_value FROM parquet_metadata('0.parquet')
		WHERE path_in_schema IN ('med', 'prefix', 'seq', 'stats, list, element, value') ORDER BY 1`))
}

func TestWhatFitsNoColumnGoesToExtra(t *testing.T) {
	cases := []struct{ message, row string }{ // row is seq, peer.asn, as_path and extra
		{` { "seq" : 1 , "as_path" : [ 1 , 2 ] } `, `1|NULL|[1, 2]|NULL`},
		{`{"s\u0065q":2,"peer":null,"as_path":[]}`, `2|NULL|[]|NULL`},
		{`{"seq":3,"site":{"a":[1,"]}"]},"extra":null}`, `3|NULL|NULL|{"site":{"a":[1,"]}"]},"extra":null}`},
		{`{"peer":{"role":"ix","asn":4}}`, `NULL|4|NULL|{"peer":{"role":"ix"}}`},
		{`{"seq":"5","peer":[5],"as_path":5}`, `NULL|NULL|NULL|{"seq":"5","peer":[5],"as_path":5}`},
		{`{"seq":9223372036854775808,"peer":{"asn":0.5}}`, `NULL|NULL|NULL|{"seq":9223372036854775808,"peer":{"asn":0.5}}`},
		{`{"as_path":[1,"x",3]}`, `NULL|NULL|[1, NULL, 3]|{"as_path":[1,"x",3]}`},
		{`{"stats":[{"type":1},{"mine":2}]}`, `NULL|NULL|NULL|{"stats":[{"type":1},{"mine":2}]}`},
		{`{"received_at":"2026-01-01T00:00:00.000000001Z"}`, `NULL|NULL|NULL|{"received_at":"2026-01-01T00:00:00.000000001Z"}`},
		{`{"seq":6,"seq":7}`, `6|NULL|NULL|{"seq":7}`},
		{`{"seq":8,"peer":{"asn":8},"as_path":[8,`, `NULL|NULL|NULL|{"unparsed":"{\"seq\":8,\"peer\":{\"asn\":8},\"as_path\":[8,"}`},
		{`{"seq":9} {}`, `NULL|NULL|NULL|{"unparsed":"{\"seq\":9} {}"}`},
		{`{"a":nope}`, `NULL|NULL|NULL|{"unparsed":"{\"a\":nope}"}`},
		{`{"seq":1,}`, `NULL|NULL|NULL|{"unparsed":"{\"seq\":1,}"}`},
		{`{"as_path":[1,]}`, `NULL|NULL|NULL|{"unparsed":"{\"as_path\":[1,]}"}`},
		{`{"as_path":[1 2]}`, `NULL|NULL|NULL|{"unparsed":"{\"as_path\":[1 2]}"}`},
		{`{"seq" 1}`, `NULL|NULL|NULL|{"unparsed":"{\"seq\" 1}"}`},
		{`{"`, `NULL|NULL|NULL|{"unparsed":"{\""}`},
		{`{"as_path": [ "x" ] ,"a": { "b" : 1 } }`, `NULL|NULL|[NULL]|{"as_path":[ "x" ],"a":{ "b" : 1 }}`},
		{`[1]`, `NULL|NULL|NULL|{"unparsed":"[1]"}`},
		{``, `NULL|NULL|NULL|{"unparsed":""}`},
		{"{\"type\":\"\xff\"}", `NULL|NULL|NULL|{"unparsed_hex":"7b2274797065223a22ff227d"}`},
		{`{"seq":10,"peer":{"asn":10},"as_path":[10]}`, `10|10|[10]|NULL`},
	}
	var bodies, want []string
	for _, c := range cases {
		bodies, want = append(bodies, c.message), append(want, c.row)
	}
	p := mustProcessor(t, "{}")
	p.maxRows = 6
	file, failed := encode(t, p, messages(bodies...))
	assert.Empty(t, failed)
	assert.Equal(t, want, queryFile(t, file, "SELECT seq, peer.asn, as_path, extra FROM t"))
}

func FuzzColumnSet(f *testing.F) {
	f.Add([]byte(`{"a":1,"b":[{"c":"x","d":[0.5,null]},{}]}`))
	f.Add([]byte(`{"b":[{"x":[{}]},null,2,{"c":"\ud800\\"}],"a":1,"a":1e9}`))
	f.Add([]byte(`{"m":{"a":"x","b":null,"\u0061":"y","c":[1]}}`))
	keys := []record.Key{
		{Name: "m", Kind: record.TextMap},
		{Name: "a", Kind: record.Integer},
		{Name: "b", Kind: record.Object, List: true, Keys: []record.Key{
			{Name: "c", Kind: record.String}, {Name: "d", Kind: record.Float, List: true},
		}},
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		options := pageOptions{codec: &parquet.Uncompressed, textEncoding: &parquet.Plain}
		e := encoder{columns: newRecordColumns(keys), writer: newRowGroupWriter(options)}
		result, err := e.encode(messages(string(body)))
		require.NoError(t, err)
		if json.Valid(body) && utf8.Valid(body) && bytes.TrimSpace(body)[0] == '{' {
			require.Empty(t, result.mismatches)
		}
		file, err := newFileLayout(e.columns.root, nil).join(result.group)
		require.NoError(t, err)
		if !hasLines(body) {
			require.Equal(t, 1, readRows(t, file))
		}
	})
}

// route returns a typical record of some 470 bytes. Four share their attributes.
func route(i int) []byte {
	r := rand.New(rand.NewPCG(uint64(i/4), 0))
	origin := r.IntN(70_000)
	return fmt.Appendf(nil, `{"type":"route","session":"9f2c41d07a5be316","seq":%d,"part":%d,"received_at":"2026-01-01T00:00:00.%06dZ",`+
		`"router":{"address":"198.51.100.1","name":"edge1"},"bmp_version":3,"timestamp":"2026-01-01T00:00:00.250000Z",`+
		`"peer":{"type":"global","address":"192.0.2.1","asn":64500,"bgp_id":"192.0.2.1"},"rib":"adj_rib_in_pre",`+
		`"action":"announce","family":"ipv4_unicast","prefix":"%d.%d.%d.0/24","next_hop":"192.0.2.1","origin":"igp",`+
		`"as_path":[64500,%d,%d,%d],"origin_asn":%[9]d,"communities":["64500:%d","64500:%d"]}`,
		i/4, i%4+1, i/100, r.IntN(224), r.IntN(256), i%256, r.IntN(50), r.IntN(5000), origin, r.IntN(20), r.IntN(3000))
}

func BenchmarkRecords(b *testing.B) {
	p, batch := mustProcessor(b, "{}"), make(service.MessageBatch, 32_000)
	for i := range batch {
		batch[i] = service.NewMessage(route(i))
	}
	var file []byte
	b.ReportAllocs()
	for b.Loop() {
		file, _ = encode(b, p, batch)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(batch)), "ns/record")
	b.ReportMetric(float64(len(file))/float64(len(batch)), "bytes/record")
}
