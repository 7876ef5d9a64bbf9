package record

import "github.com/tidwall/gjson"

// AppendJSON appends the record with only the chosen keys. An [Encoder] gives the same, faster.
func (r *Record) AppendJSON(dst []byte, fields *Fields) []byte {
	start := len(dst)
	switch {
	case r.json == nil:
		members, object := openBrackets(dst, "")
		dst = object.closeObject(appendGroups(members, r, fields.groups()...))
	case fields == nil:
		dst = append(dst, r.json...)
	default:
		dst = fields.choice.appendJSON(dst, "", gjson.ParseBytes(r.json))
	}
	if len(dst) == start {
		dst = append(dst, "{}"...)
	}
	return dst
}

// The functions here append members of an object, each with a comma before it.

func appendGroups(dst []byte, r *Record, groups ...*group) []byte {
	for _, g := range groups {
		dst = g.appendJSON(dst, r)
	}
	return dst
}

func (g *group) appendJSON(dst []byte, r *Record) []byte {
	if !g.appliesTo(r) {
		return dst
	}
	return appendRows(dst, r, g.rows)
}

func appendRows(dst []byte, r *Record, rows []row) []byte {
	for i := range rows {
		if k := &rows[i]; k.has(r) {
			dst = k.appendMember(dst, k.label, r)
		}
	}
	return dst
}

// appendMember appends a label and the value that a record has, or nothing if no part of the value is chosen.
func (k *row) appendMember(dst []byte, label string, r *Record) []byte {
	switch {
	case k.inner != nil:
		members, object := openBrackets(dst, label)
		return object.closeObject(appendRows(members, k.subject(r), k.inner))
	case k.choice != nil:
		return k.choice.appendJSON(dst, label, gjson.ParseBytes(k.appendJSON(nil, r)))
	default:
		return k.appendJSON(append(dst, label...), r)
	}
}

// brackets is a list or an object that is being appended, and is left out with its label if it
// stays empty. Every item starts with a comma; the first becomes the bracket.
type brackets struct{ start, first int }

func openBrackets(dst []byte, label string) ([]byte, brackets) {
	return append(dst, label...), brackets{len(dst), len(dst) + len(label)}
}

func (b brackets) closeList(dst []byte) []byte   { return b.close(dst, '[', ']') }
func (b brackets) closeObject(dst []byte) []byte { return b.close(dst, '{', '}') }

func (b brackets) close(dst []byte, left, right byte) []byte {
	if len(dst) == b.first {
		return dst[:b.start]
	}
	dst[b.first] = left
	return append(dst, right)
}
