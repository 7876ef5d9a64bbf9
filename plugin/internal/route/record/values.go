package record

import (
	"strconv"

	"github.com/tidwall/gjson"
)

// ParseValues turns a record from JSON into the Go values that Benthos works on.
func ParseValues(record []byte) map[string]any {
	object, _ := valueOf(gjson.ParseBytes(record)).(map[string]any)
	return object
}

// valueOf differs from gjson's own Value in keeping integers exact.
func valueOf(r gjson.Result) any {
	switch {
	case r.IsObject():
		object := map[string]any{}
		r.ForEach(func(key, value gjson.Result) bool {
			object[key.Str] = valueOf(value)
			return true
		})
		return object
	case r.IsArray():
		var items []any
		r.ForEach(func(_, item gjson.Result) bool {
			items = append(items, valueOf(item))
			return true
		})
		return items
	case r.Type == gjson.Number:
		if n, err := strconv.ParseInt(r.Raw, 10, 64); err == nil {
			return n
		}
		if n, err := strconv.ParseUint(r.Raw, 10, 64); err == nil {
			return n
		}
	}
	return r.Value()
}
