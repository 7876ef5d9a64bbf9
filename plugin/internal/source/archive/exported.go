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

// ExtraColumn is the column of a Parquet file for the keys that have none of their own.
const ExtraColumn = "extra"

// addedColumns are no keys of a record.
var addedColumns = []string{"date", "hour", "filename", "prefix_start", "prefix_end", "prefix_length"}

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
	return appendMembers(nil, exported, extra, record.Schema(), true)
}

func seemsExported(object []byte) bool {
	if bytes.Contains(object, []byte(":null")) || bytes.Contains(object, []byte(": null")) {
		return true
	}
	_, after, _ := bytes.Cut(object, []byte(`"received_at":"`))
	return len(after) > len("2006-01-02") && after[len("2006-01-02")] == ' '
}

// appendMembers appends an object, with what the column extra has for it. keys describes the members that we know.
func appendMembers(dst []byte, object, extra gjson.Result, keys []record.Key, isRecord bool) []byte {
	dst = append(dst, '{')
	begin := func(name gjson.Result) {
		if dst[len(dst)-1] != '{' {
			dst = append(dst, ',')
		}
		dst = append(append(dst, name.Raw...), ':')
	}
	var written []string
	for name, value := range object.ForEach {
		isColumn := slices.Contains(addedColumns, name.Str) || name.Str == ExtraColumn && extra.IsObject()
		if value.Type == gjson.Null || isRecord && isColumn {
			continue
		}
		var key record.Key
		if i := slices.IndexFunc(keys, func(key record.Key) bool { return key.Name == name.Str }); i >= 0 {
			key = keys[i]
		}
		begin(name)
		dst = appendValue(dst, value, extra.Get(gjson.Escape(name.Str)), &key)
		written = append(written, name.Str)
	}
	for name, value := range extra.ForEach {
		if extra.IsObject() && !slices.Contains(written, name.Str) {
			begin(name)
			dst = append(dst, value.Raw...)
		}
	}
	return append(dst, '}')
}

func appendValue(dst []byte, value, extra gjson.Result, key *record.Key) []byte {
	switch {
	case value.IsObject():
		return appendMembers(dst, value, extra, key.Keys, false)
	case value.IsArray():
		dst = append(dst, '[')
		for i, item := range value.Array() {
			if i > 0 {
				dst = append(dst, ',')
			}
			dst = appendValue(dst, item, gjson.Result{}, key)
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
