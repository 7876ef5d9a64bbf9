// Package wire reads big-endian fields from a frame, in place, and defines the
// two kinds of value that are passed on as they came: bytes and text.
package wire

import (
	"encoding/binary"
	"fmt"
)

// Error says what is wrong with a frame, and at which offset from its start.
type Error struct {
	Problem string
	Offset  int
}

func (e *Error) Error() string { return fmt.Sprintf("%s at offset %d", e.Problem, e.Offset) }

// Errorf returns an [Error].
func Errorf(offset int, format string, args ...any) error {
	return &Error{fmt.Sprintf(format, args...), offset}
}

// Cursor does every bounds check for the decoders. The first read past the end
// sets Err, naming the field, and empties the cursor; later reads return zero.
// So a decoder reads like the packet diagram and checks Err once.
//
// Slices that a Cursor returns point into the frame. A copy of a Cursor reads
// on independently, which is how a decoder looks ahead.
type Cursor struct {
	// data is the frame from its first byte to the end of this cursor's range, so pos is also
	// an offset in the frame.
	data []byte
	pos  int
	err  error
}

// NewCursor returns a cursor at the start of frame.
func NewCursor(frame []byte) Cursor { return Cursor{data: frame} }

// Len returns the number of unread bytes.
func (c *Cursor) Len() int { return len(c.data) - c.pos }

// Offset returns the position of the next read in the frame.
func (c *Cursor) Offset() int { return c.pos }

// Err returns the first failure.
func (c *Cursor) Err() error { return c.err }

// Peek returns the unread bytes without consuming them.
func (c *Cursor) Peek() []byte { return c.data[c.pos:] }

// Rest consumes and returns the unread bytes.
func (c *Cursor) Rest() []byte {
	rest := c.Peek()
	c.pos = len(c.data)
	return rest
}

// Fail records a failure, unless there is one already.
func (c *Cursor) Fail(err error) {
	if c.err == nil {
		c.err = err
	}
	c.pos = len(c.data)
}

// Failf records a failure at the current position, unless there is one already.
func (c *Cursor) Failf(format string, args ...any) { c.Fail(Errorf(c.pos, format, args...)) }

// cutShort is the error for a read past the end. Its text is formatted only when someone
// asks for it. That keeps the reads small enough to inline, which nearly halves the cost
// of an UPDATE.
type cutShort struct {
	at    Cursor
	want  int
	field string
}

func (e *cutShort) Error() string { return e.Unwrap().Error() }

func (e *cutShort) Unwrap() error {
	return Errorf(e.at.pos, "%s is cut short (%d of %d bytes)", e.field, e.at.Len(), e.want)
}

func (c *Cursor) failCutShort(want int, field string) {
	if c.err == nil {
		c.err = &cutShort{*c, want, field}
	}
	c.pos = len(c.data)
}

// Bytes reads n bytes, or returns nil if there are fewer.
func (c *Cursor) Bytes(n int, field string) (b []byte) {
	b = c.data[c.pos:]
	if uint(n) > uint(len(b)) {
		c.failCutShort(n, field)
		return nil
	}
	c.pos += n
	return b[:n]
}

// Sub reads n bytes as a cursor of their own, with offsets still counted from
// the start of the frame. If there are fewer, both cursors fail.
func (c *Cursor) Sub(n int, field string) Cursor {
	n = len(c.Bytes(n, field))
	return Cursor{c.data[:c.pos], c.pos - n, c.err}
}

// Uint8 reads one byte.
func (c *Cursor) Uint8(field string) uint8 {
	if len(c.data) < c.pos+1 {
		c.failCutShort(1, field)
		return 0
	}
	c.pos++
	return c.data[c.pos-1]
}

// Uint16 reads two bytes.
func (c *Cursor) Uint16(field string) uint16 {
	if len(c.data) < c.pos+2 {
		c.failCutShort(2, field)
		return 0
	}
	c.pos += 2
	return binary.BigEndian.Uint16(c.data[c.pos-2:])
}

// Uint32 reads four bytes.
func (c *Cursor) Uint32(field string) uint32 {
	if len(c.data) < c.pos+4 {
		c.failCutShort(4, field)
		return 0
	}
	c.pos += 4
	return binary.BigEndian.Uint32(c.data[c.pos-4:])
}

// Uint64 reads eight bytes.
func (c *Cursor) Uint64(field string) uint64 {
	if len(c.data) < c.pos+8 {
		c.failCutShort(8, field)
		return 0
	}
	c.pos += 8
	return binary.BigEndian.Uint64(c.data[c.pos-8:])
}
