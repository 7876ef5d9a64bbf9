package capture

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket/layers"
)

// linkLayers holds, for each link type, a function that strips the link's header
// and returns the IP packet behind it, or nothing.
//
// gopacket's decoders are not used for these headers, because they refuse a Linux
// cooked packet from an interface with a long address, such as an IPv6 tunnel.
// TestLayersRefusesLongCookedAddresses shows that.
var linkLayers = map[layers.LinkType]func([]byte) []byte{
	layers.LinkTypeEthernet:  etherHeader(14, 12),
	layers.LinkTypeLinuxSLL:  etherHeader(16, 14),
	layers.LinkTypeLinuxSLL2: etherHeader(20, 0),
	layers.LinkTypeNull:      fixedHeader(4),
	layers.LinkTypeLoop:      fixedHeader(4),
	layers.LinkTypeRaw:       fixedHeader(0),
	layers.LinkTypeIPv4:      fixedHeader(0),
	layers.LinkTypeIPv6:      fixedHeader(0),
	// Some systems write these two numbers for raw IP.
	12: fixedHeader(0),
	14: fixedHeader(0),
}

// etherTypeOldQinQ marked an outer VLAN tag before IEEE 802.1ad assigned a number.
const etherTypeOldQinQ layers.EthernetType = 0x9100

func errLinkType(link layers.LinkType) error {
	return fmt.Errorf("unsupported link type %d (only Ethernet, Linux cooked, loopback and raw IP are read)", link)
}

// from returns b[n:], or nothing if b is shorter than n.
func from(b []byte, n int) []byte { return b[min(n, len(b)):] }

// be16 reads a big-endian number of 16 bits.
func be16(b []byte) int { return int(binary.BigEndian.Uint16(b)) }

// fixedHeader strips a header that always has the same size.
func fixedHeader(size int) func([]byte) []byte {
	return func(b []byte) []byte { return from(b, size) }
}

// etherHeader strips a header that has an EtherType at offset typeAt, and any
// VLAN tags and MPLS labels after it. A tag and a label both take four bytes.
func etherHeader(size, typeAt int) func([]byte) []byte {
	return func(b []byte) []byte {
		if len(b) < size {
			return nil
		}
		etherType := layers.EthernetType(be16(b[typeAt:]))
		for b = b[size:]; len(b) >= 4; b = b[4:] {
			switch etherType {
			case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
				return b
			case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherTypeOldQinQ:
				etherType = layers.EthernetType(be16(b[2:]))
			case layers.EthernetTypeMPLSUnicast, layers.EthernetTypeMPLSMulticast:
				bottomOfStack := b[2]&1 != 0
				if bottomOfStack {
					return b[4:]
				}
			default:
				return nil
			}
		}
		return nil
	}
}
