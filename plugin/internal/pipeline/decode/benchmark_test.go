package decode_test

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	gobmp "github.com/osrg/gobgp/v4/pkg/packet/bmp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
)

const benchmarkRoutes = 200_000

func tableFrames(t tablegen.Table) (frames [][]byte) {
	for frame := range t.Messages() {
		frames = append(frames, slices.Clone(frame))
	}
	return frames
}

// BenchmarkDecode sets our parser, without and with writing JSON, beside GoBGP's
// on the same bytes. They take turns, so that a busy machine slows all alike.
func BenchmarkDecode(b *testing.B) {
	for _, packed := range []bool{true, false} {
		b.Run(fmt.Sprintf("packed=%t", packed), func(b *testing.B) {
			frames := tableFrames(tablegen.Table{Routes: benchmarkRoutes, Packed: packed})
			pass := func(decode func(frame []byte)) float64 {
				runtime.GC() // Nobody pays for another's garbage.
				start := time.Now()
				for _, frame := range frames {
					decode(frame)
				}
				return float64(time.Since(start)) / benchmarkRoutes
			}
			parser := session.New(testRouter, decode.NewConfig().Default.Parsing, event.HandlerFunc(func(*event.Event) {}))
			decoder := newDecoder(decode.NewConfig(), func(render.Item) {})

			var parse, json, theirs float64
			for b.Loop() {
				parse += pass(func(frame []byte) { parser.Frame(frame, testTime) })
				json += pass(func(frame []byte) { decoder.Frame(frame, testTime) })
				theirs += pass(func(frame []byte) {
					if _, err := gobmp.ParseBMPMessage(frame); err != nil {
						b.Fatal(err)
					}
				})
			}
			b.ReportMetric(parse/float64(b.N), "parse-ns/route")
			b.ReportMetric(json/float64(b.N), "json-ns/route")
			b.ReportMetric(theirs/float64(b.N), "gobgp-ns/route")
			b.ReportMetric(theirs/parse, "gobgp/parse")
		})
	}
}

// BenchmarkRecords decodes a full table into JSON, plain, with the routing table, and with tags.
func BenchmarkRecords(b *testing.B) {
	const routes = 1_200_000
	for _, packed := range []bool{true, false} {
		table := tablegen.Table{Routes: routes, Packed: packed}
		stream := table.Bytes()
		for name, settings := range map[string]*decode.Config{
			"plain": decode.NewConfig(), "table": settingsWithTable(nil), "tags": settingsWithTags(b, table.Tags(120_000, 100_000)),
		} {
			b.Run(fmt.Sprintf("packed=%t/%s", packed, name), func(b *testing.B) {
				for b.Loop() {
					reader := files.NewReader(settings, files.Options{Warn: b.Logf})
					err := reader.Read(bytes.NewReader(stream), func(render.Item) bool { return true }, func() bool { return true })
					require.NoError(b, err)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N)/routes, "ns/route")
			})
		}
	}
}

func settingsWithTags(tb testing.TB, generated tablegen.Tags) *decode.Config {
	source, err := tags.NewSource(tags.Config{Files: []string{
		testenv.WriteFile(tb, "asn.txt", string(generated.ASNames())),
		testenv.WriteFile(tb, "customers.csv", string(generated.Customers())),
	}})
	require.NoError(tb, err)
	settings := decode.NewConfig()
	settings.Default.Tags = source
	return settings
}

// translated returns the frames of a stream in another dialect.
func translated(t *testing.T, stream []byte, dialect string) (frames [][]byte) {
	t.Helper()
	keep := func(frame []byte) { frames = append(frames, slices.Clone(frame)) }
	exporter, err := export.New(export.Config{Dialect: dialect, Write: keep, Omit: func(export.Omission, int) {}})
	require.NoError(t, err)
	settings := decode.NewConfig()
	settings.Default.Events = exporter
	routetest.Decode(settings, stream)
	return frames
}

func TestUnicastDoesNotAllocatePerRoute(t *testing.T) {
	const routes = 10_000
	table := tablegen.Table{Routes: routes, Dialect: tablegen.Draft20}.Bytes()
	for _, dialect := range export.Dialects() {
		frames, emitted := translated(t, table, dialect), 0
		d := newDecoder(decode.NewConfig(), func(render.Item) { emitted++ })
		allocations := testing.AllocsPerRun(1, func() {
			for _, frame := range frames {
				d.Frame(frame, testTime)
			}
		})
		require.Greater(t, emitted, 2*routes)
		assert.Less(t, allocations, float64(routes/50), dialect) // Blocks of records, and the Peer Up.
	}
}
