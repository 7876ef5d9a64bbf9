package userinput

import (
	"fmt"
	"strings"
)

// readBIRDSets reads prefix sets such as NAME = [ 192.0.2.0/24, 10.0.0.0/8{16,20} ];
func readBIRDSets(raw []string) ([]routerList, error) {
	var rules routerList
	isInSet := false
	err := eachStatement(raw, "[],;", func(s statement) error {
		switch {
		case isInSet && s.end == 0:
			return errCutOff
		case isInSet && (s.end == ',' || s.end == ']'):
			isInSet = s.end == ','
			if s.text == "" {
				return nil
			}
			prefixes, err := parseBIRDPattern(s.text)
			rules = append(rules, rule{PrefixRange: prefixes, line: s.line})
			return err
		case !isInSet && s.end == '[' && strings.HasSuffix(s.text, "="):
			isInSet = true
			return nil
		case !isInSet && s.text == "" && (s.end == ';' || s.end == 0):
			return nil
		}
		return fmt.Errorf("%.100q is not part of a set like NAME = [ 192.0.2.0/24, 10.0.0.0/8{16,20} ];", s.text)
	})
	return []routerList{rules}, err
}

func parseBIRDPattern(text string) (PrefixRange, error) {
	end := strings.IndexAny(text, "+-{")
	if end < 0 {
		return parseRouterRange([]string{text})
	}
	prefix, err := Prefix(text[:end])
	r := orLonger(prefix)
	if err != nil || text[end:] == "+" {
		return r, err
	}
	bounds, isClosed := strings.CutSuffix(strings.ReplaceAll(text[end+1:], " ", ""), "}")
	low, high, _ := strings.Cut(bounds, ",")
	if text[end] != '{' || !isClosed || r.setLengths(low, high) != nil {
		return r, fmt.Errorf("%.100q is not a prefix that stands alone, or ends in + or like {16,20}", text)
	}
	return r, r.check(text)
}
