package parquetfile

import (
	"time"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"
)

// A kind says how a part of a schema is written as JSON.
type kind uint8

const (
	kindUnsupported kind = iota
	kindObject
	kindList
	kindMap
	kindBool
	kindInteger
	kindUint32
	kindUint64
	kindFloat
	kindDouble
	kindTime
	kindDate
	kindUUID
	kindText
	kindBytes
	kindJSON
)

// An element is a SchemaElement.
type element struct {
	name       string
	repetition format.FieldRepetitionType
	children   int
	isLeaf     bool
	physical   format.Type
	// width is that of a FIXED_LEN_BYTE_ARRAY.
	width int
	kind  kind
	// unit is that of a time.
	unit time.Duration
}

var (
	physicalKinds = map[format.Type]kind{
		format.Boolean: kindBool, format.Int32: kindInteger, format.Int64: kindInteger, format.Int96: kindTime,
		format.Float: kindFloat, format.Double: kindDouble, format.ByteArray: kindBytes, format.FixedLenByteArray: kindBytes,
	}
	convertedKinds = map[deprecated.ConvertedType]kind{
		deprecated.UTF8: kindText, deprecated.Enum: kindText, deprecated.Json: kindJSON, deprecated.Bson: kindBytes,
		deprecated.List: kindList, deprecated.Map: kindMap, deprecated.MapKeyValue: kindObject,
		deprecated.Date: kindDate, deprecated.TimestampMillis: kindTime, deprecated.TimestampMicros: kindTime,
		deprecated.Int8: kindInteger, deprecated.Int16: kindInteger, deprecated.Int32: kindInteger, deprecated.Int64: kindInteger,
		deprecated.Uint8: kindInteger, deprecated.Uint16: kindInteger, deprecated.Uint32: kindUint32, deprecated.Uint64: kindUint64,
	}
	// logicalKinds and timeUnits are by the numbers of fields. Each logical type that has a converted type must be given as that too.
	logicalKinds = map[int]kind{1: kindText, 2: kindMap, 3: kindList, 8: kindTime, 12: kindJSON, 14: kindUUID}
	timeUnits    = map[int]time.Duration{1: time.Millisecond, 2: time.Microsecond, 3: time.Nanosecond}
)

func readElement(c *cursor) element {
	e := element{kind: kindObject, unit: time.Microsecond}
	for f := (field{}); c.nextField(&f); {
		switch f.id {
		case 1:
			e.isLeaf, e.physical = true, format.Type(c.varint())
			e.kind = physicalKinds[e.physical]
		case 2:
			e.width = c.size()
		case 3:
			e.repetition = format.FieldRepetitionType(c.varint())
		case 4:
			e.name = string(c.binary())
		case 5:
			e.children = c.size()
		case 6:
			converted := deprecated.ConvertedType(c.varint())
			e.kind = convertedKinds[converted]
			if converted == deprecated.TimestampMillis {
				e.unit = time.Millisecond
			}
		case 10:
			e.readLogicalType(c)
		default:
			c.skip(f.typ)
		}
	}
	if e.physical == format.Int96 {
		e.unit = time.Microsecond
	}
	if !e.canHoldItsKind() {
		e.kind = kindUnsupported
	}
	return e
}

func (e *element) readLogicalType(c *cursor) {
	for f := (field{}); c.nextField(&f); {
		logical, isKnown := logicalKinds[f.id]
		if isKnown {
			e.kind = logical
		}
		if logical == kindTime {
			e.readTimestampType(c)
		} else {
			c.skip(f.typ)
		}
	}
}

func (e *element) readTimestampType(c *cursor) {
	for f := (field{}); c.nextField(&f); {
		if f != (field{2, thriftStruct}) {
			c.skip(f.typ)
			continue
		}
		for unit := (field{}); c.nextField(&unit); c.skip(unit.typ) {
			e.unit = timeUnits[unit.id]
		}
	}
}

func (e *element) canHoldItsKind() bool {
	if !e.isLeaf {
		return e.kind == kindObject || e.kind == kindList || e.kind == kindMap
	}
	switch e.kind {
	case kindObject, kindList, kindMap:
		return false
	case kindText, kindBytes, kindJSON:
		return e.hasBytes()
	case kindUUID:
		return e.physical == format.FixedLenByteArray && e.width == 16
	default:
		return !e.hasBytes() && e.unit != 0
	}
}

func (e *element) hasBytes() bool {
	return e.physical == format.ByteArray || e.physical == format.FixedLenByteArray
}

// timeOf returns the time that a value stands for.
func (e *element) timeOf(ticks int64) time.Time {
	switch e.unit {
	case time.Millisecond:
		return time.UnixMilli(ticks).UTC()
	case time.Nanosecond:
		return time.Unix(0, ticks).UTC()
	default:
		return time.UnixMicro(ticks).UTC()
	}
}
