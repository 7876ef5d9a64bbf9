package userinput

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
)

// Line is a line of a list file that has something on it.
type Line struct {
	Number int
	Text   string
}

// No value is nearly this long, so a file with a longer word is not a list.
const maxWordBytes = 64 << 10

// This holds a million prefixes in the longest format, which is JSON.
const maxListBytes = 128 << 20

var (
	lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	// A comment takes a whole line in the style of a shell, C, a router or a block list, or
	// the rest of a line in one of the first two.
	comment = regexp.MustCompile(`^(#|//|!|;).*|\s(#|//).*`)
	// A bullet starts an item of a YAML or Markdown list.
	bullet = regexp.MustCompile(`^[-*]\s`)
)

// ReadLines reads a text file as any editor may have saved it, without comments and empty lines.
func ReadLines(path string) ([]Line, error) {
	raw, err := readRawLines(path)
	return cleanLines(raw), err
}

func readRawLines(path string) ([]string, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	return splitLines(path, text)
}

// readBoundedLines is [readRawLines] for a file of at most [maxListBytes], which may be a pipe.
func readBoundedLines(path string) ([]string, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	errTooLarge := fmt.Errorf("%s is larger than %d MiB, which is the limit for a list", path, maxListBytes>>20)
	if info, err := file.Stat(); err == nil && info.Size() > maxListBytes {
		return nil, errTooLarge
	}
	text, err := io.ReadAll(io.LimitReader(Text(file), maxListBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxListBytes {
		return nil, errTooLarge
	}
	return splitLines(path, string(text))
}

func splitLines(path, text string) ([]string, error) {
	if strings.ContainsRune(text, 0) {
		return nil, fmt.Errorf("%s is not a text file, or is UTF-16 without a byte order mark: save it as plain text in UTF-8", path)
	}
	lines := strings.Split(lineEnds.Replace(text), "\n")
	for i, line := range lines {
		if len(line) > maxWordBytes && hasOverlongWord(line) {
			return nil, fmt.Errorf("%s, line %d: more than %d KiB have no space, comma or semicolon, so this is no list",
				path, i+1, maxWordBytes>>10)
		}
	}
	return lines, nil
}

func hasOverlongWord(line string) bool {
	for word := range strings.FieldsFuncSeq(line, func(r rune) bool { return r == ',' || r == ';' || isBlank(r) }) {
		if len(word) > maxWordBytes {
			return true
		}
	}
	return false
}

func cleanLines(raw []string) []Line {
	var lines []Line
	for i, line := range raw {
		line = strings.TrimFunc(line, isBlank)
		if line == "" {
			continue
		}
		// The patterns are slow, and most lines of a long list need neither.
		if strings.ContainsAny(line[:1], "!;-*") || strings.Contains(line, "#") || strings.Contains(line, "//") {
			line = comment.ReplaceAllString(line, "")
			line = bullet.ReplaceAllString(line, "")
		}
		if strings.TrimFunc(line, isPunctuation) != "" {
			lines = append(lines, Line{i + 1, line})
		}
	}
	return lines
}

// Items returns the values on a line, without the quotes and brackets that a spreadsheet or JSON
// puts around them. Names may have spaces in them.
func (l Line) Items(areNames bool) []string {
	text := l.Text
	if !areNames {
		text, _, _ = strings.Cut(text, "#")
	}
	var items []string
	isSeparator := func(r rune) bool { return r == ',' || r == ';' || r == '\t' || !areNames && isBlank(r) }
	for item := range strings.FieldsFuncSeq(text, isSeparator) {
		if trimmed := strings.TrimFunc(item, isPunctuation); trimmed != "" {
			items = append(items, trimmed)
		}
	}
	return items
}

func isPunctuation(r rune) bool { return isBlank(r) || strings.ContainsRune(`,;[]"'“”‘’`, r) }

// NamesFile reports whether an entry is @FILE. No other entry, and no part of one, makes a function here read a file.
func NamesFile(entry string) bool { return strings.HasPrefix(strings.TrimSpace(entry), "@") }

// PathIn returns the path of an entry @FILE. The @ may be missing.
func PathIn(entry string) string { return strings.TrimPrefix(strings.TrimSpace(entry), "@") }

// eachEntry passes each entry to one of two functions: the path if it is @FILE, and otherwise the entry itself.
func eachEntry(entries []string, ofFile, ofText func(string) error) error {
	for _, entry := range entries {
		var err error
		switch path := PathIn(entry); {
		case !NamesFile(entry):
			err = ofText(entry)
		case path == "":
			err = errors.New("@ is not followed by the name of a file")
		default:
			err = ofFile(path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// EachValue calls add for each value in some entries, which are lists or else name a file of
// values as @FILE. An error says where in a file the value is.
func EachValue(entries []string, areNames bool, add func(value string) error) error {
	return eachEntry(entries,
		func(path string) error { return eachValueOfFile(path, areNames, add) },
		func(list string) error { return EachItem(list, areNames, add) })
}

// EachItem calls add for each value in one list. It reads no file, so it is the one for a part of an entry.
func EachItem(list string, areNames bool, add func(value string) error) error {
	values, err := split([]string{list}, func(r rune) bool { return r == ',' || r == '\n' || !areNames && isBlank(r) })
	if err != nil {
		return err
	}
	for _, value := range values {
		if err := add(value); err != nil {
			return err
		}
	}
	return nil
}

func eachValueOfFile(path string, areNames bool, add func(value string) error) error {
	lines, err := readList(path)
	if err != nil {
		return err
	}
	for i, line := range lines {
		for column, value := range line.Items(areNames) {
			switch err := add(value); {
			case err == nil:
			case column > 0:
				return fmt.Errorf("%s, line %d: %w. If that is a note or another column, remove it or put # before it",
					path, line.Number, err)
			case i == 0:
				return fmt.Errorf("%s, line %d: %w. If that is a heading, put # before it", path, line.Number, err)
			default:
				return fmt.Errorf("%s, line %d: %w", path, line.Number, err)
			}
		}
	}
	return nil
}

// EachLine is [EachValue] for values that may have any character in them: it calls add with each entry, or each line of a file.
func EachLine(entries []string, add func(value string) error) error {
	return eachEntry(entries, func(path string) error { return eachLineOfFile(path, add) }, func(entry string) error {
		text := strings.TrimFunc(entry, isBlank)
		if text == "" {
			return errEmptyEntry
		}
		return add(text)
	})
}

func eachLineOfFile(path string, add func(value string) error) error {
	lines, err := readList(path)
	for _, line := range lines {
		if err := add(line.Text); err != nil {
			return fmt.Errorf("%s, line %d: %w", path, line.Number, err)
		}
	}
	return err
}

// readList reads the file that an entry names, which must not be empty.
func readList(path string) ([]Line, error) {
	lines, err := ReadLines(path)
	if err == nil && len(lines) == 0 {
		err = errNoValues(path)
	}
	return lines, err
}

func errNoValues(path string) error {
	return fmt.Errorf("%s has no values, and an empty list would match everything", path)
}
