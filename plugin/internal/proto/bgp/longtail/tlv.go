package longtail

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// TLV is a TLV or sub-TLV in hex: its type is unknown, its value is empty or
// does not fit its type, or it repeats a type that may appear only once. A few
// types are given in this form as well as decoded.
type TLV struct {
	Type  uint16   `json:"type" doc:"type number of the TLV"`
	Value wire.Hex `json:"value,omitempty" doc:"bytes of the TLV, without its type and length; absent if there are none"`
}

// tlvSpace is a place where TLVs appear, with its own numbering of types.
type tlvSpace struct {
	// name is what a warning calls a TLV of this space.
	name string
	// readHeader reads a type and a length.
	readHeader func(*wire.Cursor) (typ uint16, length int)
}

// twoByteHeader reads 2 bytes of type and 2 of length.
func twoByteHeader(c *wire.Cursor) (uint16, int) {
	return c.Uint16("TLV type"), int(c.Uint16("TLV length"))
}

// tlvRule is what a decoder says about the TLV that it was given.
type tlvRule uint8

const (
	// undecoded leaves the TLV in hex, with no warning.
	undecoded tlvRule = 0
	// once is for a type that may not be repeated.
	once tlvRule = 1 << 0
	// many is for a type that may be repeated.
	many tlvRule = 1 << 1
	// alsoInHex is added to once or many to list a decoded TLV in hex too,
	// because consumers already rely on finding it there.
	alsoInHex tlvRule = 1 << 2
)

// tlvDecoder reads the value of one TLV into dst. It fails the cursor, or
// leaves bytes unread, if the value does not fit the type.
type tlvDecoder[T any] func(dst *T, typ uint16, value *wire.Cursor, ctx Context) tlvRule

// readTLVs reads TLVs into *dst up to the end of c, and returns those that stay
// in hex. Only broken framing fails c. A known TLV that is malformed or wrongly
// repeated gives a warning and leaves *dst as it was.
func readTLVs[T any](c *wire.Cursor, ctx Context, space tlvSpace, dst *T, decode tlvDecoder[T]) []TLV {
	var inHex []TLV
	// seenOnce lists the types that may appear only once and have appeared.
	var seenOnce []uint16
	// Each TLV is decoded into a copy of *dst, which is kept only if the TLV is well formed.
	var draft T
	for c.Len() > 0 {
		typ, length := space.readHeader(c)
		value := c.Sub(length, "TLV")
		if c.Err() != nil {
			return nil
		}
		tlv := TLV{typ, value.Peek()}
		if slices.Contains(seenOnce, typ) {
			ctx.warnf("%s %d is left in hex: it may appear only once", space.name, typ)
			inHex = append(inHex, tlv)
			continue
		}

		draft = *dst
		rule := decode(&draft, typ, &value, ctx)
		if rule == undecoded {
			inHex = append(inHex, tlv)
			continue
		}
		if err := finish(&value); err != nil {
			ctx.warnf("%s %d of %d bytes is left in hex: %v", space.name, typ, length, err)
			inHex = append(inHex, tlv)
			continue
		}
		if length == 0 {
			// An empty value sets no key, so only the hex shows that it was sent.
			inHex = append(inHex, tlv)
			continue
		}

		*dst = draft
		if rule&once != 0 {
			seenOnce = append(seenOnce, typ)
		}
		if rule&alsoInHex != 0 {
			inHex = append(inHex, tlv)
		}
	}
	return inHex
}

// readListOrNothing reads items up to the end of c, for a TLV that may be empty.
func readListOrNothing[T any](c *wire.Cursor, field string, read func(*wire.Cursor, string) T) []T {
	if c.Len() == 0 {
		return nil
	}
	return readList(c, field, read)
}
