package userinput

import (
	"fmt"
	"slices"
	"strings"
)

// headingWarnings names what seems to be a column of ranges or upstreams, and is not read as one. head is the file's first lines.
func headingWarnings(path string, head []string, lines []PrefixLine) []string {
	var all []string
	warn := func(number int, text string) { all = append(all, fmt.Sprintf("%s, line %d: %s", path, number, text)) }
	heading := findHeading(cleanLines(head))
	if heading == nil {
		mayHideUpstream := func(l PrefixLine) bool { return len(l.Origins) > 1 && len(l.Upstreams) == 0 }
		comment := findCommentedUpstreams(head)
		if i := slices.IndexFunc(lines, mayHideUpstream); i >= 0 && comment > 0 {
			warn(comment, fmt.Sprintf("a comment is no heading, so every AS on line %d is an origin. "+
				"If some are upstreams, remove the comment's mark, or put the word upstreams before them", lines[i].Number))
		}
		return all
	}
	if heading.hasBounds {
		warn(heading.lineNumber, errBoundColumns.Error())
	}
	hasUpstreams := slices.ContainsFunc(lines, func(l PrefixLine) bool { return len(l.Upstreams) > 0 })
	if i := slices.IndexFunc(lines, func(l PrefixLine) bool { return l.hasNamedUpstream }); i >= 0 {
		warn(lines[i].Number, "a cell of upstreams has a word that is no AS number, so such a row's upstreams are not checked")
	} else if !hasUpstreams && strings.Contains(strings.ToLower(head[heading.lineNumber-1]), "upstream") {
		warn(heading.lineNumber, "no column is read as upstreams; that takes one with AS numbers, and just the title upstreams")
	}
	return all
}

// findCommentedUpstreams returns the number of a comment that would be the heading of a table with upstreams, or 0.
func findCommentedUpstreams(head []string) int {
	for i, line := range head {
		if addressShape.MatchString(line) {
			continue
		}
		if heading := parseHeading(strings.TrimLeft(line, "#/!; \t")); heading != nil && heading.hasUpstreams() {
			return i + 1
		}
	}
	return 0
}
