package tags

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Tag is a name with a value that is not empty.
type Tag struct{ Name, Value string }

// Row is the tags that one row of a table gives, or empty if it gives none. It is one string so that a route pays
// for only one read from memory. Its parts are:
//
//   - 8 bytes with a bit for each name. Two rows with no bit in common have no name in common.
//   - The tags in JSON, each with a comma before it.
//   - Each name and each value, with a zero byte before it.
type Row string

const (
	namesLen  = 8
	separator = "\x00"
)

// NewRow returns a row that belongs to no [Set].
func NewRow(tags []Tag) Row { return Row(appendRowOf(nil, tags, math.MaxUint64)) }

func appendRowOf(dst []byte, tags []Tag, names uint64) []byte {
	if len(tags) == 0 {
		return dst
	}
	dst = binary.LittleEndian.AppendUint64(dst, names)
	for _, tag := range tags {
		dst = tag.appendMember(dst)
	}
	for _, tag := range tags {
		for _, text := range []string{tag.Name, tag.Value} {
			dst = append(dst, separator...)
			dst = append(dst, strings.ReplaceAll(text, separator, "\ufffd")...)
		}
	}
	return dst
}

func (r Row) names() uint64 { return binary.LittleEndian.Uint64([]byte(r[:namesLen])) }

func (r Row) split() (members, pairs string) {
	members, pairs, _ = strings.Cut(string(r[namesLen:]), separator)
	return members, pairs
}

// all yields the tags of a row that is not empty.
func (r Row) all(yield func(Tag) bool) {
	for _, rest := r.split(); rest != ""; {
		var tag Tag
		tag.Name, rest, _ = strings.Cut(rest, separator)
		tag.Value, rest, _ = strings.Cut(rest, separator)
		if !yield(tag) {
			return
		}
	}
}

func (t Tag) appendMember(dst []byte) []byte {
	dst = wire.Text(t.Name).AppendJSON(append(dst, ','))
	return wire.Text(t.Value).AppendJSON(append(dst, ':'))
}

// Found is the rows that match a record, none of which is empty. Where two have the same name, the later one counts.
type Found []Row

// Value returns the value of a tag, or nothing.
func (f Found) Value(name string) string {
	for _, row := range slices.Backward(f) {
		for tag := range row.all {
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
		for tag := range row.all {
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
		members, _ := row.split()
		dst = append(dst, members...)
		repeated |= names & row.names()
		names |= row.names()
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
