package tags

import (
	"strings"
	"unicode"
)

// NameOf returns the name of the tag that has a title: its words in lower case, with an underscore between them.
// That is safe as a key of JSON, in a dotted path and in metadata. It returns nothing if there are no words.
func NameOf(title string) string {
	words := strings.FieldsFunc(title, func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Number, unicode.Mark) })
	return strings.Clone(strings.ToLower(strings.Join(words, "_"))) // The title may be part of a whole file's text.
}
