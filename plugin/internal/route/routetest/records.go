package routetest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"strconv"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// Bodies returns the records as text, having checked each against the schema.
func Bodies(tb testing.TB, items []render.Item) (records []string) {
	tb.Helper()
	for _, item := range items {
		if !json.Valid(item.Body) || !utf8.Valid(item.Body) || bytes.ContainsAny(item.Body, "\n\x1b\u009b") {
			tb.Fatalf("not a clean line of JSON: %q", item.Body)
		}
		if err := conforms(gjson.ParseBytes(item.Body), record.Key{Keys: record.Schema()}); err != nil {
			tb.Fatalf("%v in %s", err, item.Body)
		}
		records = append(records, string(item.Body))
	}
	return records
}

// News leaves out the records that only set the scene.
func News(tb testing.TB, items []render.Item) []string {
	tb.Helper()
	return bmptest.WithoutTypes(Bodies(tb, items), "session_start", "session_end", "initiation", "peer_up")
}

func conforms(value gjson.Result, key record.Key) (err error) {
	ok := true
	switch {
	case key.List:
		items := value.Array()
		key.List, ok = false, value.IsArray() && len(items) > 0
		for i := 0; err == nil && i < len(items); i++ {
			err = conforms(items[i], key)
		}
	case key.Kind == record.Object:
		seen := map[string]bool{}
		value.ForEach(func(name, member gjson.Result) bool {
			inner := record.FindKey(key.Keys, name.Str)
			if err = fmt.Errorf("%s is repeated or not in the schema", name.Str); inner != nil && !seen[name.Str] {
				seen[name.Str], err = true, conforms(member, *inner)
			}
			return err == nil
		})
		ok = value.IsObject()
	case key.Kind == record.TextMap:
		ok = value.IsObject() && value.Raw != "{}"
		for _, member := range value.ForEach {
			ok = ok && member.Type == gjson.String
		}
	case key.Kind == record.Bool:
		ok = value.IsBool()
	case key.Kind == record.Integer:
		_, err = strconv.ParseInt(value.Raw, 10, 64)
	case key.Kind == record.Counter:
		_, err = strconv.ParseUint(value.Raw, 10, 64)
	case key.Kind == record.Float:
		ok = value.Type == gjson.Number
	case key.Kind == record.Time:
		_, err = time.Parse("2006-01-02T15:04:05.000000Z", value.Str)
	case key.Kind == record.Address:
		_, err = netip.ParseAddr(value.Str)
	case key.Kind == record.Prefix:
		_, err = netip.ParsePrefix(value.Str)
	default:
		ok = value.Type == gjson.String
	}
	if !ok {
		return fmt.Errorf("%s has the wrong type", key.Name)
	}
	return err
}

// MetadataOf returns the keys of an item's metadata that have a value.
func MetadataOf(item render.Item) map[string]string {
	all := map[string]string{}
	set := func(key, value string) {
		if value != "" {
			all[key] = value
		}
	}
	if item.Metadata.Each(set); item.Raw != nil {
		item.Raw.Each(set)
	}
	return all
}
