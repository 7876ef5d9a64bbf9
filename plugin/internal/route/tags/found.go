package tags

import (
	"math"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Tag is a name with a value that is not empty.
type Tag struct{ Name, Value string }

// Row is the tags that one row of a table gives. It has at least one, and never changes.
type Row struct {
	// members is the tags in JSON, each with a comma before it.
	members string
	// names has a bit for each name, which its [Source] has given it. Two rows with no bit in common have no name in common.
	names uint64
	tags  []Tag
}

// NewRow returns a row that belongs to no [Set], or nil if there are no tags.
func NewRow(tags []Tag) *Row {
	if len(tags) == 0 {
		return nil
	}
	var members []byte
	for _, tag := range tags {
		members = tag.appendMember(members)
	}
	return &Row{members: string(members), names: math.MaxUint64, tags: tags}
}

func (t Tag) appendMember(dst []byte) []byte {
	dst = wire.Text(t.Name).AppendJSON(append(dst, ','))
	return wire.Text(t.Value).AppendJSON(append(dst, ':'))
}

// Found is the rows that match a record. Where two have the same name, the later one counts.
type Found []*Row

// Value returns the value of a tag, or nothing.
func (f Found) Value(name string) string {
	for _, row := range slices.Backward(f) {
		for _, tag := range row.tags {
			if tag.Name == name {
				return tag.Value
			}
		}
	}
	return ""
}

// All yields each name once, with the value that counts.
func (f Found) All(yield func(Tag) bool) {
	for i, row := range f {
		for _, tag := range row.tags {
			if f[i+1:].Value(tag.Name) == "" && !yield(tag) {
				return
			}
		}
	}
}

// Map returns the tags by name, or nil if there are none.
func (f Found) Map() (byName map[string]string) {
	if len(f) > 0 {
		byName = map[string]string{}
	}
	for tag := range f.All {
		byName[tag.Name] = tag.Value
	}
	return byName
}

// AppendJSON appends the tags as an object. There must be some.
func (f Found) AppendJSON(dst []byte) []byte {
	start := len(dst)
	var names, repeated uint64
	for _, row := range f {
		dst = append(dst, row.members...)
		repeated |= names & row.names
		names |= row.names
	}
	if repeated != 0 {
		dst = dst[:start]
		for tag := range f.All {
			dst = tag.appendMember(dst)
		}
	}
	dst[start] = '{'
	return append(dst, '}')
}
