package userinput

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// PrefixFile is a list of prefixes, a table of them with a heading, or BGPalerter's prefixes.yml.
type PrefixFile struct {
	Lines []PrefixLine
	// Warnings name what the file says of alerts that Lines do not hold.
	Warnings []string
}

// PrefixLine is a line of a file of prefixes, which may also name the ASes that originate them.
type PrefixLine struct {
	Number int
	// Prefixes are as they were written. [ParsePrefixRange] can read each of them.
	Prefixes []string
	Origins  []uint32
	// Upstreams are the ASes that may stand before an origin in a path. AS 0 alone says that none may.
	Upstreams []uint32
	Ignored   Ignored

	// hasNamedUpstream is true if its cell of upstreams is not read, because that has a word such as a company's name.
	hasNamedUpstream bool
}

// Ignored says which routes of a listed prefix raise no alerts.
type Ignored uint8

// These are the values of [Ignored].
const (
	IgnoredNone Ignored = iota
	IgnoredMoreSpecifics
	IgnoredAll
)

// ReadPrefixFile tells a file's format by its content. It skips no value that might be a mistyped prefix.
func ReadPrefixFile(path string) (PrefixFile, error) {
	raw, err := readRawLines(path)
	if err != nil {
		return PrefixFile{}, err
	}
	if isBGPalerterFile(raw) {
		return parseBGPalerterFile(path, raw)
	}
	head := slices.Clone(raw[:min(len(raw), maxLinesBeforeHeading)])
	lines, err := parsePrefixLines(path, raw, false)
	return PrefixFile{Lines: lines, Warnings: headingWarnings(path, head, lines)}, err
}

// parsePrefixLines reads a list or a table, and changes raw. A filter's table must only permit.
func parsePrefixLines(path string, raw []string, isFilter bool) ([]PrefixLine, error) {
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
		parsed, err := parsePrefixLine(row, heading, isFilter)
		// A filter has no use for upstreams, so it does not matter if they cannot be read or told from origins.
		if err != nil && isFilter && heading != nil {
			parsed, err = parsePrefixLine(row, heading.withoutUpstreams(), isFilter)
		}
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
	groupedDigits = regexp.MustCompile(`(?:^|[\s;"]|[/^-]\d+,)(\d{1,3}(?:[, \x{a0}\x{202f}]\d{3})+)(?:$|[\s;",])`)
	// upstreamsWord parts a line's origins from its upstreams.
	upstreamsWord = regexp.MustCompile(`(?i)\bupstreams?\b\s*[:=]?`)
)

const lineWithUpstreams = "192.0.2.0/24 AS64501 upstreams AS64500 AS64502"

func startsWithValue(line Line) bool {
	items := line.Items(false)
	if len(items) == 0 {
		return false
	}
	_, err := Prefix(WithoutRange(items[0]))
	return err == nil || asNumberShape.MatchString(items[0])
}

// parsePrefixLine takes a nil heading for a file that has none.
func parsePrefixLine(line Line, heading *tableHeading, isFilter bool) (PrefixLine, error) {
	if heading != nil && isFilter {
		if err := heading.checkPermits(line.Text); err != nil {
			return PrefixLine{}, err
		}
	}
	var upstreams string
	var err error
	if heading != nil {
		line.Text, upstreams, err = heading.readRow(line.Text)
		if err != nil {
			return PrefixLine{}, err
		}
	}
	hasNamedUpstream := slices.ContainsFunc(Line{Text: attachAS(upstreams)}.Items(false), isName)
	if hasNamedUpstream {
		upstreams = ""
	}
	line.Text, _, _ = strings.Cut(line.Text, "#")
	// The patterns are slow, so a long list of bare prefixes is spared them.
	if strings.ContainsAny(line.Text, "sS") {
		if at := upstreamsWord.FindStringIndex(line.Text); at != nil {
			after := line.Text[at[1]:]
			if strings.TrimFunc(after, isPunctuation) == "" {
				return PrefixLine{}, errors.New("no AS follows the word upstreams; write the line like " + lineWithUpstreams)
			}
			upstreams += ";" + after
			line.Text = line.Text[:at[0]]
		}
		line.Text = attachAS(line.Text)
	}
	parsed, err := parsePrefixesAndOrigins(line, heading != nil && heading.hasOtherColumns())
	parsed.hasNamedUpstream = hasNamedUpstream
	if err != nil || upstreams == "" {
		return parsed, err
	}
	parsed.Upstreams, err = parseASNs(upstreams)
	if err != nil {
		return PrefixLine{}, fmt.Errorf("among its upstreams, %w", err)
	}
	return parsed, nil
}

func parsePrefixesAndOrigins(line Line, hasOtherColumns bool) (PrefixLine, error) {
	prefixes, numbers, err := sortItems(line.Items(false))
	if err != nil {
		return PrefixLine{}, err
	}
	// A length may be among the numbers, or in a column that was left out.
	needsLength := len(numbers) > 0 || hasOtherColumns
	for _, prefix := range prefixes {
		if needsLength && !strings.Contains(prefix, "/") {
			return PrefixLine{}, errNoLength(prefix)
		}
	}
	parsed := PrefixLine{Number: line.Number, Prefixes: prefixes}
	if len(numbers) == 0 {
		return parsed, nil
	}
	if err := checkUngrouped(line.Text); err != nil {
		return PrefixLine{}, err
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

// isName reports whether an item starts with a letter, other than as an AS number does.
func isName(item string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeft(item, "("))
	return unicode.IsLetter(first) && !asNumberShape.MatchString(item)
}

func attachAS(text string) string { return detachedAS.ReplaceAllString(text, "AS$1") }

func checkUngrouped(text string) error {
	if match := groupedDigits.FindStringSubmatch(text); match != nil {
		return fmt.Errorf("%q may be one AS number or several; write each like AS64500", match[1])
	}
	return nil
}

// parseASNs reads a text that has only AS numbers. A dash stands for an empty cell.
func parseASNs(text string) ([]uint32, error) {
	text = attachAS(text)
	if err := checkUngrouped(text); err != nil {
		return nil, err
	}
	var all []uint32
	for _, item := range (Line{Text: text}).Items(false) {
		if strings.Trim(item, "-–—") == "" {
			continue
		}
		asn, err := unmistakableASN(item)
		if err != nil {
			return nil, err
		}
		all = append(all, asn)
	}
	return all, nil
}

func errNoLength(address string) error {
	return fmt.Errorf("%q has no length; write it like 192.0.2.0/24 or 2001:db8::/32", address)
}

// sortItems parts the items of a line into prefixes, of which there must be one, and AS numbers.
func sortItems(items []string) (prefixes, numbers []string, _ error) {
	items = attachBounds(items)
	for column, item := range items {
		_, err := Prefix(item)
		if err != nil {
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

// unmistakableASN takes the dotted form only with "AS" in front.
func unmistakableASN(text string) (uint32, error) {
	asn, err := ASN(text)
	if err == nil && strings.Contains(text, ".") && !strings.HasPrefix(strings.ToLower(text), "as") {
		return 0, fmt.Errorf("%q may be part of an address, or a decimal; if it is an AS number in dotted form, write AS%s", text, text)
	}
	return asn, err
}

// originASN reads an AS number that stands beside a prefix. Without "AS" in front it must not
// look like anything else that may stand there.
func originASN(text, besidePrefix string) (uint32, error) {
	beside, _ := ParsePrefixRange(besidePrefix)
	prefix := beside.Prefix
	length, err := strconv.Atoi(text)
	if err == nil && length > 0 && prefix.Bits() <= length && length <= prefix.Addr().BitLen() {
		return 0, fmt.Errorf("%q may be a maximum length; if it is, write %s^%d-%d, and if it is an AS number, write AS%s",
			text, prefix, prefix.Bits(), length, text)
	}
	return unmistakableASN(text)
}
