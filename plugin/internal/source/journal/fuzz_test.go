package journal

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// onePart is a disk that has only part 1, and can only be read.
type onePart struct {
	Disk
	files fstest.MapFS
}

type readOnlyFile struct {
	File
	file fs.File
}

func (d onePart) List(string) ([]fs.FileInfo, error) { return nil, nil }

func (d onePart) OpenFile(name string, _ int) (File, error) {
	file, err := d.files.Open(name)
	return readOnlyFile{file: file}, err
}

func (f readOnlyFile) ReadAt(p []byte, at int64) (int, error) {
	return f.file.(io.ReaderAt).ReadAt(p, at)
}
func (f readOnlyFile) Stat() (fs.FileInfo, error) { return f.file.Stat() }
func (f readOnlyFile) Close() error               { return nil }

// readPart reads a part to its end, and requires that the reader always moves forward.
func readPart(t *testing.T, content []byte) (frames [][]byte) {
	reader := Folder{Disk: onePart{files: fstest.MapFS{partName(1): {Data: content}}}}.Read(Mark{Position: StartOf(1)})
	defer reader.Close()
	for {
		before := reader.Mark()
		e, err := reader.Peek()
		if _, isLater := errors.AsType[FormatError](err); isLater || errors.Is(err, io.EOF) {
			return frames
		}
		require.NoError(t, err)
		require.GreaterOrEqual(t, e.Position, before.Position)
		if e.Kind == Frames {
			frames = append(frames, bytes.Clone(e.Data))
		}
		reader.Pass()
		require.Greater(t, reader.Mark().Position, before.Position)
	}
}

// FuzzReader reads any bytes as a part. No fuzzer finds a checksum, so it also reads them as the bodies of good
// blocks, and as columns.
func FuzzReader(f *testing.F) {
	const header = `{"format":1}`
	runs := entriesOf(tablegen.Table{Routes: 30}, 1500)
	first := block{kind: blockHeader, position: StartOf(1), length: 1, body: []byte(header)}
	encoder, part, at := newStreamEncoder(), first.append(nil), first.end()
	var written [][]byte
	for _, entries := range runs {
		var e Entry
		c := wire.NewCursor(entries)
		e.read(&c)
		written = append(written, e.Data)
		encoder.endStream()
		stored := encoder.encode(entries, at)
		f.Add(bytes.Clone(stored[blockHeadLen:]), uint16(len(entries)))
		var counted []byte
		for _, column := range encoder.columns.columns {
			counted = wire.AppendCounted(counted, column)
		}
		f.Add(counted, uint16(len(entries)))
		part, at = append(part, stored...), at+Position(len(entries))
	}
	f.Add(part, uint16(0))
	f.Add([]byte(header), uint16(1))

	f.Fuzz(func(t *testing.T, data []byte, length uint16) {
		readPart(t, data)
		for _, kind := range []byte{blockHeader, blockStreamStart} {
			b := block{kind: kind, position: StartOf(1), length: max(uint32(length), 1), body: data}
			readPart(t, b.append(nil))
		}

		var all columns
		var reader columnReader
		c := wire.NewCursor(data)
		for i := range all {
			all[i] = c.Counted("column")
		}
		reader.reset()
		require.Contains(t, []int{0, int(length)}, len(reader.read(all, int(length))))

		// Whatever is put into the middle of a part, nothing is read that was not written.
		cut := int(length) % len(part)
		require.Subset(t, written, readPart(t, slices.Concat(part[:cut], data, part[cut:])))
	})
}
