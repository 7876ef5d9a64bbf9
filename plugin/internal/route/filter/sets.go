package filter

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// set is empty if its key is not set, and then allows everything.
type set[T comparable] map[T]bool

func (s set[T]) allows(value T) bool { return len(s) == 0 || s[value] }

func (s set[T]) hasAny(values []T) bool {
	return len(s) > 0 && slices.ContainsFunc(values, func(value T) bool { return s[value] })
}

func (s *set[T]) add(value T) {
	if *s == nil {
		*s = set[T]{}
	}
	(*s)[value] = true
}

// asnSet is empty if its key is not set, and then allows everything.
type asnSet struct {
	single set[uint32]
	ranges [][2]uint32
}

func (s *asnSet) isSet() bool { return s.single != nil || s.ranges != nil }

func (s *asnSet) has(asn uint32) bool {
	return s.single[asn] || slices.ContainsFunc(s.ranges, func(r [2]uint32) bool { return r[0] <= asn && asn <= r[1] })
}

func (s *asnSet) allows(asn uint32) bool { return !s.isSet() || s.has(asn) }

func (s *asnSet) add(text string) error {
	low, high, err := userinput.ASRange(text)
	switch {
	case err != nil:
	case low == high:
		s.single.add(low)
	default:
		s.ranges = append(s.ranges, [2]uint32{low, high})
	}
	return err
}

// nameSet holds names that routers give, which match in any letter case. It is empty if
// its key is not set, and then allows everything.
type nameSet []string

func (s nameSet) allows(name wire.Text) bool { return len(s) == 0 || s.has(name) }

func (s nameSet) has(name wire.Text) bool {
	return slices.ContainsFunc(s, func(wanted string) bool { return strings.EqualFold(wanted, string(name)) })
}

// prefixSet has no prefixes if its key is not set, and then allows everything.
type prefixSet struct{ prefixes *bart.Lite }

func (s prefixSet) isSet() bool { return s.prefixes != nil }

// covers reports whether a prefix is in the set, or lies inside one that is.
func (s prefixSet) covers(prefix netip.Prefix) bool {
	return prefix.IsValid() && s.prefixes.LookupPrefix(prefix)
}

// hasAnyWithin reports whether the set has a prefix, or one that lies inside it.
func (s prefixSet) hasAnyWithin(prefix netip.Prefix) bool {
	if !prefix.IsValid() || !s.prefixes.OverlapsPrefix(prefix) {
		return false
	}
	for range s.prefixes.Subnets(prefix) {
		return true
	}
	return false
}

func (s prefixSet) allows(addr netip.Addr) bool {
	return s.prefixes == nil || addr.IsValid() && s.prefixes.Contains(addr.Unmap())
}

func (s *prefixSet) add(prefix netip.Prefix) {
	if s.prefixes == nil {
		s.prefixes = new(bart.Lite)
	}
	s.prefixes.Insert(prefix)
}
