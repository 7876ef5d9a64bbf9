package parquet

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// appendJSON appends a structured value as JSON. Unlike encoding/json it quotes
// bytes as they are, not as base64, so that they reach a column unchanged.
func appendJSON(dst []byte, value any) ([]byte, error) {
	var err error
	switch v := value.(type) {
	case string:
		return appendQuoted(dst, v), nil
	case []byte:
		return appendQuoted(dst, v), nil
	case []any:
		dst = append(dst, '[')
		for i, element := range v {
			if i > 0 {
				dst = append(dst, ',')
			}
			if dst, err = appendJSON(dst, element); err != nil {
				return nil, err
			}
		}
		return append(dst, ']'), nil
	case map[string]any:
		dst = append(dst, '{')
		for i, key := range slices.Sorted(maps.Keys(v)) {
			if i > 0 {
				dst = append(dst, ',')
			}
			dst = appendQuoted(dst, key)
			dst = append(dst, ':')
			if dst, err = appendJSON(dst, v[key]); err != nil {
				return nil, err
			}
		}
		return append(dst, '}'), nil
	}
	text, err := json.Marshal(value)
	return append(dst, text...), err
}

// appendQuoted appends a JSON string, in which bytes that are no UTF-8 stay as they are.
func appendQuoted[T string | []byte](dst []byte, text T) []byte {
	const escaped, letters = "\"\\\b\f\n\r\t", `"\bfnrt`
	dst = append(dst, '"')
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' {
			dst = append(dst, c)
		} else if j := strings.IndexByte(escaped, c); j >= 0 {
			dst = append(dst, '\\', letters[j])
		} else {
			dst = hex.AppendEncode(append(dst, `\u00`...), []byte{c})
		}
	}
	return append(dst, '"')
}

// escapes matches each escape of a string. Its group matches half a surrogate pair that lacks the other half.
var escapes = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]|(\\ud[89a-f])|\\.`)

// withoutLoneSurrogates puts the replacement character in place of each escape in some JSON that stands for no character.
func withoutLoneSurrogates(value []byte) []byte {
	if !bytes.Contains(value, []byte(`\u`)) {
		return value
	}
	mended := bytes.Clone(value)
	for _, match := range escapes.FindAllSubmatchIndex(value, -1) {
		if lone := match[2]; lone >= 0 {
			copy(mended[lone:], `\ufffd`)
		}
	}
	return mended
}

// unquote returns the text of a JSON value, or false if it is not a string.
func unquote(value []byte) ([]byte, bool) {
	if len(value) < 2 || value[0] != '"' {
		return nil, false
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1], true
	}
	text := []byte(gjson.ParseBytes(value).Str)
	// The replacement character may stand for what no text can hold.
	isLone := func(match [][]byte) bool { return match[1] != nil }
	isLossy := bytes.Contains(text, []byte("\uFFFD")) && slices.ContainsFunc(escapes.FindAllSubmatch(value, -1), isLone)
	return text, !isLossy && gjson.ValidBytes(value)
}
