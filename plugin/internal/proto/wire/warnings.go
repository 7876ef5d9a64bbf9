package wire

import (
	"fmt"
	"slices"
)

// maxWarnings limits the warnings of one message, because every record of the message
// repeats them. Sixteen is enough to show what is wrong, and keeps the records small.
const maxWarnings = 16

// Warnings lists what a decoder guessed or ignored in one message.
type Warnings []string

// Addf adds a warning, unless it is there already.
func (w *Warnings) Addf(format string, args ...any) {
	switch {
	case len(*w) < maxWarnings:
		if text := fmt.Sprintf(format, args...); !slices.Contains(*w, text) {
			*w = append(*w, text)
		}
	case len(*w) == maxWarnings:
		*w = append(*w, "further warnings omitted")
	}
}
