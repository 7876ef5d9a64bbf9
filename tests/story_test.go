package tests

import (
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/pcap"
)

// A story is what one router reports, which can be written in each format that we read.
type story []storyStep

type storyStep struct {
	at   time.Duration // It counts from storyStart.
	kind stepKind
	peer Peer
	nlri string
	med  uint32
}

type stepKind int

const (
	initiates stepKind = iota
	comesUp
	dumps
	endsDump
	announces
	withdraws
	goesDown
)

var (
	storyStart = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

	peerA = Peer{Address: "192.0.2.1", ASN: 64500, BGPID: 0xc0000201}
	peerB = Peer{Address: "192.0.2.2", ASN: 64500, BGPID: 0xc0000202}
	peerC = Peer{Address: "192.0.2.3", ASN: 64500, BGPID: 0xc0000203}

	// storyDump takes three seconds.
	storyDump = story{
		{kind: initiates},
		{kind: comesUp, peer: peerA},
		{kind: comesUp, peer: peerB},
		{kind: comesUp, peer: peerC},
		{0, dumps, peerA, "18 c63364", 10},
		{time.Second, dumps, peerA, "18 cb0071", 11},
		{2 * time.Second, dumps, peerB, "18 cb0071", 12},
		{3 * time.Second, dumps, peerC, "18 cb0071", 13},
		{at: 3 * time.Second, kind: endsDump, peer: peerA},
		{at: 3 * time.Second, kind: endsDump, peer: peerB},
		{at: 3 * time.Second, kind: endsDump, peer: peerC},
	}
	storyChanges = story{
		{time.Hour, announces, peerA, "18 c63364", 20},
		{time.Hour, withdraws, peerA, "18 cb0071", 0},
		{time.Hour, announces, peerB, "1a cb007100", 21},
		{at: time.Hour, kind: goesDown, peer: peerC},
	}
	wholeStory = slices.Concat(storyDump, storyChanges)
	// namelessStory has no Initiation.
	namelessStory = wholeStory[1:]
)

// These are the story's tables, as the values of routeKeys.
const (
	routeKeys       = "prefix peer.address med"
	routesAfterDump = "198.51.100.0/24 192.0.2.1 10, 203.0.113.0/24 192.0.2.1 11, 203.0.113.0/24 192.0.2.2 12, 203.0.113.0/24 192.0.2.3 13"
	routesAtTheEnd  = "198.51.100.0/24 192.0.2.1 20, 203.0.113.0/24 192.0.2.2 12, 203.0.113.0/26 192.0.2.2 21"
)

// later returns the story as if it had begun after a delay.
func (s story) later(delay time.Duration) story {
	s = slices.Clone(s)
	for i := range s {
		s[i].at += delay
	}
	return s
}

func (s storyStep) update() []byte {
	switch s.kind {
	case endsDump:
		return Update(nil, nil, nil)
	case withdraws:
		return Update(Hex(s.nlri), nil, nil)
	default:
		return Announce(s.nlri, Attribute(4, U32(s.med)))
	}
}

func (s storyStep) frame() []byte {
	switch s.kind {
	case initiates:
		return Hello("edge1")
	case comesUp:
		return s.peer.Up(nil, nil)
	case goesDown:
		return s.peer.Down(Hex("04"))
	default:
		return s.peer.Routes(s.update())
	}
}

// stream returns the story as BMP.
func (s story) stream() (frames []byte) {
	for _, step := range s {
		frames = append(frames, step.frame()...)
	}
	return frames
}

// mrt returns the story as TABLE_DUMP_V2 and BGP4MP (RFC 6396). A dump begins where the router's first peer comes up.
func (s story) mrt() (file []byte) {
	const (
		tableDump, peerIndex, ribIPv4 = 13, 1, 2
		bgp4mp, messageAS4, changeAS4 = 16, 4, 5
	)
	peers := []Peer{peerA, peerB, peerC}
	address := func(p Peer) []byte { return netip.MustParseAddr(p.Address).AsSlice() }
	for i, step := range s {
		seconds := U32(uint32(storyStart.Add(step.at).Unix()))
		add := func(kind, subtype int, body ...[]byte) {
			file = Join(file, seconds, U16(kind), U16(subtype), U32(uint32(len(Join(body...)))), Join(body...))
		}
		session := func() []byte {
			return Join(U32(step.peer.ASN), U32(64496), U16(0), U16(1), address(step.peer), Hex("c00002fe"))
		}
		switch {
		case step.kind == comesUp && step.peer == peerA:
			index := Join(Hex("c00002fe"), U16(0), U16(len(peers)))
			for _, p := range peers {
				index = Join(index, Hex("02"), U32(p.BGPID), address(p), U32(p.ASN))
			}
			add(tableDump, peerIndex, index)
		case step.kind == dumps:
			attributes := Join(Basics, Attribute(4, U32(step.med)))
			add(tableDump, ribIPv4, U32(uint32(i)), Hex(step.nlri), U16(1), U16(slices.Index(peers, step.peer)), seconds,
				U16(len(attributes)), attributes)
		case step.kind == announces, step.kind == withdraws:
			add(bgp4mp, messageAS4, session(), step.update())
		case step.kind == goesDown:
			add(bgp4mp, changeAS4, session(), U16(6), U16(1))
		}
	}
	return file
}

// packets returns a SYN from 198.51.100.1, and then one packet for each step.
func (s story) packets() []pcap.Packet {
	// Each connection of a test begins at another time, and so gets its own port and sequence numbers.
	minute := uint32(s[0].at / time.Minute)
	flow := pcap.Flow{
		From: netip.AddrPortFrom(netip.MustParseAddr("198.51.100.1"), uint16(40000+minute)),
		To:   netip.MustParseAddrPort("198.51.100.2:11019"),
		Seq:  minute << 20,
	}
	packets := []pcap.Packet{flow.Send(storyStart.Add(s[0].at), nil)}
	for _, step := range s {
		packets = append(packets, flow.Send(storyStart.Add(step.at), step.frame()))
	}
	return packets
}

func pcapOf(packets []pcap.Packet) []byte   { return pcap.File(layers.LinkTypeRaw, packets) }
func pcapngOf(packets []pcap.Packet) []byte { return pcap.NGFile(layers.LinkTypeRaw, packets) }
