package mrt

import "io"

// firstWindowLen is enough for a read to be worth its cost, and for all but the largest records.
const firstWindowLen = 256 << 10

// window holds the part of a file that is being looked at. It grows only when it is full of
// bytes that have arrived, so a length field never sizes an allocation.
type window struct {
	r io.Reader
	// err is why no more bytes will come. It is io.EOF at the end of a whole file.
	err error
	// offset is the position of the first unread byte in the file.
	offset int64

	storage    []byte
	start, end int
}

// buffered returns the unread bytes that have arrived.
func (w *window) buffered() []byte { return w.storage[w.start:w.end] }

// peek returns the next n bytes, or fewer if the file ends. It may move those that earlier
// calls returned.
func (w *window) peek(n int) []byte {
	for w.end-w.start < n && w.err == nil {
		if w.end == len(w.storage) {
			w.makeRoom()
		}
		var read int
		read, w.err = w.r.Read(w.storage[w.end:])
		w.end += read
	}
	return w.storage[w.start:min(w.start+n, w.end)]
}

// makeRoom leaves at least as much room as there are unread bytes, so that moving them pays.
func (w *window) makeRoom() {
	unread := w.buffered()
	if size := max(2*len(unread), firstWindowLen); size > len(w.storage) {
		w.storage = make([]byte, max(size, 2*len(w.storage)))
	}
	w.start = 0
	w.end = copy(w.storage, unread)
}

func (w *window) skip(n int) {
	w.start += n
	w.offset += int64(n)
}
