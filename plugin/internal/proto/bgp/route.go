package bgp

import (
	"net/netip"
	"strconv"
)

// Route is one route of an UPDATE. In a family of IP prefixes it has a prefix, and in any
// other family it has the bytes in NLRI. A VPN multicast route has both.
type Route struct {
	PathID uint32
	RD     Optional[RD]
	Labels Labels
	// NLRI is the whole route as it came, including its type and length.
	NLRI []byte

	// The prefix stays in its wire form until someone asks for it, so a route that a filter
	// drops may never need converting.
	address []byte
	bits    uint8
	maxBits uint8 // 32 or 128, or 0 if the route has no prefix
}

// HasPrefix reports whether the route is for an IP prefix.
func (r *Route) HasPrefix() bool { return r.maxBits != 0 }

func (r *Route) ipv6() bool { return r.maxBits == 128 }

func (r *Route) setPrefix(address []byte, bits, maxBits int) {
	r.address = address
	r.bits = uint8(bits)
	r.maxBits = uint8(maxBits)
}

// Prefix returns the route's prefix, less any bits beyond its length. It is the
// zero Prefix if the route has none.
func (r *Route) Prefix() netip.Prefix {
	if !r.HasPrefix() {
		return netip.Prefix{}
	}
	var b [16]byte
	copy(b[:], r.address)
	addr := netip.AddrFrom4([4]byte(b[:]))
	if r.ipv6() {
		addr = netip.AddrFrom16(b)
	}
	if r.hasHostBits() {
		return netip.PrefixFrom(addr, int(r.bits)).Masked()
	}
	return netip.PrefixFrom(addr, int(r.bits))
}

// octetText is a number from 0 to 255 in decimal, followed by a dot.
type octetText struct {
	text   [4]byte
	digits int
}

// octetTexts is indexed by the number.
var octetTexts = func() (texts [256]octetText) {
	for i := range texts {
		number := strconv.Itoa(i)
		copy(texts[i].text[:], number+".")
		texts[i].digits = len(number)
	}
	return texts
}()

// AppendPrefix appends the text of [Route.Prefix]. An IPv4 prefix is written straight from
// its wire form with the help of octetTexts, which is much faster than netip.
func (r *Route) AppendPrefix(dst []byte) []byte {
	if r.ipv6() || r.hasHostBits() {
		return r.Prefix().AppendTo(dst)
	}
	// The four octets and the length are each written with a dot after them. The
	// fourth dot becomes the slash, and the fifth is dropped.
	numbers := [5]byte{4: r.bits}
	copy(numbers[:], r.address)
	for i, n := range numbers {
		octet := &octetTexts[n]
		end := len(dst) + octet.digits + 1
		dst = append(dst, octet.text[:]...) // Copying a fixed size is faster.
		dst = dst[:end]
		if i == 3 {
			dst[len(dst)-1] = '/'
		}
	}
	return dst[:len(dst)-1]
}

// hasHostBits reports whether the address has bits set beyond the length of the prefix.
func (r *Route) hasHostBits() bool {
	spare := -r.bits % 8 // The prefix leaves this many bits of its last byte unused.
	return r.bits > 0 && r.address[len(r.address)-1]&(1<<spare-1) != 0
}
