package cli

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/term"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/texttable"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// layout says how to show one kind of object as a table.
type layout struct {
	columns      []texttable.Column
	detailsTitle string
	// rows returns the rows of one object.
	rows func(object *record.Record) []texttable.Row
	// opening and closing, if they are set, return the lines above and below a table that has rows.
	opening, closing func() []texttable.Cell
}

// layoutOfPaths has a column for each dotted path.
func layoutOfPaths(paths []string) layout {
	var l layout
	for _, path := range paths {
		l.columns = append(l.columns, texttable.Column{Title: strings.ToUpper(path)})
	}
	l.rows = func(object *record.Record) []texttable.Row {
		var row texttable.Row
		for _, path := range paths {
			row.Cells = append(row.Cells, texttable.Cell{Text: object.Cell(path)})
		}
		return []texttable.Row{row}
	}
	return l
}

type tablePrinter struct {
	layout  layout
	table   *texttable.Table
	hasRows bool
	// isCutShort reports whether rows may be missing, so that a closing count would mislead.
	isCutShort func() bool
}

func newTablePrinter(out *bufio.Writer, l layout, wide bool, isCutShort func() bool) *tablePrinter {
	style := texttable.Style{Colour: isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
	if !wide {
		style.Width = terminalWidth()
	}
	return &tablePrinter{layout: l, isCutShort: isCutShort, table: texttable.New(out, style, l.columns, l.detailsTitle)}
}

// terminalWidth returns zero if it is not known.
func terminalWidth() int {
	width, _, _ := term.GetSize(int(os.Stdout.Fd()))
	stated, _ := strconv.Atoi(os.Getenv("COLUMNS"))
	return cmp.Or(max(width, 0), max(stated, 0))
}

func (p *tablePrinter) print(object *record.Record) {
	if !p.hasRows {
		p.hasRows = true
		p.printNotes(p.layout.opening)
	}
	for _, row := range p.layout.rows(object) {
		p.table.Add(row)
	}
}

func (p *tablePrinter) printNotes(lines func() []texttable.Cell) {
	if lines == nil {
		return
	}
	for _, line := range lines() {
		p.table.Note(line)
	}
}

func (p *tablePrinter) flush() { p.table.Flush() }

func (p *tablePrinter) finish() {
	p.table.Flush()
	if p.hasRows && !p.isCutShort() {
		p.printNotes(p.layout.closing)
	}
}

func (p *tablePrinter) explain() {
	if p.table.DidCut() {
		fmt.Fprintln(os.Stderr, "Some rows are cut to fit; --wide shows all.")
	}
}
