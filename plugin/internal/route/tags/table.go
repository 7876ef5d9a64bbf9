package tags

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// These limits are in the docs. They leave room for a row for each prefix of the Internet, and for any inventory's columns.
const (
	maxFileBytes  = 64 << 20
	maxStoreBytes = 1 << 30
	maxLines      = 2_000_000
	maxNames      = 2048
	maxNameBytes  = 64
	maxValueBytes = 1 << 10
)

// A kind is what the first column of a table holds.
type kind struct {
	title string
	// attach gives a new, empty index of the kind to a set.
	attach func(*Set) index
}

var kinds = []kind{
	{"router", func(s *Set) index {
		return appendTo(&s.routers, newNetworkIndex(userinput.Network, map[string]rowID{}))
	}},
	{"peer", func(s *Set) index { return appendTo(&s.peers, newNetworkIndex(userinput.Network, nil)) }},
	{"peer_asn", func(s *Set) index { return appendTo(&s.peerASNs, newASNIndex()) }},
	{"origin_asn", func(s *Set) index { return appendTo(&s.originASNs, newASNIndex()) }},
	{"prefix", func(s *Set) index { return appendTo(&s.prefixes, newNetworkIndex(userinput.Prefix, nil)) }},
	{"community", func(s *Set) index { return appendTo(&s.communities, new(communityIndex)) }},
}

// Headings returns the titles that a table's first column may have.
func Headings() (titles []string) {
	for _, k := range kinds {
		titles = append(titles, k.title)
	}
	return titles
}

func appendTo[Index any](list *[]Index, index Index) Index {
	*list = append(*list, index)
	return index
}

// titleAliases has other headings that leave no doubt about the kind.
var titleAliases = map[string]string{
	"router name": "router", "router address": "router", "router ip": "router",
	"peer address": "peer", "peer ip": "peer", "neighbor": "peer", "neighbour": "peer",
	"peer as": "peer_asn", "origin as": "origin_asn", "ip prefix": "prefix", "cidr": "prefix",
}

// A builder makes the set of one table.
type builder struct {
	set   *Set
	index index
	rows  rowWriter
}

// readTable returns the set of one file. guessedLine is as for [userinput.ReadSheetText].
func readTable(r io.Reader, bits nameBits) (_ *Set, guessedLine int, _ error) {
	text, guessedLine, err := userinput.ReadSheetText(r, maxFileBytes)
	if err != nil {
		return nil, 0, err
	}
	if strings.Count(text, "\n") > maxLines {
		return nil, 0, fmt.Errorf("it has too many lines: the limit is %d", maxLines)
	}
	b := &builder{set: &Set{fingerprint: hash(text)}, rows: rowWriter{bits: bits}}
	if asNamesStart.MatchString(text[:min(len(text), maxValueBytes)]) {
		err = b.readASNames(text)
	} else {
		err = b.readSheet(text)
	}
	if err != nil {
		return nil, 0, err
	}
	b.index.finish(b.rows.finish())
	return b.set, guessedLine, nil
}

func (b *builder) begin(title string) {
	b.index = kinds[slices.Index(Headings(), title)].attach(b.set)
}

func (b *builder) readSheet(text string) error {
	titles := slices.AppendSeq(Headings(), maps.Keys(titleAliases))
	sheet, err := userinput.NewSheet(text, titles)
	if err != nil {
		return fmt.Errorf("it has no heading like router,site: the first title must be one of %s, and each other names a tag",
			strings.Join(Headings(), ", "))
	}
	title := titles[sheet.FirstTitle]
	b.begin(cmp.Or(titleAliases[title], title))

	names := make([]string, len(sheet.Heading)-1) // A column without a title has no name.
	for i, title := range sheet.Heading[1:] {
		if title == "" {
			continue
		}
		names[i], err = b.set.addName(title)
		if err != nil {
			return userinput.AtLine(sheet.HeadingLine, err)
		}
	}
	for row, err := range sheet.Rows() {
		if err != nil {
			return err
		}
		if err := b.add(row.Cells[0], names, row.Cells[1:]); err != nil {
			return userinput.AtLine(row.Line, err)
		}
	}
	return nil
}

// addName returns the name of a new tag.
func (s *Set) addName(title string) (string, error) {
	switch name := NameOf(title); {
	case name == "" || len(name) > maxNameBytes:
		return "", fmt.Errorf("%.80q cannot name a tag, which takes letters or digits, up to %d bytes", title, maxNameBytes)
	case slices.Contains(s.names, name):
		return "", fmt.Errorf("the tag %s is named twice", name)
	case len(s.names) == maxNames:
		return "", errTooManyNames
	default:
		s.names = append(s.names, name)
		return name, nil
	}
}

var errTooManyNames = fmt.Errorf("there are too many tags: the limit is %d names", maxNames)

// asNamesStart matches the start of RIPE's asn.txt, which has no heading, and lines like "3333 RIPE-NCC-AS, NL".
var asNamesStart = regexp.MustCompile(`^\s*(\d+ [^\n]*\n){0,3}\d+ [^\n\t;]*, [A-Z]{2} *(\n|$)`)

func (b *builder) readASNames(text string) error {
	b.begin("origin_asn")
	b.set.names = []string{"as_name", "as_country"}
	number := 0
	for line := range strings.Lines(text) {
		number++
		asn, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		if asn == "" || asn[0] == '#' {
			continue
		}
		name, country := splitCountry(rest)
		if err := b.add(asn, b.set.names, []string{name, country}); err != nil {
			return userinput.AtLine(number, err)
		}
	}
	return nil
}

// splitCountry takes a name that may end in a comma and the code of a country.
func splitCountry(text string) (name, country string) {
	comma := strings.LastIndexByte(text, ',')
	country = strings.TrimSpace(text[comma+1:])
	if comma < 0 || country != "" && (len(country) != 2 || country != strings.ToUpper(country)) {
		return strings.TrimSpace(text), ""
	}
	return strings.TrimSpace(text[:comma]), country
}

// add gives a key the values under some names. A key may come again, with other tags or the same values.
func (b *builder) add(key string, names, values []string) error {
	tags, err := tagsOf(names, values)
	if err != nil {
		return err
	}
	var errConflict error
	err = b.index.update(key, func(known rowID) rowID {
		if known != noRow {
			tags, errConflict = merge(b.rows.store().get(known), tags)
		}
		return b.rows.add(tags)
	})
	if errConflict != nil {
		return fmt.Errorf("%s is on an earlier line too, %w", key, errConflict)
	}
	if len(b.rows.store()) > maxStoreBytes {
		return fmt.Errorf("its tags are too large, with a name beside each value: the limit is %d MiB", maxStoreBytes>>20)
	}
	return err
}

// tagsOf leaves out the values that are empty.
func tagsOf(names, values []string) ([]Tag, error) {
	tags := make([]Tag, 0, len(values))
	for i, value := range values {
		switch {
		case value == "":
		case i >= len(names) || names[i] == "":
			return nil, fmt.Errorf("%.80q is in a column without a title; if it is part of the cell before, put that in quotes", value)
		case len(value) > maxValueBytes:
			return nil, fmt.Errorf("the value of %s is too long: the limit is %d bytes", names[i], maxValueBytes)
		default:
			tags = append(tags, Tag{names[i], strings.Map(plainSpace, value)})
		}
	}
	return tags, nil
}

// plainSpace makes a space of a line break in a cell, and of the other spaces that come with pasted text.
func plainSpace(r rune) rune {
	if unicode.IsSpace(r) {
		return ' '
	}
	return r
}

func merge(known Row, more []Tag) ([]Tag, error) {
	tags := slices.Collect(known.all)
	for _, tag := range more {
		switch value := (Found{known}).Value(tag.Name); value {
		case tag.Value:
		case "":
			tags = append(tags, tag)
		default:
			return nil, fmt.Errorf("where its %s is %q and not %q", tag.Name, value, tag.Value)
		}
	}
	return tags, nil
}

func hash(text string) uint64 {
	sum := fnv.New64a()
	_, _ = sum.Write([]byte(text)) // A hash never fails.
	return sum.Sum64()
}
