package userinput

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// rangeSpellings turns other ways to write a range into the one with a dash, in this order.
var rangeSpellings = []struct {
	pattern     *regexp.Regexp
	replacement string
}{
	{regexp.MustCompile(`/(\d)`), "$1"},
	{regexp.MustCompile(`(\d)\s*(?:-|–|\.\.)\s*(\d)`), "$1-$2"},
	{regexp.MustCompile(`(?i)(?:\bge|>=)\s*(\d+)\s+(?:le|<=)\s*(\d+)`), "$1-$2"},
	{regexp.MustCompile(`(?i)(?:\ble|<=)\s*(\d+)\s+(?:ge|>=)\s*(\d+)`), "$2-$1"},
	{regexp.MustCompile(`(?i)(?:\bge|>=)\s*(\d+)`), "$1-"},
	{regexp.MustCompile(`(?i)(?:\ble|<=)\s*(\d+)`), "0-$1"},
	{regexp.MustCompile(`(\d)\+`), "$1-"},
}

// JoinRanges writes each range in a list as one word for [NumberRange]. It takes "/25 - /32", "le 24", ">= 10" and "10+".
func JoinRanges(list string) string {
	for _, spelling := range rangeSpellings {
		list = spelling.pattern.ReplaceAllString(list, spelling.replacement)
	}
	return list
}

// NumberRange reads a number up to a limit, or two with a dash between them. Without the second, the range ends at the limit.
func NumberRange(s string, limit uint32) (low, high uint32, _ error) {
	first, last, isRange := strings.Cut(s, "-")
	if !isRange {
		last = first
	}
	from, errFrom := strconv.ParseUint(first, 10, 32)
	to, errTo := strconv.ParseUint(cmp.Or(last, fmt.Sprint(limit)), 10, 32)
	if errFrom != nil || errTo != nil || from > to || to > uint64(limit) {
		return 0, 0, fmt.Errorf("%q is not a number up to %d, or a range such as 10-20, le 20 or ge 10", s, limit)
	}
	return uint32(from), uint32(to), nil
}
