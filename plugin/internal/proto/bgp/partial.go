package bgp

import "encoding/binary"

// HeaderLen is the size of the BGP header, and so of the shortest message.
const HeaderLen = headerLen

// MayStartMessage reports whether b can be the start of a BGP message of a known
// type that fits in room bytes. b may end anywhere, even inside the header.
func MayStartMessage(b []byte, room int) bool {
	n := min(len(b), len(marker))
	if room < headerLen || string(b[:n]) != marker[:n] {
		return false
	}
	if len(b) < headerLen {
		return true
	}
	length := int(binary.BigEndian.Uint16(b[lengthAt:]))
	kind := MessageType(b[typeAt])
	return length >= headerLen && length <= room && kind >= TypeOpen && kind <= TypeRouteRefresh
}
