package parquet

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
)

// An outliner works out which records the columns of a row group have. It keeps its storage for the next.
type outliner map[string]*parquetfile.Column

func (o outliner) outline(root *node) []archive.Run {
	column := func(path string) *parquetfile.Column { return o.column(root, path) }
	return parquetfile.Outline(len(root.owners), column, column)
}

// column returns a leaf of strings or of 64-bit numbers by rows.
func (o outliner) column(root *node, path string) *parquetfile.Column {
	if o[path] == nil {
		o[path] = new(parquetfile.Column)
	}
	c := o[path]
	c.Index, c.Numbers = c.Index[:0], c.Numbers[:0]
	var parent *node
	leaf := root
	for name := range strings.SplitSeq(path, ".") {
		if parent, leaf = leaf, leaf.childByName[name]; leaf == nil || len(leaf.owners) == 0 {
			return c
		}
	}
	parsed, rows := &leaf.column.parsed, len(root.owners)
	c.Data, c.Offsets = parsed.data, parsed.offsets
	for i := 0; i < parsed.count && parsed.typ.width > 0; i++ {
		c.Numbers = append(c.Numbers, int64(binary.NativeEndian.Uint64(parsed.data[i*parsed.typ.width:])))
	}
	if len(leaf.owners) == rows {
		c.Index = append(c.Index, leaf.column.order...)
		return c
	}
	c.Index = slices.Grow(c.Index, rows)[:rows]
	for row := range c.Index {
		c.Index[row] = parquetfile.Null
	}
	for i, owner := range leaf.owners { // An outline needs no leaf that lies deeper than in an object of the root.
		c.Index[parent.owners[owner]] = leaf.column.order[i]
	}
	return c
}
