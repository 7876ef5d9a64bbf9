package wire

import "encoding/binary"

// The functions here write and read the compact form in which routes are kept.

// AppendCounted appends the length of b as a varint, and then b.
func AppendCounted[T ~string | ~[]byte](dst []byte, b T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

// Uvarint reads what [binary.AppendUvarint] wrote.
func (c *Cursor) Uvarint(field string) uint64 {
	value, n := binary.Uvarint(c.Peek())
	if n <= 0 {
		c.Failf("%s is not a varint", field)
		return 0
	}
	c.pos += n
	return value
}

// Count reads the length of a list whose items take at least one byte each.
func (c *Cursor) Count(field string) int {
	count := c.Uvarint(field)
	if count > uint64(c.Len()) {
		c.Failf("%s has a length of %d, beyond the end", field, count)
		return 0
	}
	return int(count)
}

// Counted reads what [AppendCounted] wrote.
func (c *Cursor) Counted(field string) []byte { return c.Bytes(c.Count(field), field) }
