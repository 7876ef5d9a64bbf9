package capture

import (
	"encoding/binary"
	"fmt"
)

// linkType is a LINKTYPE_ number of the pcap formats.
type linkType uint16

// linkLayers holds, for each link type, a function that strips the link's header
// and returns the IP packet behind it, or nothing.
var linkLayers = map[linkType]func([]byte) []byte{
	0:   fixedHeader(4),      // BSD loopback
	1:   etherHeader(14, 12), // Ethernet
	12:  fixedHeader(0),      // Raw IP, as some systems write it
	14:  fixedHeader(0),      // Raw IP, as others do
	101: fixedHeader(0),      // Raw IP
	108: fixedHeader(4),      // OpenBSD loopback
	113: etherHeader(16, 14), // Linux cooked
	228: fixedHeader(0),      // Raw IPv4
	229: fixedHeader(0),      // Raw IPv6
	276: etherHeader(20, 0),  // Linux cooked, version 2
}

// The EtherTypes of IP, and of the headers that may come before it.
const (
	etherTypeIPv4          = 0x0800
	etherTypeVLAN          = 0x8100
	etherTypeIPv6          = 0x86dd
	etherTypeMPLS          = 0x8847
	etherTypeMPLSMulticast = 0x8848
	etherTypeQinQ          = 0x88a8
	etherTypeOldQinQ       = 0x9100 // It marked an outer VLAN tag before IEEE 802.1ad assigned a number.
)

func errLinkType(link linkType) error {
	return fmt.Errorf("unsupported link type %d (only Ethernet, Linux cooked, loopback and raw IP are read)", link)
}

// bytesFrom returns b[n:], or nothing if b is shorter than n.
func bytesFrom(b []byte, n int) []byte { return b[min(n, len(b)):] }

// be16 reads a big-endian number of 16 bits.
func be16(b []byte) int { return int(binary.BigEndian.Uint16(b)) }

// fixedHeader strips a header that always has the same size.
func fixedHeader(size int) func([]byte) []byte {
	return func(b []byte) []byte { return bytesFrom(b, size) }
}

// etherHeader strips a header that has an EtherType at offset typeAt, and any
// VLAN tags and MPLS labels after it. A tag and a label both take four bytes.
func etherHeader(size, typeAt int) func([]byte) []byte {
	return func(b []byte) []byte {
		if len(b) < size {
			return nil
		}
		etherType := be16(b[typeAt:])
		for b = b[size:]; len(b) >= 4; b = b[4:] {
			switch etherType {
			case etherTypeIPv4, etherTypeIPv6:
				return b
			case etherTypeVLAN, etherTypeQinQ, etherTypeOldQinQ:
				etherType = be16(b[2:])
			case etherTypeMPLS, etherTypeMPLSMulticast:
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
