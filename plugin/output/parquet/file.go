package parquet

import (
	"encoding/binary"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
)

// A fileLayout has what all files of a processor share.
type fileLayout struct {
	// columns has one for each child of the root.
	columns []topColumn
}

// A topColumn is a child of the root, with all below it.
type topColumn struct {
	schema []format.SchemaElement
	orders []format.ColumnOrder
	// isOmittable is true if only a file that has a value for it has the column.
	isOmittable bool
}

// newFileLayout returns the layout for root's schema.
// Unless core is nil, a column that is not in it is left out of a file that has no value for it.
func newFileLayout(root *node, core []string) fileLayout {
	columns := make([]topColumn, len(root.children))
	for i, child := range root.children {
		columns[i].add(child)
		columns[i].isOmittable = core != nil && !slices.Contains(core, child.name)
	}
	return fileLayout{columns}
}

// add adds n and all below it to the schema, depth first.
func (c *topColumn) add(n *node) {
	element := format.SchemaElement{Name: n.name}
	element.RepetitionType.Set(n.repetition)
	typ := parquet.Group{}.Type()
	if n.isList {
		typ = parquet.List(parquet.Group{}).Type()
	}
	if n.isMap {
		typ = parquet.Map(parquet.String(), parquet.String()).Type()
	}
	if n.column == nil {
		element.NumChildren.Set(int32(len(n.children)))
	} else {
		typ = n.column.typ.Type
		element.Type.Set(*typ.PhysicalType())
		if typ.Kind() == parquet.FixedLenByteArray {
			element.TypeLength.Set(int32(typ.Length()))
		}
		c.orders = append(c.orders, *typ.ColumnOrder())
	}
	if logical := typ.LogicalType(); logical != nil {
		element.LogicalType = *logical
	}
	if converted := typ.ConvertedType(); converted != nil {
		element.ConvertedType.Set(*converted)
	}
	c.schema = append(c.schema, element)
	for _, child := range n.children {
		c.add(child)
	}
}

// join makes a file of row groups. It changes the offsets in the groups, so they cannot be used again.
func (l fileLayout) join(groups ...rowGroup) ([]byte, error) {
	meta := format.FileMetaData{Version: 2, CreatedBy: "connect-bmp", Schema: []format.SchemaElement{{Name: rootName}}}
	var kept []int
	for i, column := range l.columns {
		if !column.isOmittable || slices.ContainsFunc(groups, func(g rowGroup) bool { return g.columns[i].isUsed }) {
			kept = append(kept, i)
			meta.Schema = append(meta.Schema, column.schema...)
			meta.ColumnOrders = append(meta.ColumnOrders, column.orders...)
		}
	}
	meta.Schema[0].NumChildren.Set(int32(len(kept)))

	file := append(make([]byte, 0, likelySize(groups, len(meta.ColumnOrders))), parquetfile.Magic...)
	var outlines [][]archive.Run
	for i, group := range groups {
		entry := format.RowGroup{Ordinal: int16(i), FileOffset: int64(len(file)), NumRows: int64(group.rows)}
		entry.Columns = make([]format.ColumnChunk, 0, len(meta.ColumnOrders))
		for _, column := range kept {
			file = group.columns[column].appendTo(file, &entry)
		}
		meta.RowGroups = append(meta.RowGroups, entry)
		meta.NumRows += entry.NumRows
		if group.outline != nil {
			outlines = append(outlines, group.outline)
		}
	}
	footer, err := parquetfile.MarshalFooter(meta, outlines)
	file = append(file, footer...)
	file = binary.LittleEndian.AppendUint32(file, uint32(len(footer)))
	return append(file, parquetfile.Magic...), err
}

// likelySize returns about the size of a file with some number of leaves, so that it is not copied as it grows.
func likelySize(groups []rowGroup, leaves int) (size int) {
	const footerBytesPerChunk = 160
	for _, group := range groups {
		size += leaves * footerBytesPerChunk
		for i := range group.columns {
			size += len(group.columns[i].data)
		}
	}
	return size
}
