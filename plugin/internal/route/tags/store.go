package tags

import (
	"encoding/binary"
	"strings"
)

// A rowStore has the rows of one file side by side, each with its length in four bytes before it.
type rowStore string

// A rowID is where a row starts in its store.
type rowID uint32

const noRow rowID = 0

const lengthLen = 4

func (s rowStore) get(id rowID) Row {
	if id == noRow {
		return ""
	}
	length := binary.LittleEndian.Uint32([]byte(s[id-lengthLen : id]))
	return Row(s[id:][:length])
}

// A rowWriter fills a store. It writes each distinct row once, since many keys tend to share a few.
type rowWriter struct {
	bits    nameBits
	text    strings.Builder
	known   map[string]rowID
	scratch []byte
}

func (w *rowWriter) add(tags []Tag) rowID {
	if len(tags) == 0 {
		return noRow
	}
	w.scratch = appendRowOf(w.scratch[:0], tags, w.bits.of(tags))
	if id, isKnown := w.known[string(w.scratch)]; isKnown {
		return id
	}
	if w.known == nil {
		w.known = map[string]rowID{}
	}
	w.text.Write(binary.LittleEndian.AppendUint32(nil, uint32(len(w.scratch))))
	id := rowID(w.text.Len())
	w.text.Write(w.scratch)
	w.known[string(w.scratch)] = id
	return id
}

// store returns the rows so far.
func (w *rowWriter) store() rowStore { return rowStore(w.text.String()) }

// finish returns the rows without the room that was left for more.
func (w *rowWriter) finish() rowStore { return rowStore(strings.Clone(w.text.String())) }

// nameBits gives each name its bit in a [Row]. Past 64 names they share bits, which costs only time.
type nameBits map[string]uint64

func (b nameBits) of(tags []Tag) (bits uint64) {
	for _, tag := range tags {
		if b[tag.Name] == 0 {
			b[tag.Name] = 1 << (len(b) % 64)
		}
		bits |= b[tag.Name]
	}
	return bits
}
