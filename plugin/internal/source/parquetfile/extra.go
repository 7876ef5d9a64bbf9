package parquetfile

import (
	"bytes"
	"encoding/hex"
	"encoding/json"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// A message that is not a JSON object is stored as one of these keys of [archive.ExtraColumn], in a row that has nothing else.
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
		added = gjson.Parse(`{"` + archive.ExtraColumn + `":` + added.Raw + `}`)
	}
	if string(object) == "{}" {
		if message, ok := unparsedMessage(added); ok {
			return message
		}
	}
	stored := gjson.Parse(string(object))
	return archive.AppendMerged(object[:0], stored, added)
}

func unparsedMessage(extra gjson.Result) (_ []byte, ok bool) {
	if extra.Get("@keys.#").Int() != 1 {
		return nil, false
	}
	if text := extra.Get(UnparsedHexKey); text.Type == gjson.String {
		message, err := hex.DecodeString(text.Str)
		return message, err == nil
	}
	text := extra.Get(UnparsedKey)
	return []byte(text.Str), text.Type == gjson.String
}
