package journal

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// A router that sends each route in an UPDATE of its own repeats all of a frame but its time and its prefix.
// Given such frames, zstd alone needs 18 bytes a route in the benchmark, and 11 once they have been sorted into columns.
//
// A frame becomes a template, which is the frame with zeros for its time and with one span cut out. Any span
// gives the frame back exactly, so reading needs no knowledge of BMP. Templates last until their stream ends.
const (
	// columnMain has each entry up to the length of its data. That data follows, unless it is frames. For those
	// there follows each new template: the offset and the length of its span as varints, and its bytes after their length.
	columnMain = iota
	// columnTemplates has a varint for each frame: newTemplate, sameTemplate, or else one more than the
	// number of templates that there have been since its own, that one included.
	columnTemplates
	// columnTimes has, for each frame that is long enough to have one, its time less the last, as a signed varint.
	columnTimes
	// columnSpans has each span. A short one is stored less the last short one, byte by byte.
	columnSpans
	columnCount
)

const (
	newTemplate  = 0
	sameTemplate = 1

	// These say where a Per-Peer Header has its time.
	timeAt  = 40
	timeEnd = timeAt + 8
	// shortSpan is the most that one usual prefix takes.
	shortSpan = 7
)

type columns [columnCount][]byte

// templates is what both directions remember of a stream.
type templates struct {
	// stored has each template as columnMain does. The one with number n is from offsets[n] to offsets[n+1].
	stored   []byte
	offsets  []int
	last     int
	lastTime uint64
	lastSpan [shortSpan]byte
}

func (t *templates) reset() { *t = templates{stored: t.stored[:0], offsets: append(t.offsets[:0], 0)} }

func (t *templates) count() int { return len(t.offsets) - 1 }

// get returns nil for a number that no template has.
func (t *templates) get(number int) []byte {
	if number < 0 || number >= t.count() {
		return nil
	}
	return t.stored[t.offsets[number]:t.offsets[number+1]]
}

func (t *templates) add(template []byte) {
	t.last = t.count()
	t.stored = append(t.stored, template...)
	t.offsets = append(t.offsets, len(t.stored))
}

var hashSeed = maphash.MakeSeed()

// columnWriter sorts entries into columns.
type columnWriter struct {
	templates
	columns columns
	// byHash has numbers of templates. One that is out of date, or another's, only fails to match.
	byHash  [1 << 16]int32
	scratch []byte
}

// write replaces the columns with those of some entries.
func (w *columnWriter) write(entries []byte) {
	for i := range w.columns {
		w.columns[i] = w.columns[i][:0]
	}
	var e Entry
	for c := wire.NewCursor(entries); c.Len() > 0; {
		start := c.Offset()
		if e.read(&c); e.Kind != Frames {
			w.columns[columnMain] = append(w.columns[columnMain], entries[start:c.Offset()]...)
			continue
		}
		w.columns[columnMain] = append(w.columns[columnMain], entries[start:c.Offset()-len(e.Data)]...)
		for rest := e.Data; len(rest) > 0; {
			n := frameLen(rest)
			w.writeFrame(rest[:n])
			rest = rest[n:]
		}
	}
}

func (w *columnWriter) writeFrame(frame []byte) {
	from, to := findPrefixes(frame)
	template := binary.AppendUvarint(w.scratch[:0], uint64(from))
	template = binary.AppendUvarint(template, uint64(to-from))
	template = binary.AppendUvarint(template, uint64(len(frame)-(to-from)))
	start := len(template)
	template = append(append(template, frame[:from]...), frame[to:]...)
	w.scratch = template
	if len(frame) >= timeEnd {
		time := binary.BigEndian.Uint64(frame[timeAt:])
		w.columns[columnTimes] = binary.AppendVarint(w.columns[columnTimes], int64(time-w.lastTime))
		w.lastTime = time
		clear(template[start+timeAt : start+timeEnd])
	}
	w.columns[columnTemplates] = binary.AppendUvarint(w.columns[columnTemplates], w.refer(template))

	if to-from > shortSpan {
		w.columns[columnSpans] = append(w.columns[columnSpans], frame[from:to]...)
		return
	}
	for i, b := range frame[from:to] {
		w.columns[columnSpans] = append(w.columns[columnSpans], b-w.lastSpan[i])
		w.lastSpan[i] = b
	}
}

// refer returns what columnTemplates is to say for a template, and adds that if it is new.
func (w *columnWriter) refer(template []byte) uint64 {
	if bytes.Equal(template, w.get(w.last)) {
		return sameTemplate
	}
	known := &w.byHash[uint16(maphash.Bytes(hashSeed, template))]
	if bytes.Equal(template, w.get(int(*known))) {
		w.last = int(*known)
		return uint64(w.count() - w.last + 1)
	}
	w.add(template)
	*known = int32(w.last)
	w.columns[columnMain] = append(w.columns[columnMain], template...)
	return newTemplate
}

// columnReader undoes what a columnWriter does.
type columnReader struct {
	templates
	columns [columnCount]wire.Cursor
	entries []byte
}

// read returns the entries in some columns, which are valid until the next call. It returns nil unless they have the length given.
func (r *columnReader) read(from columns, length int) []byte {
	for i := range from {
		r.columns[i] = wire.NewCursor(from[i])
	}
	r.entries = r.entries[:0]
	var e Entry
	for main := &r.columns[columnMain]; main.Len() > 0; {
		start := main.Offset()
		e.readHead(main)
		dataLen := main.Uvarint("length")
		if main.Err() != nil || dataLen > uint64(length) || len(r.entries) > length {
			return nil
		}
		r.entries = append(r.entries, from[columnMain][start:main.Offset()]...)
		end := len(r.entries) + int(dataLen)
		if e.Kind != Frames {
			r.entries = append(r.entries, main.Bytes(int(dataLen), "data")...)
		}
		for len(r.entries) < end {
			if !r.readFrame() {
				return nil
			}
		}
	}
	if len(r.entries) != length {
		return nil
	}
	return r.entries
}

// readFrame reports whether the columns had another frame.
func (r *columnReader) readFrame() bool {
	template := wire.NewCursor(r.readTemplate())
	from, spanLen, rest := template.Uvarint("offset"), template.Uvarint("length"), template.Counted("template")
	spans := &r.columns[columnSpans]
	if len(rest) == 0 || from > uint64(len(rest)) || spanLen > uint64(spans.Len()) || r.columns[columnTemplates].Err() != nil {
		return false
	}
	span := spans.Bytes(int(spanLen), "span")
	if len(span) <= shortSpan {
		for i, difference := range span {
			r.lastSpan[i] += difference
		}
		span = r.lastSpan[:len(span)]
	}
	start := len(r.entries)
	r.entries = append(append(append(r.entries, rest[:from]...), span...), rest[from:]...)
	if frame := r.entries[start:]; len(frame) >= timeEnd {
		zigzag := r.columns[columnTimes].Uvarint("time")
		r.lastTime += zigzag>>1 ^ -(zigzag & 1)
		binary.BigEndian.PutUint64(frame[timeAt:], r.lastTime)
	}
	return true
}

func (r *columnReader) readTemplate() []byte {
	switch reference := r.columns[columnTemplates].Uvarint("template"); reference {
	case newTemplate:
		main := &r.columns[columnMain]
		stored := main.Peek()
		main.Uvarint("offset")
		main.Uvarint("length")
		main.Counted("template")
		r.add(stored[:len(stored)-main.Len()])
	case sameTemplate:
	default:
		r.last = r.count() - int(reference-1)
	}
	return r.get(r.last)
}
