package bgp

import (
	"encoding/binary"
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// MessageType is the last field of the BGP header (RFC 4271, section 4.1).
type MessageType uint8

// RFC 4271 numbers the first four message types from 1, and RFC 2918 adds the fifth.
const (
	TypeOpen MessageType = iota + 1
	TypeUpdate
	TypeNotification
	TypeKeepalive
	TypeRouteRefresh
)

// The header is a marker, a length and a type.
const (
	marker    = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"
	lengthAt  = 16
	typeAt    = 18
	headerLen = 19
)

func (t MessageType) String() string {
	names := [...]string{"open", "update", "notification", "keepalive", "route_refresh"}
	if t < TypeOpen || t > TypeRouteRefresh {
		return "type_" + strconv.Itoa(int(t))
	}
	return names[t-TypeOpen]
}

// HasMarker reports whether b starts like a BGP message.
func HasMarker(b []byte) bool { return len(b) >= len(marker) && string(b[:len(marker)]) == marker }

// TypeOf returns the type of the BGP message that is exactly b, if it is one.
func TypeOf(b []byte) (MessageType, bool) {
	if len(b) < headerLen || !HasMarker(b) || int(binary.BigEndian.Uint16(b[lengthAt:])) != len(b) {
		return 0, false
	}
	return MessageType(b[typeAt]), true
}

// ReadMessage reads one BGP message of the wanted type and returns its body.
// Any length is accepted, whether or not RFC 8654 was negotiated. On failure
// both c and the body carry the error.
func ReadMessage(c *wire.Cursor, want MessageType) wire.Cursor {
	b := c.Peek()
	length := headerLen
	if len(b) >= headerLen {
		length = int(binary.BigEndian.Uint16(b[lengthAt:]))
		switch {
		case !HasMarker(b):
			c.Failf("BGP marker is not all ones")
		case length < headerLen:
			c.Failf("BGP length %d is less than the %d-byte header", length, headerLen)
		case MessageType(b[typeAt]) != want:
			c.Failf("BGP message is %s, not %s", MessageType(b[typeAt]), want)
		}
	}
	c.Bytes(headerLen, "BGP header")
	return c.Sub(length-headerLen, "BGP message body")
}
