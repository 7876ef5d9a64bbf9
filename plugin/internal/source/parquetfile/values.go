package parquetfile

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/parquet-go/parquet-go/format"
)

// Values has the values of a column, without its nulls. A value that is used many times may be there once.
type Values struct {
	// Numbers has integers, times, booleans, or the bits of floats.
	Numbers []int64
	// Data has strings, and Offsets where each starts and the last one ends.
	Data    []byte
	Offsets []uint32
}

func (v *Values) reset() {
	*v = Values{v.Numbers[:0], v.Data[:0], append(v.Offsets[:0], 0)}
}

func (v *Values) count() int { return len(v.Numbers) + len(v.Offsets) - 1 }

func (v *Values) bytes(i int32) []byte { return v.Data[v.Offsets[i]:v.Offsets[i+1]] }

func (v *Values) addBytes(value []byte) {
	v.Data = append(v.Data, value...)
	v.Offsets = append(v.Offsets, uint32(len(v.Data)))
}

// extend makes a slice longer, and returns the new part too. That is not cleared.
func extend[T any](s []T, n int) (whole, added []T) {
	whole = slices.Grow(s, n)[:len(s)+n]
	return whole, whole[len(s):]
}

// readValues appends the values of a page that does not use the dictionary.
func (d *decoder) readValues(v *Values, c *cursor, leaf *node, encoding format.Encoding, count int) error {
	const bytesPerValue = 8
	if err := d.spend(count * bytesPerValue); err != nil || count == 0 {
		return err
	}
	var isKnown bool
	if leaf.hasBytes() {
		isKnown = d.readStrings(v, c, leaf, encoding, count)
	} else {
		var added []int64
		v.Numbers, added = extend(v.Numbers, count)
		isKnown = readNumbers(added, c, leaf.physical, encoding)
	}
	if !isKnown {
		return fmt.Errorf("the encoding %v is not supported for %v", encoding, leaf.physical)
	}
	return damaged("a page", c.err)
}

func (d *decoder) readStrings(v *Values, c *cursor, leaf *node, encoding format.Encoding, count int) (isKnown bool) {
	switch encoding {
	case format.Plain:
		v.Data = slices.Grow(v.Data, c.left())
		for ; count > 0 && c.err == nil; count-- {
			length := leaf.width
			if leaf.physical == format.ByteArray {
				length = int(c.uint32())
			}
			v.addBytes(c.take(length))
		}
	case format.DeltaLengthByteArray:
		d.lengths, _ = extend(d.lengths[:0], count)
		readDeltas(c, d.lengths)
		for _, length := range d.lengths {
			v.addBytes(c.take(int(length)))
		}
	case format.DeltaByteArray:
		d.readSuffixes(v, c, count)
	default:
		return false
	}
	return true
}

// readSuffixes reads DELTA_BYTE_ARRAY, in which each string starts with a part of the one before.
func (d *decoder) readSuffixes(v *Values, c *cursor, count int) {
	d.lengths, _ = extend(d.lengths[:0], 2*count)
	shared, own := d.lengths[:count], d.lengths[count:]
	readDeltas(c, shared)
	readDeltas(c, own)
	var previous []byte
	for i, length := range shared {
		if length < 0 || length > int64(len(previous)) || d.spend(int(length)) != nil {
			c.fail(errMalformed)
			return
		}
		start := len(v.Data)
		v.Data = append(v.Data, previous[:length]...)
		v.addBytes(c.take(int(own[i])))
		previous = v.Data[start:]
	}
}

var numberWidths = map[format.Type]int{format.Int32: 4, format.Float: 4, format.Int64: 8, format.Double: 8, format.Int96: 12}

func readNumbers(dst []int64, c *cursor, physical format.Type, encoding format.Encoding) (isKnown bool) {
	width := numberWidths[physical]
	switch {
	case encoding == format.Plain && physical == format.Boolean:
		unpack(c, dst, 1)
	case encoding == format.RLE && physical == format.Boolean:
		c.uint32()
		readHybrid(c, dst, 1)
	case width == 0:
		return false
	case encoding == format.Plain:
		readPlainNumbers(dst, c.take(len(dst)*width), width)
	case encoding == format.ByteStreamSplit:
		streams := c.take(len(dst) * width)
		joined := make([]byte, len(streams))
		for i, b := range streams {
			joined[i%len(dst)*width+i/len(dst)] = b
		}
		readPlainNumbers(dst, joined, width)
	case encoding == format.DeltaBinaryPacked:
		readDeltas(c, dst)
		for i := 0; i < len(dst) && physical == format.Int32; i++ {
			dst[i] = int64(int32(dst[i])) // The sums wrap around.
		}
	default:
		return false
	}
	return true
}

func readPlainNumbers(dst []int64, src []byte, width int) {
	const julianDayOf1970, microsPerDay = 2_440_588, 86_400_000_000
	for i := range len(src) / width {
		switch value := src[i*width:]; width {
		case 4:
			dst[i] = int64(int32(binary.LittleEndian.Uint32(value)))
		case 8:
			dst[i] = int64(binary.LittleEndian.Uint64(value))
		default: // Spark writes a time as the nanoseconds in its day, and the day.
			days := int64(binary.LittleEndian.Uint32(value[8:])) - julianDayOf1970
			dst[i] = days*microsPerDay + int64(binary.LittleEndian.Uint64(value))/1000
		}
	}
}
