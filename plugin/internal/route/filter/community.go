package filter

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

// communitySet holds communities of all kinds. Extended ones are held as they
// are written, because one text can stand for several encodings.
type communitySet struct {
	standard set[bgp.Community]
	large    set[bgp.LargeCommunity]
	extended set[string]
	// patterns has the values with a wildcard, in parts.
	patterns [][]string
}

func (s *communitySet) isSet() bool {
	return s.standard != nil || s.large != nil || s.extended != nil || s.patterns != nil
}

func (s *communitySet) allows(a *bgp.Attributes) bool {
	if !s.isSet() || s.standard.hasAny(a.Communities) || s.large.hasAny(a.LargeCommunities) {
		return true
	}
	if s.patterns != nil && s.matchesPattern(a) {
		return true
	}
	if s.extended == nil {
		return false
	}
	var text [64]byte
	return slices.ContainsFunc(a.ExtCommunities, func(c bgp.ExtCommunity) bool { return s.hasExtended(c.AppendTo(text[:0])) }) ||
		slices.ContainsFunc(a.IPv6ExtCommunities, func(c bgp.IPv6ExtCommunity) bool { return s.hasExtended(c.AppendTo(text[:0])) })
}

func (s *communitySet) matchesPattern(a *bgp.Attributes) bool {
	return matchesAny(s.patterns, a.Communities) || matchesAny(s.patterns, a.LargeCommunities) || matchesAny(s.patterns, a.ExtCommunities)
}

// hasExtended lets rt:64500:1 match both forms of that value, and rt:64500L:1 only
// the form with a 4-byte AS number. It may change text.
func (s *communitySet) hasExtended(text []byte) bool {
	if s.extended[string(text)] {
		return true
	}
	mark := bytes.IndexByte(text, 'L')
	return mark >= 0 && s.extended[string(slices.Delete(text, mark, mark+1))]
}

func (s *communitySet) add(value string) error {
	text := strings.TrimPrefix(strings.ToLower(value), "large:")
	name, rest, _ := strings.Cut(text, ":")
	name = cmp.Or(extAliases[userinput.Name(name)], userinput.Name(name))
	numbers := parseNumbers(text)

	community, isWellKnown := wellKnown[userinput.Name(text)]
	switch {
	case strings.Contains(text, "*"):
		return s.addPattern(value, name, text)
	case isWellKnown:
		s.standard.add(community)
	case len(numbers) == 2 && numbers[0]|numbers[1] <= 0xffff:
		s.standard.add(bgp.Community(numbers[0]<<16 | numbers[1]))
	case len(numbers) == 3:
		s.large.add(bgp.LargeCommunity(numbers))
	case unnamedExt.MatchString(text):
		s.extended.add(text)
	case name == "rt" || name == "soo":
		administered, ok := parseAdministered(rest)
		if !ok {
			return fmt.Errorf("%q is not like %s:64500:1 or %[2]s:192.0.2.1:1", value, name)
		}
		s.extended.add(name + ":" + administered)
	case rest != "" && slices.Contains(bgp.ExtCommunityNames(), name):
		s.extended.add(name + ":" + strings.Replace(rest, "l:", "L:", 1))
	default:
		return fmt.Errorf("%q is not a community; use one like 64500:1 (each part up to 65535), 64500:1:2 or rt:64500:1, or %s",
			value, strings.Join(slices.Sorted(maps.Keys(wellKnown)), ", "))
	}
	return nil
}

const wildcard = "*"

// addPattern takes a community whose first part, in our spelling, is name.
func (s *communitySet) addPattern(value, name, text string) error {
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
		return fmt.Errorf("%q is not like 64500:*, *:666, 64500:*:* or rt:64500:*; a * stands for a whole number", value)
	}
	s.patterns = append(s.patterns, parts)
	return nil
}

func matchesAny[Community interface{ AppendTo([]byte) []byte }](patterns [][]string, communities []Community) bool {
	var text []byte
	for _, community := range communities {
		text = community.AppendTo(text[:0])
		if slices.ContainsFunc(patterns, func(pattern []string) bool { return matches(pattern, text) }) {
			return true
		}
	}
	return false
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
