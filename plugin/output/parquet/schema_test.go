package parquet

import (
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestConfiguredTypes(t *testing.T) {
	p := mustProcessor(t, `
schema:
  - {name: ok, type: BOOLEAN}
  - {name: small, type: INT32}
  - {name: large, type: INT64}
  - {name: single, type: FLOAT}
  - {name: precise, type: DOUBLE}
  - {name: raw, type: BYTE_ARRAY}
  - {name: words, type: UTF8}
  - {name: choice, type: ENUM}
  - {name: doc, type: JSON}
  - {name: id, type: UUID}
  - {name: seen, type: TIMESTAMP}
`)
	batch := messages(`{"ok":true,"small":-2147483648,"large":9007199254740993,"single":0.5,"precise":1e-3,"raw":"a\n","words":"\u00e9",
		"choice":"x","doc":{"a":[1]},"id":"f81d4fae-7dec-11d0-a765-00a0c91e6bf6","seen":"1970-01-01T00:00:01.5Z","other":1}`, "")
	batch[1].SetStructured(map[string]any{
		"ok": false, "small": 1, "large": uint64(2), "single": 3, "precise": 4.0, "raw": []byte{0xff, 0, '"'}, "words": []byte("b"),
		"choice": "y", "doc": []any{"z", nil}, "id": "00000000-0000-0000-0000-000000000000", "seen": time.Unix(-2, 0),
	})
	file, failed := encode(t, p, batch)
	assert.Empty(t, failed)
	assert.Equal(t, []string{
		`true|-2147483648|9007199254740993|0.5|0.001|610A|é|x|{"a":[1]}|f81d4fae-7dec-11d0-a765-00a0c91e6bf6|1500`,
		`false|1|2|3.0|4.0|FF0022|b|y|["z",null]|00000000-0000-0000-0000-000000000000|-2000`,
		"BOOLEAN,INTEGER,BIGINT,FLOAT,DOUBLE,BLOB,VARCHAR,VARCHAR,JSON,UUID,TIMESTAMP WITH TIME ZONE",
		"UNCOMPRESSED",
	}, queryFile(t, file, `
		SELECT * REPLACE (hex(raw) AS raw, epoch_ms(seen) AS seen) FROM t;
		SELECT string_agg(column_type) FROM (DESCRIBE t);
		SELECT DISTINCT compression FROM parquet_metadata('0.parquet')`))
}

func TestTimestampUnits(t *testing.T) {
	for unit, want := range map[string]string{"MILLISECOND": "1123000", "MICROSECOND": "1123456"} {
		p := mustProcessor(t, "{schema: [{name: seen, type: TIMESTAMP}], default_timestamp_unit: "+unit+"}")
		file, _ := encode(t, p, messages(`{"seen":"1970-01-01T00:00:01.123456789Z"}`))
		assert.Equal(t, []string{want}, queryFile(t, file, "SELECT epoch_us(seen) FROM t"))
	}
}

func TestMismatchesAreFlaggedAndTheRestIsWritten(t *testing.T) {
	p := mustProcessor(t, `
schema:
  - {name: id, type: INT32}
  - {name: seen, type: TIMESTAMP, optional: true}
  - name: hops
    repeated: true
    fields:
      - {name: asn, type: INT64}
      - {name: tags, type: UTF8, repeated: true}
      - {name: place, optional: true, fields: [{name: city, type: UTF8}]}
`)
	mismatches := []struct{ body, reason string }{
		{`{"hops":[{"asn":9,"tags":["lost"]}]}`, "id: missing, and not optional"},
		{`{"id":2147483648}`, `id: expected a 32-bit integer, not "2147483648"`},
		{`{"id":9,"hops":[{"asn":9,"place":{"city":null}}]}`, "hops: place: city: missing, and not optional"},
		{`{"id":9,"hops":7}`, `hops: expected an array, not "7"`},
		{`{"id":9,"seen":"2300-01-01T00:00:00Z"}`, "seen: expected an RFC 3339 time within the range of its unit"},
		{`{"id":9,`, "not a JSON object"},
	}
	var batch service.MessageBatch
	for _, m := range mismatches {
		batch = append(batch, messages(m.body)...)
	}
	none, err := p.ProcessBatch(t.Context(), batch.Copy())
	require.NoError(t, err)
	assert.Len(t, none[0], len(mismatches), "no file is made of nothing")

	batch = append(messages(`{"id":1,"hops":[{"asn":1,"tags":["a","b"]},{"asn":2,"place":{"city":"c"}}]}`), batch...)
	file, failed := encode(t, p, append(batch, messages(`{"id":2}`, `{"id":3,"hops":[{"asn":3,"tags":["d"]}]}`)...))
	require.Len(t, failed, len(mismatches))
	for i, m := range mismatches {
		body, _ := failed[i].AsBytes()
		assert.Equal(t, m.body, string(body))
		assert.ErrorContains(t, failed[i].GetError(), m.reason)
	}
	assert.Equal(t, []string{
		`1|[{"asn":1,"tags":["a","b"],"place":null},{"asn":2,"tags":null,"place":{"city":"c"}}]`,
		`2|NULL`,
		`3|[{"asn":3,"tags":["d"],"place":null}]`,
	}, queryFile(t, file, "SELECT id, to_json(hops) FROM t"))
}

func TestBadSchema(t *testing.T) {
	for schema, want := range map[string]string{
		"[{name: a}]": "schema: a: give either a type or fields",
		"[{name: a, type: UTF8, fields: [{name: b, type: UTF8}]}]": "schema: a: give either a type or fields",
		"[{name: a, type: UTF8}, {name: a, type: UTF8}]":           `two columns are named "a"`,
		"[{name: a, fields: [{type: UTF8}]}]":                      "schema: a: column 1 has no name",
		"[{name: a, fields: [{name: b, type: TEXT}]}]":             `schema: a: b: type: "TEXT" is not one of BOOLEAN, `,
	} {
		_, err := fromYAML(t, "schema: "+schema)
		assert.ErrorContains(t, err, want)
	}
}

func TestChoicesInAnySpelling(t *testing.T) {
	const yaml = "{default_compression: ZSTD, default_encoding: delta-length-byte-array, " +
		"default_timestamp_unit: Millisecond, schema: [{name: a, type: byte-array}]}"
	require.NoError(t, service.NewStreamBuilder().AddProcessorYAML("parquet_encode: "+yaml))
	file, _ := encode(t, mustProcessor(t, yaml), messages(`{"a":"b"}`))
	assert.Equal(t, []string{"ZSTD"}, queryFile(t, file, "SELECT compression FROM parquet_metadata('0.parquet')"))
}

func TestARequiredKeyMayRepeatTheRowBefore(t *testing.T) {
	p := mustProcessor(t, "schema: [{name: a, type: INT64}, {name: b, type: INT64, optional: true}]")
	file, failed := encode(t, p, messages(`{"a":1,"b":2}`, `{"a":1,"b":2}`, `{"a":1}`, `{"b":2}`, `{"a":1,"b":2}`))
	require.Len(t, failed, 1)
	assert.ErrorContains(t, failed[0].GetError(), "a: missing")
	assert.Equal(t, []string{"1|2", "1|2", "1|NULL", "1|2"}, queryFile(t, file, "FROM t"))
}
