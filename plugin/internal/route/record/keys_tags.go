package record

import (
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// tagsKey is what the user's own tables say of a record. For speed, [Encoder.appendTags] writes it too.
var tagsKey = &group{when: func(r *Record) bool { return r.Event.Tags != event.Tagging{} }, rows: []row{
	derived("tags", asTags, "With tags: the names and values that the config and its files give the record", tagsOf).readBy(readTags),
}}

var asTags = form[tags.Found]{
	Key:        Key{Kind: TextMap},
	appendJSON: func(dst []byte, found tags.Found) []byte { return found.AppendJSON(dst) },
	value: func(_ []byte, found tags.Found) any {
		object := map[string]any{}
		for tag := range found.All {
			object[tag.Name] = tag.Value
		}
		return object
	},
}

func tagsOf(r *Record) (tags.Found, bool) {
	r.tags = r.Event.AppendTags(r.tags[:0])
	if r.isRoute() {
		r.tags = r.appendPathTags(r.tags)
		r.tags = r.Event.Tags.Set.AppendOfPrefix(r.tags, r.NLRI.Prefix())
	}
	return r.tags, len(r.tags) > 0
}

// appendPathTags gives a removed route the tags that it had, so that its withdrawal goes wherever it went.
func (r *Record) appendPathTags(found tags.Found) tags.Found {
	switch set := r.Event.Tags.Set; {
	case !r.Withdraw:
		return set.AppendOfPath(found, r.Attributes())
	case r.Change() == event.Removed && set.DependsOnPath():
		return set.AppendOfPath(found, r.previous().Attributes())
	default:
		return found
	}
}

func readTags(r *Record, object gjson.Result) error {
	var stored []tags.Tag
	for name, value := range object.ForEach {
		if value.Str != "" && name.Str != "" {
			stored = append(stored, tags.Tag{Name: string(wire.NewText([]byte(name.Str))), Value: string(wire.NewText([]byte(value.Str)))})
		}
	}
	r.Event.Tags.Stored = tags.NewRow(stored)
	return nil
}
