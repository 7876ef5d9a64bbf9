package parquetfile

import (
	"encoding/binary"
	"errors"
	"math"
)

var (
	errCut       = errors.New("it ends too soon")
	errMalformed = errors.New("it is malformed")
)

// A cursor reads bytes and checks every bound. After an error it gives zeros, so a caller may check once at the end.
type cursor struct {
	data []byte
	at   int
	err  error
}

func (c *cursor) fail(err error) {
	if c.err == nil {
		c.err = err
	}
	c.at = len(c.data)
}

func (c *cursor) left() int { return len(c.data) - c.at }

func (c *cursor) take(n int) []byte {
	if n < 0 || n > c.left() {
		c.fail(errCut)
		return nil
	}
	c.at += n
	return c.data[c.at-n : c.at]
}

func (c *cursor) byte() byte {
	if c.at >= len(c.data) {
		c.fail(errCut)
		return 0
	}
	c.at++
	return c.data[c.at-1]
}

func (c *cursor) uint32() uint32 {
	if b := c.take(4); b != nil {
		return binary.LittleEndian.Uint32(b)
	}
	return 0
}

func (c *cursor) uvarint() (value uint64) {
	for shift := 0; shift < 64; shift += 7 {
		b := c.byte()
		value |= uint64(b&0x7f) << shift
		if b < 0x80 {
			return value
		}
	}
	c.fail(errMalformed)
	return 0
}

// varint reads a number in zigzag form.
func (c *cursor) varint() int64 {
	u := c.uvarint()
	return int64(u>>1) ^ -int64(u&1)
}

// size reads a varint that counts something.
func (c *cursor) size() int {
	n := c.varint()
	if n < 0 || n > math.MaxInt32 {
		c.fail(errMalformed)
		return 0
	}
	return int(n)
}

// length reads a uvarint that counts what follows, of which each takes a byte or more.
func (c *cursor) length() int {
	n := c.uvarint()
	if n > uint64(c.left()) {
		c.fail(errCut)
		return 0
	}
	return int(n)
}

// binary reads bytes that have their length before them.
func (c *cursor) binary() []byte { return c.take(c.length()) }
