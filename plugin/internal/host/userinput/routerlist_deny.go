package userinput

import (
	"fmt"
	"net/netip"

	"github.com/gaissmai/bart"
)

// Each deny splits the permits around it, so a small file could ask for any amount of work. These
// limits leave room for a hundred thousand denies that are scattered under one permit.
const (
	maxPermits     = 4_000_000
	maxComparisons = 100_000_000
)

var errTooManyPermits = fmt.Errorf("the lists are too large: without what they deny, they need more than %d ranges or %d comparisons",
	maxPermits, maxComparisons)

// A subtraction takes out of each permit what earlier rules deny. The permits that are left mean the same in any order.
type subtraction struct {
	permits     []rule
	comparisons int
}

// A denial has the lengths that are denied inside a prefix.
type denial struct {
	prefix  netip.Prefix
	lengths LengthSet
}

func (s *subtraction) addList(list routerList) error {
	var denied bart.Table[LengthSet]
	for _, r := range list {
		if r.denies {
			lengths, _ := denied.Get(r.Prefix)
			denied.Insert(r.Prefix, lengths.With(r.Lengths()))
			continue
		}
		lengths := r.Lengths()
		for _, above := range denied.Supernets(r.Prefix) {
			lengths = lengths.without(above)
		}
		var inside []denial
		if !r.IsExact() {
			for prefix, below := range denied.Subnets(r.Prefix) {
				inside = append(inside, denial{prefix, below})
			}
		}
		s.permit(r.Prefix, lengths, inside, r.line)
		if s.isPastLimit() {
			return AtLine(r.line, errTooManyPermits)
		}
	}
	return nil
}

func (s *subtraction) isPastLimit() bool {
	return len(s.permits) > maxPermits || s.comparisons > maxComparisons
}

// permit adds some lengths inside a prefix, apart from those that are denied. The denials are inside
// the prefix too, in the order of their addresses.
func (s *subtraction) permit(prefix netip.Prefix, lengths LengthSet, denials []denial, line int) {
	s.comparisons += len(denials)
	var disputed LengthSet
	for _, d := range denials {
		if d.prefix == prefix {
			lengths = lengths.without(d.lengths)
		}
		disputed = disputed.With(d.lengths)
	}
	undisputed := lengths.without(disputed)
	s.addRanges(prefix, undisputed, line)
	lengths = lengths.without(undisputed)
	if lengths == (LengthSet{}) || s.isPastLimit() {
		return
	}
	// What is left is denied in only a part of the prefix, so each half is looked at alone.
	if denials[0].prefix == prefix {
		denials = denials[1:]
	}
	lower, upper := halves(prefix)
	inLower := 0
	for inLower < len(denials) && lower.Contains(denials[inLower].prefix.Addr()) {
		inLower++
	}
	s.permit(lower, lengths, denials[:inLower], line)
	s.permit(upper, lengths, denials[inLower:], line)
}

// addRanges adds a permit for each run of lengths.
func (s *subtraction) addRanges(prefix netip.Prefix, lengths LengthSet, line int) {
	for length := prefix.Bits(); length <= prefix.Addr().BitLen(); length++ {
		if !lengths.Has(length) {
			continue
		}
		run := PrefixRange{prefix, length, length}
		for lengths.Has(run.Max + 1) {
			run.Max++
		}
		s.permits = append(s.permits, rule{PrefixRange: run, line: line})
		length = run.Max
	}
}

func halves(prefix netip.Prefix) (lower, upper netip.Prefix) {
	bit := prefix.Bits()
	bytes := prefix.Addr().AsSlice()
	bytes[bit/8] |= 0x80 >> (bit % 8)
	middle, _ := netip.AddrFromSlice(bytes)
	return netip.PrefixFrom(prefix.Addr(), bit+1), netip.PrefixFrom(middle, bit+1)
}
