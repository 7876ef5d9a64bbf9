package record

import (
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// An event that was read from a stored record goes out as that record, with any keys that we do not know.
// Nothing else that writes records knows of this.

func isVerbatim(e *event.Event) bool { return e.Verbatim.Record != nil }

// adoptVerbatim makes r stand for its event's stored record, if there is one, with what our own RPKI, routing table and tags add.
func (r *Record) adoptVerbatim() {
	stored := &r.Event.Verbatim
	r.json = stored.Record
	hasOwnTags := r.Event.Tags.Set != nil
	if r.json == nil || !r.isRoute() && !hasOwnTags {
		return
	}
	if hasOwnTags && r.Event.Tags.Stored != "" {
		r.json = without(r.json, tagsKey)
	}
	r.verbatim = append(r.verbatim[:0], r.json[:len(r.json)-len("}")]...)
	if !stored.HasVerdict {
		r.verbatim = verdictKeys.appendJSON(r.verbatim, r)
	}
	r.verbatim = appendGroups(r.verbatim, r, changeKeys, staleKey, changedAtKey)
	if hasOwnTags {
		r.verbatim = tagsKey.appendJSON(r.verbatim, r)
	}
	r.verbatim = append(r.verbatim, '}')
	r.json = r.verbatim
}

// WithoutVerdict returns a record less the keys that the RPKI gave it.
func WithoutVerdict(record []byte) []byte { return without(record, verdictKeys) }

func without(record []byte, keys *group) []byte {
	rest, object := openBrackets(nil, "")
	for key, value := range gjson.ParseBytes(record).ForEach {
		if findRow(keys.rows, key.Str) == nil {
			rest = append(rest, ","+key.Raw+":"+value.Raw...)
		}
	}
	return object.closeObject(rest)
}
