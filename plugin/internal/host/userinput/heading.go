package userinput

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// These are the titles of the columns that we read. Only their letters count, in any case.
var (
	prefixTitles = []string{"prefix", "prefixes", "ip prefix", "network", "networks", "cidr", "subnet", "route"}
	originTitles = []string{"origin", "origins", "origin as", "origin asn", "origin asns", "as", "asn", "asns", "as number"}
)

// addressShape finds what may be an address or a prefix, even a mistyped one.
var addressShape = regexp.MustCompile(`\d\.\d+\.\d|[[:xdigit:]]:[[:xdigit:]]*:|[\d:]/\d`)

// tableHeading is the line that names the columns of a table of prefixes.
type tableHeading struct {
	lineNumber int
	separator  rune
	// isOther says of each column whether it holds something other than prefixes or origins.
	isOther []bool
	// hasBounds is true if a column is titled ge or le.
	hasBounds bool
}

// findHeading returns nil if there is none. A title may come before the heading, but nothing that
// looks like an address.
func findHeading(lines []Line) *tableHeading {
	var heading *tableHeading
	for _, line := range lines[:min(len(lines), maxLinesBeforeHeading)] {
		if addressShape.MatchString(line.Text) {
			break
		}
		if candidate := parseHeading(line.Text); candidate != nil {
			heading = candidate
			heading.lineNumber = line.Number
		}
	}
	return heading
}

// leaveOnlyRows empties a file's lines up to the heading. It puts quotes in each empty first cell,
// because a line that starts with a semicolon is a comment, and one that starts with a tab loses it.
func (h *tableHeading) leaveOnlyRows(raw []string) {
	clear(raw[:h.lineNumber])
	if len(h.isOther) == 0 || !h.isOther[0] {
		return
	}
	for i, line := range raw {
		if strings.HasPrefix(line, string(h.separator)) {
			raw[i] = `""` + line
		}
	}
}

// parseHeading returns nil unless a line has the title of a column of prefixes.
func parseHeading(text string) *tableHeading {
	for _, separator := range "\t;," {
		if !strings.ContainsRune(text, separator) {
			continue
		}
		heading := &tableHeading{separator: separator}
		hasPrefixes := false
		for _, cell := range splitCells(text, separator) {
			isPrefix := isTitle(cell, prefixTitles)
			hasPrefixes = hasPrefixes || isPrefix
			heading.hasBounds = heading.hasBounds || isTitle(cell, []string{"ge", "le"})
			heading.isOther = append(heading.isOther, !isPrefix && !isTitle(cell, originTitles))
		}
		if hasPrefixes {
			return heading
		}
	}
	// Spaces do not say where a column ends, so with them no column is left out.
	if slices.ContainsFunc(strings.Fields(text), func(word string) bool { return isTitle(word, prefixTitles) }) {
		return &tableHeading{separator: '\t'}
	}
	return nil
}

func isTitle(cell string, titles []string) bool {
	return slices.ContainsFunc(titles, func(title string) bool { return lettersOf(title) == lettersOf(cell) })
}

func lettersOf(text string) string {
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) })
	return strings.Join(words, "")
}

func (h *tableHeading) hasOtherColumns() bool { return slices.Contains(h.isOther, true) }

// checkPermits refuses a row whose other columns would keep a router from permitting all of its prefix.
func (h *tableHeading) checkPermits(row string) error {
	if h.hasBounds {
		return errors.New("the columns ge and le are not read; write each range like 10.0.0.0/8^16-24")
	}
	if !h.hasOtherColumns() {
		return nil
	}
	for _, cell := range splitCells(row, h.separator) {
		if isTitle(cell, []string{"deny", "reject"}) {
			return fmt.Errorf("it says %s, and a table can only permit; remove the row, or write the list as a router does", cell)
		}
	}
	return nil
}

// withoutOtherColumns returns a row with only its prefixes and origins.
func (h *tableHeading) withoutOtherColumns(row string) string {
	if !h.hasOtherColumns() {
		return row
	}
	var kept []string
	for column, cell := range splitCells(row, h.separator) {
		if column >= len(h.isOther) || !h.isOther[column] {
			kept = append(kept, cell)
		}
	}
	return strings.Join(kept, ";")
}

func splitCells(row string, separator rune) []string {
	if !strings.Contains(row, `"`) {
		return strings.Split(row, string(separator))
	}
	reader := csv.NewReader(strings.NewReader(row))
	reader.Comma = separator
	reader.LazyQuotes = true
	reader.TrimLeadingSpace = separator != '\t'
	cells, err := reader.Read()
	if err != nil {
		return []string{row}
	}
	return cells
}
