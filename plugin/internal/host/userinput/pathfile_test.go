package userinput

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPathExpressionsStayWhole(t *testing.T) {
	want := []string{"[0-9]{1,2} 701_", `\[1,2\]`}
	for _, entry := range []string{
		" [0-9]{1,2}  701_\n\\[1,2\\]\n",
		fileOf(t, "\ufeff# ours\r\n[0-9]{1,2} 701_ # first\r\n\r\n! more\r\n!\r\n\\[1,2\\]"),
		fileOf(t, "\"[0-9]{1,2} 701_\"\n\"\\[1,2\\]\"\n"),
		fileOf(t, "bgp as-path access-list A seq 5 permit [0-9]{1,2} 701_\nip as-path access-list 1 permit \\[1,2\\]\n"),
	} {
		got, err := collect(EachPathExpression, entry)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestPathListsOfBgpq4(t *testing.T) {
	for _, name := range []string{"paths-ios", "paths-ios-xr"} {
		got, err := collect(EachPathExpression, fromBgpq4(name))
		require.NoError(t, err)
		assert.Equal(t, []string{"^64500(_64500)*$", "^64500(_[0-9]+)*_(64501|64502|65536)$"}, got)
	}
}

func TestPathListsThatAreRefused(t *testing.T) {
	for entry, message := range map[string]string{
		fileOf(t, "no ip as-path access-list NN\nip as-path access-list NN deny .*"): "list.txt, line 2: deny is not supported",
		fileOf(t, "as-path-set NN\nend-set"):                                         "has no values",
		" ":                                                                          "an entry is empty",
		"@":                                                                          "not followed by the name of a file",
	} {
		_, err := collect(EachPathExpression, entry)
		assert.ErrorContains(t, err, message)
	}
}

func TestANegatedExpressionIsNoComment(t *testing.T) {
	got, err := collect(EachPathExpression, fileOf(t, "!_701_"))
	require.NoError(t, err)
	assert.Equal(t, []string{"!_701_"}, got)
}
