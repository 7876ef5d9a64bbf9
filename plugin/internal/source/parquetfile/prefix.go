package parquetfile

import "net/netip"

// An address in the columns prefix_start and prefix_end is a byte with its IP version, and then its 4 or 16 bytes.
// So the versions sort apart, and ::ffff:0:0/96 covers no IPv4 address.
const (
	version4 = 4
	version6 = 6
)

// AppendPrefixRange appends the first address of a prefix to start, and the last to end.
func AppendPrefixRange(start, end []byte, prefix netip.Prefix) (_, _ []byte) {
	from := len(start)
	if addr := prefix.Addr(); addr.Is4() {
		b := addr.As4()
		start = append(start, version4, b[0], b[1], b[2], b[3])
	} else {
		b := addr.As16()
		start = append(append(start, version6), b[:]...)
	}
	end = append(end, start[from:]...)
	first := start[from+1:]
	last := end[len(end)-len(first):]
	hostBits := byte(0xff) >> (prefix.Bits() % 8)
	for i := prefix.Bits() / 8; i < len(first); i++ {
		first[i] &^= hostBits
		last[i] |= hostBits
		hostBits = 0xff
	}
	return start, end
}
