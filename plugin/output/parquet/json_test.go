package parquet

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestQuotingKeepsEveryByte(t *testing.T) {
	var all []byte
	for c := range 256 {
		all = append(all, byte(c))
	}
	quoted := appendQuoted(nil, all)
	assert.True(t, json.Valid(quoted))
	text, ok := unquote(quoted)
	assert.True(t, ok)
	assert.Equal(t, all, text)
}

// The escapes are those of RFC 8259, section 7.
func TestUnquoting(t *testing.T) {
	for value, want := range map[string]string{
		`"\"\\\/\b\f\n\r\t"`:   "\"\\/\b\f\n\r\t",
		`"\uD834\uDD1E\ufffd"`: "𝄞\uFFFD",
		`"\\ud834\ufffd"`:      "\\ud834\uFFFD",
	} {
		text, ok := unquote([]byte(value))
		assert.True(t, ok, value)
		assert.Equal(t, want, string(text))
	}
	for _, value := range []string{`1`, `"\x"`, `"\u12"`, "\"\\n\n\"", `"\ud834"`, `"\udd1e"`, `"\ud834\u0041"`} {
		_, ok := unquote([]byte(value))
		assert.False(t, ok, value)
	}
}

func TestTokens(t *testing.T) {
	r := newTokenReader([]byte(` {"a\"":[-1.5e3 ,true],` + "\r\n\t" + `"\\":"b`))
	var tokens []string
	for next := r.next(); len(next) > 0; next = r.next() {
		tokens = append(tokens, string(next))
	}
	assert.Equal(t, []string{`{`, `"a\""`, `:`, `[`, `-1.5e3`, `,`, `true`, `]`, `,`, `"\\"`, `:`, `"b`}, tokens)
}
