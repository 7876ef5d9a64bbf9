// Package texttable lays out rows as a table that fits a terminal.
package texttable

import (
	"bufio"
	"cmp"
	"slices"
	"strings"
)

const (
	// pageRows is how many rows are measured before any is printed.
	pageRows = 2000
	gap      = "  "

	// Columns give way to leave the details at least the first of these widths, and also the
	// second if that takes few headings.
	leastDetails, enoughDetails = 12, 32
)

// Column describes one column.
type Column struct {
	Title string
	// Movable lets the column's value go into a heading above the rows that share it, if the
	// table is too wide.
	Movable bool
	// Optional leaves the column out while it is empty.
	Optional bool
}

// Row has a cell for each column. All its text must be printable.
type Row struct {
	// Section is printed above the row if it differs from that of the row before.
	Section string
	Cells   []Cell
	// Details take the rest of the line.
	Details []Detail
}

// Cell is a piece of text.
type Cell struct {
	Text   string
	Colour Colour
}

// Style says what the output can show.
type Style struct {
	// Width is the number of columns of the terminal. Zero means that there is no limit.
	Width  int
	Colour bool
}

// Table prints rows a page at a time. Columns only widen, and the titles are repeated when they do.
type Table struct {
	out          *bufio.Writer
	style        Style
	columns      []Column
	detailsTitle string

	rows    []Row
	widths  []int // A column that is not shown has zero.
	moved   []bool
	heading []string // The values that the last heading gave.
	section string
	titled  bool
	didCut  bool
}

// New returns a table. detailsTitle is empty if the rows have no details.
func New(out *bufio.Writer, style Style, columns []Column, detailsTitle string) *Table {
	n := len(columns)
	return &Table{
		out:          out,
		style:        style,
		columns:      columns,
		detailsTitle: detailsTitle,
		widths:       make([]int, n),
		moved:        make([]bool, n),
		heading:      make([]string, n),
	}
}

// DidCut reports whether any details were left out for lack of room.
func (t *Table) DidCut() bool { return t.didCut }

// Add adds a row.
func (t *Table) Add(row Row) {
	t.rows = append(t.rows, row)
	if len(t.rows) == pageRows {
		t.Flush()
	}
}

// Note prints a line of its own behind the rows so far.
func (t *Table) Note(line Cell) {
	t.Flush()
	t.printLine([]Cell{line})
}

// Flush prints the rows so far. Errors show when the writer is flushed.
func (t *Table) Flush() {
	if len(t.rows) == 0 {
		return
	}
	before := slices.Clone(t.widths)
	t.measure()
	t.makeRoom()
	if !slices.Equal(before, t.widths) {
		t.titled = false
	}
	for _, row := range t.rows {
		t.printHeadings(row)
		t.printRow(row)
	}
	t.rows = t.rows[:0]
}

// lastCell returns the index of a row's last cell that has text.
func lastCell(row Row) int {
	last := len(row.Cells) - 1
	for last > 0 && row.Cells[last].Text == "" {
		last--
	}
	return last
}

func (t *Table) measure() {
	for i, column := range t.columns {
		if t.moved[i] {
			continue
		}
		for _, row := range t.rows {
			text := row.Cells[i].Text
			if text != "" || !column.Optional {
				t.widths[i] = max(t.widths[i], widthOf(column.Title))
			}
			// Nothing needs to line up behind a cell that only empty ones follow.
			if i < lastCell(row) || i == len(t.columns)-1 && t.detailsTitle != "" {
				t.widths[i] = max(t.widths[i], widthOf(text))
			}
		}
	}
}

// makeRoom moves columns into headings, starting with the one whose value changes least.
func (t *Table) makeRoom() {
	for t.style.Width > 0 {
		room := t.style.Width
		for _, width := range t.widths {
			if width > 0 {
				room -= width + len(gap)
			}
		}
		column, changes := t.steadiestColumn()
		takesFewHeadings := changes <= 1+len(t.rows)/8
		if column < 0 || room >= min(t.widestDetails(), enoughDetails) || room >= leastDetails && !takesFewHeadings {
			return
		}
		t.moved[column] = true
		t.widths[column] = 0
	}
}

func (t *Table) widestDetails() (widest int) {
	for _, row := range t.rows {
		widest = max(widest, widthOfDetails(row.Details))
	}
	return widest
}

// steadiestColumn returns -1 if no column can move.
func (t *Table) steadiestColumn() (steadiest, fewestChanges int) {
	steadiest = -1
	for i, column := range t.columns {
		if !column.Movable || t.widths[i] == 0 {
			continue
		}
		changes, last := 0, ""
		for _, row := range t.rows {
			if text := t.headingValue(row, i, last); text != last {
				changes++
				last = text
			}
		}
		if steadiest < 0 || changes < fewestChanges {
			steadiest, fewestChanges = i, changes
		}
	}
	return steadiest, fewestChanges
}

// headingValue returns what a heading must say of a column for a row, given what it says now. An
// empty cell needs no new heading, unless being empty means something in that column.
func (t *Table) headingValue(row Row, column int, now string) string {
	if t.columns[column].Optional {
		return row.Cells[column].Text
	}
	return cmp.Or(row.Cells[column].Text, now)
}

func (t *Table) printHeadings(row Row) {
	if row.Section != "" && row.Section != t.section {
		t.section = row.Section
		t.printLine([]Cell{{row.Section, Faint}})
	}
	if !t.titled {
		t.titled = true
		titles := Row{Details: []Detail{{Cell: Cell{t.detailsTitle, Bold}}}}
		for _, column := range t.columns {
			titles.Cells = append(titles.Cells, Cell{column.Title, Bold})
		}
		t.printRow(titles)
	}
	changed := false
	var parts []string
	for i, column := range t.columns {
		if !t.moved[i] {
			continue
		}
		value := t.headingValue(row, i, t.heading[i])
		if value != "" {
			parts = append(parts, strings.ToLower(column.Title)+" "+value)
		} else if t.heading[i] != "" {
			parts = append(parts, "no "+strings.ToLower(column.Title))
		}
		changed = changed || value != t.heading[i]
		t.heading[i] = value
	}
	if changed {
		t.printLine([]Cell{{"-- " + strings.Join(parts, ", "), Faint}})
	}
}

func (t *Table) printRow(row Row) {
	var line []Cell
	used := 0
	last := lastCell(row)
	if t.detailsTitle == "" {
		last = len(row.Cells) - 1
	}
	for i, cell := range row.Cells[:last+1] {
		if t.widths[i] == 0 {
			continue
		}
		cell.Text = cmp.Or(cell.Text, "-")
		padding := strings.Repeat(" ", max(t.widths[i]-widthOf(cell.Text), 0)) + gap
		line = append(line, cell, Cell{Text: padding})
		used += widthOf(cell.Text) + len(padding)
	}
	details := row.Details
	if t.style.Width > 0 && used+widthOfDetails(details) > t.style.Width {
		var didCut bool
		details, didCut = fit(details, t.style.Width-used)
		t.didCut = t.didCut || didCut
	}
	for _, detail := range details {
		line = append(line, detail.Cell, Cell{Text: " "})
	}
	t.printLine(line)
}
