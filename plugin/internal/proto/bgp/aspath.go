package bgp

import (
	"encoding/binary"
	"slices"
)

// SegmentType is the kind of an AS_PATH segment (RFC 4271, RFC 5065).
type SegmentType uint8

const (
	// RFC 4271 assigns types 1 and 2, and RFC 5065 assigns 3 and 4.
	segmentSet SegmentType = iota + 1
	segmentSequence
	segmentConfedSequence
	segmentConfedSet
)

func (t SegmentType) String() string {
	return [...]string{"set", "sequence", "confed_sequence", "confed_set"}[t-segmentSet]
}

// Segment describes the next Len numbers of an [ASPath].
type Segment struct {
	Type SegmentType
	Len  int
}

// hops returns what the segment adds to the length of a path.
func (s Segment) hops() int {
	switch s.Type {
	case segmentSequence:
		return s.Len
	case segmentSet:
		return 1
	default:
		return 0
	}
}

// ASPath is an AS_PATH. ASNs holds the numbers of all segments in one list, and Segments
// says how that list divides.
type ASPath struct {
	ASNs     []uint32
	Segments []Segment

	// width is the size in bytes that each AS number had on the wire.
	width int
	// provesWidth is true if the bytes were no path at the other width.
	provesWidth bool
}

// Plain reports whether the path has no set and no confederation.
func (p *ASPath) Plain() bool {
	return !slices.ContainsFunc(p.Segments, func(s Segment) bool { return s.Type != segmentSequence })
}

// InConfederation reports whether a segment is about the members of a confederation.
func (t SegmentType) InConfederation() bool {
	return t == segmentConfedSequence || t == segmentConfedSet
}

// EachSegment yields the type and the numbers of each segment.
func (p *ASPath) EachSegment(yield func(SegmentType, []uint32) bool) {
	asns := p.ASNs
	for _, s := range p.Segments {
		if !yield(s.Type, asns[:s.Len]) {
			return
		}
		asns = asns[s.Len:]
	}
}

// Origin returns the AS that originated the route. A path has none if it is empty,
// or ends in a set, or ends among the members of a confederation (RFC 6811, section 2).
func (p *ASPath) Origin() (uint32, bool) {
	if len(p.Segments) == 0 || p.Segments[len(p.Segments)-1].Type != segmentSequence {
		return 0, false
	}
	return p.ASNs[len(p.ASNs)-1], true
}

func (p *ASPath) reset() {
	p.ASNs = p.ASNs[:0]
	p.Segments = p.Segments[:0]
	p.width = 0
	p.provesWidth = false
}

// Hops returns the length of the path as route selection counts it: a set is one, and a confederation none
// (RFC 4271, section 9.1.2.2, and RFC 5065, section 5.3).
func (p *ASPath) Hops() (n int) {
	for _, s := range p.Segments {
		n += s.hops()
	}
	return n
}

// segmentAt returns the segment at the start of b and its length in bytes, which is 0 if there is none.
func segmentAt(b []byte, width int) (_ Segment, end int) {
	if len(b) < 2 {
		return Segment{}, 0
	}
	s := Segment{SegmentType(b[0]), int(b[1])}
	end = 2 + s.Len*width
	if s.Type < segmentSet || s.Type > segmentConfedSet || s.Len == 0 || end > len(b) {
		return Segment{}, 0
	}
	return s, end
}

// parse reports whether b is exactly segments of numbers that are width bytes
// wide. If it is not, p is left empty.
func (p *ASPath) parse(b []byte, width int) bool {
	p.width = width
	for len(b) > 0 {
		s, end := segmentAt(b, width)
		if end == 0 {
			break
		}
		p.Segments = append(p.Segments, s)
		if width == 4 {
			decodeList(&p.ASNs, b[2:end], 4, func(b []byte) uint32 { return binary.BigEndian.Uint32(b) })
		} else {
			decodeList(&p.ASNs, b[2:end], 2, func(b []byte) uint32 { return uint32(binary.BigEndian.Uint16(b)) })
		}
		b = b[end:]
	}
	if len(b) > 0 {
		p.reset()
	}
	return len(b) == 0
}
