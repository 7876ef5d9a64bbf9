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

	upstreamTitles = []string{
		"upstream", "upstreams", "upstream as", "upstream ases", "upstream asn", "upstream asns", "upstream as number",
		"upstream as numbers", "allowed upstream", "allowed upstreams", "expected upstream", "expected upstreams",
	}
)

// A column is what a table holds under one title.
type column uint8

const (
	otherColumn column = iota
	untitledColumn
	prefixColumn
	originColumn
	upstreamColumn
)

func columnOf(title string) column {
	switch {
	case isTitle(title, prefixTitles):
		return prefixColumn
	case isTitle(title, originTitles):
		return originColumn
	case isTitle(title, upstreamTitles):
		return upstreamColumn
	case strings.TrimFunc(title, isBlank) == "":
		return untitledColumn
	}
	return otherColumn
}

// isOther reports whether a column holds something other than prefixes or origins.
func (c column) isOther() bool { return c != prefixColumn && c != originColumn }

// addressShape finds what may be an address or a prefix, even a mistyped one.
var addressShape = regexp.MustCompile(`\d\.\d+\.\d|[[:xdigit:]]:[[:xdigit:]]*:|[\d:]/\d`)

// tableHeading is the line that names the columns of a table of prefixes.
type tableHeading struct {
	lineNumber int
	separator  rune
	// columns is empty if only spaces part the titles.
	columns []column
	// spaced is nil unless spaces or tabs part the titles, and one of them is that of upstreams.
	spaced *spacedHeading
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
	if len(h.columns) == 0 || !h.columns[0].isOther() {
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
		for _, cell := range splitCells(text, separator) {
			heading.hasBounds = heading.hasBounds || isTitle(cell, []string{"ge", "le"})
			heading.columns = append(heading.columns, columnOf(cell))
		}
		if separator == '\t' && heading.hasUpstreams() {
			heading.spaced = parseSpacedHeading(text)
		}
		if slices.Contains(heading.columns, prefixColumn) {
			return heading
		}
	}
	// Spaces do not say where a column ends, so with them no column is left out unless there are upstreams.
	if slices.ContainsFunc(strings.Fields(text), func(word string) bool { return isTitle(word, prefixTitles) }) {
		return &tableHeading{separator: '\t', spaced: parseSpacedHeading(text)}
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

func (h *tableHeading) hasOtherColumns() bool { return slices.ContainsFunc(h.columns, column.isOther) }

func (h *tableHeading) hasUpstreams() bool {
	return h.spaced != nil || slices.Contains(h.columns, upstreamColumn)
}

// withoutUpstreams returns a heading for which a column of upstreams is like any other.
func (h *tableHeading) withoutUpstreams() *tableHeading {
	plain := *h
	plain.spaced = nil
	plain.columns = slices.Clone(h.columns)
	for i, kind := range h.columns {
		if kind == upstreamColumn {
			plain.columns[i] = otherColumn
		}
	}
	return &plain
}

var errBoundColumns = errors.New("the columns ge and le are not read; write each range like 10.0.0.0/8^16-24")

// checkPermits refuses a row whose other columns would keep a router from permitting all of its prefix.
func (h *tableHeading) checkPermits(row string) error {
	if h.hasBounds {
		return errBoundColumns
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

// readRow returns a row with only its prefixes and origins, and apart from that its upstreams.
func (h *tableHeading) readRow(row string) (rest, upstreams string, err error) {
	if len(h.columns) == 0 && h.spaced != nil {
		return h.spaced.readRow(row)
	}
	if !h.hasOtherColumns() {
		return row, "", nil
	}
	rest, upstreams, err = sortCells(splitCells(row, h.separator), h.columns)
	if err != nil && h.spaced != nil {
		// People type as many tabs as it takes to reach a column.
		return h.spaced.readRow(row)
	}
	return rest, upstreams, err
}

// sortCells is [tableHeading.readRow] for a row's cells. Cells past the last title are further origins,
// unless the table has upstreams: then an AS must be under the title that says which it is.
func sortCells(cells []string, columns []column) (rest, upstreams string, _ error) {
	isStrict := slices.Contains(columns, upstreamColumn)
	var kept, ofUpstreams []string
	for i, cell := range cells {
		kind := untitledColumn
		if i < len(columns) {
			kind = columns[i]
		}
		// A first column without a title has the numbers of the rows.
		takesNoAS := kind == prefixColumn && !upstreamsWord.MatchString(cell) || kind == untitledColumn && i > 0
		switch {
		case isStrict && takesNoAS && countASNs(cell) > 0:
			return "", "", fmt.Errorf("%q is not under the title of origins or of upstreams; "+
				`give the row one cell for each title, with quotes around several ASes, as in "AS64500, AS64502"`, cell)
		case kind == upstreamColumn:
			ofUpstreams = append(ofUpstreams, cell)
		case i >= len(columns) || !kind.isOther():
			kept = append(kept, cell)
		}
	}
	return strings.Join(kept, ";"), strings.Join(ofUpstreams, ";"), nil
}

// countASNs leaves out the lengths of ranges.
func countASNs(text string) int {
	count := 0
	for _, item := range attachBounds(Line{Text: attachAS(text)}.Items(false)) {
		if asNumberShape.MatchString(item) {
			count++
		}
	}
	return count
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
