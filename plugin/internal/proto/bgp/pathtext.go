package bgp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// PathAlphabet has every character that [ASPath.AppendText] writes.
const PathAlphabet = "0123456789 ,{}()[]"

// AppendText appends the path as FRR prints it, such as "(65001 65002) [65003,65004] 64500 {64501,64502}".
// Like FRR, it sorts each set and leaves out the repeats in it.
func (p *ASPath) AppendText(dst []byte) []byte {
	isFirst := true
	for kind, members := range p.EachSegment {
		if !isFirst {
			dst = append(dst, ' ')
		}
		isFirst = false
		switch kind {
		case segmentSequence:
			dst = appendASNs(dst, members, ' ')
		case segmentConfedSequence:
			dst = append(dst, '(')
			dst = appendASNs(dst, members, ' ')
			dst = append(dst, ')')
		case segmentSet:
			dst = appendASSet(dst, '{', members, '}')
		case segmentConfedSet:
			dst = appendASSet(dst, '[', members, ']')
		}
	}
	return dst
}

func appendASNs(dst []byte, asns []uint32, separator byte) []byte {
	for i, asn := range asns {
		if i > 0 {
			dst = append(dst, separator)
		}
		dst = wire.AppendDecimal(dst, uint64(asn))
	}
	return dst
}

func appendASSet(dst []byte, opening byte, asns []uint32, closing byte) []byte {
	// Nearly every set fits here, and is then sorted without an allocation.
	var room [32]uint32
	sorted := append(room[:0], asns...)
	slices.Sort(sorted)
	dst = append(dst, opening)
	dst = appendASNs(dst, slices.Compact(sorted), ',')
	return append(dst, closing)
}

// HasMalformedPath reports whether the path is empty only because AS_PATH could not be decoded.
func (a *Attributes) HasMalformedPath() bool {
	if len(a.ASPath.Segments) > 0 {
		return false
	}
	_, isUndecoded := a.firstOther(attrASPath)
	return isUndecoded
}
