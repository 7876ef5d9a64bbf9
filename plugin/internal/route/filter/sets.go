package filter

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/community"
)

// The types here hold the values of keys. The zero value of each is empty.

type set[T comparable] map[T]bool

func (s set[T]) has(value T) bool { return s[value] }

func (s set[T]) hasPresent(value bgp.Optional[T]) bool { return value.Present && s[value.Value] }

func (s *set[T]) add(value T) {
	if *s == nil {
		*s = set[T]{}
	}
	(*s)[value] = true
}

func addRD(rds *set[bgp.RD], s string) error {
	var rd bgp.RD
	err := rd.UnmarshalText([]byte(s))
	rds.add(rd)
	return err
}

func addMAC(macs *set[string], s string) error {
	mac, err := userinput.MAC(s)
	if err == nil {
		macs.add(mac)
	}
	return err
}

func addCommunity(communities *community.Set, s string) error {
	_, err := communities.Add(s)
	return err
}

// numberSet holds numbers and ranges of them.
type numberSet struct {
	single set[uint32]
	ranges [][2]uint32
}

func (s *numberSet) has(n uint32) bool {
	return s.single[n] || slices.ContainsFunc(s.ranges, func(r [2]uint32) bool { return r[0] <= n && n <= r[1] })
}

func (s *numberSet) hasPresent(n bgp.Optional[uint32]) bool { return n.Present && s.has(n.Value) }

// add takes the results of a function that reads a range.
func (s *numberSet) add(low, high uint32, err error) error {
	switch {
	case err != nil:
	case low == high:
		s.single.add(low)
	default:
		s.ranges = append(s.ranges, [2]uint32{low, high})
	}
	return err
}

func addASNs(asns *numberSet, s string) error { return asns.add(userinput.ASRange(s)) }

// addNumbers returns the way to add numbers up to a limit.
func addNumbers(limit uint32) func(*numberSet, string) error {
	return func(numbers *numberSet, s string) error { return numbers.add(userinput.NumberRange(s, limit)) }
}

// nameSet holds names that routers give, which match in any letter case.
type nameSet []string

func (s *nameSet) add(name string) error {
	*s = append(*s, name)
	return nil
}

func (s *nameSet) has(name wire.Text) bool {
	return slices.ContainsFunc(*s, func(wanted string) bool { return strings.EqualFold(wanted, string(name)) })
}

// prefixSet holds the prefixes of routes, or the networks of hosts.
type prefixSet struct{ prefixes bart.Lite }

// covers reports whether a prefix is in the set, or lies inside one that is.
func (s *prefixSet) covers(prefix netip.Prefix) bool {
	return prefix.IsValid() && s.prefixes.LookupPrefix(prefix)
}

// hasAnyWithin reports whether the set has a prefix, or one that lies inside it.
func (s *prefixSet) hasAnyWithin(prefix netip.Prefix) bool {
	if !prefix.IsValid() || !s.prefixes.OverlapsPrefix(prefix) {
		return false
	}
	for range s.prefixes.Subnets(prefix) {
		return true
	}
	return false
}

func (s *prefixSet) contains(addr netip.Addr) bool {
	return addr.IsValid() && s.prefixes.Contains(addr.Unmap())
}

func (s *prefixSet) addSingle(text string) error { return s.insert(singlePrefix(text)) }

func (s *prefixSet) addNetwork(text string) error { return s.insert(userinput.Network(text)) }

// insert takes the results of a function that reads a prefix.
func (s *prefixSet) insert(prefix netip.Prefix, err error) error {
	if err == nil {
		s.prefixes.Insert(prefix)
	}
	return err
}
