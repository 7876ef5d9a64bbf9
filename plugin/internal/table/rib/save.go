package rib

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// save writes the whole table. Nothing may be changing it.
func (t *Table) save(w *frameWriter) {
	for _, r := range t.sortedRouters() {
		w.json(frameRouter, savedRouter{
			Address: r.key.Address, Name: r.key.Name, Description: r.description, Since: r.since, EndReason: r.endReason,
			Session: r.place.Session.ID, Seq: r.place.Seq, Part: r.place.Part, At: r.place.At,
		})
		for _, p := range r.sortedPeers() {
			w.json(framePeer, savedPeer{p.key, p.PeerFacts})
			for v := range p.eachView {
				w.json(frameView, v.viewFacts)
				for _, set := range v.sets {
					w.json(frameFamily, savedFamily{set.family})
					r.saveRoutes(w, set)
				}
			}
		}
	}
}

func (r *router) saveRoutes(w *frameWriter, set *routeSet) {
	// Routes that share a value share its memory, so its address identifies it.
	numbers := map[*byte]uint64{}
	var written uint64
	appendValue := func(dst, value []byte) []byte {
		var address *byte
		if len(value) > 0 {
			address = &value[0]
		}
		if number, ok := numbers[address]; ok {
			return binary.AppendUvarint(dst, number)
		}
		written++
		numbers[address] = written
		return wire.AppendCounted(append(dst, 0), value)
	}
	var body []byte
	for pages := (pager{set: set}); !pages.done; {
		body = body[:0]
		for _, route := range pages.read(r.data.RLocker()) {
			body = wire.AppendCounted(body, route.Key)
			body = binary.AppendUvarint(body, uint64(route.changedAt.Unix()))
			body = append(body, byte(route.Verdict))
			body = appendValue(body, route.Own)
			body = appendValue(body, route.Shared)
		}
		w.frame(frameRoutes, body)
	}
}

// frameWriter keeps the first error, so that its callers need not check each write.
type frameWriter struct {
	out *bufio.Writer
	err error
}

func (w *frameWriter) frame(kind byte, body []byte) {
	// The buffered writer keeps its own errors until it is flushed.
	_, _ = w.out.Write(binary.BigEndian.AppendUint32([]byte{kind}, uint32(len(body))))
	_, _ = w.out.Write(body)
}

func (w *frameWriter) json(kind byte, value any) {
	body, err := json.Marshal(value)
	w.err = errors.Join(w.err, err)
	w.frame(kind, body)
}

// replaceFile puts a new file in place of path. Whenever the process or the machine stops,
// the path has either the old file or the whole new one.
func replaceFile(path string, write func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	// The name is fixed, so that crashes leave no more than one such file behind.
	temporary := path + ".tmp"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	defer os.Remove(temporary)
	err = write(file)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	syncDirectory(filepath.Dir(path))
	return nil
}

// writeTable writes the content of a saved table's file, which ends in a checksum.
func (f *File) writeTable(file io.Writer) error {
	checksum := crc32.New(checksumTable)
	w := &frameWriter{out: bufio.NewWriterSize(io.MultiWriter(file, checksum), 256<<10)}
	_, _ = w.out.Write(appendPreamble(nil))
	w.json(frameHeader, savedHeader{Fingerprint: f.fingerprint})
	f.table.save(w)
	if err := errors.Join(w.err, w.out.Flush()); err != nil {
		return err
	}
	_, err := file.Write(checksum.Sum(nil))
	return err
}

// syncDirectory makes a rename last. Not every system can sync a directory.
func syncDirectory(path string) {
	if directory, err := os.Open(path); err == nil {
		_ = directory.Sync()
		_ = directory.Close()
	}
}
