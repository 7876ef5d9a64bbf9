package userinput

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// spacedHeading is the heading of a table with upstreams whose columns are parted by spaces.
type spacedHeading struct {
	columns []column
	// starts has the position of each title in its line.
	starts []int
}

const (
	// tabWidth is that of terminals.
	tabWidth = 8
	// maxTitleWords is the length of "upstream as number".
	maxTitleWords = 3
)

var (
	wideGap    = regexp.MustCompile(`\s*\t\s*|\s{2,}`)
	spacedMark = regexp.MustCompile(`\s*[,;]\s*`)
)

// parseSpacedHeading returns nil for a line without the title of upstreams, and for one like "Our prefixes and upstreams".
func parseSpacedHeading(text string) *spacedHeading {
	h := new(spacedHeading)
	line := string(layOut(text))
	end := 0
	for _, phrase := range wideGap.Split(text, -1) {
		words := strings.FieldsFunc(phrase, isBlank)
		for isFirst := true; len(words) > 0; isFirst = false {
			kind, count := firstTitle(words)
			start := end + strings.Index(line[end:], words[0])
			// Unknown words that follow each other are one title.
			if isFirst || kind != otherColumn || h.columns[len(h.columns)-1] != otherColumn {
				h.columns = append(h.columns, kind)
				h.starts = append(h.starts, len([]rune(line[:start])))
			}
			for _, word := range words[:count] {
				end += strings.Index(line[end:], word) + len(word)
			}
			words = words[count:]
		}
	}
	if !h.has(upstreamColumn) || !h.has(originColumn) {
		return nil
	}
	return h
}

// firstTitle returns the longest title that some words start with, and how many of them it takes.
func firstTitle(words []string) (_ column, count int) {
	for count := min(len(words), maxTitleWords); count > 0; count-- {
		if kind := columnOf(strings.Join(words[:count], " ")); kind != otherColumn {
			return kind, count
		}
	}
	return otherColumn, 1
}

func (h *spacedHeading) has(kind column) bool { return slices.Contains(h.columns, kind) }

// layOut returns a line as it is shown, with spaces for its tabs.
func layOut(text string) []rune {
	var shown []rune
	for _, r := range text {
		if r == '\t' {
			shown = append(shown, slices.Repeat([]rune{' '}, tabWidth-len(shown)%tabWidth)...)
		} else {
			shown = append(shown, r)
		}
	}
	return shown
}

// readRow is [tableHeading.readRow] for a row that shows in some way which of its ASes are upstreams.
func (h *spacedHeading) readRow(row string) (rest, upstreams string, _ error) {
	for _, cells := range [][]string{h.cellsUnderTitles(row), h.cellsBetweenGaps(row)} {
		if len(cells) != len(h.columns) {
			continue
		}
		if rest, upstreams, err := sortCells(cells, h.columns); err == nil {
			return rest, upstreams, nil
		}
	}
	// A prefix needs an origin, so an AS that is alone is one.
	if upstreamsWord.MatchString(row) || countASNs(row) <= 1 {
		return row, "", nil
	}
	return "", "", errors.New("it does not show which ASes are origins and which are upstreams; start each cell right under its title, " +
		"or write the line like " + lineWithUpstreams)
}

// cellsUnderTitles returns nil unless each cell is empty or starts right under its title.
func (h *spacedHeading) cellsUnderTitles(row string) []string {
	shown := layOut(row)
	cells := make([]string, len(h.starts))
	for i, start := range slices.Backward(h.starts) {
		if start >= len(shown) {
			continue
		}
		cells[i] = strings.TrimFunc(string(shown[start:]), isBlank)
		startsWord := !isBlank(shown[start]) && (start == 0 || isBlank(shown[start-1]))
		if cells[i] != "" && !startsWord {
			return nil
		}
		shown = shown[:start]
	}
	return cells
}

// cellsBetweenGaps parts a row at tabs and runs of spaces. If it has none, and no column may have words, each space counts.
func (h *spacedHeading) cellsBetweenGaps(row string) []string {
	if cells := wideGap.Split(row, -1); len(cells) > 1 || h.has(otherColumn) {
		return cells
	}
	row = spacedMark.ReplaceAllString(attachAS(row), ",")
	return attachBounds(strings.Fields(row))
}
