package userinput

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// EachPrefix is [EachValue] for prefixes and ranges of them. A file is a router's prefix list, or like
// those of [ReadPrefixFile]. add gets a prefix as it was written, and a range as RPSL writes it. The
// values mean the same in any order, since what a list denies has been taken out of them.
// A line with origins stands for all of its prefix, so that alerts see a hijack of any length.
func EachPrefix(entries []string, add func(value string) error) error {
	return eachEntry(entries, func(path string) error { return eachPrefixOfFile(path, add) }, func(entry string) error {
		words, err := Lists([]string{entry})
		if err != nil {
			return err
		}
		for _, value := range attachBounds(words) {
			if err := addAsOneWord(value, add); err != nil {
				return err
			}
		}
		return nil
	})
}

func addAsOneWord(value string, add func(value string) error) error {
	if !strings.Contains(value, " ") {
		return add(value)
	}
	prefixes, err := ParsePrefixRange(value)
	if err != nil {
		return err
	}
	return add(prefixes.String())
}

func eachPrefixOfFile(path string, add func(value string) error) error {
	raw, err := readBoundedLines(path)
	if err != nil {
		return err
	}
	if isBGPalerterFile(raw) {
		file, err := parseBGPalerterFile(path, raw)
		// A prefix has a line for each origin. A repeat would change the filter's fingerprint, and so reset a table.
		lines := slices.CompactFunc(file.Lines, func(a, b PrefixLine) bool { return slices.Equal(a.Prefixes, b.Prefixes) })
		return cmp.Or(err, eachPrefixOfLines(path, lines, add))
	}
	if format := formatOf(raw); format != nil && !isTableOfPrefixes(path, raw) {
		permits, err := format.permitted(path, raw)
		for _, permit := range permits {
			if err := add(permit.String()); err != nil {
				return fmt.Errorf("%s, line %d: %w", path, permit.line, err)
			}
		}
		return err
	}
	lines, err := parsePrefixLines(path, raw, true)
	return cmp.Or(err, eachPrefixOfLines(path, lines, add))
}

func eachPrefixOfLines(path string, lines []PrefixLine, add func(value string) error) error {
	for _, line := range lines {
		for _, value := range line.Prefixes {
			if len(line.Origins) > 0 {
				value = WithoutRange(value)
			}
			if err := addAsOneWord(value, add); err != nil {
				return fmt.Errorf("%s, line %d: %w", path, line.Number, err)
			}
		}
	}
	return nil
}

// isTableOfPrefixes reports whether [ReadPrefixFile] can read a file that starts like a router's list.
// It takes a first line such as "prefixes = [" for a heading, and such a file keeps that meaning.
func isTableOfPrefixes(path string, raw []string) bool {
	if findHeading(cleanLines(raw)) == nil {
		return false
	}
	_, err := parsePrefixLines(path, slices.Clone(raw), false)
	return err == nil
}
