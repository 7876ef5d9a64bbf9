package parquetfile

import (
	"bytes"
	"encoding/json"
	"math"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// A renderer writes the rows of a row group as JSON. It formats each entry of a dictionary once.
type renderer struct {
	line []byte
	// entries has the JSON of the entries, and spans is the storage of the readers' places in that.
	entries []byte
	spans   []span
}

// A span is a place in [renderer.entries]. It is zero for an entry that is not there yet.
type span struct{ start, end int }

func (r *renderer) reset(readers []*slotReader) {
	total := 0
	for _, reader := range readers {
		total += reader.dictionarySize
	}
	r.entries = r.entries[:0]
	r.spans, _ = extend(r.spans[:0], total)
	clear(r.spans)
	unused := r.spans
	for _, reader := range readers {
		reader.formatted, unused = unused[:reader.dictionarySize], unused[reader.dictionarySize:]
	}
}

func (r *renderer) appendLeaf(dst []byte, reader *slotReader) []byte {
	i := reader.at(reader.slot)
	reader.slot++
	switch {
	case i == Null: // The file is damaged.
		return append(dst, "null"...)
	case int(i) >= len(reader.formatted):
		return reader.leaf.appendJSON(dst, &reader.Values, i)
	}
	place := &reader.formatted[i]
	if place.end == 0 {
		place.start = len(r.entries)
		r.entries = reader.leaf.appendJSON(r.entries, &reader.Values, i)
		place.end = len(r.entries)
	}
	return append(dst, r.entries[place.start:place.end]...)
}

// appendJSON appends one of a leaf's values.
func (n *node) appendJSON(dst []byte, values *Values, i int32) []byte {
	if n.hasBytes() {
		return n.appendBytes(dst, values.bytes(i))
	}
	switch number := values.Numbers[i]; n.kind {
	case kindBool:
		return strconv.AppendBool(dst, number != 0)
	case kindUint32:
		return wire.AppendDecimal(dst, uint64(uint32(number)))
	case kindUint64:
		return wire.AppendDecimal(dst, uint64(number))
	case kindFloat:
		return appendFloat(dst, math.Float32frombits(uint32(number)))
	case kindDouble:
		return appendFloat(dst, math.Float64frombits(uint64(number)))
	case kindTime:
		return append(appendTime(append(dst, '"'), n.timeOf(number)), '"')
	case kindDate:
		const secondsPerDay = 24 * 60 * 60
		return time.Unix(number*secondsPerDay, 0).UTC().AppendFormat(dst, `"`+time.DateOnly+`"`)
	default:
		return strconv.AppendInt(dst, number, 10)
	}
}

func (n *node) appendBytes(dst, value []byte) []byte {
	switch {
	case n.kind == kindUUID && len(value) == len(uuid.UUID{}):
		return strconv.AppendQuote(dst, uuid.UUID(value).String())
	case n.kind == kindJSON:
		if out := bytes.NewBuffer(dst); json.Compact(out, value) == nil {
			return out.Bytes()
		}
	}
	if isPlain(value) {
		return append(append(append(dst, '"'), value...), '"')
	}
	if !n.escapesHTML {
		return wire.Text(value).AppendJSON(dst)
	}
	out := bytes.NewBuffer(dst)
	json.HTMLEscape(out, wire.Text(value).AppendJSON(nil))
	return out.Bytes()
}

// plainBytes has those that no way of writing a string escapes.
var plainBytes = func() (isPlain [256]bool) {
	for b := ' '; b <= '~'; b++ {
		isPlain[b] = !bytes.ContainsRune([]byte(`"\<>&`), b)
	}
	return isPlain
}()

func isPlain(text []byte) bool {
	for _, b := range text {
		if !plainBytes[b] {
			return false
		}
	}
	return true
}

func appendFloat[T float32 | float64](dst []byte, f T) []byte {
	text, err := json.Marshal(f)
	if err != nil { // JSON has no number for it.
		return append(dst, "null"...)
	}
	return append(dst, text...)
}

func appendTime(dst []byte, t time.Time) []byte {
	if t.Nanosecond()%int(time.Microsecond) != 0 {
		return t.AppendFormat(dst, time.RFC3339Nano)
	}
	return record.AppendTime(dst, t)
}
