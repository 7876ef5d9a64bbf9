package parquetfile

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// A message that is not a JSON object is stored as one of these keys of [ExtraColumn], in a row that has nothing else.
const (
	UnparsedKey    = "unparsed"
	UnparsedHexKey = "unparsed_hex"
)

// withExtra returns a record with the value of its column extra put back.
func withExtra(object, extra []byte) []byte {
	var compact bytes.Buffer
	if json.Compact(&compact, extra) != nil { // The column is a user's own.
		compact.Write(wire.Text(extra).AppendJSON(nil))
	}
	added := gjson.Parse(compact.String())
	if !added.IsObject() {
		added = gjson.Parse(`{"` + ExtraColumn + `":` + added.Raw + `}`)
	}
	if message, ok := unparsedMessage(added); ok && string(object) == "{}" {
		return message
	}
	stored := gjson.Parse(string(object))
	return appendMerged(object[:0], stored, added)
}

func unparsedMessage(extra gjson.Result) (_ []byte, ok bool) {
	members := membersOf(extra)
	if len(members) != 1 || members[0].value.Type != gjson.String {
		return nil, false
	}
	if members[0].key.Str == UnparsedHexKey {
		message, err := hex.DecodeString(members[0].value.Str)
		return message, err == nil
	}
	return []byte(members[0].value.Str), members[0].key.Str == UnparsedKey
}

type member struct{ key, value gjson.Result }

func membersOf(object gjson.Result) (members []member) {
	for key, value := range object.ForEach {
		members = append(members, member{key, value})
	}
	return members
}

// appendMerged appends the members of two objects as one.
// Of a key that both have, objects are merged, and otherwise the added value counts.
func appendMerged(dst []byte, stored, added gjson.Result) []byte {
	start, rest := len(dst), membersOf(added)
	for key, value := range stored.ForEach {
		dst = appendKey(dst, key)
		i := slices.IndexFunc(rest, func(m member) bool { return m.key.Str == key.Str })
		switch {
		case i < 0:
			dst = append(dst, value.Raw...)
			continue
		case value.IsObject() && rest[i].value.IsObject():
			dst = appendMerged(dst, value, rest[i].value)
		default:
			dst = append(dst, rest[i].value.Raw...)
		}
		rest = slices.Delete(rest, i, i+1)
	}
	for _, m := range rest {
		dst = append(appendKey(dst, m.key), m.value.Raw...)
	}
	return enclose(dst, start, '{', '}')
}

func appendKey(dst []byte, key gjson.Result) []byte {
	return append(append(append(dst, ','), key.Raw...), ':')
}
