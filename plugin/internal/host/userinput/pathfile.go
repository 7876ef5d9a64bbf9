package userinput

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var (
	// pathComment is narrower than [comment]: a ! that touches an expression may be meant to negate it.
	pathComment = regexp.MustCompile(`^(//|;|!+(\s|\pL|$)).*|#.*|\s//.*`)
	// accessListLine is an entry of an AS path list of IOS or FRR.
	accessListLine = regexp.MustCompile(`^(?:ip|bgp) as-path access-list \S+ (?:seq \d+ )?(permit|deny) (.*)`)
	// xrPathLine is an entry of an AS path set of IOS XR.
	xrPathLine = regexp.MustCompile(`^ios-regex '(.*)',?$`)
	// pathListFrame is a line that starts or ends either.
	pathListFrame = regexp.MustCompile(`^(no (ip|bgp) as-path access-list \S+|(no )?as-path-set \S+|end-set)$`)
)

// EachPathExpression is [EachValue] for regular expressions over AS paths, which only the end of a line parts.
func EachPathExpression(entries []string, add func(value string) error) error {
	return eachEntry(entries, func(path string) error { return eachExpressionOfFile(path, add) }, func(entry string) error {
		lines, err := split([]string{entry}, func(r rune) bool { return r == '\n' })
		if err != nil {
			return err
		}
		for _, line := range lines {
			if err := add(singleSpaced(line)); err != nil {
				return err
			}
		}
		return nil
	})
}

// singleSpaced returns a line as a router's command line passes it on.
func singleSpaced(line string) string { return strings.Join(strings.FieldsFunc(line, isBlank), " ") }

func eachExpressionOfFile(path string, add func(value string) error) error {
	raw, err := readBoundedLines(path)
	if err != nil {
		return err
	}
	isEmpty := true
	for i, line := range raw {
		expression, err := expressionOnLine(line)
		if expression != "" {
			isEmpty = false
			err = add(expression)
		}
		if err != nil {
			return fmt.Errorf("%s, line %d: %w", path, i+1, err)
		}
	}
	if isEmpty {
		return errNoValues(path)
	}
	return nil
}

// expressionOnLine returns "" for a line that has none.
func expressionOnLine(line string) (string, error) {
	line = pathComment.ReplaceAllString(singleSpaced(line), "")
	// A spreadsheet puts quotes around a cell that has a comma. No expression has any.
	line = strings.Trim(line, ` "`)
	if entry := accessListLine.FindStringSubmatch(line); entry != nil {
		if entry[1] == "deny" {
			return "", errors.New("deny is not supported here; give what it denies to --not-as-path, or to as_paths under not")
		}
		return strings.Trim(entry[2], `"`), nil
	}
	if entry := xrPathLine.FindStringSubmatch(line); entry != nil {
		return entry[1], nil
	}
	if pathListFrame.MatchString(line) {
		return "", nil
	}
	return line, nil
}
