package userinput

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A rule is an entry of a router's prefix list.
type rule struct {
	PrefixRange
	denies bool
	line   int
}

// A routerList has its rules in the order in which they are tried. The first that matches decides, and
// a prefix that matches none is denied.
type routerList []rule

// A listFormat is a way in which routers' prefix lists are written.
type listFormat struct {
	// start matches the first line of such a file that is no comment.
	start *regexp.Regexp
	// read takes all lines of the file. Its errors start with the line.
	read func(raw []string) ([]routerList, error)
}

var listFormats = []listFormat{
	{regexp.MustCompile(`^(no\s+)?(ip|ipv6)\s+prefix-list\s`), readIOSLists},
	{regexp.MustCompile(`^(no\s+)?prefix-set\s[^{]*$`), readXRSets},
	{regexp.MustCompile(`^(replace:|policy-options\s*\{|(prefix-list|route-filter-list|policy-statement)\s.*\{)`), readJunosLists},
	{regexp.MustCompile(`^\{\s*("|$)`), readJSONLists},
	{regexp.MustCompile(`^(define\s+)?[\w'-]*\s*=\s*(\[|$)`), readBIRDSets},
}

// formatOf returns nil for a file that is no router's list.
func formatOf(raw []string) *listFormat {
	for i := range raw {
		lines := cleanLines(raw[i : i+1])
		if len(lines) == 0 {
			continue
		}
		known := slices.IndexFunc(listFormats, func(f listFormat) bool { return f.start.MatchString(lines[0].Text) })
		if known < 0 {
			return nil
		}
		return &listFormats[known]
	}
	return nil
}

// permitted returns rules that have just the prefixes which any list of a file permits.
func (f *listFormat) permitted(path string, raw []string) ([]rule, error) {
	lists, err := f.read(raw)
	if err != nil {
		return nil, InFile(path, err)
	}
	var s subtraction
	for _, list := range lists {
		if err := s.addList(list); err != nil {
			return nil, InFile(path, err)
		}
	}
	if len(s.permits) == 0 {
		return nil, fmt.Errorf("%s permits no prefix, and an empty list would match everything", path)
	}
	return s.permits, nil
}

// A statement is the text between two marks of punctuation, in a format that may break its lines anywhere.
type statement struct {
	text string
	// end is the mark after the text. It is 0 at the end of the file.
	end  byte
	line int
}

// eachStatement calls use with each statement, without comments. No mark counts between braces, unless they are marks.
func eachStatement(raw []string, marks string, use func(statement) error) error {
	var s statement
	var text []byte
	emit := func(end byte) error {
		s.text = strings.TrimFunc(string(text), isBlank)
		s.end = end
		text = text[:0]
		if err := use(s); err != nil {
			return AtLine(s.line, err)
		}
		return nil
	}
	inBraces := false
	for i, line := range raw {
		line, _, _ = strings.Cut(line, "#")
		for _, c := range []byte(strings.TrimFunc(line, isBlank)) {
			if len(text) == 0 {
				s.line = i + 1
			}
			if inBraces || strings.IndexByte(marks, c) < 0 {
				text = append(text, c)
				inBraces = c == '{' || inBraces && c != '}'
			} else if err := emit(c); err != nil {
				return err
			}
		}
		if len(text) > 0 {
			text = append(text, ' ')
		}
	}
	return emit(0)
}
