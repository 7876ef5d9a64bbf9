package capture

import (
	"bufio"
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// An MRT file starts with a time, which may look like any magic number: that of bzip2 in April
// 2005, of pcap in January 2011, and of a skippable zstd frame twice a year from 2012 to 2020.
// The type and subtype that come next tell it from all of those.
const (
	mrtTypeAt    = 4
	mrtSubtypeAt = 6
	mrtHeaderLen = 12
)

// startsWithMRTHeader waits for a whole header only if the file has an MRT type in its place.
// A BMP stream could have one there too, and is given the benefit of the doubt.
func startsWithMRTHeader(in *bufio.Reader) bool {
	head, _ := in.Peek(mrtSubtypeAt)
	if !hasMRTType(head) || bmp.IsVersion(head[0]) {
		return false
	}
	head, _ = in.Peek(mrtHeaderLen)
	return isMRT(head)
}

func hasMRTType(b []byte) bool {
	types := []uint16{5, 9, 10, 11, 12, 13, 16, 17, 32, 33, 48, 49}
	return len(b) >= mrtSubtypeAt && slices.Contains(types, binary.BigEndian.Uint16(b[mrtTypeAt:]))
}

// isMRT looks for a type and subtype of RFC 6396 after the timestamp.
func isMRT(b []byte) bool {
	const maxSubtype = 16
	return len(b) >= mrtHeaderLen && hasMRTType(b) && binary.BigEndian.Uint16(b[mrtSubtypeAt:]) <= maxSubtype
}
