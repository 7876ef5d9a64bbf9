package explain

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// line is one field with its bytes or, without bytes, a title or a remark.
type line struct {
	offset int
	bytes  []byte
	depth  int
	text   string
	role   role
}

// role says what a line is for.
type role uint8

const (
	// roleField is also that of a title.
	roleField role = iota
	// roleFault marks a place from which the bytes cannot be read.
	roleFault
	// roleMisfit marks a value that cannot be what its type says.
	roleMisfit
	// roleCause points at a length that is likely to be wrong.
	roleCause
)

// lengthKind tells apart the lengths that one mistake in a sender would get wrong together.
type lengthKind string

const (
	ofTLV        lengthKind = "TLV"
	ofStatistic  lengthKind = "statistic"
	ofAttribute  lengthKind = "attribute"
	ofBGPMessage lengthKind = "BGP message"
	ofParameter  lengthKind = "parameter"
	ofCapability lengthKind = "capability"
)

// length is a field that says how far something reaches.
type length struct {
	// name is such as "the length of attribute 2 (AS_PATH)".
	name string
	// kind is empty for a length that has no like.
	kind lengthKind
	// header is the size of what stands before the value, including this field.
	header           int
	hasIndex, hasPEN bool

	offset, width, value int
}

// findings is what a walk has found.
type findings struct {
	lines   []line
	lengths []length
	// isUnusual is true if there is something that is allowed but rare, such as an unknown type.
	isUnusual bool
}

// walker lists the fields of a message. It only finds where each begins and ends. All that takes a decision, such as the
// dialect, or whether routes have path IDs, comes from the decoder's event.
type walker struct {
	findings
	event     *event.Event
	describer bmp.Describer
	depth     int
	// isTrial says that nothing will be shown, so that only the remarks and the lengths are kept.
	isTrial bool
	// horizon, if it is present, is the offset beyond which the walk stops without a word.
	horizon bgp.Optional[int]
	// These count the sections and the routes of the UPDATE so far.
	sections, routes int
}

// words decodes a field. It is called only if the field is to be shown.
type words func(b []byte) string

func number(b []byte) (n int64) {
	for _, digit := range b {
		n = n<<8 | int64(digit)
	}
	return n
}

func decimal(b []byte) string { return strconv.FormatInt(number(b), 10) }

func saying(text string) words { return func([]byte) string { return text } }

// named returns the words for a number that has a name, or none.
func named(name string) words {
	return func(b []byte) string { return fmt.Sprintf("%d (%s)", number(b), cmp.Or(name, "unknown")) }
}

// field reads n bytes. If there are fewer it reports a fault, and returns nil as it does after one.
func (w *walker) field(c *wire.Cursor, n int, name string, decode words) []byte {
	if !w.has(c, n, name) {
		return nil
	}
	offset := c.Offset()
	b := c.Bytes(n, name)
	if n > 0 && !w.isTrial {
		if decode != nil {
			if value := decode(b); value != "" {
				name += ": " + value
			}
		}
		w.lines = append(w.lines, line{offset: offset, bytes: b, depth: w.depth, text: name})
	}
	return b
}

// rest reads all that is left as one field.
func (w *walker) rest(c *wire.Cursor, name string, decode words) { w.field(c, c.Len(), name, decode) }

// has reports whether n more bytes can be read, and reports a fault if this is the first time that they cannot.
func (w *walker) has(c *wire.Cursor, n int, name string) bool {
	if w.horizon.Present && c.Offset() > w.horizon.Value {
		c.Fail(errAbandoned)
	}
	if c.Err() != nil {
		return false
	}
	ahead := *c
	if ahead.Bytes(n, name); ahead.Err() != nil {
		w.fail(c, ahead.Err())
	}
	return c.Err() == nil
}

// length reads a length field, and keeps it as a possible cause of faults.
func (w *walker) length(c *wire.Cursor, label string, l length) int {
	l.offset = c.Offset()
	b := w.field(c, l.width, label, decimal)
	if b != nil {
		l.value = int(number(b))
		w.lengths = append(w.lengths, l)
	}
	return l.value
}

// inside walks the next n bytes as a whole of their own, and reports whether that went without a fault.
func (w *walker) inside(c *wire.Cursor, n int, name string, walk func(*wire.Cursor)) bool {
	if !w.has(c, n, name) {
		return false
	}
	inner := c.Sub(n, name)
	walk(&inner)
	if inner.Len() > 0 {
		w.fail(&inner, fmt.Errorf("the %s has %s left over", name, countBytes(inner.Len())))
	}
	return inner.Err() == nil
}

// under puts the fields of a walk under a title.
func (w *walker) under(c *wire.Cursor, title string, walk func()) {
	if c.Err() != nil {
		return
	}
	if !w.isTrial {
		w.lines = append(w.lines, line{offset: c.Offset(), depth: w.depth, text: title})
	}
	w.depth++
	walk()
	w.depth--
}

// fail marks a fault, and the rest of c as not read.
func (w *walker) fail(c *wire.Cursor, err error) {
	if c.Err() != nil {
		return
	}
	text := err.Error()
	if placed, ok := errors.AsType[*wire.Error](err); ok {
		text = placed.Problem
	}
	w.lines = append(w.lines, line{offset: c.Offset(), depth: w.depth, text: text, role: roleFault})
	w.abandon(c)
}

var errAbandoned = errors.New("the rest was not read")

// abandon marks the rest of c as not read.
func (w *walker) abandon(c *wire.Cursor) {
	w.rest(c, "not read", nil)
	c.Fail(errAbandoned)
}

// misfit remarks on the value that c has just passed.
func (w *walker) misfit(c *wire.Cursor, format string, args ...any) {
	w.lines = append(w.lines, line{offset: c.Offset(), depth: w.depth, text: fmt.Sprintf(format, args...), role: roleMisfit})
}

// value reads the rest of c as a value, which is either decoded or malformed.
func (w *walker) value(c *wire.Cursor, of, decoded string, wellFormed bool) {
	size := c.Len()
	w.rest(c, "value", saying(decoded))
	if !wellFormed {
		w.misfit(c, "this value of %s is malformed or out of place for %s", countBytes(size), of)
	}
}

// titleOf returns such as "TLV 3 (table_name)". It takes note of an unknown type.
func (w *walker) titleOf(kind lengthKind, code int, name string) string {
	if name == "" {
		w.isUnusual = true
	}
	return string(kind) + " " + strconv.Itoa(code) + " (" + cmp.Or(name, "unknown") + ")"
}

func countBytes(n int) string {
	if n == 1 {
		return "1 byte"
	}
	return strconv.Itoa(n) + " bytes"
}
