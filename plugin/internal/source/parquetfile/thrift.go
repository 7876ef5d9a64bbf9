package parquetfile

// Parquet's metadata is in Thrift's compact protocol. Only a few fields are needed, so they are picked from the bytes.

// A thriftType is the type of a field, or of the elements of a list.
type thriftType byte

const (
	thriftStop thriftType = iota
	thriftTrue
	thriftFalse
	thriftByte
	thriftInt16
	thriftInt32
	thriftInt64
	thriftDouble
	thriftBinary
	thriftList
	thriftSet
	thriftMap
	thriftStruct
)

// maxThriftDepth is several times what Parquet's structures need.
const maxThriftDepth = 32

// A field is the header of a member of a struct.
type field struct {
	id  int
	typ thriftType
}

// nextField replaces f with the header that follows its value, or reports that the struct has ended.
func (c *cursor) nextField(f *field) bool {
	header := c.byte()
	f.typ = thriftType(header & 0xf)
	switch {
	case f.typ == thriftStop:
		return false
	case header>>4 == 0:
		f.id = int(c.varint())
	default:
		f.id += int(header >> 4)
	}
	return true
}

// list reads the header of a list.
func (c *cursor) list() (length int, of thriftType) {
	const isLong = 0xf
	header := c.byte()
	length = int(header >> 4)
	if length == isLong {
		length = c.length()
	}
	return length, thriftType(header & 0xf)
}

// skip passes over the value of a field.
func (c *cursor) skip(typ thriftType) { c.skipNested(typ, 0) }

func (c *cursor) skipNested(typ thriftType, depth int) {
	if depth > maxThriftDepth {
		c.fail(errMalformed)
		return
	}
	switch typ {
	case thriftTrue, thriftFalse: // The header has the value.
	case thriftByte:
		c.byte()
	case thriftInt16, thriftInt32, thriftInt64:
		c.uvarint()
	case thriftDouble:
		c.take(8)
	case thriftBinary:
		c.binary()
	case thriftList, thriftSet:
		length, of := c.list()
		if of == thriftTrue || of == thriftFalse {
			of = thriftByte
		}
		for ; length > 0 && c.err == nil; length-- {
			c.skipNested(of, depth+1)
		}
	case thriftStruct:
		for f := (field{}); c.nextField(&f); {
			c.skipNested(f.typ, depth+1)
		}
	default: // Parquet has no maps.
		c.fail(errMalformed)
	}
}
