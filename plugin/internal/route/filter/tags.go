package filter

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// anyValue matches every value of a tag.
const anyValue = "*"

// tagSet holds the wanted values of each name, in lower case.
type tagSet []wantedTag

type wantedTag struct {
	name   string
	values set[string]
}

func (v *tagSet) add(s string) error {
	title, value, _ := strings.Cut(s, "=")
	name := tags.NameOf(title)
	value = strings.ToLower(strings.TrimSpace(value))
	switch {
	case strings.Contains(title, "!"):
		return fmt.Errorf("%q is not like site=ams; to drop a tag, use not, --not-tag or not_tags", s)
	case name == "" || value == "" || strings.ContainsAny(title, "<>~") || value[0] == '=':
		return fmt.Errorf("%q is not like site=ams, or site=* for any value", s)
	case value != anyValue && strings.Trim(value, anyValue) != value:
		return fmt.Errorf("%q has a * in its value, which can stand only for a whole one", s)
	}
	i := slices.IndexFunc(*v, func(wanted wantedTag) bool { return wanted.name == name })
	if i < 0 {
		i = len(*v)
		*v = append(*v, wantedTag{name: name})
	}
	(*v)[i].values.add(value)
	// In site=ams,fra the comma parts two values, and in owner=Example, Inc. it does not.
	if !strings.Contains(value, ", ") {
		for part := range strings.SplitSeq(value, ",") {
			(*v)[i].values.add(part)
		}
	}
	return nil
}

func (*tagSet) facets() facet { return ofTags }

func (v *tagSet) holds(s subject) bool {
	var storage [8]tags.Row
	found := s.appendTags(storage[:0])
	return slices.ContainsFunc(*v, func(wanted wantedTag) bool {
		value := found.Value(wanted.name)
		return value != "" && (wanted.values.has(anyValue) || wanted.values.has(strings.ToLower(value)))
	})
}

// nextTag matches a comma that parts two tags. Any other is left to [tagSet.add].
var nextTag = regexp.MustCompile(`,\s*([\pL\pN_-]+=)`)

// eachTag takes a tag from each line of a file.
func eachTag(entries []string, add func(value string) error) error {
	return userinput.EachLine(entries, func(line string) error {
		for tag := range strings.SplitSeq(nextTag.ReplaceAllString(line, "\n$1"), "\n") {
			if err := add(tag); err != nil {
				return err
			}
		}
		return nil
	})
}

// TagNames returns the names of the tags that the filter tests.
func (f *Filter) TagNames() (names []string) {
	for _, t := range f.terms {
		if wanted, isOfTags := t.test.(*tagSet); isOfTags {
			for _, tag := range *wanted {
				names = append(names, tag.name)
			}
		}
		for _, other := range t.anyOf {
			names = append(names, other.TagNames()...)
		}
	}
	return names
}
