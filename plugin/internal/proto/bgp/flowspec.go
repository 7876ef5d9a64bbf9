package bgp

import "github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"

// ReadFlowSpecLength reads the length of a FlowSpec rule (RFC 8955, section 4.1). A
// length below 240 takes one byte. Any other takes two, whose first four bits are
// all ones and are not part of the number.
func ReadFlowSpecLength(c *wire.Cursor, field string) int {
	const twoByteForm = 0xf0
	first := int(c.Uint8(field))
	if first < twoByteForm {
		return first
	}
	second := int(c.Uint8(field))
	return (first&^twoByteForm)<<8 | second
}
