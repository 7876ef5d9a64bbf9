package record

import (
	"iter"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// A stored table has millions of records. BenchmarkRead in package archive shows why they are not left to gjson,
// which copies each object, and parses each value whether it is wanted or not.

// Members yields the keys of a valid JSON object without their quotes, and the values as they stand.
func Members[T string | []byte](object T) iter.Seq2[T, T] {
	return func(yield func(key, value T) bool) {
		for i := 0; i < len(object); i++ {
			if object[i] != '"' {
				continue
			}
			start := endOfString(object, i)
			key := Unquoted(object[i:start])
			for start < len(object) && (object[start] == ':' || object[start] <= ' ') {
				start++
			}
			i = endOfValue(object, start)
			if !yield(key, object[start:i]) {
				return
			}
		}
	}
}

func endOfString[T string | []byte](json T, start int) int {
	for i := start + 1; i < len(json); i++ {
		switch json[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(json)
}

func endOfValue[T string | []byte](json T, start int) int {
	depth := 0
	for i := start; i < len(json); i++ {
		switch json[i] {
		case '"':
			i = endOfString(json, i) - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth == 0 {
				return i
			}
			depth--
		case ',', ' ', '\t', '\r', '\n':
			if depth == 0 {
				return i
			}
		}
	}
	return len(json)
}

// Unquoted returns what stands between the quotes of a JSON string, and nothing for another value.
func Unquoted[T string | []byte](value T) T {
	if len(value) < len(`""`) || value[0] != '"' {
		return value[:0]
	}
	return value[1 : len(value)-1]
}

func parseValue(raw string) gjson.Result {
	if text := Unquoted(raw); text != "" && strings.IndexByte(text, '\\') < 0 {
		return gjson.Result{Type: gjson.String, Raw: raw, Str: text}
	}
	if len(raw) > 0 && '0' <= raw[0] && raw[0] <= '9' {
		if n, err := strconv.Atoi(raw); err == nil {
			return gjson.Result{Type: gjson.Number, Raw: raw, Num: float64(n)}
		}
	}
	return gjson.Parse(raw)
}

// itemsOf yields the items of an array. Any other value counts as its only item.
func itemsOf(list gjson.Result) iter.Seq[gjson.Result] {
	return func(yield func(gjson.Result) bool) {
		if !list.IsArray() {
			yield(list)
			return
		}
		for i := 1; i < len(list.Raw)-1; i++ {
			if end := endOfValue(list.Raw, i); end > i {
				if !yield(parseValue(list.Raw[i:end])) {
					return
				}
				i = end
			}
		}
	}
}
