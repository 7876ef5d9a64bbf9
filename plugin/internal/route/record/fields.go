package record

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/xrash/smetrics"
)

// Fields is a choice of keys. A key maps to the choice within its value, or to
// nil for all of it.
type Fields map[string]Fields

// NewFields checks dotted paths, such as peer.asn, against the [Schema]. A path
// into a list chooses from each item. No paths give nil: the whole record.
func NewFields(paths []string) (Fields, error) { return NewFieldsOf(Schema(), paths) }

// NewFieldsOf is [NewFields] for objects that have other keys than records.
func NewFieldsOf(keys []Key, paths []string) (Fields, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	fields := Fields{}
	for _, path := range paths {
		if err := fields.add(strings.Split(strings.TrimSpace(path), "."), keys); err != nil {
			return nil, fmt.Errorf("%q: %w", path, err)
		}
	}
	return fields, nil
}

func (f Fields) add(path []string, keys []Key) error {
	name := path[0]
	i := slices.IndexFunc(keys, func(k Key) bool { return k.Name == name })
	switch {
	case len(keys) == 0:
		return fmt.Errorf("what comes before %q has no keys", name)
	case i < 0 && len(keys) > fewKeys && closest(name, keys) != "":
		return fmt.Errorf("no key %q; the closest is %s", name, closest(name, keys))
	case i < 0:
		var names []string
		for _, k := range keys {
			names = append(names, k.Name)
		}
		return fmt.Errorf("no key %q; use %s", name, oneOf(names...))
	case len(path) == 1:
		f[name] = nil
		return nil
	}
	inner, chosen := f[name]
	if inner == nil {
		inner = Fields{}
		if !chosen { // Otherwise all of it is chosen already.
			f[name] = inner
		}
	}
	return inner.add(path[1:], keys[i].Keys)
}

// fewKeys is as many as an error lists in place of a suggestion.
const fewKeys = 20

// closest returns the key whose name is most like a mistyped one, or nothing if none is.
func closest(name string, keys []Key) (best string) {
	const boostThreshold, prefixLen = 0.7, 4 // These are the values that Winkler proposed.
	bestScore := 0.8
	for _, k := range keys {
		if score := smetrics.JaroWinkler(strings.ToLower(name), k.Name, boostThreshold, prefixLen); score > bestScore {
			best, bestScore = k.Name, score
		}
	}
	return best
}

// Append appends a record with only the chosen keys.
func (f Fields) Append(dst, record []byte) []byte {
	start := len(dst)
	dst = f.appendValue(dst, "", gjson.ParseBytes(record))
	if len(dst) == start {
		dst = append(dst, "{}"...)
	}
	return dst
}

// appendValue appends nothing, not even the key, if nothing in the value is chosen.
func (f Fields) appendValue(dst []byte, key string, value gjson.Result) []byte {
	if f == nil {
		return append(append(dst, key...), value.Raw...)
	}
	dst, g := openGroup(dst, key)
	if value.IsArray() {
		value.ForEach(func(_, item gjson.Result) bool {
			dst = f.appendValue(dst, ",", item)
			return true
		})
		return g.closeList(dst)
	}
	value.ForEach(func(name, member gjson.Result) bool {
		if inner, chosen := f[name.Str]; chosen {
			dst = inner.appendValue(dst, ","+name.Raw+":", member)
		}
		return true
	})
	return g.closeObject(dst)
}

// pick returns what is chosen of a value, or nil if that is nothing.
func (f Fields) pick(value any) any {
	if f == nil {
		return value
	}
	switch value := value.(type) {
	case []any:
		var items []any
		for _, item := range value {
			if picked := f.pick(item); picked != nil {
				items = append(items, picked)
			}
		}
		if len(items) > 0 {
			return items
		}
	case map[string]any:
		object := map[string]any{}
		for name, inner := range f {
			if picked := inner.pick(value[name]); picked != nil {
				object[name] = picked
			}
		}
		if len(object) > 0 {
			return object
		}
	}
	return nil
}
