package userinput

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// PrefixRange stands for the prefixes inside Prefix, itself included, whose lengths are from Min to Max.
type PrefixRange struct {
	Prefix   netip.Prefix
	Min, Max int
}

func exactly(prefix netip.Prefix) PrefixRange {
	return PrefixRange{prefix, prefix.Bits(), prefix.Bits()}
}

func orLonger(prefix netip.Prefix) PrefixRange {
	return PrefixRange{prefix, prefix.Bits(), prefix.Addr().BitLen()}
}

// IsExact reports whether the range has only its prefix.
func (r PrefixRange) IsExact() bool { return r == exactly(r.Prefix) }

// IsWhole reports whether the range has its prefix and every more specific one.
func (r PrefixRange) IsWhole() bool { return r == orLonger(r.Prefix) }

// String returns the range as RPSL writes it, which takes no space and no comma.
func (r PrefixRange) String() string {
	text := r.Prefix.String() + "^" + strconv.Itoa(r.Min)
	if r.Min == r.Max {
		return text
	}
	return text + "-" + strconv.Itoa(r.Max)
}

// Lengths returns the lengths from Min to Max.
func (r PrefixRange) Lengths() (lengths LengthSet) {
	for length := r.Min; length <= r.Max; length++ {
		lengths[length/64] |= 1 << (length % 64)
	}
	return lengths
}

// LengthSet has a bit for each prefix length from 0 to 128.
type LengthSet [3]uint64

// Has reports whether a length is in the set.
func (s LengthSet) Has(length int) bool { return s[length/64]&(1<<(length%64)) != 0 }

// With returns the lengths that are in either set.
func (s LengthSet) With(t LengthSet) LengthSet {
	return LengthSet{s[0] | t[0], s[1] | t[1], s[2] | t[2]}
}

func (s LengthSet) without(t LengthSet) LengthSet {
	return LengthSet{s[0] &^ t[0], s[1] &^ t[1], s[2] &^ t[2]}
}

// ParsePrefixRange reads a prefix with one of RPSL's operators (RFC 2622, section 2), or with ge, le or
// eq as on a router. A prefix alone stands for itself and every more specific one.
func ParsePrefixRange(s string) (PrefixRange, error) {
	first, operator, isRPSL := strings.Cut(s, "^")
	words := strings.Fields(first)
	switch {
	case len(words) == 0 && isRPSL, len(words) > 0 && isBoundWord(words[0]):
		return PrefixRange{}, fmt.Errorf("%q needs a prefix before it in the same value, as in \"10.0.0.0/8 le 24\". "+
			"For a length alone, use --prefix-length or prefix_lengths, which take le 24 and 0-24", s)
	case !isRPSL && len(words) > 1:
		return parseRouterRange(words)
	}
	prefix, err := Prefix(first)
	if err != nil || !isRPSL {
		return orLonger(prefix), err
	}
	r := orLonger(prefix)
	switch operator {
	case "+":
	case "-":
		r.Min++
	default:
		low, high, isPair := strings.Cut(strings.ReplaceAll(operator, "–", "-"), "-")
		if !isPair {
			high = low
		}
		if err := r.setLengths(low, high); err != nil {
			return r, fmt.Errorf("%q is not a range of prefixes; end it like ^24, ^16-20, ^+ or ^-", s)
		}
	}
	return r, r.check(s)
}

// WithoutRange returns the prefix at the start of a range, as it was written.
func WithoutRange(s string) string {
	if end := strings.IndexAny(s, "^ "); end >= 0 {
		return s[:end]
	}
	return s
}

func isBoundWord(word string) bool {
	return strings.EqualFold(word, "ge") || strings.EqualFold(word, "le") || strings.EqualFold(word, "eq")
}

// parseRouterRange reads a prefix and any bounds after it. As on a router, a prefix alone is exact.
func parseRouterRange(words []string) (PrefixRange, error) {
	prefix, err := Prefix(words[0])
	if err != nil || len(words) == 1 {
		return exactly(prefix), err
	}
	text := strings.Join(words, " ")
	r := orLonger(prefix)
	if err := r.setBounds(words[1:]); err != nil {
		return r, fmt.Errorf("%q is not a range of prefixes; end it like ge 16 le 20, le 24 or ge 25", text)
	}
	return r, r.check(text)
}

var errNoBounds = errors.New("these are no bounds")

func (r *PrefixRange) setBounds(words []string) error {
	var low, high string
	for pair := range slices.Chunk(words, 2) {
		switch word := strings.ToLower(pair[0]); {
		case len(pair) < 2:
			return errNoBounds
		case word == "ge" && low == "":
			low = pair[1]
		case word == "le" && high == "":
			high = pair[1]
		case word == "eq" && len(words) == 2:
			low, high = pair[1], pair[1]
		default:
			return errNoBounds
		}
	}
	return r.setLengths(cmp.Or(low, strconv.Itoa(r.Min)), cmp.Or(high, strconv.Itoa(r.Max)))
}

func (r *PrefixRange) setLengths(low, high string) error {
	shortest, errLow := strconv.ParseUint(low, 10, 16)
	longest, errHigh := strconv.ParseUint(high, 10, 16)
	r.Min, r.Max = int(shortest), int(longest)
	return errors.Join(errLow, errHigh)
}

// check refuses lengths that no prefix inside the range's own can have. text is how it was written.
func (r PrefixRange) check(text string) error {
	whole := orLonger(r.Prefix)
	if whole.Min <= r.Min && r.Min <= r.Max && r.Max <= whole.Max {
		return nil
	}
	return fmt.Errorf("%q has lengths from %d to %d, but they must be in order, and from %d to %d",
		text, r.Min, r.Max, whole.Min, whole.Max)
}

// attachBounds gives the words of each range back to its prefix, in a list that was split at spaces.
func attachBounds(words []string) []string {
	joined := words[:0]
	wantsLength := false
	for _, word := range words {
		continues := wantsLength || isBoundWord(word) || strings.HasPrefix(word, "^")
		wantsLength = isBoundWord(word)
		if continues && len(joined) > 0 {
			joined[len(joined)-1] += " " + word
		} else {
			joined = append(joined, word)
		}
	}
	return joined
}
