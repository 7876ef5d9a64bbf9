package rib

import (
	"bytes"
	"net/netip"
	"slices"
	"sort"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// Range is the routes from one position up to those whose position starts with Last. Both may
// be short, and the zero Range has all routes. In a family of prefixes, a route's position is its key.
//
// In any list of ranges, each must end before the next begins.
type Range struct{ From, Last []byte }

// Inside returns the range of the routes for a prefix and all more specific ones.
func Inside(prefix netip.Prefix) Range {
	last := prefix.Addr().AsSlice()
	for bit := prefix.Bits(); bit < 8*len(last); bit++ {
		last[bit/8] |= 0x80 >> (bit % 8)
	}
	return Range{From: Exactly(prefix).From, Last: last}
}

// Exactly returns the range of the routes for one prefix.
func Exactly(prefix netip.Prefix) Range {
	key := append(prefix.Addr().AsSlice(), byte(prefix.Bits()))
	return Range{From: key, Last: key}
}

func (r Range) endsBefore(position []byte) bool {
	return bytes.Compare(position[:len(r.Last)], r.Last) > 0
}

// The methods below need the router's data. The positions that they return point into the set.

// first returns the first position at or above one that is given in two parts and may be short.
// It returns nil if there is none.
func (s *routeSet) first(rd, rest []byte) []byte {
	var storage [hashedKeyLen]byte // No position is longer.
	from := storage[:s.slots.keyLen]
	copy(from, rd)
	copy(from[len(rd):], rest)
	for slot := range s.slots.from(from) {
		return slot[:s.slots.keyLen]
	}
	return nil
}

// skipEmpty drops from the front of some ranges those that have no route. They count from behind
// rd, which may be empty. Each step skips ranges as well as routes, so the cost follows whichever
// are fewer. Only after a page of steps may it leave an empty range in front.
func (s *routeSet) skipEmpty(rd []byte, ranges []Range) []Range {
	for steps := 0; len(ranges) > 0 && steps < pageLen; steps++ {
		position := s.first(rd, ranges[0].From)
		if position == nil || !bytes.HasPrefix(position, rd) {
			return nil
		}
		passed := sort.Search(len(ranges), func(i int) bool { return !ranges[i].endsBefore(position[len(rd):]) })
		if passed == 0 {
			break
		}
		ranges = ranges[passed:]
	}
	return ranges
}

// behindRD is above all that can follow an RD in a position, since no prefix is 255 bits long.
var behindRD = bytes.Repeat([]byte{0xff}, hashedKeyLen)

// rdAfter returns the next RD that the set has, or the first if rd is nil. It returns nil after the last.
func (s *routeSet) rdAfter(rd []byte) []byte {
	var position []byte
	if rd == nil {
		position = s.first(nil, nil)
	} else {
		position = s.first(rd, behindRD)
	}
	if position == nil {
		return nil
	}
	return position[:len(bgp.RD{})]
}

// mayHave reports false if a short search shows that the set has no route, under any RD, in some
// ranges of prefixes.
func (s *routeSet) mayHave(prefixes []Range) bool {
	const mostRDs = 8
	if _, hasRD := s.family.PrefixLayout(); !hasRD {
		return len(s.skipEmpty(nil, prefixes)) > 0
	}
	rd := s.rdAfter(nil)
	for range mostRDs {
		if rd == nil || len(s.skipEmpty(rd, prefixes)) > 0 {
			break
		}
		rd = s.rdAfter(rd)
	}
	return rd != nil && len(prefixes) > 0
}

// occupied returns those of some ranges of prefixes that have a route under an RD, with that RD in front.
func (s *routeSet) occupied(rd []byte, prefixes []Range) (occupied []Range) {
	for left := s.skipEmpty(rd, prefixes); len(left) > 0; left = s.skipEmpty(rd, left[1:]) {
		found := left[0]
		if len(rd) > 0 {
			found = Range{slices.Concat(rd, found.From), slices.Concat(rd, found.Last)}
		}
		occupied = append(occupied, found)
	}
	return occupied
}
