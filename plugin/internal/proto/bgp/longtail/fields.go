package longtail

import (
	"net"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Sizes of addresses, in bytes.
const (
	ipv4Len = 4
	ipv6Len = 16
	macLen  = 6
)

// finish returns the error of c. Bytes that are left unread count as an error too.
func finish(c *wire.Cursor) error {
	if c.Len() > 0 {
		c.Failf("%d bytes are left over", c.Len())
	}
	return c.Err()
}

// within reads the next n bytes with read, which must use them all. It narrows
// c itself, so that a failure inside is a failure of c.
func within(c *wire.Cursor, n int, field string, read func()) {
	inner := c.Sub(n, field)
	outer := *c
	*c = inner
	read()
	if finish(c) == nil {
		*c = outer
	}
}

// readList reads one item or more, up to the end of c.
func readList[T any](c *wire.Cursor, field string, read func(*wire.Cursor, string) T) []T {
	list := []T{read(c, field)}
	for c.Len() > 0 {
		list = append(list, read(c, field))
	}
	return list
}

// readUint reads a number of n bytes.
func readUint(c *wire.Cursor, n int, field string) uint64 {
	var number uint64
	for _, b := range c.Bytes(n, field) {
		number = number<<8 | uint64(b)
	}
	return number
}

func readUint24(c *wire.Cursor, field string) uint32 { return uint32(readUint(c, 3, field)) }

func skipReserved(c *wire.Cursor, n int) { c.Bytes(n, "reserved field") }

func readRD(c *wire.Cursor) *bgp.RD {
	var rd bgp.RD
	copy(rd[:], c.Bytes(len(rd), "route distinguisher"))
	return &rd
}

func readExtCommunity(c *wire.Cursor, field string) *bgp.ExtCommunity {
	var community bgp.ExtCommunity
	copy(community[:], c.Bytes(len(community), field))
	return &community
}

// readOctets reads n bytes and writes them as a MAC address is written.
func readOctets(c *wire.Cursor, n int, field string) string {
	return net.HardwareAddr(c.Bytes(n, field)).String()
}

// readAddr reads an IPv4 or IPv6 address of size bytes.
func readAddr(c *wire.Cursor, size int, field string) netip.Addr {
	addr, ok := netip.AddrFromSlice(c.Bytes(size, field))
	if !ok {
		c.Failf("%s has %d bytes, not 4 or 16", field, size)
	}
	return addr
}

// readSizedAddr reads a length in bits and an address, which may be absent.
func readSizedAddr(c *wire.Cursor, field string) netip.Addr {
	bits := int(c.Uint8(field))
	switch bits {
	case 0:
	case 8 * ipv4Len, 8 * ipv6Len:
		return readAddr(c, bits/8, field)
	default:
		c.Failf("%s has %d bits, not 0, 32 or 128", field, bits)
	}
	return netip.Addr{}
}

// readParentRoute reads the whole NLRI, with its type and length, that an EVPN
// or MVPN leaf route starts with.
func readParentRoute(c *wire.Cursor) wire.Hex {
	const headerLen = 2
	ahead := *c
	ahead.Uint8("route type")
	length := int(ahead.Uint8("route length"))
	return c.Bytes(headerLen+length, "route key")
}

// appendKeyAddr adds an address to a route's key, unless it is absent.
func appendKeyAddr(key []byte, name string, addr netip.Addr) []byte {
	if !addr.IsValid() {
		return key
	}
	key = append(key, name...)
	return addr.AppendTo(key)
}

// readPrefixBits reads the bits from offset up to bits of an address of size bytes.
func readPrefixBits(c *wire.Cursor, size, offset, bits int) netip.Prefix {
	if offset > bits || bits > 8*size {
		c.Failf("prefix of bits %d to %d does not fit an address of %d", offset, bits, 8*size)
		return netip.Prefix{}
	}
	var full [ipv6Len + 1]byte // The last byte takes padding that is shifted out.
	for i, b := range c.Bytes((bits-offset+7)/8, "prefix") {
		full[offset/8+i] |= b >> (offset % 8)
		full[offset/8+i+1] = b << (8 - offset%8)
	}
	addr, _ := netip.AddrFromSlice(full[:size])
	return netip.PrefixFrom(addr, bits).Masked()
}

// readPrefix reads a length in bits and as many bytes as that needs.
func readPrefix(c *wire.Cursor, size int) netip.Prefix {
	return readPrefixBits(c, size, 0, int(c.Uint8("prefix length")))
}

// labelOf returns the MPLS label in the high 20 bits of a 3-byte field.
func labelOf(field uint32) uint32 { return field >> 4 }

// LabelFields is the 3-byte label fields of an EVPN route or a PMSI tunnel.
type LabelFields struct {
	Labels []uint32 `json:"labels,omitempty" doc:"20-bit MPLS labels"`
	Raw    []uint32 `json:"label_fields,omitempty" doc:"all 24 bits of each label's field, which may hold part of an SRv6 SID"`
	VNIs   []uint32 `json:"vnis,omitempty" doc:"in place of labels with VXLAN, NVGRE, VXLAN-GPE or Geneve"`
}

func (l *LabelFields) readLabel(c *wire.Cursor, ctx Context) {
	field := readUint24(c, "label")
	switch {
	case ctx.Withdraw:
	case ctx.VNI:
		l.VNIs = append(l.VNIs, field)
	default:
		l.Labels = append(l.Labels, labelOf(field))
		l.Raw = append(l.Raw, field)
	}
}
