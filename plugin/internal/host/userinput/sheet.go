package userinput

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Sheet is a table as a spreadsheet saves it, whose columns are not known beforehand.
type Sheet struct {
	// Heading has the titles, from the first column that has one.
	Heading     []string
	HeadingLine int
	// FirstTitle is the place of the first of them among the titles that were looked for.
	FirstTitle int

	// margin is the number of columns before that one. They may number the rows.
	margin    int
	separator rune
	body      string
}

// SheetRow is a row that has something in it.
type SheetRow struct {
	Line int
	// Cells has those from the heading's first on. It is valid until the next row.
	Cells []string
}

// ReadSheetText returns a file of up to limit bytes as UTF-8, with \n for each line end. Spreadsheets on Windows
// save in a code page without saying which, so it reads a line that is not UTF-8 as Windows-1252, and reports the first.
func ReadSheetText(r io.Reader, limit int) (text string, guessedLine int, _ error) {
	raw, err := io.ReadAll(io.LimitReader(Text(r), int64(limit)+1))
	text = lineEnds.Replace(string(raw))
	switch {
	case err != nil:
		return "", 0, err
	case len(raw) > limit:
		return "", 0, fmt.Errorf("it is too large: the limit is %d MiB", limit>>20)
	case strings.HasPrefix(text, "PK\x03\x04") || strings.HasPrefix(text, "\xd0\xcf\x11\xe0"):
		return "", 0, errors.New("it is a workbook: save the sheet as CSV")
	case strings.ContainsRune(text, 0):
		return "", 0, errors.New("it is not text, or is UTF-16 without a byte order mark: save it as CSV in UTF-8")
	case utf8.ValidString(text):
		return text, 0, nil
	}
	lines := strings.Split(text, "\n")
	for i, line := range slices.Backward(lines) {
		if !utf8.ValidString(line) {
			lines[i], _ = charmap.Windows1252.NewDecoder().String(line) // Every byte has a character.
			guessedLine = i + 1
		}
	}
	return strings.Join(lines, "\n"), guessedLine, nil
}

// NewSheet finds the heading: the first row of several titles whose first is one of firstTitles. Only their
// letters count, in any case. A title and notes may come before it.
func NewSheet(text string, firstTitles []string) (*Sheet, error) {
	number := 0
	for line := range strings.Lines(text) {
		number++
		if number > maxLinesBeforeHeading {
			break
		}
		for _, separator := range "\t;,|" {
			s := &Sheet{HeadingLine: number, separator: separator, body: text}
			if s.takeHeading(line, firstTitles) {
				return s, nil
			}
		}
		text = text[len(line):]
	}
	return nil, ErrNoHeading
}

// takeHeading reports whether the body starts with the heading, whose first line is given.
func (s *Sheet) takeHeading(line string, firstTitles []string) bool {
	cells := trimCells(splitCells(strings.TrimSuffix(line, "\n"), s.separator))
	s.margin = slices.IndexFunc(cells, isFilled)
	if s.margin < 0 || strings.HasPrefix(cells[s.margin], "#") {
		return false
	}
	s.FirstTitle = slices.IndexFunc(firstTitles, func(title string) bool { return isTitle(cells[s.margin], []string{title}) })
	if s.FirstTitle < 0 {
		return false
	}
	cells, _ = s.newReader(s.body).Read() // A later title may have a line break in it.
	s.Heading = trimCells(cells)[min(s.margin, len(cells)):]
	return len(s.Heading) > 1
}

func (s *Sheet) newReader(text string) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = s.separator
	reader.FieldsPerRecord = -1
	reader.TrimLeadingSpace = s.separator != '\t'
	return reader
}

// Rows yields the rows under the heading, less comments and any repeat of the heading. An error names its line, and is the last.
func (s *Sheet) Rows() iter.Seq2[SheetRow, error] {
	return func(yield func(SheetRow, error) bool) {
		reader := s.newReader(s.body)
		reader.ReuseRecord = true
		for {
			start := reader.InputOffset()
			cells, err := reader.Read()
			if errors.Is(err, io.EOF) {
				return
			}
			row, err := s.rowOf(reader, cells, err, strings.Trim(s.body[start:reader.InputOffset()], "\n"))
			if err != nil {
				yield(row, AtLine(row.Line, err))
				return
			}
			if row.Cells != nil && !yield(row, nil) {
				return
			}
		}
	}
}

// rowOf takes what the reader has made of some text. The row has no cells if it is to be skipped.
func (s *Sheet) rowOf(reader *csv.Reader, cells []string, errRead error, text string) (row SheetRow, _ error) {
	isReadable := true
	if fault, isFaulty := errors.AsType[*csv.ParseError](errRead); isFaulty {
		row.Line = fault.StartLine
		cells, isReadable = s.typedCells(text)
	} else {
		row.Line, _ = reader.FieldPos(0)
	}
	row.Line += s.HeadingLine - 1
	cells = trimCells(cells)
	first := slices.IndexFunc(cells, isFilled)
	switch {
	case !isReadable:
		return row, errors.New("a quote is not closed, or has more text behind it")
	case first == s.margin && len(cells) > first+1 && formulaError.MatchString(cells[first]):
		return row, fmt.Errorf("its %s is the error %s", s.Heading[0], cells[first])
	case first < 0 || strings.HasPrefix(cells[first], "#") || slices.Equal(cells[first:], s.Heading):
		return row, nil
	case len(cells) <= s.margin || cells[s.margin] == "":
		return row, fmt.Errorf("its %s is empty; if the line is a note, put # before it", s.Heading[0])
	}
	row.Cells = cells[s.margin:]
	return row, nil
}

// formulaError matches what a spreadsheet shows in place of a value, such as #N/A, #REF! or ####.
var formulaError = regexp.MustCompile(`^#(N/A|NV|N/B|[\p{Lu}/0]+[!?]|#+)$`)

// spaceAfterQuote matches the spaces between a closing quote and the end of its cell.
var spaceAfterQuote = regexp.MustCompile(`" +([\t;,|]|$)`)

// typedCells reads a row that breaks the rules of CSV in a way that leaves no doubt: it has a space
// behind a quoted cell, or a quote inside a cell that does not start with one.
func (s *Sheet) typedCells(row string) (cells []string, ok bool) {
	row = spaceAfterQuote.ReplaceAllString(row, `"$1`)
	_, err := s.newReader(row).Read()
	return splitCells(row, s.separator), !errors.Is(err, csv.ErrQuote)
}

// asText matches the formula with which exports keep a spreadsheet from taking text for a number.
var asText = regexp.MustCompile(`^="([^"]*)"$`)

// trimCells drops the space around each cell, and the empty cells at the end.
func trimCells(cells []string) []string {
	for i, cell := range cells {
		cells[i] = strings.TrimFunc(cell, isBlank)
		if strings.HasPrefix(cells[i], "=") {
			cells[i] = asText.ReplaceAllString(cells[i], "$1")
		}
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

func isFilled(cell string) bool { return cell != "" }

var (
	// wholeNumber is a number as a spreadsheet may show it, with thousands separators other than a dot.
	wholeNumber = regexp.MustCompile(`^\d{1,3}([,' ’\x{a0}\x{202f}]\d{3})+$`)
	// dottedNumber may have a thousands separator, have decimals, or be an AS number in dotted form.
	dottedNumber = regexp.MustCompile(`^\d+\.\d+$`)
)

// ASRangeInCell is [ASRange] for a cell that holds nothing else, and that a spreadsheet may have formatted as a number.
func ASRangeInCell(cell string) (low, high uint32, _ error) {
	switch {
	case strings.Trim(cell, "0123456789") == "":
		return ASRange(cell)
	case dottedNumber.MatchString(cell):
		return 0, 0, fmt.Errorf("%q may be a formatted number; format the column as text, and write the dotted form as AS%s", cell, cell)
	case wholeNumber.MatchString(cell):
		return ASRange(strings.Join(strings.FieldsFunc(cell, func(r rune) bool { return r < '0' || r > '9' }), ""))
	default:
		return ASRange(detachedAS.ReplaceAllString(cell, "AS$1"))
	}
}
