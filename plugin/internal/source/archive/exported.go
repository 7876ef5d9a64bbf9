package archive

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// A database that exports records as JSON writes null for each key that one lacks, has its own spelling
// of times and of what looks like a UUID, and adds the columns that only Parquet files and their folders have.

// addedColumns are no keys of a record.
var addedColumns = []string{"date", "hour", "filename", PrefixStartColumn, PrefixEndColumn, PrefixLengthColumn}

// asWritten returns a record as we wrote it. That is the object itself unless a database has been at it.
func asWritten(object []byte) []byte {
	if !seemsExported(object) {
		return object
	}
	exported := gjson.ParseBytes(object)
	if !exported.Get("type").Exists() {
		return object
	}
	extra := exported.Get(ExtraColumn)
	if extra.Type == gjson.String && gjson.Valid(extra.Str) {
		extra = gjson.Parse(extra.Str)
	}
	if !extra.IsObject() { // Then the key is a user's own.
		return appendMembers(nil, exported, record.Schema(), addedColumns)
	}
	stored := appendMembers(nil, exported, record.Schema(), slices.Concat(addedColumns, []string{ExtraColumn}))
	return AppendMerged(nil, gjson.ParseBytes(stored), extra)
}

func seemsExported(object []byte) bool {
	if bytes.Contains(object, []byte(":null")) || bytes.Contains(object, []byte(": null")) {
		return true
	}
	_, after, _ := bytes.Cut(object, []byte(`"received_at":"`))
	return len(after) > len("2006-01-02") && after[len("2006-01-02")] == ' '
}

// appendMembers appends an object without its nulls and some names. keys describes the members that we know.
func appendMembers(dst []byte, object gjson.Result, keys []record.Key, leftOut []string) []byte {
	dst = append(dst, '{')
	for name, value := range object.ForEach {
		if value.Type == gjson.Null || slices.Contains(leftOut, name.Str) {
			continue
		}
		var key record.Key
		if known := record.FindKey(keys, name.Str); known != nil {
			key = *known
		}
		dst = appendValue(appendKey(dst, name), value, &key)
	}
	return append(dst, '}')
}

func appendValue(dst []byte, value gjson.Result, key *record.Key) []byte {
	switch {
	case value.IsObject():
		return appendMembers(dst, value, key.Keys, nil)
	case value.IsArray():
		dst = append(dst, '[')
		for i, item := range value.Array() {
			if i > 0 {
				dst = append(dst, ',')
			}
			dst = appendValue(dst, item, key)
		}
		return append(dst, ']')
	case key.Kind == record.Time:
		if t, ok := record.ParseTime(value.Str); ok {
			return appendString(dst, t.UTC().Format(record.TimeLayout))
		}
	case key.Kind == record.Hex && value.Type == gjson.String, key.Name == "route_id" && len(value.Str) > event.RouteIDLen:
		return appendString(dst, strings.ReplaceAll(value.Str, "-", ""))
	}
	return append(dst, value.Raw...)
}

func appendString(dst []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // A string cannot fail.
	return append(dst, quoted...)
}
