package archive

import (
	"slices"

	"github.com/tidwall/gjson"
)

// These columns of a Parquet file are no keys of a record.
const (
	// ExtraColumn has, as JSON, all of a record that fits no other column.
	ExtraColumn = "extra"

	// These repeat the prefix in a form that readers can compare, and skip row groups by.
	PrefixStartColumn  = "prefix_start"
	PrefixEndColumn    = "prefix_end"
	PrefixLengthColumn = "prefix_length"
)

// AppendMerged appends the members of an object and of its value in [ExtraColumn] as one object.
// Of a key that both have, objects are merged, and otherwise the extra value counts.
func AppendMerged(dst []byte, stored, extra gjson.Result) []byte {
	type member struct{ key, value gjson.Result }
	var rest []member
	for key, value := range extra.ForEach {
		rest = append(rest, member{key, value})
	}
	dst = append(dst, '{')
	for key, value := range stored.ForEach {
		dst = appendKey(dst, key)
		i := slices.IndexFunc(rest, func(m member) bool { return m.key.Str == key.Str })
		switch {
		case i < 0:
			dst = append(dst, value.Raw...)
			continue
		case value.IsObject() && rest[i].value.IsObject():
			dst = AppendMerged(dst, value, rest[i].value)
		default:
			dst = append(dst, rest[i].value.Raw...)
		}
		rest = slices.Delete(rest, i, i+1)
	}
	for _, m := range rest {
		dst = append(appendKey(dst, m.key), m.value.Raw...)
	}
	return append(dst, '}')
}

// appendKey begins a member of the object that dst ends in.
func appendKey(dst []byte, key gjson.Result) []byte {
	if dst[len(dst)-1] != '{' {
		dst = append(dst, ',')
	}
	return append(append(dst, key.Raw...), ':')
}
