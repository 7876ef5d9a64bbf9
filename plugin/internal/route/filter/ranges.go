package filter

import (
	"fmt"
	"net/netip"

	"github.com/gaissmai/bart"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// rangeSet holds ranges of prefixes.
type rangeSet struct {
	// whole has the prefixes that stand for every more specific one too, which one look-up settles.
	whole prefixSet
	// bounded has the lengths that match inside each other prefix.
	bounded *bart.Table[userinput.LengthSet]
}

func (s *rangeSet) add(value string) error {
	r, err := userinput.ParsePrefixRange(value)
	if err != nil {
		return err
	}
	if r.IsWhole() {
		return s.whole.insert(r.Prefix, nil)
	}
	if s.bounded == nil {
		s.bounded = new(bart.Table[userinput.LengthSet])
	}
	lengths, _ := s.bounded.Get(r.Prefix)
	s.bounded.Insert(r.Prefix, lengths.With(r.Lengths()))
	return nil
}

// covers reports whether a prefix is in any of the ranges.
func (s *rangeSet) covers(prefix netip.Prefix) bool {
	if s.whole.covers(prefix) {
		return true
	}
	if s.bounded == nil {
		return false
	}
	for within := prefix; within.IsValid(); {
		found, lengths, ok := s.bounded.LookupPrefixLPM(within)
		if !ok || lengths.Has(prefix.Bits()) {
			return ok
		}
		within = netip.PrefixFrom(found.Addr(), found.Bits()-1)
	}
	return false
}

// singlePrefix reads a value of a key that takes no ranges. An exact entry of a router's list will do.
func singlePrefix(value string) (netip.Prefix, error) {
	if prefix, err := userinput.Prefix(value); err == nil {
		return prefix, nil
	}
	r, err := userinput.ParsePrefixRange(value)
	if err == nil && !r.IsExact() {
		err = fmt.Errorf("%q is a range, and only single addresses and prefixes can be covered", value)
	}
	return r.Prefix, err
}
