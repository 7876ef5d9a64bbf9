package parquet

import (
	"encoding/binary"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const magic = "PAR1"

// newFooter returns the metadata of a file that has root's schema and no rows.
func newFooter(root *node) format.FileMetaData {
	meta := format.FileMetaData{Version: 2, CreatedBy: "connect-bmp"}
	addToSchema(&meta, root)
	meta.Schema[0].RepetitionType = thrift.Null[format.FieldRepetitionType]{} // The root has no repetition.
	return meta
}

// addToSchema adds n and all below it to the file's schema, depth first.
func addToSchema(meta *format.FileMetaData, n *node) {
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
		meta.ColumnOrders = append(meta.ColumnOrders, *typ.ColumnOrder())
	}
	if logical := typ.LogicalType(); logical != nil {
		element.LogicalType = *logical
	}
	if converted := typ.ConvertedType(); converted != nil {
		element.ConvertedType.Set(*converted)
	}
	meta.Schema = append(meta.Schema, element)
	for _, child := range n.children {
		addToSchema(meta, child)
	}
}

// joinFile makes a file of row groups and a footer from [newFooter]. It changes
// the offsets in the groups, so they cannot be used again.
func joinFile(meta format.FileMetaData, groups ...rowGroup) ([]byte, error) {
	file := []byte(magic)
	for i, group := range groups {
		group.meta.Ordinal = int16(i)
		group.meta.FileOffset = int64(len(file))
		file = group.appendTo(file)
		meta.RowGroups = append(meta.RowGroups, group.meta)
		meta.NumRows += group.meta.NumRows
	}
	footer, err := thrift.Marshal(new(thrift.CompactProtocol), &meta)
	file = append(file, footer...)
	file = binary.LittleEndian.AppendUint32(file, uint32(len(footer)))
	return append(file, magic...), err
}
