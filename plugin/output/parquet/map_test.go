package parquet

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTagsAreAMap(t *testing.T) {
	const tagged = `{"tags":{"größe":"a \"b\"","site":"ams"}}`
	batch := messages(tagged, tagged, strings.Repeat(tagged+"\n", 2), `{}`, `{"tags":{"site":"2026-01-01"}}`, "")
	batch[len(batch)-1].SetStructured(map[string]any{"tags": map[string]any{"role": "ix"}})
	file, _ := encode(t, mustProcessor(t, "{}"), batch)

	type row struct {
		Tags map[string]string `parquet:"tags,optional"`
	}
	rows, err := parquet.Read[row](bytes.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	both := row{map[string]string{"größe": `a "b"`, "site": "ams"}}
	require.Len(t, rows, 7)
	assert.Equal(t, []row{both, both, both, both}, rows[:4])
	assert.Empty(t, rows[4].Tags)
	assert.Equal(t, []row{{map[string]string{"site": "2026-01-01"}}, {map[string]string{"role": "ix"}}}, rows[5:])

	assert.Equal(t, []string{"MAP(VARCHAR, VARCHAR)|6|0", "2026-01-01|1", "ams|4", "NULL|2", tagged}, queryFile(t, file, `
		SELECT any_value(typeof(tags)), count(tags), count(extra) FROM t;
		SELECT tags['site'], count(*) FROM t GROUP BY 1 ORDER BY 1;
		SELECT to_json(r) FROM (SELECT tags FROM t LIMIT 1) r`))
}

func TestTagsThatDoNotFitGoToExtra(t *testing.T) {
	cases := []struct{ message, row string }{ // row is tags and extra
		{`{"tags": { "a" : "1" , "b" : null } }`, `{"a":"1","b":null}|NULL`},
		{`{"tags":{}}`, `{}|NULL`},
		{`{"tags":["a"]}`, `NULL|{"tags":["a"]}`},
		{`{"tags":{"a":{"b":1},"c":"2"}}`, `{"a":null,"c":"2"}|{"tags":{"a":{"b":1},"c":"2"}}`},
		{`{"tags":{"a":"1","\u0061":["2"],"b":"3"}}`, `{"a":"1","b":"3"}|{"tags":{"a":"1","\u0061":["2"],"b":"3"}}`},
		{"{\"tags\":{\"\xff\":\"1\"}}", `NULL|{"unparsed_hex":"7b2274616773223a7b22ff223a2231227d7d"}`},
		{`{"tags":{"a":"1",null:"2"}}`, `NULL|{"unparsed":"{\"tags\":{\"a\":\"1\",null:\"2\"}}"}`},
		{`{"tags":{"a":"1"`, `NULL|{"unparsed":"{\"tags\":{\"a\":\"1\""}`},
		{`{"tags":{"a":"last"}}`, `{"a":"last"}|NULL`},
	}
	var batch service.MessageBatch
	var want []string
	for _, c := range cases {
		batch = append(batch, messages(c.message, c.message)...)
		want = append(want, c.row, c.row)
	}
	file, failed := encode(t, mustProcessor(t, "{}"), batch)
	assert.Empty(t, failed)
	assert.Equal(t, want, queryFile(t, file, "SELECT to_json(tags), extra FROM t"))
}

func TestASchemaChoosesAllTagsOrSome(t *testing.T) {
	bodies := []string{`{"tags":{"role":"ix","site":"ams"}}`, `{}`}
	some := mustProcessor(t, "schema: [{name: tags, optional: true, fields: [{name: site, type: UTF8, optional: true}]}]")
	file, _ := encode(t, some, messages(bodies...))
	assert.Equal(t, []string{`{"site":"ams"}`, "NULL"}, queryFile(t, file, "SELECT to_json(tags) FROM t"))

	all := mustProcessor(t, "schema: [{name: tags, type: MAP, optional: true}]")
	file, failed := encode(t, all, messages(append(bodies, `{"tags":{"a":1}}`, `{"tags":{"a":"1","a":"2"}}`)...))
	assert.Equal(t, []string{"ix|ams", "NULL|NULL"}, queryFile(t, file, "SELECT tags['role'], tags['site'] FROM t"))
	require.Len(t, failed, 2)
	assert.EqualError(t, failed[0].GetError(), `tags: expected a UTF-8 string, not "1"`)
	assert.ErrorContains(t, failed[1].GetError(), "tags: expected a new key")
}

func TestAReleasedFileHasNoTagsBesideANewOne(t *testing.T) {
	released, err := os.ReadFile("testdata/0ce63b4.parquet")
	require.NoError(t, err)
	current, _ := encode(t, mustProcessor(t, "{}"), messages(`{"tags":{"site":"ams"}}`))
	assert.Equal(t, []string{"ams", "NULL"}, query(t, map[string][]byte{"0.parquet": released, "1.parquet": current},
		"SELECT DISTINCT tags['site'] FROM read_parquet('*.parquet', union_by_name = true) ORDER BY 1"))
}
