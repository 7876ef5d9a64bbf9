package parquet

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// A libraryWriter does the work of [rowGroupWriter] and [fileLayout.join] with
// parquet-go's column writers. It reuses all its buffers, as ours does.
type libraryWriter struct {
	file   bytes.Buffer
	writer *parquet.GenericWriter[any]
	values []parquet.Value
	run    []parquet.Value
}

func newLibraryWriter(root *node) *libraryWriter {
	w := &libraryWriter{}
	w.writer = parquet.NewGenericWriter[any](&w.file, parquet.NewSchema(rootName, libraryGroup(root)), parquet.Compression(&parquet.Zstd))
	return w
}

// libraryGroup returns the children of n as a parquet-go group, which sorts them by name.
func libraryGroup(n *node) parquet.Group {
	group := parquet.Group{}
	for _, child := range n.children {
		group[child.name] = libraryNode(child)
	}
	return group
}

func libraryNode(n *node) parquet.Node {
	var result parquet.Node
	switch {
	case n.column != nil:
		result = parquet.Leaf(n.column.typ.Type)
	case n.isList:
		result = parquet.List(libraryNode(n.children[0].children[0]))
	case n.isMap:
		result = parquet.Map(parquet.String(), parquet.Optional(parquet.String()))
	default:
		result = libraryGroup(n)
	}
	if n.repetition == format.Optional {
		return parquet.Optional(result)
	}
	return result
}

// write returns the rows under root as a file, which is valid until the next call.
func (w *libraryWriter) write(tb testing.TB, root *node) []byte {
	w.file.Reset()
	w.writer.Reset(&w.file)
	zeros := make([]byte, len(root.owners))
	w.writeChildren(tb, root, nil, levels{rep: zeros, def: zeros})
	require.NoError(tb, w.writer.Close())
	return w.file.Bytes()
}

func (w *libraryWriter) writeChildren(tb testing.TB, parent *node, parentPath []string, parentLevels levels) {
	for _, n := range parent.children {
		path := append(slices.Clip(parentPath), n.name)
		if n.column == nil {
			w.writeChildren(tb, n, path, n.levels(parentLevels))
		} else {
			w.writeColumn(tb, n, path, n.levels(parentLevels))
		}
	}
}

func (w *libraryWriter) writeColumn(tb testing.TB, leaf *node, path []string, l levels) {
	column, _ := w.writer.Schema().Lookup(path...)
	count := len(leaf.owners)
	w.values = append(w.values[:0], make([]parquet.Value, count)...)
	read, _ := leaf.column.typ.NewPage(0, count, leaf.column.expand(new(valueList)).values()).Values().ReadValues(w.values)
	require.Equal(tb, count, read)

	// The writer wants a value for every null as well. It gets them in runs of
	// whole rows that are short enough to stay in the processor's cache.
	const runLength = 1024
	flush := func() {
		if _, err := w.writer.ColumnWriters()[column.ColumnIndex].WriteRowValues(w.run); err != nil {
			tb.Fatal(err)
		}
		w.run = w.run[:0]
	}
	present := w.values
	for i, def := range l.def {
		if len(w.run) >= runLength && l.rep[i] == 0 {
			flush()
		}
		var value parquet.Value
		if def == l.maxDef {
			value = present[0]
			present = present[1:]
		}
		w.run = append(w.run, value.Level(int(l.rep[i]), int(def), column.ColumnIndex))
	}
	flush()
}

func writeOwnFile(tb testing.TB, w *rowGroupWriter, root *node) []byte {
	group, err := w.write(root)
	require.NoError(tb, err)
	file, err := newFileLayout(root, nil).join(group)
	require.NoError(tb, err)
	return file
}

func newZstdWriter() *rowGroupWriter {
	return newRowGroupWriter(pageOptions{codec: &parquet.Zstd, textEncoding: &parquet.DeltaLengthByteArray})
}

// The benchmark is fair only if both writers store the same rows.
func TestLibraryWriterStoresTheSameRows(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	columns := newRecordColumns(record.Schema())
	for i := range 20 {
		line, err := json.Marshal(randomObject(random, record.Schema(), 0.5))
		require.NoError(t, err)
		require.NoError(t, columns.add(line))
		require.NoError(t, columns.add(route(i)))
	}
	columns.endRuns()
	files := map[string][]byte{
		"own.parquet": writeOwnFile(t, newZstdWriter(), columns.root),
		"library.bin": newLibraryWriter(columns.root).write(t, columns.root),
	}
	assert.Equal(t, []string{"40", "0"}, query(t, files, `
		CREATE TABLE l AS FROM t LIMIT 0; INSERT INTO l BY NAME FROM read_parquet('library.bin');
		SELECT count(*) FROM l;
		SELECT count(*) FROM (SELECT to_json(l) FROM l EXCEPT ALL SELECT to_json(t) FROM t)`))
}

// BenchmarkWriters turns the same filled columns into a file in both ways.
func BenchmarkWriters(b *testing.B) {
	const rows = 16_000
	columns := newRecordColumns(record.Schema())
	for i := range rows {
		require.NoError(b, columns.add(route(i)))
	}
	columns.endRuns()
	run := func(name string, write func(*testing.B) []byte) {
		b.Run(name, func(b *testing.B) {
			file := write(b) // The first file allocates the buffers.
			b.ReportAllocs()
			for b.Loop() {
				write(b)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/record")
			b.ReportMetric(float64(len(file))/rows, "bytes/record")
		})
	}
	own := newZstdWriter()
	run("own", func(b *testing.B) []byte { return writeOwnFile(b, own, columns.root) })
	library := newLibraryWriter(columns.root)
	run("parquet-go", func(b *testing.B) []byte { return library.write(b, columns.root) })
}
