// Package community finds, among the communities of a route, those that a user has named.
package community

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// wellKnown follows IANA's BGP Well-known Communities.
var wellKnown = map[string]bgp.Community{
	"graceful_shutdown":   0xffff0000,
	"accept_own":          0xffff0001,
	"llgr_stale":          0xffff0006,
	"no_llgr":             0xffff0007,
	"blackhole":           0xffff029a,
	"no_export":           0xffffff01,
	"no_advertise":        0xffffff02,
	"no_export_subconfed": 0xffffff03,
	"local_as":            0xffffff03, // as routers call the one above
	"no_peer":             0xffffff04,
	"nopeer":              0xffffff04,
}

// extAliases are other names that routers use for extended communities.
var extAliases = map[string]string{"target": "rt", "route_target": "rt", "origin": "soo"}

var unnamedExt = regexp.MustCompile(`^([0-9a-f]{16}|[0-9a-f]{40})$`)

// Set holds communities of all kinds, and numbers them from 0 in the order in which they were added.
// The zero Set is empty.
type Set struct {
	standard map[bgp.Community]int
	large    map[bgp.LargeCommunity]int
	// extended is keyed by text, because one text can stand for several encodings.
	extended map[string]int
	patterns []pattern
	count    int
}

// pattern is a value that has a wildcard.
type pattern struct {
	parts  []string
	number int
}

// Patterns returns how many of the set's values have a wildcard. Each of those is tried in turn.
func (s *Set) Patterns() int { return len(s.patterns) }

// HasAny reports whether any of a route's communities is in the set.
func (s *Set) HasAny(a *bgp.Attributes) bool { return s.Find(a, func(int) bool { return true }) }

// Find calls isEnough with the number of each value that a route has, perhaps more than once.
// It stops, and reports true, as soon as that does.
func (s *Set) Find(a *bgp.Attributes, isEnough func(number int) bool) bool {
	if findIn(s.standard, a.Communities, isEnough) || findIn(s.large, a.LargeCommunities, isEnough) {
		return true
	}
	if s.patterns != nil && (findPattern(s.patterns, a.Communities, isEnough) || findPattern(s.patterns, a.LargeCommunities, isEnough)) {
		return true
	}
	if s.extended == nil && s.patterns == nil {
		return false
	}
	var text [64]byte
	for _, c := range a.ExtCommunities {
		if s.findExtended(c.AppendTo(text[:0]), isEnough) {
			return true
		}
	}
	for _, c := range a.IPv6ExtCommunities {
		if number, isKnown := s.extended[string(c.AppendTo(text[:0]))]; isKnown && isEnough(number) {
			return true
		}
	}
	return false
}

func findIn[Community comparable](known map[Community]int, communities []Community, isEnough func(int) bool) bool {
	if known == nil {
		return false
	}
	for _, c := range communities {
		if number, isKnown := known[c]; isKnown && isEnough(number) {
			return true
		}
	}
	return false
}

// findExtended lets rt:64500:1 match both forms of that value, and rt:64500L:1 only
// the form with a 4-byte AS number. It may change text.
func (s *Set) findExtended(text []byte, isEnough func(int) bool) bool {
	if number, isKnown := s.extended[string(text)]; isKnown && isEnough(number) || findPatternOf(s.patterns, text, isEnough) {
		return true
	}
	mark := bytes.IndexByte(text, 'L')
	if mark < 0 {
		return false
	}
	number, isKnown := s.extended[string(slices.Delete(text, mark, mark+1))]
	return isKnown && isEnough(number)
}

func findPattern[Community interface{ AppendTo([]byte) []byte }](patterns []pattern, all []Community, isEnough func(int) bool) bool {
	var text []byte
	for _, community := range all {
		text = community.AppendTo(text[:0])
		if findPatternOf(patterns, text, isEnough) {
			return true
		}
	}
	return false
}

func findPatternOf(patterns []pattern, text []byte, isEnough func(int) bool) bool {
	return slices.ContainsFunc(patterns, func(p pattern) bool { return matches(p.parts, text) && isEnough(p.number) })
}

// put returns the number of a key, which is a new one unless the map has the key.
func put[Key comparable](s *Set, known *map[Key]int, key Key) int {
	if *known == nil {
		*known = map[Key]int{}
	}
	if _, isKnown := (*known)[key]; !isKnown {
		(*known)[key] = s.count
		s.count++
	}
	return (*known)[key]
}

// Add adds a community as a user writes it, and returns its number. One that the set has already keeps its number.
func (s *Set) Add(value string) (number int, _ error) {
	text := strings.TrimPrefix(strings.ToLower(value), "large:")
	name, rest, _ := strings.Cut(text, ":")
	name = cmp.Or(extAliases[userinput.Name(name)], userinput.Name(name))
	numbers := parseNumbers(text)

	community, isWellKnown := wellKnown[userinput.Name(text)]
	switch {
	case strings.Contains(text, "*"):
		return s.addPattern(value, name, text)
	case isWellKnown:
		return put(s, &s.standard, community), nil
	case len(numbers) == 2 && numbers[0]|numbers[1] <= 0xffff:
		return put(s, &s.standard, bgp.Community(numbers[0]<<16|numbers[1])), nil
	case len(numbers) == 3:
		return put(s, &s.large, bgp.LargeCommunity(numbers)), nil
	case unnamedExt.MatchString(text):
		return put(s, &s.extended, text), nil
	case name == "rt" || name == "soo":
		administered, ok := parseAdministered(rest)
		if !ok {
			return 0, fmt.Errorf("%q is not like %s:64500:1 or %[2]s:192.0.2.1:1", value, name)
		}
		return put(s, &s.extended, name+":"+administered), nil
	case rest != "" && slices.Contains(bgp.ExtCommunityNames(), name):
		return put(s, &s.extended, name+":"+strings.Replace(rest, "l:", "L:", 1)), nil
	default:
		return 0, fmt.Errorf("%q is not a community; use one like 64500:1 (each part up to 65535), 64500:1:2 or rt:64500:1, or %s",
			value, strings.Join(slices.Sorted(maps.Keys(wellKnown)), ", "))
	}
}

const wildcard = "*"

// addPattern takes a community whose first part, in our spelling, is name.
func (s *Set) addPattern(value, name, text string) (int, error) {
	parts := strings.Split(text, ":")
	numbers := parts
	if slices.Contains(bgp.ExtCommunityNames(), name) {
		parts[0] = name
		numbers = parts[1:]
	}
	isValid := len(parts) == 2 || len(parts) == 3
	for i, part := range numbers {
		_, errAddress := netip.ParseAddr(part)
		number, errNumber := userinput.ASN(part)
		if errNumber == nil {
			numbers[i] = strconv.FormatUint(uint64(number), 10)
		}
		isValid = isValid && (part == wildcard || errAddress == nil || errNumber == nil)
	}
	if !isValid {
		return 0, fmt.Errorf("%q is not like 64500:*, *:666, 64500:*:* or rt:64500:*; a * stands for a whole number", value)
	}
	if i := slices.IndexFunc(s.patterns, func(p pattern) bool { return slices.Equal(p.parts, parts) }); i >= 0 {
		return s.patterns[i].number, nil
	}
	s.patterns = append(s.patterns, pattern{parts, s.count})
	s.count++
	return s.count - 1, nil
}

// matches reports whether the text of a community fits a pattern. A wildcard stands for a
// number, and not for the name of an extended community unless that comes before it.
func matches(pattern []string, text []byte) bool {
	if isNamed := text[0] > '9'; isNamed && pattern[0] == wildcard {
		return false
	}
	for i, wanted := range pattern {
		part, rest, hasMore := bytes.Cut(text, []byte(":"))
		isLast := i == len(pattern)-1
		if wanted == wildcard && i == 1 && isLast && pattern[0][0] > '9' {
			return true // rt:* is any route target.
		}
		if hasMore == isLast || wanted != wildcard && wanted != string(bytes.TrimSuffix(part, []byte("L"))) {
			return false
		}
		text = rest
	}
	return true
}

// parseNumbers returns the numbers between colons, of which the first is an AS
// number, or nil if there is anything else.
func parseNumbers(text string) []uint32 {
	parts := strings.Split(text, ":")
	asn, err := userinput.ASN(parts[0])
	if err != nil {
		return nil
	}
	numbers := []uint32{asn}
	for _, part := range parts[1:] {
		n, err := strconv.ParseUint(part, 10, 32)
		if err != nil {
			return nil
		}
		numbers = append(numbers, uint32(n))
	}
	return numbers
}

// parseAdministered returns an AS number or address, and a number, as we write them.
func parseAdministered(text string) (string, bool) {
	if asn, number, fourOctet := strings.Cut(text, "l:"); fourOctet {
		numbers := parseNumbers(asn + ":" + number)
		if len(numbers) != 2 || numbers[1] > 0xffff {
			return "", false
		}
		if numbers[0] > 0xffff {
			return fmt.Sprintf("%d:%d", numbers[0], numbers[1]), true
		}
		return fmt.Sprintf("%dL:%d", numbers[0], numbers[1]), true
	}
	if numbers := parseNumbers(text); len(numbers) == 2 {
		return fmt.Sprintf("%d:%d", numbers[0], numbers[1]), min(numbers[0], numbers[1]) <= 0xffff
	}
	value, err := netip.ParseAddrPort(text)
	return value.String(), err == nil
}
