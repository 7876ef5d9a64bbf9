package texttable

import (
	"bufio"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func render(style Style, rows ...Row) string {
	var text strings.Builder
	out := bufio.NewWriter(&text)
	table := New(out, style, []Column{{Title: "ROUTER", Movable: true}, {Title: "VRF", Optional: true}, {Title: "PREFIX"}}, "DETAILS")
	for _, row := range rows {
		table.Add(row)
	}
	table.Flush()
	_ = out.Flush()
	return text.String()
}

var route = Row{
	Section: "Monday",
	Cells:   []Cell{{Text: "東京1"}, {}, {Text: "203.0.113.0/24", Colour: Red}},
	Details: []Detail{{Cell{Text: "via 192.0.2.1"}, 2}, {Cell{Text: "path 64500 64501 64502 64503"}, 1}},
}

func TestWhatGivesWayAsTheTerminalNarrows(t *testing.T) {
	for width, want := range map[int]string{
		0:  "Monday\nROUTER  PREFIX          DETAILS\n東京1   203.0.113.0/24  via 192.0.2.1 path 64500 64501 64502 64503\n",
		60: "Monday\nROUTER  PREFIX          DETAILS\n東京1   203.0.113.0/24  path 64500 64501 64502 64503 …\n",
		40: "Monday\nPREFIX          DETAILS\n-- router 東京1\n203.0.113.0/24  path 64500 64501 … 64503\n",
	} {
		assert.Equal(t, want, render(Style{Width: width}, route), width)
	}
}

func TestNoLineIsTooWideAndNoNumberIsBroken(t *testing.T) {
	warned := route
	warned.Details = append([]Detail{{Cell: Cell{Text: "WARNING: " + strings.Repeat("64511 ", 30)}}}, route.Details...)
	for width := 20; width < 130; width++ {
		text := render(Style{Width: width}, route, warned)
		for line := range strings.Lines(text) {
			assert.LessOrEqual(t, widthOf(strings.TrimSuffix(line, "\n")), width, line)
		}
		assert.Equal(t, 30, strings.Count(text, "64511"), width)
		assert.NotRegexp(t, `\b6\d{0,3}\b`, text, width)
	}
}

func TestColourTakesNoRoom(t *testing.T) {
	coloured := render(Style{Width: 60, Colour: true}, route)
	assert.Contains(t, coloured, "\x1b[31m203.0.113.0/24\x1b[0m")
	assert.Equal(t, render(Style{Width: 60}, route), regexp.MustCompile(`\x1b\[\d+m`).ReplaceAllString(coloured, ""))
}
