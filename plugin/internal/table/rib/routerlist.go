package rib

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/savedfile"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// routerList is a table's file while the table is in use. It grows in place, so that a new router
// costs the same however many there are.
type routerList struct {
	length int
	// end is where the checksum starts.
	end      int64
	checksum uint32
}

var listHeader = savedHeader{InUse: true}

// fileStart returns what each file with a header begins with.
func fileStart(header savedHeader) []byte {
	return append(appendPreamble(nil), framesOf(func(w *frameWriter) { w.json(frameHeader, header) })...)
}

func hasHeader(file io.ReaderAt, header savedHeader) bool {
	want := fileStart(header)
	got := make([]byte, len(want))
	_, err := file.ReadAt(got, 0)
	return err == nil && bytes.Equal(got, want)
}

// framesOf takes frames whose values cannot fail to be written as JSON.
func framesOf(write func(*frameWriter)) []byte {
	var frames bytes.Buffer
	w := &frameWriter{out: bufio.NewWriter(&frames)}
	write(w)
	_ = w.out.Flush() // A buffer takes everything.
	return frames.Bytes()
}

// newRouterList replaces a file with a list.
func newRouterList(path string, keys []event.Router) (*routerList, error) {
	list := new(routerList)
	content := list.extend(fileStart(listHeader), keys)
	err := savedfile.Replace(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
	if err != nil {
		return nil, err
	}
	return list, nil
}

// extend returns what takes the place of the checksum: start, the frames of some routers, and the new checksum.
func (l *routerList) extend(start []byte, keys []event.Router) []byte {
	added := slices.Concat(start, framesOf(func(w *frameWriter) {
		for _, key := range keys {
			w.json(frameRouter, savedRouter{Address: key.Address, Name: key.Name})
		}
	}))
	l.length += len(keys)
	l.end += int64(len(added))
	l.checksum = crc32.Update(l.checksum, checksumTable, added)
	return binary.BigEndian.AppendUint32(added, l.checksum)
}

// add takes one write, which a killed process does not leave half done. After an error the list must be written anew.
func (l *routerList) add(path string, keys []event.Router) error {
	if len(keys) == 0 {
		return nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	at := l.end
	_, err = file.WriteAt(l.extend(nil, keys), at)
	return errors.Join(err, file.Sync(), file.Close())
}
