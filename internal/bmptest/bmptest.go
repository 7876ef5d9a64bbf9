// Package bmptest assembles BMP and BGP messages for tests, field by field as
// the RFCs draw them. It shares no code with the decoder.
package bmptest

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
)

// Hex decodes hex digits, with any spaces between them.
func Hex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// U16 returns n as two bytes.
func U16(n int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(n)) }

// U32 returns n as four bytes.
func U32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// Join concatenates parts.
func Join(parts ...[]byte) []byte { return slices.Concat(parts...) }

// The BMP message types.
const (
	Monitoring = iota
	Stats
	PeerDown
	PeerUp
	Initiation
	Termination
	Mirroring
	MultiPeer
)

// Frame returns a BMP message.
func Frame(version, kind byte, body ...[]byte) []byte {
	b := Join(body...)
	return Join([]byte{version}, U32(uint32(6+len(b))), []byte{kind}, b)
}

// TLV returns a TLV without an index.
func TLV(kind int, value []byte) []byte { return Join(U16(kind), U16(len(value)), value) }

// Indexed returns a TLV of a version 4 Route Monitoring message.
func Indexed(kind, index int, value []byte) []byte {
	return Join(U16(kind), U16(len(value)), U16(index), value)
}

// Hello returns an Initiation with a sysName.
func Hello(name string) []byte { return Frame(3, Initiation, TLV(2, []byte(name))) }

// Peer is the content of a Per-Peer Header.
type Peer struct {
	Type, Flags byte
	RD          uint64
	Address     string // An IPv6 address sets the V flag.
	ASN         uint32
	BGPID       uint32 // Zero stands for 192.0.2.1.
}

// Neighbor is a peer for tests that need just one.
var Neighbor = Peer{Address: "192.0.2.1", ASN: 64500}

// With returns p with other flags.
func (p Peer) With(flags byte) Peer {
	p.Flags = flags
	return p
}

// Header returns the Per-Peer Header, dated 2026-01-01T00:00:00.25Z.
func (p Peer) Header() []byte { return p.Wildcard(nil) }

// Wildcard returns the header with a mask after the address.
func (p Peer) Wildcard(mask []byte) []byte {
	address := make([]byte, 16)
	if p.Address != "" {
		addr := netip.MustParseAddr(p.Address)
		copy(address[16-addr.BitLen()/8:], addr.AsSlice())
		if addr.Is6() {
			p.Flags |= 0x80
		}
	}
	return Join([]byte{p.Type, p.Flags}, binary.BigEndian.AppendUint64(nil, p.RD), address, mask,
		U32(p.ASN), U32(cmp.Or(p.BGPID, 0xc0000201)), U32(1767225600), U32(250000))
}

// Entry returns a peer's entry in a Multi-Peer Header. The mask is in hex, without its leading zeros.
func Entry(p Peer, mask string, information ...[]byte) []byte {
	end, info := Hex(mask), Join(information...)
	return Join(p.Wildcard(append(make([]byte, 16-len(end)), end...)), U16(len(info)), info)
}

// Up returns a version 3 Peer Up, with the capabilities of the router and of the peer.
func (p Peer) Up(router, peer []byte, tlvs ...[]byte) []byte {
	return Frame(3, PeerUp, p.Header(), UpBody(router, peer), Join(tlvs...))
}

// UpBody returns what follows the header of a Peer Up.
func UpBody(router, peer []byte) []byte {
	return Join(make([]byte, 12), Hex("c00002fe"), U16(179), U16(40000), Open(router), Open(peer))
}

// Down returns a version 3 Peer Down.
func (p Peer) Down(body ...[]byte) []byte { return Frame(3, PeerDown, p.Header(), Join(body...)) }

// Routes returns a version 3 Route Monitoring message.
func (p Peer) Routes(update []byte) []byte { return Frame(3, Monitoring, p.Header(), update) }

// V4 returns a version 4 Route Monitoring message.
func (p Peer) V4(tlvs ...[]byte) []byte { return Frame(4, Monitoring, p.Header(), Join(tlvs...)) }

// BGP returns a BGP message.
func BGP(kind byte, body ...[]byte) []byte {
	b := Join(body...)
	return Join(Hex(strings.Repeat("ff", 16)), U16(19+len(b)), []byte{kind}, b)
}

// Open returns an OPEN from AS 64500.
func Open(capabilities []byte) []byte {
	return BGP(1, Hex("04 fbf4 00b4 c0000201"), []byte{byte(2 + len(capabilities)), 2, byte(len(capabilities))}, capabilities)
}

// Update returns an UPDATE.
func Update(withdrawn, attributes, nlri []byte) []byte {
	return BGP(2, U16(len(withdrawn)), withdrawn, U16(len(attributes)), attributes, nlri)
}

// Attribute returns a path attribute with the flags that its RFC gives it, and an
// extended length. One of an unknown type is optional and transitive.
func Attribute(kind byte, value []byte) []byte {
	flags := byte(0xd0)
	switch kind {
	case 1, 2, 3, 5, 6:
		flags = 0x50
	case 4, 9, 10, 14, 15, 26, 29:
		flags = 0x90
	}
	return Join([]byte{flags, kind}, U16(len(value)), value)
}

// Basics is ORIGIN IGP, AS_PATH 64500 64501 and NEXT_HOP 192.0.2.1.
var Basics = Hex("40 01 01 00  40 02 0a 02 02 0000fbf4 0000fbf5  40 03 04 c0000201")

// Announce returns an UPDATE with Basics, any other attributes, and NLRI in hex.
func Announce(nlri string, attributes ...[]byte) []byte {
	return Update(nil, Join(Basics, Join(attributes...)), Hex(nlri))
}

// Reach returns an UPDATE with an MP_REACH_NLRI, from hex.
func Reach(family, nextHop, nlri string) []byte {
	return Announce("", Attribute(14, Join(Hex(family), []byte{byte(len(Hex(nextHop)))}, Hex(nextHop), []byte{0}, Hex(nlri))))
}

// Unreach returns an UPDATE with an MP_UNREACH_NLRI, from hex.
func Unreach(family, nlri string) []byte { return Update(nil, Attribute(15, Hex(family+nlri)), nil) }
