package userinput

import (
	"bytes"
	"fmt"
)

// MaxJSONDepth is far more than any record has. Parsers that recurse need a limit, since running
// out of stack ends the process.
const MaxJSONDepth = 100

// ErrTooDeep is for JSON that is nested more than [MaxJSONDepth] deep.
var ErrTooDeep = fmt.Errorf("it is nested more than %d deep", MaxJSONDepth)

// IsTooDeep reports whether the first object or array in text is nested more than [MaxJSONDepth] deep.
func IsTooDeep(text []byte) bool {
	// Counting is much quicker than parsing, and settles nearly every record.
	if bytes.Count(text, []byte("{"))+bytes.Count(text, []byte("[")) <= MaxJSONDepth {
		return false
	}
	_, isTooDeep := JSONExtent(text)
	return isTooDeep
}

// JSONExtent returns where the first object or array in text ends, going by its brackets alone.
// That is 0 if it does not end, or is nested too deep.
func JSONExtent(text []byte) (end int, isTooDeep bool) {
	depth := 0
	inString := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case inString:
		case c == '{' || c == '[':
			depth++
			if depth > MaxJSONDepth {
				return 0, true
			}
		case c == '}' || c == ']':
			depth--
			if depth <= 0 {
				return i + 1, false
			}
		}
	}
	return 0, false
}
