package bgp

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// RD is a Route Distinguisher (RFC 4364, section 4.2).
type RD [8]byte

// wellFormed reports whether rd has one of the three defined types.
func (rd RD) wellFormed() bool { return rd[0] == 0 && rd[1] <= 2 }

// AppendTo appends rd as administrator:number, or as hex if its type is unknown.
func (rd RD) AppendTo(dst []byte) []byte {
	if !rd.wellFormed() {
		return hex.AppendEncode(dst, rd[:])
	}
	return appendAdministered(dst, rd[1], rd[2:])
}

func (rd RD) String() string { return string(rd.AppendTo(nil)) }

// MarshalText implements [encoding.TextMarshaler].
func (rd RD) MarshalText() ([]byte, error) { return rd.AppendTo(nil), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (rd *RD) UnmarshalText(text []byte) error {
	if len(text) == hex.EncodedLen(len(rd)) {
		if _, err := hex.Decode(rd[:], text); err == nil {
			return nil
		}
	}
	kind, value, ok := parseAdministered(string(text))
	if !ok {
		return fmt.Errorf("%q is not a distinguisher like 64500:1 or 192.0.2.1:1", text)
	}
	*rd = RD{0, kind}
	copy(rd[2:], value[:])
	return nil
}

// parseAdministered is the inverse of [appendAdministered].
func parseAdministered(text string) (kind uint8, value [6]byte, ok bool) {
	administrator, assigned, _ := strings.Cut(strings.ToUpper(text), ":")
	number, err := strconv.ParseUint(assigned, 10, 32)
	if err != nil {
		return 0, value, false
	}
	binary.BigEndian.PutUint32(value[2:], uint32(number))
	if addr, err := netip.ParseAddr(administrator); err == nil {
		copy(value[:4], addr.AsSlice())
		return 1, value, number <= math.MaxUint16
	}
	digits, fourOctet := strings.CutSuffix(administrator, "L")
	asn, err := strconv.ParseUint(digits, 10, 32)
	if fourOctet || asn > math.MaxUint16 {
		binary.BigEndian.PutUint32(value[:], uint32(asn))
		return 2, value, err == nil && number <= math.MaxUint16
	}
	binary.BigEndian.PutUint16(value[:], uint16(asn))
	return 0, value, err == nil
}

// appendAdministered appends the six bytes that distinguishers and extended
// communities share: kind 0 is a 2-byte ASN and a 4-byte number, 1 an IPv4
// address and a 2-byte number, 2 a 4-byte ASN and a 2-byte number.
//
// A 4-byte ASN that would fit in two gets an L, as on Junos. Without it the value
// would look like one of kind 0, which routers take for another.
func appendAdministered(dst []byte, kind uint8, b []byte) []byte {
	number := uint32(binary.BigEndian.Uint16(b[4:]))
	switch kind {
	case 0:
		dst = appendUint(dst, uint32(binary.BigEndian.Uint16(b)))
		number = binary.BigEndian.Uint32(b[2:])
	case 1:
		dst = netip.AddrFrom4([4]byte(b)).AppendTo(dst)
	default:
		asn := binary.BigEndian.Uint32(b)
		dst = appendUint(dst, asn)
		if asn <= math.MaxUint16 {
			dst = append(dst, 'L')
		}
	}
	return appendUint(append(dst, ':'), number)
}

func appendUint(dst []byte, n uint32) []byte { return wire.AppendDecimal(dst, uint64(n)) }
