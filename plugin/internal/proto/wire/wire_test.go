package wire

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAppendDecimalAgreesWithStrconv(t *testing.T) {
	check := func(n uint64) {
		if got, want := string(AppendDecimal([]byte("x"), n)), "x"+strconv.FormatUint(n, 10); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
	random := rand.New(rand.NewPCG(1, 1))
	for n := range uint64(10_001) { // Every value of each half.
		check(n)
		check(n * 10_000)
		check(n*10_000 + 9999)
		check(random.Uint64() >> random.IntN(64))
	}
	check(math.MaxUint64)
}

func TestCursorKeepsItsFirstFailure(t *testing.T) {
	c := NewCursor([]byte{0, 2, 0xaa, 0xbb, 0xcc})
	inner := c.Sub(int(c.Uint16("length")), "value")
	assert.EqualValues(t, 0xaa, inner.Uint8("first"))
	assert.Zero(t, inner.Uint32("second"))
	assert.Zero(t, inner.Uint8("third"))
	require.EqualError(t, inner.Err(), "second is cut short (1 of 4 bytes) at offset 3")

	require.NoError(t, c.Err())
	rest := c.Sub(-1, "rest")
	assert.Zero(t, rest.Len()+c.Len())
	assert.Error(t, rest.Err())
}

func TestText(t *testing.T) {
	text := NewText([]byte("\"a\\\xff\xfe\n\x7f\u009b\u2028é😀"))
	encoded := text.AppendJSON(nil)
	assert.Equal(t, `"\"a\\��\u000a\u007f\u009b\u2028é😀"`, string(encoded))
	var decoded Text
	require.NoError(t, json.Unmarshal(encoded, &decoded))
	assert.Equal(t, text, decoded)
	assert.Equal(t, `"a\������é😀`, text.Printable())
}

func TestWarningsAreBounded(t *testing.T) {
	var w Warnings
	for i := range 100 {
		w.Addf("warning %d", i/2)
	}
	assert.Equal(t, Warnings{"warning 15", "further warnings omitted"}, w[15:])
}
