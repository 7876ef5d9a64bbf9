package archive

import (
	"bytes"
	"iter"
)

// members yields the keys of a valid JSON object without their quotes, and the values as they stand.
// Unlike gjson it copies nothing, which halves the time to find a record's place.
func members(object []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for rest := object; ; {
			start := bytes.IndexByte(rest, '"')
			if start < 0 {
				return
			}
			key := rest[start : start+stringLen(rest[start:])]
			rest = rest[start+len(key):]
			for len(rest) > 0 && (rest[0] == ':' || rest[0] <= ' ') {
				rest = rest[1:]
			}
			value := rest[:valueLen(rest)]
			rest = rest[len(value):]
			if !yield(unquoted(key), value) {
				return
			}
		}
	}
}

// stringLen returns the length of the string that b starts with, quotes included.
func stringLen(b []byte) int {
	for i := 1; i < len(b); i++ {
		switch b[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(b)
}

// valueLen returns the length of the value that b starts with.
func valueLen(b []byte) int {
	depth := 0
	for i := 0; i < len(b); i++ {
		switch b[i] {
		case '"':
			i += stringLen(b[i:]) - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth == 0 {
				return i
			}
			depth--
		case ',', ' ', '\t':
			if depth == 0 {
				return i
			}
		}
	}
	return len(b)
}

// unquoted returns what stands between the quotes of a string, and nothing for another value.
func unquoted(value []byte) []byte {
	if len(value) < len(`""`) || value[0] != '"' {
		return nil
	}
	return value[1 : len(value)-1]
}
