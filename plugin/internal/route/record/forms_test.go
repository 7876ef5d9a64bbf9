package record_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// The JSON itself is held to the specifications by the vectors' own test. Here every other way
// to a record is held to that JSON.

var somePaths = []string{
	"prefix", "peer.asn", "router", "as_path_segments.type", "evpn.key", "stats.value", "warnings", "path_status",
	"timestamps.export", "tlvs.pen", "previous.med", "previous.rpki_status", "aggregator.address", "route_id", "stale",
}

// eachCase gives a test the records that the encoder writes, and a way to get the same in another form.
func eachCase(t *testing.T, test func(t *testing.T, records [][]byte, replay func(render.Config, func(int, render.Item)))) {
	for name, stream := range streams(t) {
		for _, tracked := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/tracked=%t", name, tracked), func(t *testing.T) {
				var records [][]byte
				keep := func(item render.Item) { records = append(records, item.Body) }
				play(t, stream, render.Config{IncludeRaw: tracked}, tracked, keep)
				test(t, records, func(config render.Config, check func(int, render.Item)) {
					config.IncludeRaw = tracked
					count := 0
					play(t, stream, config, tracked, func(item render.Item) {
						check(count, item)
						count++
					})
					require.Len(t, records, count)
				})
			})
		}
	}
}

func TestTheEncoderWritesWhatTheRowsGive(t *testing.T) {
	eachCase(t, func(t *testing.T, records [][]byte, replay func(render.Config, func(int, render.Item))) {
		replay(render.Config{Typed: true}, func(i int, item render.Item) {
			assert.Equal(t, string(item.Record.AppendJSON(nil, nil)), string(records[i]))
		})
	})
}

func TestStructuredIsTheSameRecord(t *testing.T) {
	eachCase(t, func(t *testing.T, records [][]byte, replay func(render.Config, func(int, render.Item))) {
		for _, paths := range [][]string{nil, somePaths} {
			fields, err := record.NewFields(paths)
			require.NoError(t, err)
			want := func(i int) map[string]any {
				return record.ParseValues(record.FromJSON(records[i]).AppendJSON(nil, fields))
			}
			// They are compared at the end, since a later record must not change what an earlier one shares with it.
			var values []map[string]any
			replay(render.Config{Structured: true, Fields: fields}, func(_ int, item render.Item) { values = append(values, item.Value) })
			replay(render.Config{Typed: true}, func(i int, item render.Item) {
				assert.Equal(t, want(i), values[i])
				assert.Equal(t, want(i), item.Record.Structured(fields))
			})
		}
	})
}

func TestFieldsChooseTheSameFromAnEventAsFromItsJSON(t *testing.T) {
	fields, err := record.NewFields(somePaths)
	require.NoError(t, err)
	eachCase(t, func(t *testing.T, records [][]byte, replay func(render.Config, func(int, render.Item))) {
		replay(render.Config{Fields: fields}, func(i int, item render.Item) {
			assert.Equal(t, string(record.FromJSON(records[i]).AppendJSON(nil, fields)), string(item.Body))
		})
	})
}

func TestCellsAreTheSameFromAnEventAsFromItsJSON(t *testing.T) {
	paths := slices.Clone(somePaths)
	for _, key := range record.Schema() {
		paths = append(paths, key.Name)
	}
	eachCase(t, func(t *testing.T, records [][]byte, replay func(render.Config, func(int, render.Item))) {
		replay(render.Config{Typed: true}, func(i int, item render.Item) {
			parsed := record.FromJSON(records[i])
			for _, path := range paths {
				require.Equal(t, parsed.Cell(path), item.Record.Cell(path), path)
				require.Equal(t, parsed.Values(path), item.Record.Values(path), path)
			}
		})
	})
}
