package userinput

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	// A table's rows are short, so a longer line shows that the file is something else.
	maxRowBytes = 64 << 10
	// A title and some notes may come before the heading.
	maxLinesBeforeHeading = 100
)

// ErrNoHeading means that a text does not start like the table that was asked for.
var ErrNoHeading = errors.New("it has no heading with the columns that are needed")

// Column is one that [ReadTable] looks for. Only the letters of a title count, in any case.
type Column struct {
	Titles     []string
	IsOptional bool
}

// ReadTable reads a table of any length, as a program or a spreadsheet saves it. It calls use with
// each row's cells in the order of columns, which are valid until it returns. hasEnd reports
// whether the last line was ended, which is the only sign that such a file is whole.
func ReadTable(r io.Reader, columns []Column, use func(cells []string) error) (hasEnd bool, _ error) {
	t := table{columns: columns, use: use}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRowBytes)
	lines.Split(splitAfterLineEnd)
	number := 0
	for lines.Scan() {
		number++
		line := lines.Text()
		hasEnd = strings.HasSuffix(line, "\n") || strings.HasSuffix(line, "\r")
		switch err := t.take(line, hasEnd); {
		case !hasEnd && lines.Err() != nil:
			return false, lines.Err()
		case err != nil:
			return false, fmt.Errorf("line %d: %w", number, err)
		case t.positions == nil && number > maxLinesBeforeHeading:
			return false, ErrNoHeading
		}
	}
	switch err := lines.Err(); {
	case err != nil && !errors.Is(err, bufio.ErrTooLong):
		return false, err
	case t.positions == nil:
		return false, ErrNoHeading
	case err != nil:
		return false, fmt.Errorf("line %d is longer than %d KiB", number+1, maxRowBytes>>10)
	}
	return hasEnd, nil
}

// splitAfterLineEnd is a [bufio.SplitFunc] for any kind of line end, which it leaves on the line.
func splitAfterLineEnd(data []byte, atEOF bool) (advance int, line []byte, _ error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end >= 0 && bytes.HasPrefix(data[end:], []byte("\r\n")):
		advance = end + 2
	case end >= 0 && (data[end] == '\n' || end < len(data)-1):
		advance = end + 1
	case atEOF && len(data) > 0:
		advance = len(data)
	default:
		return 0, nil, nil
	}
	return advance, data[:advance], nil
}

type table struct {
	columns []Column
	use     func(cells []string) error

	separator rune
	width     int
	// positions has each column's place in a row, or -1. It is nil until the heading is found.
	positions []int
	cells     []string
}

func (t *table) take(line string, hasEnd bool) error {
	line = strings.TrimRight(line, "\r\n")
	switch text := strings.TrimLeftFunc(line, isPunctuation); {
	case text == "" || text[0] == '#':
		return nil
	case t.positions == nil:
		t.takeHeading(line)
		return nil
	}
	row := splitCells(line, t.separator)
	if len(row) < t.width && !hasEnd {
		return errors.New("it is cut off")
	}
	t.cells = t.cells[:0]
	for i, position := range t.positions {
		switch {
		case position >= 0 && position < len(row):
			t.cells = append(t.cells, strings.TrimFunc(row[position], isPunctuation))
		case t.columns[i].IsOptional:
			t.cells = append(t.cells, "")
		default:
			return fmt.Errorf("it has no cell for the column %s", t.columns[i].Titles[0])
		}
	}
	err := t.use(t.cells)
	// Files that were joined have several headings.
	if err != nil && t.takeHeading(line) {
		return nil
	}
	return err
}

// takeHeading reports whether a line names all columns that are needed.
func (t *table) takeHeading(line string) bool {
	for _, separator := range ",;\t|" {
		row := splitCells(line, separator)
		var positions []int
		for _, column := range t.columns {
			position := slices.IndexFunc(row, func(cell string) bool { return isTitle(cell, column.Titles) })
			if position < 0 && !column.IsOptional {
				break
			}
			positions = append(positions, position)
		}
		if len(positions) == len(t.columns) {
			t.separator, t.width, t.positions = separator, len(row), positions
			return true
		}
	}
	return false
}
