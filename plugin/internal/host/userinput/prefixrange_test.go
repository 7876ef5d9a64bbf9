package userinput

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// The operators are those of RFC 2622, section 2.
func TestPrefixRanges(t *testing.T) {
	for text, want := range map[string][2]int{
		"10.0.0.0/8": {8, 32}, "10.0.0.0/8^+": {8, 32}, "10.0.0.0/8^-": {9, 32}, "10.0.0.0/8^16": {16, 16}, "10.0.0.0/8^24-32": {24, 32},
		"10.0.0.0/8 ge 16 le 20": {16, 20}, "10.0.0.0/8 LE 20 GE 16": {16, 20}, "10.0.0.0/8 le 24": {8, 24}, "10.0.0.0/8 eq 24": {24, 24},
		"2001:db8::/32 ge 49": {49, 128}, "0.0.0.0/0^0": {0, 0},
	} {
		r, err := ParsePrefixRange(text)
		require.NoError(t, err)
		assert.Equal(t, want, [2]int{r.Min, r.Max}, text)
	}
	for text, message := range map[string]string{
		"10.0.0.0/8^":           "end it like ^24",
		"10.0.0.0/8^16-":        "end it like ^24",
		"10.0.0.0/8^24-28^+":    "end it like ^24",
		"10.0.0.0/8^20-16":      "must be in order, and from 8 to 32",
		"10.0.0.0/8^7":          "from 8 to 32",
		"10.0.0.0/8 le 33":      "from 8 to 32",
		"10.0.0.1/32^-":         "from 32 to 32",
		"10.0.0.0/8 le":         "end it like ge 16 le 20",
		"10.0.0.0/8 le 9 le 10": "end it like ge 16 le 20",
		"10.0.0.0/8 eq 9 le 10": "end it like ge 16 le 20",
		"le 24":                 "use --prefix-length",
		"^24":                   "use --prefix-length",
		"10.0.0/8^+":            "is not an IP address or prefix",
	} {
		_, err := ParsePrefixRange(text)
		assert.ErrorContains(t, err, message, text)
	}
}

func TestARangeStaysWithItsPrefix(t *testing.T) {
	got, err := collect(EachPrefix, "10.0.0.0/8 ge 16 le 20 11.0.0.1, 12.0.0.0/8 ^24", "2001:DB8::/32 13.0.0.0/8^-")
	require.NoError(t, err)
	assert.Equal(t, []string{"10.0.0.0/8^16-20", "11.0.0.1", "12.0.0.0/8^24", "2001:DB8::/32", "13.0.0.0/8^-"}, got)

	_, err = collect(EachPrefix, "10.0.0.0/8", "le 24")
	assert.ErrorContains(t, err, `"le 24" needs a prefix before it`)
}

func TestReadPrefixFileTakesNoRoutersList(t *testing.T) {
	_, err := ReadPrefixFile(testenv.WriteFile(t, "ours.txt", "ip prefix-list A permit 10.0.0.0/8"))
	assert.ErrorContains(t, err, "line 1")
}
