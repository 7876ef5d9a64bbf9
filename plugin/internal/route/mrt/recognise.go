package mrt

import (
	"bufio"
	"io"
	"time"
)

// StartsWithHeader reports whether a file starts like MRT. It only peeks.
func StartsWithHeader(in *bufio.Reader) bool {
	head, err := in.Peek(headerLen)
	return err == nil && parseHeader(head).hasDefinedType()
}

// Beginning returns the time of a file's first record, and whether that is part of a dump. It only peeks.
func Beginning(in *bufio.Reader) (at time.Time, isDump bool) {
	if !StartsWithHeader(in) {
		return time.Time{}, false
	}
	head, _ := in.Peek(headerLen)
	h := parseHeader(head)
	return time.Unix(int64(h.seconds), 0), h.kind == typeTableDump || h.kind == typeTableDumpV2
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
