package plugin

import (
	"errors"
	"fmt"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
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
	return filterObject(service.NewObjectField, name, keys, filterDepth)
}

// filterObject returns the field of a filter, or of a list of them.
func filterObject(
	newField func(string, ...*service.ConfigField) *service.ConfigField, name string, keys []filter.Key, depth int,
) *service.ConfigField {
	var (
		fields []*service.ConfigField
		names  []string
	)
	for _, key := range keys {
		fields = append(fields, service.NewStringListField(key.Name).Description(key.Doc).Optional())
		names = append(names, key.Name)
	}
	if depth > 0 && name != fieldNot {
		fields = append(fields, filterObject(service.NewObjectField, fieldNot, keys, depth-1).Advanced().
			Description("A filter with the same keys. What matches any one of them is dropped, "+
				"and a record that lacks what a key tests is kept."))
		names = append(names, fieldNot)
	}
	if depth > 0 {
		fields = append(fields, filterObject(service.NewObjectListField, fieldAnyOf, keys, depth-1).Advanced().
			Description("Filters with the same keys, of which one must match."))
		names = append(names, fieldAnyOf)
	}
	return newField(name, fields...).LintRule(configreader.KnownKeysRule(name, names)).Optional()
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
			err = errors.New("it has no values, and so would match everything; is a variable not set?")
		}
		r.Check(err, within(fmt.Sprintf("%s[%d]", fieldAnyOf, i))...)
		choices = append(choices, choice)
	}
	f.RequireAny(choices)
	return f
}
