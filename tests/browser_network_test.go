package tests

import (
	"fmt"
	"net/netip"
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// watchedPrefix is the one that many peers of a network announce.
const watchedPrefix = "203.0.113.0/24"

// The peers of edge1 that are easy to take for each other.
var (
	peerOfIPv6    = Peer{Address: "2001:db8::1", ASN: 64601}
	peerInBlue    = Peer{Type: 1, RD: 64500<<32 | 1, Address: "192.0.2.1", ASN: 64602}
	peerInRed     = Peer{Type: 1, RD: 64500<<32 | 2, Address: "192.0.2.1", ASN: 64603}
	peerOfLocRIB  = Peer{Type: 3, ASN: 64500}
	peerOfZero    = Peer{Address: "0.0.0.0", ASN: 64500}
	endOfIPv4Dump = Update(nil, nil, nil)
)

// A network is three scripted routers with 500 peers, of which 40 announce the watchedPrefix.
type network struct{ edge1, edge10, downtown *scriptedRouter }

// numberedPeer returns 10.0.0.1 of AS174, 10.0.0.2 of AS1740, 10.0.0.3 of AS1741, and so on.
func numberedPeer(number int) Peer {
	peer := Peer{Address: fmt.Sprintf("10.0.%d.%d", number/256, number%256), ASN: uint32(1738 + number)}
	if number == 1 {
		peer.ASN = 174
	}
	return peer
}

// packedPrefix returns a prefix as an UPDATE has it.
func packedPrefix(text string) []byte {
	prefix := netip.MustParsePrefix(text)
	return append([]byte{byte(prefix.Bits())}, prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]...)
}

// announcing returns a peer's announcement of an IPv4 prefix. The path follows the peer's own AS.
func announcing(peer Peer, prefix string, path []uint32, attributes ...[]byte) []byte {
	segment := Join([]byte{2, byte(1 + len(path))}, U32(peer.ASN))
	for _, asn := range path {
		segment = append(segment, U32(asn)...)
	}
	basics := Join(Attribute(1, Hex("00")), Attribute(2, segment), Attribute(3, Hex("c0000201")))
	return peer.Routes(Update(nil, Join(basics, Join(attributes...)), packedPrefix(prefix)))
}

func withdrawing(peer Peer, prefix string) []byte {
	return peer.Routes(Update(packedPrefix(prefix), nil, nil))
}

func dialRouter(t *testing.T, collector, address, name string) *scriptedRouter {
	router := &scriptedRouter{t: t, address: address, name: name}
	router.dial(collector)
	return router
}

func connectNetwork(t *testing.T, collector string) network {
	n := network{
		edge1:    dialRouter(t, collector, "127.0.0.1", "edge1"),
		edge10:   dialRouter(t, collector, "127.0.0.2", "edge10"),
		downtown: dialRouter(t, collector, "127.0.0.3", "downtown"),
	}
	const tableName = 3
	for i, peer := range []Peer{peerOfIPv6, peerInBlue, peerInRed, peerOfLocRIB, peerOfZero} {
		var name []byte
		if peer.RD != 0 {
			name = TLV(tableName, []byte(map[Peer]string{peerInBlue: "blue", peerInRed: "red"}[peer]))
		}
		own := announcing(peer, fmt.Sprintf("172.16.%d.0/24", i), nil)
		n.edge1.send(Join(peer.Up(nil, nil, name), own, peer.Routes(endOfIPv4Dump)))
	}
	for number := 1; number <= 495; number++ {
		peer := numberedPeer(number)
		frames := peer.Up(nil, nil, TLV(0, fmt.Appendf(nil, "Customer %d", number)))
		if number%100 < 10 && number < 400 || number == 400 {
			frames = append(frames, announcing(peer, watchedPrefix, []uint32{uint32(3356 + number%3), 64501})...)
		}
		router := []*scriptedRouter{n.edge1, n.edge10, n.downtown}[number/200]
		router.send(Join(frames, peer.Routes(endOfIPv4Dump)))
	}
	return n
}
