package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
)

// piece is a line, or the part of one that zeros or the limit on its length have left.
type piece struct {
	line int
	// text is valid until the next piece.
	text []byte
	// isOverlong says that the line goes on, since it is longer than [MaxLineBytes].
	isOverlong bool
	// err stands in place of text for a run of zeros, or a failure to read.
	err error
}

// pieces divides text at any kind of line end, and at runs of zeros. It looks at each byte once.
func pieces(r io.Reader) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		c := cutter{yield: yield, line: 1}
		chunk := make([]byte, 64<<10)
		var err error
		for err == nil && !c.stopped {
			var n int
			n, err = r.Read(chunk)
			for rest := chunk[:n]; len(rest) > 0; {
				rest = rest[c.consume(rest):]
			}
		}
		c.endZeros()
		c.endText()
		if !errors.Is(err, io.EOF) {
			c.emit(piece{err: err})
		}
	}
}

type cutter struct {
	yield   func(piece) bool
	stopped bool
	line    int
	// At most one of text and zeros has begun.
	text  []byte
	zeros int
	// afterReturn is true if the last byte was a carriage return.
	afterReturn bool
}

// consume takes some zeros, a line end or some text from the start of b, and returns their length.
func (c *cutter) consume(b []byte) int {
	afterReturn := c.afterReturn
	c.afterReturn = b[0] == '\r'
	if b[0] == 0 {
		c.endText()
		n := len(b) - len(bytes.TrimLeft(b, "\x00"))
		c.zeros += n
		return n
	}
	c.endZeros()
	n := bytes.IndexAny(b, "\n\r\x00")
	switch {
	case b[0] == '\n' && afterReturn:
		return 1
	case n == 0:
		c.endText()
		c.line++
		return 1
	case n < 0:
		n = len(b)
	}
	c.text = append(c.text, b[:n]...)
	if len(c.text) > MaxLineBytes {
		c.cutOverlong()
	}
	return n
}

// cutOverlong passes on a line that is too long to hold, except for the end, where a record may
// have begun. That is never more than half, so no byte is looked at again and again.
func (c *cutter) cutOverlong() {
	half := len(c.text) / 2
	cut := len(c.text) - maxRecordStartLen
	for start := range recordStarts(c.text[half:]) {
		cut = half + start
	}
	c.emit(piece{text: c.text[:cut], isOverlong: true})
	c.text = append(c.text[:0], c.text[cut:]...)
}

func (c *cutter) endText() {
	if len(c.text) > 0 {
		c.emit(piece{text: c.text})
		c.text = c.text[:0]
	}
}

func (c *cutter) endZeros() {
	if c.zeros > 0 {
		const format = "%d of its bytes are zeros, as a crash leaves in place of lost data; whole records beside them are kept"
		c.emit(piece{err: fmt.Errorf(format, c.zeros)})
		c.zeros = 0
	}
}

func (c *cutter) emit(p piece) {
	p.line = c.line
	c.stopped = c.stopped || !c.yield(p)
}
