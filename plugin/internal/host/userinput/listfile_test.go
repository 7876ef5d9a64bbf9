package userinput

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func prefixesIn(t *testing.T, content string) (prefixes []string, _ error) {
	err := EachValue([]string{"@" + testenv.WriteFile(t, "my list.txt", content)}, false, func(value string) error {
		prefix, err := Prefix(value)
		prefixes = append(prefixes, prefix.String())
		return err
	})
	return prefixes, err
}

func TestListsAsPeopleSaveThem(t *testing.T) {
	for _, content := range []string{
		"10.0.0.0/8\n2001:db8::/32",
		"\ufeff# ours\r\n10.0.0.0/8 # the first\r\n\r\n; more\r\n! and more\r\n2001:DB8::/32#v6\r\n",
		"10.0.0.0/8\r2001:db8::/32 // v6\r",
		"\"10.0.0.0/8\",,\n,,\n\"2001:db8::/32\";\n",
		"[\n  \"10.0.0.0/8\",\n  \"2001:db8::/32\"\n]\n",
		"- 10.0.0.0/8\u00a0\n- “2001:db8::/32”\n",
	} {
		prefixes, err := prefixesIn(t, content)
		require.NoError(t, err, content)
		assert.Equal(t, []string{"10.0.0.0/8", "2001:db8::/32"}, prefixes, content)
	}
	for content, message := range map[string]string{
		"prefix\n10.0.0.0/8":       `line 1: "prefix" is not an IP address or prefix.*If that is a heading`,
		"\n10.0.0.0/8,our network": `line 2: "our" is not .* another column`,
		"10.0.0.0/8\n10.0.0/8":     `my list.txt, line 2: "10.0.0/8"`,
		"# nothing yet\n":          "has no values",
		"1\x000\x00.\x00":          "UTF-16 without a byte order mark",
	} {
		_, err := prefixesIn(t, content)
		require.Error(t, err, content)
		assert.Regexp(t, message, err.Error())
	}
}

func TestTime(t *testing.T) {
	for _, text := range []string{
		"2026-01-01T09:30:00Z", "2026-01-01 09:30", "2026-01-01t09:30:00.000000z", "2026-01-01 10:30:00 +01:00",
		"2026-01-01 09:30 UTC", "1767259800",
	} {
		got, err := Time(text)
		require.NoError(t, err)
		assert.Equal(t, time.Date(2026, 1, 1, 9, 30, 0, 0, time.UTC), got.UTC(), text)
	}
	for _, text := range []string{"01/02/2026", "09:30", "20260101", "2026-01-01 09:30 CET"} {
		_, err := Time(text)
		assert.ErrorContains(t, err, "is not a time like", text)
	}
}

func TestAFileThatIsNoListIsRefusedInFewWords(t *testing.T) {
	_, err := ReadLines(testenv.WriteFile(t, "list", "192.0.2.0/24\r\n"+strings.Repeat(`{"a":`, 20_000)))
	require.ErrorContains(t, err, "line 2: more than 64 KiB have no space")

	lines, err := ReadLines(testenv.WriteFile(t, "list", strings.Repeat("192.0.2.0/24,", 6000)))
	require.NoError(t, err)
	assert.Len(t, lines[0].Items(false), 6000)
}
