package parquet

import (
	"bytes"

	"github.com/parquet-go/parquet-go/encoding"
)

// A valueList has values of one type, as parquet-go lays them out in memory.
type valueList struct {
	typ     *columnType
	data    []byte
	offsets []uint32 // Where each value starts and the last one ends, if their width varies.
	count   int
}

// reset empties the list for values of some type. It keeps the storage.
func (l *valueList) reset(typ *columnType) {
	*l = valueList{typ: typ, data: l.data[:0], offsets: append(l.offsets[:0], 0)}
}

// bounds returns where a value is in data.
func (l *valueList) bounds(i int) (start, end int) {
	if l.typ.width == 0 {
		return int(l.offsets[i]), int(l.offsets[i+1])
	}
	return i * l.typ.width, (i + 1) * l.typ.width
}

// at returns the bytes of a value.
func (l *valueList) at(i int) []byte {
	start, end := l.bounds(i)
	return l.data[start:end]
}

// extend takes data that has one more value at its end.
func (l *valueList) extend(data []byte) {
	l.data = data
	l.count++
	if l.typ.width == 0 {
		l.offsets = append(l.offsets, uint32(len(data)))
	}
}

// addFrom appends a value of another list.
func (l *valueList) addFrom(other *valueList, i int) {
	l.extend(append(l.data, other.at(i)...))
}

// truncate keeps only the first count values.
func (l *valueList) truncate(count int) {
	size := count * l.typ.width
	if l.typ.width == 0 {
		l.offsets = l.offsets[:count+1]
		size = int(l.offsets[count])
	}
	l.data = l.data[:size]
	l.count = count
}

// values returns the list as parquet-go encodes it, with booleans packed into bits.
func (l *valueList) values() encoding.Values {
	if l.typ != typeBoolean {
		return l.typ.NewValues(l.data, l.offsets)
	}
	bits := make([]byte, (len(l.data)+7)/8)
	for i, b := range l.data {
		bits[i/8] |= b << (i % 8)
	}
	return encoding.BooleanValues(bits)
}

// A column holds the values of a leaf, without its nulls.
type column struct {
	typ    *columnType
	parsed valueList
	// order has, for each occurrence of the leaf, the index of its value in parsed. The last is always the highest.
	order []int32
	// isDense is true if a long search for repeats would not make the values smaller.
	isDense bool
}

func newColumn(typ *columnType) *column {
	c := &column{typ: typ}
	c.parsed.reset(typ)
	return c
}

// add appends a JSON value, or reports that it does not fit.
func (c *column) add(value []byte) bool {
	data, ok := c.typ.parse(c.parsed.data, value)
	if ok {
		c.order = append(c.order, int32(c.parsed.count))
		c.parsed.extend(data)
	}
	return ok
}

// addDistinct is like add, but also refuses a value that an occurrence from the index first on has.
func (c *column) addDistinct(value []byte, first int) bool {
	count := len(c.order)
	if !c.add(value) {
		return false
	}
	added := c.parsed.at(c.parsed.count - 1)
	for _, i := range c.order[first:count] {
		if bytes.Equal(c.parsed.at(int(i)), added) {
			c.truncate(count)
			return false
		}
	}
	return true
}

// truncate keeps only the first count occurrences.
func (c *column) truncate(count int) {
	c.order = c.order[:count]
	if count == 0 {
		c.parsed.truncate(0)
	} else {
		c.parsed.truncate(int(c.order[count-1]) + 1)
	}
}

// expand returns the value of each occurrence. It may use scratch for that.
func (c *column) expand(scratch *valueList) *valueList {
	if c.parsed.count == len(c.order) {
		return &c.parsed
	}
	scratch.reset(c.typ)
	for _, i := range c.order {
		scratch.addFrom(&c.parsed, int(i))
	}
	return scratch
}
