package plugin

import (
	"errors"
	"fmt"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// The fields of a filter beside its keys.
const (
	fieldNot   = "not"
	fieldAnyOf = "any_of"
)

// filterDepth is how many filters may lie within each other, below the outermost. A spec cannot refer to itself.
const filterDepth = 2

func filterField(name string, keys []filter.Key) *service.ConfigField {
	var names []string
	for _, key := range keys {
		names = append(names, key.Name)
	}
	rule := configreader.KnownKeysRule(name, append(names, fieldNot, fieldAnyOf))
	return service.NewObjectField(name, filterFields(keys, filterDepth, true)...).LintRule(rule).Optional()
}

// filterFields returns the fields of a filter that may have others within it, down to some depth.
func filterFields(keys []filter.Key, depth int, mayNegate bool) (fields []*service.ConfigField) {
	for _, key := range keys {
		fields = append(fields, service.NewStringListField(key.Name).Description(key.Doc).Optional())
	}
	if depth > 0 && mayNegate {
		fields = append(fields, service.NewObjectField(fieldNot, filterFields(keys, depth-1, false)...).
			Description("A filter with the same keys. What matches any one of them is dropped, "+
				"and a record that lacks what a key tests is kept.").Optional().Advanced())
	}
	if depth > 0 {
		fields = append(fields, service.NewObjectListField(fieldAnyOf, filterFields(keys, depth-1, true)...).
			Description("Filters with the same keys, of which one must match.").Optional().Advanced())
	}
	return fields
}

// readFilter returns an empty filter if the field is absent, or has only empty lists.
func readFilter(r *configreader.Reader, keys []filter.Key, path ...string) (f filter.Filter) {
	if len(path) > 0 && !r.Contains(path...) {
		return f
	}
	within := func(name string) []string { return append(slices.Clip(path), name) }
	for _, key := range keys {
		values := configreader.Read(r, r.FieldStringList, within(key.Name)...)
		r.Check(key.Add(&f, values...), within(key.Name)...)
	}
	f.Exclude(readFilter(r, keys, within(fieldNot)...))

	var choices []filter.Filter
	for i, item := range configreader.Read(r, r.FieldObjectList, within(fieldAnyOf)...) {
		inner := configreader.New(item)
		choice := readFilter(inner, keys)
		err := inner.Err()
		if err == nil && choice.IsEmpty() {
			err = errors.New("it has no values, and so would match everything; is a key mistyped, or a variable not set?")
		}
		r.Check(err, within(fmt.Sprintf("%s[%d]", fieldAnyOf, i))...)
		choices = append(choices, choice)
	}
	f.RequireAny(choices)
	return f
}

// filesOfFilter returns the paths that a filter names with @, at any depth. It leaves faults to [readFilter].
func filesOfFilter(conf *service.ParsedConfig, path ...string) (files []string) {
	if len(path) > 0 && !conf.Contains(path...) {
		return nil
	}
	within := func(name string) []string { return append(slices.Clip(path), name) }
	for _, key := range filter.Keys {
		entries, _ := conf.FieldStringList(within(key.Name)...)
		for _, entry := range entries {
			if userinput.NamesFile(entry) {
				files = append(files, userinput.PathIn(entry))
			}
		}
	}
	files = append(files, filesOfFilter(conf, within(fieldNot)...)...)
	choices, _ := conf.FieldObjectList(within(fieldAnyOf)...)
	for _, choice := range choices {
		files = append(files, filesOfFilter(choice)...)
	}
	return files
}
