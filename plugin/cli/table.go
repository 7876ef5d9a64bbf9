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
	layout layout
	table  *texttable.Table
}

func newTablePrinter(out *bufio.Writer, l layout, wide bool) tablePrinter {
	style := texttable.Style{Colour: isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
	if !wide {
		style.Width = terminalWidth()
	}
	return tablePrinter{l, texttable.New(out, style, l.columns, l.detailsTitle)}
}

// terminalWidth returns zero if it is not known.
func terminalWidth() int {
	width, _, _ := term.GetSize(int(os.Stdout.Fd()))
	stated, _ := strconv.Atoi(os.Getenv("COLUMNS"))
	return cmp.Or(max(width, 0), max(stated, 0))
}

func (p tablePrinter) print(object *record.Record) {
	for _, row := range p.layout.rows(object) {
		p.table.Add(row)
	}
}

func (p tablePrinter) flush() { p.table.Flush() }

func (p tablePrinter) finish() { p.table.Flush() }

func (p tablePrinter) explain() {
	if p.table.DidCut() {
		fmt.Fprintln(os.Stderr, "Some rows are cut to fit; --wide shows all.")
	}
}
