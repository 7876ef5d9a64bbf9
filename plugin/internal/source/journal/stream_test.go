package journal

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// entriesOf cuts a table into runs of entries of about one size, as a collector's reads would.
func entriesOf(table tablegen.Table, size int) (runs [][]byte) {
	var frames []byte
	cut := func() {
		e := Entry{Kind: Frames, Mark: Mark{Time: time.Now()}, Seq: uint64(len(runs)), Data: frames}
		runs, frames = append(runs, e.append(nil)), frames[:0]
	}
	for frame := range table.Messages() {
		if frames = append(frames, frame...); len(frames) >= size {
			cut()
		}
	}
	cut()
	return runs
}

// roundTrip returns the bytes that some runs of entries take as blocks.
func roundTrip(tb testing.TB, runs [][]byte) (bytes int) {
	tb.Helper()
	encoder, at := newStreamEncoder(), StartOf(1)+1
	var decoder streamDecoder
	for _, entries := range runs {
		stored := encoder.encode(entries, at)
		b := block{kind: stored[2], position: at, length: uint32(len(entries)), body: stored[blockHeadLen:]}
		require.Equal(tb, entries, decoder.decode(&b))
		at, bytes = b.end(), bytes+len(stored)
	}
	return bytes
}

func TestADumpTakesAtMostTwelveBytesARoute(t *testing.T) {
	const routes = 200_000
	for _, packed := range []bool{true, false} {
		bytes := roundTrip(t, entriesOf(tablegen.Table{Routes: routes, Packed: packed}, blockBytes))
		require.LessOrEqual(t, bytes, 12*routes, "packed: %v", packed)
	}
}

func FuzzAnyFramesComeBackAsTheyWere(f *testing.F) {
	for _, dialect := range []tablegen.Dialect{tablegen.V3, tablegen.Draft20} {
		f.Add(tablegen.Table{Routes: 12, Dialect: dialect}.Bytes(), tablegen.Table{Routes: 12, Packed: true}.Bytes())
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		entry := func(kind Kind, data []byte) []byte { return (&Entry{Kind: kind, Data: data}).append(nil) }
		roundTrip(t, [][]byte{entry(Frames, first), append(entry(Garbage, first), entry(Frames, second)...), entry(Frames, first)})
	})
}

// BenchmarkStream writes and reads a full table, in large blocks and in those of a slow router.
func BenchmarkStream(b *testing.B) {
	const routes = 1_200_000
	for _, packed := range []bool{true, false} {
		for _, size := range []int{blockBytes, 4 << 10} {
			b.Run(fmt.Sprintf("packed=%v/block=%d", packed, size), func(b *testing.B) {
				runs, bytes := entriesOf(tablegen.Table{Routes: routes, Packed: packed}, size), 0
				for b.Loop() {
					bytes = roundTrip(b, runs)
				}
				b.ReportMetric(float64(bytes)/routes, "bytes/route")
				b.ReportMetric(float64(b.Elapsed())/float64(b.N)/routes, "ns/route")
			})
		}
	}
}
