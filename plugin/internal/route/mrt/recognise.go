package mrt

import (
	"bufio"
	"io"
)

// StartsWithHeader reports whether a file starts like MRT. It only peeks.
func StartsWithHeader(in *bufio.Reader) bool {
	head, err := in.Peek(headerLen)
	return err == nil && parseHeader(head).hasDefinedType()
}

// HoldsRecords reports whether b has a sound record anywhere, as an MRT file with a damaged
// first header has.
func HoldsRecords(b []byte) bool {
	f := framer{in: window{storage: b, end: len(b), err: io.EOF}}
	for ahead := range b {
		if f.hasSoundRecordAt(ahead) {
			return true
		}
	}
	return false
}
