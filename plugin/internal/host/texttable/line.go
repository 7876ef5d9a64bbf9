package texttable

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Colour is the parameter of an ANSI escape sequence. The zero Colour is the terminal's own.
type Colour string

// The colours.
const (
	Bold   Colour = "1"
	Faint  Colour = "2"
	Red    Colour = "31"
	Green  Colour = "32"
	Yellow Colour = "33"
)

// continuation is the indent of the further lines of a row that does not fit on one.
const continuation = "    "

func widthOfRune(r rune) int {
	if r < unicode.MaxASCII {
		return 1
	}
	switch kind := width.LookupRune(r).Kind(); {
	case unicode.In(r, unicode.Mn, unicode.Me):
		return 0
	case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
		return 2
	default:
		return 1
	}
}

func widthOf(text string) (columns int) {
	for _, r := range text {
		columns += widthOfRune(r)
	}
	return columns
}

// printLine prints pieces of text without any spaces at the end. If they are too wide for the
// terminal, it breaks them between words.
func (t *Table) printLine(pieces []Cell) {
	used, spaces := 0, 0
	for _, piece := range pieces {
		for i, word := range strings.Split(piece.Text, " ") {
			if i > 0 {
				spaces++
			}
			for word != "" {
				part := t.firstPart(word)
				word = word[len(part):]
				if t.style.Width > 0 && used > 0 && used+spaces+widthOf(part) > t.style.Width {
					t.write("\n" + continuation)
					used, spaces = len(continuation), 0
				}
				t.write(strings.Repeat(" ", spaces))
				t.writeInColour(part, piece.Colour)
				used += spaces + widthOf(part)
				spaces = 0
			}
		}
	}
	t.write("\n")
}

// firstPart returns a word, or as much of it as fits on a line of its own. It breaks a word
// behind punctuation if it can.
func (t *Table) firstPart(word string) string {
	room := t.style.Width - len(continuation)
	if room < 2 || widthOf(word) <= room {
		return word
	}
	end := 0
	for i, r := range word {
		room -= widthOfRune(r)
		if room < 0 {
			end = i
			break
		}
	}
	if i := strings.LastIndexAny(word[:end], ",;{["); i >= 0 {
		end = i + 1
	}
	return word[:end]
}

func (t *Table) writeInColour(text string, colour Colour) {
	if colour != "" && t.style.Colour {
		text = "\x1b[" + string(colour) + "m" + text + "\x1b[0m"
	}
	t.write(text)
}

func (t *Table) write(text string) { _, _ = t.out.WriteString(text) }
