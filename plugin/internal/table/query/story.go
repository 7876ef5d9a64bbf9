package query

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// StoryKeys returns the keys that the records of a [Story] can have.
func StoryKeys() []record.Key {
	keys := record.ChangeSchema()
	for _, key := range record.KeysOf[Outage]() {
		if known := record.FindKey(keys, key.Name); known == nil {
			key.Kind = record.Time
			keys = append(keys, key)
		} else if key.Doc != "" {
			known.Doc = "Of a gap: " + key.Doc + ". Of others: " + known.Doc
		}
	}
	return keys
}

// StoryColumns is what a CSV file of a [Story] has.
var StoryColumns = slices.Concat([]string{"type"}, record.ChangeColumns, []string{"reason", "from", "until"})
