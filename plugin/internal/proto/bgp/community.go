package bgp

import "encoding/binary"

// Community is a standard community (RFC 1997).
type Community uint32

// AppendTo appends c as two numbers, such as 65535:65281.
func (c Community) AppendTo(dst []byte) []byte {
	dst = append(appendUint(dst, uint32(c>>16)), ':')
	return appendUint(dst, uint32(c&0xffff))
}

// LargeCommunity is a large community (RFC 8092).
type LargeCommunity [3]uint32

func largeCommunityFrom(b []byte) LargeCommunity {
	return LargeCommunity{binary.BigEndian.Uint32(b), binary.BigEndian.Uint32(b[4:]), binary.BigEndian.Uint32(b[8:])}
}

// AppendTo appends c as three numbers, such as 64500:1:2.
func (c LargeCommunity) AppendTo(dst []byte) []byte {
	dst = append(appendUint(dst, c[0]), ':')
	dst = append(appendUint(dst, c[1]), ':')
	return appendUint(dst, c[2])
}
