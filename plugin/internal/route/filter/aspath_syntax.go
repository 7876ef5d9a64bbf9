package filter

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"strings"
)

const (
	// expressionCharacters are those that FRR allows in an expression.
	expressionCharacters = `0123456789 ,_^$.|*+?-\()[]{}`
	// boundary is what an underscore stands for. FRR does not count square brackets as one.
	boundary = `(^|$|[ ,(){}])`
)

var (
	// expressionToken is an escape, a bracket expression, a count or any other character.
	expressionToken = regexp.MustCompile(`\\.|\[\^?\]?[^\]]*\]|\{(0|[1-9]\d*)(,(0|[1-9]\d*)?)?\}|.`)
	backReference   = regexp.MustCompile(`^\\\d`)
)

// parseExpression reads a POSIX extended regular expression as FRR does. It refuses whatever Go's
// parser would read in another way.
func parseExpression(expression string) (*syntax.Regexp, error) {
	if expression == "" {
		return nil, errors.New("it is empty; ^$ matches the empty path")
	}
	for _, r := range expression {
		if !strings.ContainsRune(expressionCharacters, r) {
			return nil, fmt.Errorf("%q has no place in one; write AS numbers as plain digits, and [0-9] for any digit", r)
		}
	}
	previous := ""
	for _, token := range expressionToken.FindAllString(expression, -1) {
		if err := checkToken(token, previous); err != nil {
			return nil, err
		}
		previous = token
	}
	tree, err := syntax.Parse(strings.ReplaceAll(expression, "_", boundary), syntax.POSIX|syntax.OneLine)
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		// The whole error would quote the expression with its underscores replaced.
		return nil, errors.New(fault.Code.String())
	}
	return tree, err
}

func checkToken(token, previous string) error {
	isBracket := token[0] == '['
	switch {
	case backReference.MatchString(token):
		return fmt.Errorf("back-references such as %s are not supported, since they cannot be matched in linear time", token)
	case token != "_" && strings.Contains(token, "_"):
		return errors.New("_ cannot stand inside [ ] or after a backslash")
	case isBracket && strings.Contains(token, `\`):
		return errors.New("a backslash escapes nothing inside [ ]; leave it out, and put any ] first")
	case isBracket && strings.Contains(token[1:], "[."):
		return errors.New("collating symbols, which start with [. inside [ ], are not supported")
	case token == "{":
		return errors.New(`{ must start a count such as {2}, {2,} or {0,2}; write \{ for the start of a set`)
	case (previous == "^" || previous == "$") && strings.ContainsAny(token[:1], "*+?{"):
		return fmt.Errorf("%s cannot be repeated; .* matches anything", previous)
	}
	return nil
}
