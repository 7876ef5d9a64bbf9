package bgp

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// The functions here read values back from the text that records have.

// Reset clears the attributes and keeps their storage.
func (a *Attributes) Reset() { a.reset() }

// SetOrigin sets the origin by its name, and reports whether there is one of that name.
func (a *Attributes) SetOrigin(name string) bool {
	i := slices.Index(origins[:], name)
	if i >= 0 {
		a.Origin = origins[i]
	}
	return i >= 0
}

// AppendSegment adds a segment whose type has a name, and reports whether it is well formed.
func (p *ASPath) AppendSegment(typeName string, asns []uint32) bool {
	for kind := segmentSet; kind <= segmentConfedSet; kind++ {
		if kind.String() == typeName && len(asns) > 0 {
			p.Segments = append(p.Segments, Segment{kind, len(asns)})
			p.ASNs = append(p.ASNs, asns...)
			return true
		}
	}
	return false
}

// Append adds a 20-bit label to the bottom of the stack.
func (l Labels) Append(label uint32) Labels {
	if len(l) > 0 {
		l[len(l)-1] &^= bottomOfStack
	}
	return append(l, byte(label>>12), byte(label>>4), byte(label<<4)|bottomOfStack)
}

// AddCommunity adds a standard or a large community, and reports whether the text is one.
func (a *Attributes) AddCommunity(text string) bool {
	var numbers LargeCommunity
	count := 0
	for part := range strings.SplitSeq(text, ":") {
		number, err := strconv.ParseUint(part, 10, 32)
		if err != nil || count == len(numbers) {
			return false
		}
		numbers[count] = uint32(number)
		count++
	}
	switch {
	case count == len(numbers):
		a.LargeCommunities = append(a.LargeCommunities, numbers)
	case count == 2 && numbers[0]|numbers[1] <= math.MaxUint16:
		a.Communities = append(a.Communities, Community(numbers[0]<<16|numbers[1]))
	default:
		return false
	}
	return true
}

// AddExtCommunity adds an extended community of either length, and reports whether the text is one.
func (a *Attributes) AddExtCommunity(text string) bool {
	var short ExtCommunity
	if short.UnmarshalText([]byte(text)) == nil {
		a.ExtCommunities = append(a.ExtCommunities, short)
		return true
	}
	long, ok := parseIPv6ExtCommunity(text)
	if ok {
		a.IPv6ExtCommunities = append(a.IPv6ExtCommunities, long)
	}
	return ok
}

func parseIPv6ExtCommunity(text string) (c IPv6ExtCommunity, ok bool) {
	if b, err := hex.DecodeString(text); err == nil && len(b) == len(c) {
		return IPv6ExtCommunity(b), true
	}
	name, rest, _ := strings.Cut(text, ":")
	value, err := netip.ParseAddrPort(rest)
	for kind, known := range ipv6ExtCommunityNames {
		if known == name && err == nil {
			binary.BigEndian.PutUint16(c[:], kind)
			copy(c[2:], value.Addr().AsSlice())
			binary.BigEndian.PutUint16(c[18:], value.Port())
			return c, true
		}
	}
	return c, false
}

// extKindsByName has the types and subtypes that each name stands for, from the highest. Of the
// two bandwidth types, that puts first the one which routers have long sent.
var extKindsByName = func() map[string][]uint16 {
	kinds := map[string][]uint16{}
	for kind, known := range extCommunities {
		kinds[known.name] = append(kinds[known.name], kind)
		slices.SortFunc(kinds[known.name], func(a, b uint16) int { return int(b) - int(a) })
	}
	return kinds
}()

// UnmarshalText implements [encoding.TextUnmarshaler]. It tries each way in which a value is
// written, and takes the one that gives the same text again.
func (c *ExtCommunity) UnmarshalText(text []byte) error {
	if b, err := hex.AppendDecode(nil, text); err == nil && len(b) == len(c) {
		*c = ExtCommunity(b)
		return nil
	}
	name, value, _ := strings.Cut(string(text), ":")
	for candidate := range extValueCandidates(value) {
		for _, kind := range extKindsByName[name] {
			binary.BigEndian.PutUint16(c[:], kind)
			copy(c[2:], candidate[:])
			if c.String() == string(text) {
				return nil
			}
		}
	}
	return fmt.Errorf("%q is not an extended community", text)
}

// extValueCandidates yields the last six bytes of the communities whose value may be text.
func extValueCandidates(text string) func(yield func([6]byte) bool) {
	join := func(high uint64, low uint32) (value [6]byte) {
		binary.BigEndian.PutUint16(value[:], uint16(high))
		binary.BigEndian.PutUint32(value[2:], low)
		return value
	}
	return func(yield func([6]byte) bool) {
		_, administered, _ := parseAdministered(text)
		if !yield(administered) {
			return
		}
		// A part that does not parse gives zero, and so a candidate that does not fit.
		left, right, _ := strings.Cut(text, ":")
		number, _ := strconv.ParseUint(left, 10, 32)
		flags, _ := strconv.ParseUint(right, 0, 16)
		rate, _ := strconv.ParseFloat(right, 32)
		var mac [6]byte
		address, _ := net.ParseMAC(text)
		copy(mac[:], address)
		if !yield(join(flags, uint32(number))) || !yield(join(number, math.Float32bits(float32(rate)))) || !yield(mac) {
			return
		}
		// Tunnel types and validation states are small numbers with names.
		for named := range uint32(math.MaxUint8) {
			if !yield(join(0, named)) {
				return
			}
		}
	}
}
