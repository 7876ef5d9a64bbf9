package texttable

import (
	"cmp"
	"slices"
	"strings"
)

const ellipsis = "…"

// Detail is a few words at the end of a row.
type Detail struct {
	Cell
	// Where room is short, the details with the highest rank go first. One of rank zero is
	// never left out, and runs on to further lines if need be.
	Rank int
}

func widthOfDetails(details []Detail) int {
	width := max(len(details)-1, 0)
	for _, detail := range details {
		width += widthOf(detail.Text)
	}
	return width
}

// fit leaves out details until the rest fit a width, with an ellipsis in place of what is missing.
func fit(all []Detail, width int) (_ []Detail, didCut bool) {
	const markWidth = 2 // That of an ellipsis, and the space before it.
	details := slices.Clone(all)
	for len(details) > 0 && widthOfDetails(details)+markWidth > width {
		highest := slices.MaxFunc(details, func(a, b Detail) int { return cmp.Compare(a.Rank, b.Rank) })
		if highest.Rank == 0 {
			break
		}
		if len(details) == 1 {
			details[0].Text = shorten(details[0].Text, width)
			return details, true
		}
		i := slices.Index(details, highest)
		details = slices.Delete(details, i, i+1)
	}
	if len(details) == len(all) {
		return details, false
	}
	return append(details, Detail{Cell: Cell{ellipsis, Faint}}), true
}

// shorten takes whole words out of a text until it fits a width, and puts an ellipsis in their
// place. It keeps the first and the last longest, which for an AS path are its label and its origin.
func shorten(text string, width int) string {
	words := strings.Fields(text)
	if widthOf(text) <= width {
		return text
	}
	// Each word takes at least two columns, so no more than these can fit.
	for kept := min(len(words)-2, width/2); kept > 0; kept-- {
		short := strings.Join(slices.Concat(words[:kept], []string{ellipsis}, words[len(words)-1:]), " ")
		if widthOf(short) <= width {
			return short
		}
	}
	return ellipsis
}
