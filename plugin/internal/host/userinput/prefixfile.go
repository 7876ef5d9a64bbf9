package userinput

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// PrefixLine is a line of a file of prefixes, which may also name the ASes that originate them.
type PrefixLine struct {
	Number int
	// Prefixes are as they were written. [Prefix] can read each of them.
	Prefixes []string
	Origins  []uint32
}

// ReadPrefixFile reads a list of prefixes, or a table of them with a heading. It skips no value
// that might be a mistyped prefix.
func ReadPrefixFile(path string) ([]PrefixLine, error) {
	raw, err := readRawLines(path)
	if err != nil {
		return nil, err
	}
	return parsePrefixFile(path, raw, false)
}

// parsePrefixFile changes raw. With takesRanges, it also returns what only [ParsePrefixRange] can read.
func parsePrefixFile(path string, raw []string, takesRanges bool) ([]PrefixLine, error) {
	rows := cleanLines(raw)
	heading := findHeading(rows)
	if heading != nil {
		heading.leaveOnlyRows(raw)
		rows = cleanLines(raw)
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("%s has no values; list at least one prefix", path)
	}
	var all []PrefixLine
	for i, row := range rows {
		parsed, err := parsePrefixLine(row, heading, takesRanges)
		if err != nil && i == 0 && heading == nil && !startsWithValue(row) {
			return nil, fmt.Errorf("%s, line %d: %w. If that is a heading, put # before it", path, row.Number, err)
		}
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, row.Number, err)
		}
		all = append(all, parsed)
	}
	return all, nil
}

var (
	// asNumberShape is what someone meant as an AS number, whether or not it is one.
	asNumberShape = regexp.MustCompile(`(?i)^(as\d.*|\d+(\.\d+)?)$`)
	// detachedAS is the start of "AS 64500" or "ASN64500".
	detachedAS = regexp.MustCompile(`(?i)\basn?[ \x{a0}]?(\d)`)
	// groupedDigits is a number that a spreadsheet has given thousands separators.
	groupedDigits = regexp.MustCompile(`(?:^|[\s;"]|/\d+,)(\d{1,3}(?:[, \x{a0}\x{202f}]\d{3})+)(?:$|[\s;",])`)
)

func startsWithValue(line Line) bool {
	items := line.Items(false)
	if len(items) == 0 {
		return false
	}
	first, _, _ := strings.Cut(items[0], "^")
	_, err := Prefix(first)
	return err == nil || asNumberShape.MatchString(items[0])
}

// parsePrefixLine takes a nil heading for a file that has none.
func parsePrefixLine(line Line, heading *tableHeading, takesRanges bool) (PrefixLine, error) {
	if heading != nil && takesRanges {
		if err := heading.checkPermits(line.Text); err != nil {
			return PrefixLine{}, err
		}
	}
	if heading != nil {
		line.Text = heading.withoutOtherColumns(line.Text)
	}
	line.Text, _, _ = strings.Cut(line.Text, "#")
	// The patterns are slow, so a long list of bare prefixes is spared them.
	if strings.ContainsAny(line.Text, "sS") {
		line.Text = detachedAS.ReplaceAllString(line.Text, "AS$1")
	}
	prefixes, numbers, err := sortItems(line.Items(false), takesRanges)
	if err != nil {
		return PrefixLine{}, err
	}
	// A length may be among the numbers, or in a column that was left out.
	needsLength := len(numbers) > 0 || heading != nil && heading.hasOtherColumns()
	for _, prefix := range prefixes {
		if needsLength && !strings.Contains(prefix, "/") {
			return PrefixLine{}, errNoLength(prefix)
		}
	}
	parsed := PrefixLine{Number: line.Number, Prefixes: prefixes}
	if len(numbers) == 0 {
		return parsed, nil
	}
	if match := groupedDigits.FindStringSubmatch(line.Text); match != nil {
		return PrefixLine{}, fmt.Errorf("%q may be one AS number or several; write each like AS64500", match[1])
	}
	for _, number := range numbers {
		origin, err := originASN(number, prefixes[0])
		if err != nil {
			return PrefixLine{}, err
		}
		parsed.Origins = append(parsed.Origins, origin)
	}
	return parsed, nil
}

func errNoLength(address string) error {
	return fmt.Errorf("%q has no length; write it like 192.0.2.0/24 or 2001:db8::/32", address)
}

// sortItems parts the items of a line into prefixes, of which there must be one, and AS numbers.
func sortItems(items []string, takesRanges bool) (prefixes, numbers []string, _ error) {
	if takesRanges {
		items = attachBounds(items)
	}
	for column, item := range items {
		_, err := Prefix(item)
		if err != nil && takesRanges {
			_, err = ParsePrefixRange(item)
		}
		switch {
		case err == nil:
			prefixes = append(prefixes, item)
		case asNumberShape.MatchString(item):
			numbers = append(numbers, item)
		case column == 0 || strings.Contains(item, "/"):
			return nil, nil, err
		default:
			return nil, nil, fmt.Errorf("%q is not a prefix or an AS number. "+
				"If that is a note or another column, remove it or put # before it", item)
		}
	}
	if len(prefixes) == 0 {
		return nil, nil, errors.New("it has no prefix; write one like 192.0.2.0/24 or 2001:db8::/32")
	}
	// A number on each side of a prefix may be a row's number, and several pairs would share their origins.
	isNumber := asNumberShape.MatchString
	changes := 0
	for i := 1; i < len(items); i++ {
		if isNumber(items[i]) != isNumber(items[i-1]) {
			changes++
		}
	}
	if changes > 1 {
		return nil, nil, errors.New("its prefixes and numbers take turns; " +
			"write a prefix and then its origins, with nothing else on the line")
	}
	return prefixes, numbers, nil
}

// originASN reads an AS number that stands beside a prefix. Without "AS" in front it must not
// look like anything else that may stand there.
func originASN(text, besidePrefix string) (uint32, error) {
	asn, err := ASN(text)
	if err != nil || strings.HasPrefix(strings.ToLower(text), "as") {
		return asn, err
	}
	if strings.Contains(text, ".") {
		return 0, fmt.Errorf("%q may be part of an address, or a decimal; if it is an AS number in dotted form, write AS%s", text, text)
	}
	beside, _ := ParsePrefixRange(besidePrefix)
	prefix := beside.Prefix
	length, err := strconv.Atoi(text)
	if err == nil && length > 0 && prefix.Bits() <= length && length <= prefix.Addr().BitLen() {
		return 0, fmt.Errorf("%q may be a maximum length, which has no place here; if it is an AS number, write AS%s", text, text)
	}
	return asn, nil
}
