package bgp

import (
	"encoding/binary"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Skimmed is the one section of a plain UPDATE, for a reader that has no use for most routes.
type Skimmed struct {
	Family Family
	nlri   []byte
}

// Skim finds the routes of an UPDATE with its header, and decodes no attribute. It succeeds only if [Update.Parse]
// would too, would find one section of unicast prefixes, and would prove no surprising width of AS number.
func Skim(message []byte, rules Rules) (s Skimmed, isPlain bool) {
	if kind, _ := TypeOf(message); kind != TypeUpdate {
		return s, false
	}
	c := wire.NewCursor(message[headerLen:])
	withdrawn := c.Bytes(int(c.Uint16("withdrawn routes length")), "withdrawn routes field")
	attributes := c.Bytes(int(c.Uint16("path attributes length")), "path attributes field")
	if c.Err() != nil {
		return s, false
	}
	sections := 0
	for _, nlri := range [...][]byte{withdrawn, c.Peek()} {
		if len(nlri) > 0 {
			s = Skimmed{IPv4Unicast, nlri}
			sections++
		}
	}
	for len(attributes) > 0 {
		code, value, rest, isWhole := cutAttribute(attributes)
		if !isWhole || code == attrASPath && !isPath(value, int(rules.likelyWidth())) {
			return s, false
		}
		if code == attrMPReach || code == attrMPUnreach {
			s = skimMultiprotocol(code, value)
			sections++
		}
		attributes = rest
	}
	return s, sections == 1 && len(s.nlri) > 0 && (s.Family == IPv4Unicast || s.Family == Family{AFIIPv6, SAFIUnicast})
}

// cutAttribute does without a cursor, since it is most of the work of skimming.
func cutAttribute(b []byte) (code uint8, value, rest []byte, isWhole bool) {
	var start, length int
	switch {
	case len(b) >= 3 && b[0]&flagExtendedLength == 0:
		start, length = 3, int(b[2])
	case len(b) >= 4:
		start, length = 4, int(binary.BigEndian.Uint16(b[2:]))
	default:
		return 0, nil, nil, false
	}
	if start+length > len(b) {
		return 0, nil, nil, false
	}
	return b[1], b[start : start+length], b[start+length:], true
}

// skimMultiprotocol returns no NLRI if the attribute is cut short.
func skimMultiprotocol(code uint8, value []byte) Skimmed {
	c := wire.NewCursor(value)
	family := Family{c.Uint16("AFI"), c.Uint8("SAFI")}
	if code == attrMPReach {
		c.Bytes(int(c.Uint8("next hop length")), "next hop")
		c.Uint8("reserved byte")
	}
	if c.Err() != nil {
		return Skimmed{}
	}
	return Skimmed{family, c.Peek()}
}

// CountApartFrom returns the number of routes if none of them overlaps a prefix, and if [Update.ReadRoutes]
// would read them as declared and learn nothing. Otherwise it returns 0.
func (s Skimmed) CountApartFrom(prefix netip.Prefix, e Expectation) (routes int) {
	if !e.Forced && e.Seen != PathIDsFrom(e.Declared) {
		return 0
	}
	const pathIDLen = 4
	maxBits := s.Family.addressBits()
	isOfSameVersion := prefix.Addr().BitLen() == maxBits
	address := prefix.Addr().As16()
	wanted := address[len(address)-maxBits/8:]
	for b := s.nlri; len(b) > 0; routes++ {
		if e.Declared {
			b = b[min(pathIDLen, len(b)):]
		}
		// A default route may be a misread path ID.
		if len(b) == 0 || b[0] == 0 {
			return 0
		}
		bits := int(b[0])
		end := 1 + (bits+7)/8
		if bits > maxBits || end > len(b) || isOfSameVersion && startAlike(b[1:], wanted, min(bits, prefix.Bits())) {
			return 0
		}
		b = b[end:]
	}
	return routes
}

// startAlike reports whether two addresses agree in their first bits.
func startAlike(a, b []byte, bits int) bool {
	for i := range bits / 8 {
		if a[i] != b[i] {
			return false
		}
	}
	return bits%8 == 0 || (a[bits/8]^b[bits/8])>>(8-bits%8) == 0
}
