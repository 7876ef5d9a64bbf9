package capture

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The IP protocol numbers of TCP, and of the headers that may come before it.
const (
	protocolHopByHop       = 0
	protocolIPv4           = 4
	protocolTCP            = 6
	protocolIPv6           = 41
	protocolRouting        = 43
	protocolFragment       = 44
	protocolAuthentication = 51
	protocolDestination    = 60
)

// The sizes of the headers without their options.
const (
	ipv4HeaderLen = 20
	tcpHeaderLen  = 20
)

// datagram is what the headers read so far say about an IP packet. Checksums are not verified,
// because a capture taken on the sender has none yet.
//
// gopacket's layers could read these headers, but would add over 100,000 lines to every build.
type datagram struct {
	wire.Cursor
	src, dst netip.Addr // These come from the innermost IP header.
	next     uint8      // This is the protocol of the header at the cursor.
	missing  int        // So many bytes after the cursor's end were sent and not captured.
	fragment bool       // The packet is the first of several IP fragments.
}

// segmentOf returns the TCP segment in p, if it has one. ip is the part of p that follows the link's header.
func segmentOf(p packet, ip []byte) (segment, bool) {
	d := datagram{Cursor: wire.NewCursor(ip), next: protocolIPv4, missing: max(p.length-len(p.data), 0)}
	for d.next != protocolTCP {
		if !d.readHeader() || d.Err() != nil {
			return segment{}, false
		}
	}
	s, ok := d.readTCP()
	s.time = p.time
	if len(p.data) < p.length {
		s.snapLen = len(p.data)
	}
	return s, ok
}

// readHeader reads one IP header or extension header. It reports false if no TCP header can follow.
func (d *datagram) readHeader() bool {
	if d.Len() == 0 {
		return false
	}
	switch d.next {
	case protocolIPv4, protocolIPv6:
		// Not every link says which version it carries, so the header decides.
		switch d.Peek()[0] >> 4 {
		case 4:
			return d.readIPv4()
		case 6:
			d.readIPv6()
			return true
		}
	case protocolHopByHop, protocolRouting, protocolDestination: // RFC 8200, section 4
		d.next = d.Uint8("next header")
		d.Bytes(6+8*int(d.Uint8("extension length")), "extension")
		return true
	case protocolAuthentication: // RFC 4302, section 2
		d.next = d.Uint8("next header")
		words := int(d.Uint8("payload length"))
		d.Bytes(6+4*words, "authentication header")
		return words > 0 // Anything less leaves no room for the sequence number.
	case protocolFragment: // RFC 8200, section 4.5
		d.next = d.Uint8("next header")
		d.Uint8("reserved")
		offsetAndFlags := d.Uint16("fragment offset")
		d.Uint32("identification")
		d.fragment = d.fragment || offsetAndFlags&1 != 0
		return offsetAndFlags>>3 == 0
	}
	return false
}

// readIPv4 reads the header of RFC 791, section 3.1.
func (d *datagram) readIPv4() bool {
	const moreFragments, offsetMask = 0x2000, 0x1fff
	headerLen := 4 * int(d.Uint8("version and header length")&0x0f)
	d.Uint8("type of service")
	totalLen := int(d.Uint16("total length"))
	d.Uint16("identification")
	flagsAndOffset := d.Uint16("fragment offset")
	d.Uint8("time to live")
	d.next = d.Uint8("protocol")
	d.Uint16("checksum")
	d.readAddresses(4)
	options := d.Sub(headerLen-ipv4HeaderLen, "options")
	if totalLen > 0 { // Segmentation offload leaves it zero.
		d.endAfter(totalLen - headerLen)
	}
	d.fragment = d.fragment || flagsAndOffset&moreFragments != 0
	return flagsAndOffset&offsetMask == 0 && areWellFormed(options)
}

// areWellFormed reports whether each IPv4 option fits the header.
func areWellFormed(options wire.Cursor) bool {
	const endOfList, noOperation = 0, 1
	for options.Len() > 0 {
		switch options.Uint8("option type") {
		case endOfList:
			return true
		case noOperation:
		default:
			options.Bytes(int(options.Uint8("option length"))-2, "option")
		}
	}
	return options.Err() == nil
}

// readIPv6 reads the header of RFC 8200, section 3.
func (d *datagram) readIPv6() {
	d.Uint32("version, class and flow label")
	payloadLen := int(d.Uint16("payload length"))
	d.next = d.Uint8("next header")
	d.Uint8("hop limit")
	d.readAddresses(16)
	if payloadLen > 0 { // Segmentation offload leaves it zero, and so does a jumbogram.
		d.endAfter(payloadLen)
	}
}

func (d *datagram) readAddresses(size int) {
	d.src, _ = netip.AddrFromSlice(d.Bytes(size, "source address"))
	d.dst, _ = netip.AddrFromSlice(d.Bytes(size, "destination address"))
}

// endAfter drops what the link has put behind a payload of n bytes, or notes how many of them the capture lacks.
func (d *datagram) endAfter(n int) {
	d.Cursor = d.Sub(min(n, d.Len()), "payload")
	d.missing = n - d.Len()
}

// readTCP reads the header of RFC 9293, section 3.1. The snap length may have cut off all that follows the flags.
func (d *datagram) readTCP() (segment, bool) {
	captured := d.Peek()
	s := segment{fragment: d.fragment}
	s.key.src = netip.AddrPortFrom(d.src.Unmap(), d.Uint16("source port"))
	s.key.dst = netip.AddrPortFrom(d.dst.Unmap(), d.Uint16("destination port"))
	s.seq = d.Uint32("sequence number")
	s.ack = d.Uint32("acknowledgment number")
	headerLen := 4 * int(d.Uint8("data offset")>>4)
	s.flags = d.Uint8("flags")
	sentLen := len(captured) + d.missing
	if d.Err() != nil || headerLen < tcpHeaderLen || headerLen > sentLen {
		return segment{}, false
	}
	s.data = bytesFrom(captured, headerLen)
	s.missing = sentLen - headerLen - len(s.data)
	if s.has(flagSYN) {
		s.seq++
	}
	if s.fragment {
		s.flags &^= flagFIN // The FIN belongs after the last fragment.
	}
	return s, true
}
