// Package pcap writes packet captures for the tests and the benchmark.
package pcap

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Packet is one packet of a capture.
type Packet struct {
	At   time.Time
	Data []byte
}

func (p Packet) info() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: p.At, CaptureLength: len(p.Data), Length: len(p.Data)}
}

// Flow is one direction of a TCP connection over IPv4. Its packets have the link type [layers.LinkTypeRaw].
type Flow struct {
	From, To netip.AddrPort
	Seq      uint32
}

// Send returns the flow's next packet. Without a payload, that is its SYN.
func (f *Flow) Send(at time.Time, payload []byte) Packet { return f.packet(at, payload, false) }

// Close returns the flow's FIN.
func (f *Flow) Close(at time.Time) Packet { return f.packet(at, nil, true) }

func (f *Flow) packet(at time.Time, payload []byte, isFIN bool) Packet {
	isSYN := len(payload) == 0 && !isFIN
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: f.From.Addr().AsSlice(), DstIP: f.To.Addr().AsSlice()}
	tcp := &layers.TCP{SrcPort: layers.TCPPort(f.From.Port()), DstPort: layers.TCPPort(f.To.Port()), Seq: f.Seq, SYN: isSYN, ACK: !isSYN}
	tcp.FIN = isFIN
	f.Seq += uint32(max(len(payload), 1))

	buffer := gopacket.NewSerializeBuffer()
	check(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, ip, tcp, gopacket.Payload(payload)))
	return Packet{at, buffer.Bytes()}
}

// File returns a pcap file.
func File(link layers.LinkType, packets []Packet) []byte {
	const snapLen = 1 << 18 // This is tcpdump's default.
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	check(w.WriteFileHeader(snapLen, link))
	for _, p := range packets {
		check(w.WritePacket(p.info(), p.Data))
	}
	return file.Bytes()
}

// NGFile returns a pcapng file.
func NGFile(link layers.LinkType, packets []Packet) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, link)
	check(err)
	for _, p := range packets {
		check(w.WritePacket(p.info(), p.Data))
	}
	check(w.Flush())
	return file.Bytes()
}

// check panics, because writing to memory fails only through a mistake of the caller's.
func check(err error) {
	if err != nil {
		panic(err)
	}
}
