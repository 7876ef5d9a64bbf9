package parquet

import (
	"bytes"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// similarRows returns rows of which each is much like the one before. Some are damaged.
func similarRows(t *testing.T, random *rand.Rand, count int) (rows [][]byte) {
	object := randomObject(random, record.Schema(), 0.3)
	damage := [][2]string{{`,"`, `,,"`}, {`:[`, `:["wrong type",`}, {`:{`, `:{"unknown":1,`}, {`},`, `} , `}, {`1,`, `12,`}, {`]`, ``}}
	for range count {
		maps.Copy(object, randomObject(random, record.Schema(), 0.05))
		delete(object, record.Schema()[random.IntN(len(record.Schema()))].Name)
		row, err := json.Marshal(object)
		require.NoError(t, err)
		switch fault := random.IntN(4 * len(damage)); {
		case fault < len(damage):
			row = bytes.Replace(row, []byte(damage[fault][0]), []byte(damage[fault][1]), 1)
		case fault == len(damage):
			row = row[:random.IntN(len(row))]
		case fault == len(damage)+1: // Every key comes twice.
			row = bytes.Join([][]byte{row[:len(row)-1], row[1:]}, []byte(","))
		}
		rows = append(rows, row)
	}
	return rows
}

func TestRepeatingAMemberStoresWhatParsingItDoes(t *testing.T) {
	repeating, parsing := newRecordColumns(record.Schema()), newRecordColumns(record.Schema())
	for _, row := range similarRows(t, rand.New(rand.NewPCG(5, 6)), 500) {
		parsing.endRuns()
		require.Equal(t, parsing.add(row), repeating.add(row), "%s", row)
	}
	repeating.endRuns()
	require.Greater(t, parsing.rows(), 400)
	assert.True(t, bytes.Equal(writeOwnFile(t, newZstdWriter(), parsing.root), writeOwnFile(t, newZstdWriter(), repeating.root)))
}

func TestDictionariesHoldWhatPlainPagesDo(t *testing.T) {
	var batch service.MessageBatch
	for i, row := range similarRows(t, rand.New(rand.NewPCG(7, 8)), 300) {
		batch = append(batch, service.NewMessage(row))
		for part := range 8 {
			batch = append(batch, service.NewMessage(route(8*i+part)))
		}
	}
	byDefault := mustProcessor(t, "{}")
	byDefault.maxRows = 1600 // A later row group has its pages at other offsets.
	withDictionaries, _ := encode(t, byDefault, batch)
	plain, _ := encode(t, mustProcessor(t, "default_encoding: PLAIN"), batch)
	assert.Equal(t, readRows(t, plain), readRows(t, withDictionaries))
	files := map[string][]byte{"default.parquet": withDictionaries, "plain.bin": plain}
	assert.Equal(t, []string{"true", "0", "0"}, query(t, files, `
		SELECT count(DISTINCT type) > 1 FROM parquet_metadata('default.parquet') WHERE encodings LIKE '%RLE_DICTIONARY%';
		SELECT count(*) FROM parquet_metadata('plain.bin') WHERE encodings LIKE '%DICTIONARY%';
		SELECT count(*) FROM (SELECT to_json(p) FROM read_parquet('plain.bin') p EXCEPT ALL SELECT to_json(t) FROM t)`))
}

func TestEachLineOfAMessageIsARow(t *testing.T) {
	lines := strings.Join([]string{`{"seq":1}`, `{"seq":2}` + "\r", ``, `{"seq":`, `{"seq":3}`, ``}, "\n")
	file, failed := encode(t, mustProcessor(t, "{}"), messages(lines, "{\n  \"seq\": 4\n}\n"))
	assert.Empty(t, failed)
	want := []string{"1|NULL", "2|NULL", `NULL|{"unparsed":"{\"seq\":"}`, "3|NULL", "4|NULL"}
	assert.Equal(t, want, queryFile(t, file, "SELECT seq, extra FROM t"))
}
