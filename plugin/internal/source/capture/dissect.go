package capture

import (
	"net"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// The sizes of the headers without their options.
const (
	ipv6HeaderLen = 40
	tcpHeaderLen  = 20
)

// dissector finds the TCP segment in an IP packet. It reuses its decoders, so
// that a packet costs no allocation. Checksums are not verified, because a
// capture taken on the sender has none yet.
type dissector struct {
	ipv4      layers.IPv4
	ipv6      layers.IPv6
	extension layers.IPv6ExtensionSkipper
	fragment  layers.IPv6Fragment
	auth      layers.IPSecAH
	tcp       layers.TCP
}

// datagram is what the headers read so far say about a packet.
type datagram struct {
	src, dst net.IP            // These come from the innermost IP header.
	next     layers.IPProtocol // This is the protocol that rest starts with.
	rest     []byte
	missing  int  // So many bytes after rest were sent and not captured.
	fragment bool // The packet is the first of several IP fragments.
}

// segment returns the TCP segment in p, if it has one. ip is the part of p
// that follows the link's header.
func (d *dissector) segment(p packet, ip []byte) (segment, bool) {
	g := datagram{next: layers.IPProtocolIPv4, rest: ip, missing: max(p.length-len(p.data), 0)}
	for g.next != layers.IPProtocolTCP {
		if !d.stripHeader(&g) {
			return segment{}, false
		}
	}
	if len(g.rest) <= tcpFlagsAt {
		return segment{}, false
	}
	header := g.rest
	if len(header) < tcpHeaderLen {
		// The snap length has cut off only fields that are not needed.
		header = make([]byte, tcpHeaderLen)
		copy(header, g.rest)
	}
	// The fixed fields are decoded even if the options are malformed or cut off
	// by the snap length, and the fixed fields are all that is needed.
	tcp := &d.tcp
	_ = tcp.DecodeFromBytes(header, gopacket.NilDecodeFeedback)
	headerLen := int(tcp.DataOffset) * 4
	sentLen := len(g.rest) + g.missing
	if headerLen < tcpHeaderLen || headerLen > sentLen {
		return segment{}, false
	}

	s := segment{
		key:      flowKey{endpoint(g.src, tcp.SrcPort), endpoint(g.dst, tcp.DstPort)},
		seq:      tcp.Seq,
		ack:      tcp.Ack,
		flags:    g.rest[tcpFlagsAt],
		fragment: g.fragment,
		data:     from(g.rest, headerLen),
		time:     p.time,
	}
	s.missing = sentLen - headerLen - len(s.data)
	if len(p.data) < p.length {
		s.snapLen = len(p.data)
	}
	if tcp.SYN {
		s.seq++
	}
	if s.fragment {
		s.flags &^= flagFIN // The FIN belongs after the last fragment.
	}
	return s, true
}

func endpoint(ip net.IP, port layers.TCPPort) netip.AddrPort {
	address, _ := netip.AddrFromSlice(ip)
	return netip.AddrPortFrom(address.Unmap(), uint16(port))
}

// stripHeader moves g past one IP header or extension header. It reports false
// if no TCP header can follow.
func (d *dissector) stripHeader(g *datagram) bool {
	if len(g.rest) == 0 {
		return false
	}
	switch g.next {
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		// Not every link says which version it carries, so the header decides.
		switch g.rest[0] >> 4 {
		case 4:
			return d.stripIPv4(g)
		case 6:
			return d.stripIPv6(g)
		}
	case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
		err := d.extension.DecodeFromBytes(g.rest, gopacket.NilDecodeFeedback)
		g.next, g.rest = d.extension.NextHeader, d.extension.Payload
		return err == nil
	case layers.IPProtocolAH:
		err := d.auth.DecodeFromBytes(g.rest, gopacket.NilDecodeFeedback)
		g.next, g.rest = d.auth.NextHeader, d.auth.Payload
		return err == nil
	case layers.IPProtocolIPv6Fragment:
		err := d.fragment.DecodeFromBytes(g.rest, gopacket.NilDecodeFeedback)
		g.next, g.rest = d.fragment.NextHeader, d.fragment.Payload
		g.fragment = g.fragment || d.fragment.MoreFragments
		return err == nil && d.fragment.FragmentOffset == 0
	}
	return false
}

func (d *dissector) stripIPv4(g *datagram) bool {
	ip := &d.ipv4
	if err := ip.DecodeFromBytes(g.rest, gopacket.NilDecodeFeedback); err != nil {
		return false
	}
	// Segmentation offload leaves the length zero. gopacket then fills in the
	// captured length, which would hide what the snap length has cut off.
	offloaded := be16(g.rest[2:]) == 0
	if !offloaded {
		g.missing = int(ip.Length) - len(ip.Contents) - len(ip.Payload)
	}
	g.src, g.dst = ip.SrcIP, ip.DstIP
	g.next, g.rest = ip.Protocol, ip.Payload
	g.fragment = g.fragment || ip.Flags&layers.IPv4MoreFragments != 0
	return ip.FragOffset == 0
}

func (d *dissector) stripIPv6(g *datagram) bool {
	if len(g.rest) < ipv6HeaderLen {
		return false
	}
	// Given the fixed header alone, gopacket decodes it and leaves the extension
	// headers to stripHeader. Its error can then only be about those, or about a
	// length of zero, which segmentation offload leaves and is no fault here.
	ip := &d.ipv6
	_ = ip.DecodeFromBytes(g.rest[:ipv6HeaderLen], gopacket.NilDecodeFeedback)
	g.src, g.dst = ip.SrcIP, ip.DstIP
	g.next, g.rest = ip.NextHeader, g.rest[ipv6HeaderLen:]
	if ip.Length > 0 {
		g.rest = g.rest[:min(int(ip.Length), len(g.rest))]
		g.missing = int(ip.Length) - len(g.rest)
	}
	return true
}
