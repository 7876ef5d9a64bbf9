package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

const testLimit = 1 << 20

var (
	epoch     = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	router    = netip.MustParseAddrPort("192.0.2.1:40000")
	router2   = netip.MustParseAddrPort("192.0.2.2:40000")
	router6   = netip.MustParseAddrPort("[2001:db8::1]:40000")
	collector = netip.MustParseAddrPort("192.0.2.9:1790")
)

// conn is what Read said of one connection.
type conn struct {
	router  netip.Addr
	frames  [][]byte
	times   []time.Time
	damages []string
	reason  string
}

// collect gathers the events of r, checking the order that Read promises.
func collect(tb testing.TB, r io.Reader) (conns []conn, failure error) {
	tb.Helper()
	for e, err := range Read(r, testLimit) {
		require.NoError(tb, failure, "an error ends the sequence")
		failure = err
		if err != nil {
			continue
		}
		if e.Kind == Start {
			require.Len(tb, conns, e.Conn)
			conns = append(conns, conn{router: e.Router})
		}
		c := &conns[e.Conn]
		require.Empty(tb, c.reason, "an event after End")
		switch e.Kind {
		case Start:
		case Frame:
			require.Len(tb, e.Data, int(binary.BigEndian.Uint32(e.Data[1:])))
			c.frames, c.times = append(c.frames, bytes.Clone(e.Data)), append(c.times, e.Time)
		case Damage:
			c.damages = append(c.damages, e.Err.Error())
		case End:
			c.reason = e.Reason
		}
	}
	for _, c := range conns {
		require.NotEmpty(tb, c.reason, "no End")
	}
	return conns, failure
}

func all(tb testing.TB, file []byte) []conn {
	tb.Helper()
	conns, err := collect(tb, bytes.NewReader(file))
	require.NoError(tb, err)
	return conns
}

func one(tb testing.TB, file []byte) conn {
	tb.Helper()
	conns := all(tb, file)
	require.Len(tb, conns, 1)
	return conns[0]
}

// expect checks the frames of c, and that each damage contains its text.
func (c conn) expect(tb testing.TB, frames [][]byte, damages ...string) {
	tb.Helper()
	require.Len(tb, c.damages, len(damages), "%q", c.damages)
	for i, text := range damages {
		require.Contains(tb, c.damages[i], text)
	}
	require.Len(tb, c.frames, len(frames))
	for i := range frames {
		require.Equal(tb, frames[i], c.frames[i], "frame %d", i)
	}
}

// run pipes input through a program.
func run(tb testing.TB, input []byte, command string) []byte {
	tb.Helper()
	args := strings.Fields(command)
	cmd := exec.CommandContext(tb.Context(), testenv.Program(tb, args[0]), args[1:]...)
	cmd.Stdin = bytes.NewReader(input)
	output, err := cmd.Output()
	require.NoError(tb, err, command)
	return output
}

func join(parts ...[]byte) []byte { return slices.Concat(parts...) }
func u16(n int) []byte            { return binary.BigEndian.AppendUint16(nil, uint16(n)) }
func u32(n int) []byte            { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

func frame(version, kind byte, body ...[]byte) []byte {
	b := join(body...)
	return join([]byte{version}, u32(6+len(b)), []byte{kind}, b)
}

func tlv(kind int, value []byte) []byte { return join(u16(kind), u16(len(value)), value) }

func indexedTLV(kind, index int, value []byte) []byte {
	return join(u16(kind), u16(len(value)), u16(index), value)
}

func bgpMessage(kind byte, body ...[]byte) []byte {
	b := join(body...)
	return join(bytes.Repeat([]byte{0xff}, 16), u16(19+len(b)), []byte{kind}, b)
}

func peerHeader(n int) []byte {
	address := []byte{198, 51, 100, 1}
	return join(make([]byte, 22), address, u32(64500), address, u32(int(epoch.Unix())), u32(n))
}

// update has attributes that read as Common Headers.
func update(n int, extra ...byte) []byte {
	hops := 3 + n%2
	attributes := join([]byte{0x40, 1, 1, 0, 0x40, 2, byte(2 + 4*hops), 2, byte(hops)},
		join(u32(174), u32(64500), u32(64501), u32(3))[:4*hops],
		[]byte{0x40, 3, 4, 198, 51, 100, 1, 0x80, 4, 4}, u32(n%300), []byte{0x40, 5, 4}, u32(100), extra)
	return bgpMessage(2, u16(0), u16(len(attributes)), attributes, bytes.Repeat([]byte{24, 1, byte(n >> 8), byte(n)}, 1+n%23))
}

func initiation(name string) []byte { return frame(3, 4, tlv(1, []byte("test")), tlv(2, []byte(name))) }

// session returns an Initiation and n distinct frames of every other type.
func session(seed uint64, n int) [][]byte {
	rng := rand.New(rand.NewPCG(seed, 0))
	frames := [][]byte{initiation(fmt.Sprint("r", seed))}
	open := bgpMessage(1, []byte{4}, u16(64500), u16(90), u32(1), []byte{0})
	for i := range n {
		peer, route := peerHeader(i), update(rng.IntN(1<<16))
		counters := join(u32(2), tlv(0, u32(3)), tlv(7, join(u32(0), u32(4))))
		kinds := [][]byte{
			frame(3, 0, peer, route),
			frame(3, 0, peer, route, tlv(60002, u32(3))),
			frame(4, 0, peer, indexedTLV(3, 0, []byte("blue")), indexedTLV(4, 0, route), indexedTLV(5, 1, u32(2))),
			frame(3, 1, peer, counters),
			frame(4, 1, peer, tlv(1, counters)),
			frame(3, 2, peer, []byte{1}, bgpMessage(3, []byte{6, 2})),
			frame(3, 2, peer, []byte{2}, u16(4)),
			frame(4, 2, peer, []byte{4}, tlv(3, []byte("blue"))),
			frame(3, 3, peer, make([]byte, 16), u16(179), u16(40000), open, open),
			frame(3, 5, tlv(1, u16(i))),
			frame(3, 6, peer, tlv(0, route)),
			frame(3, 6, peer, tlv(1, u16(1))),
		}
		frames = append(frames, kinds[max(rng.IntN(len(kinds)+6)-6, 0)])
	}
	return frames
}

// seg describes a packet for gopacket to build. Unset addresses are router and collector.
type seg struct {
	src, dst netip.AddrPort
	seq, ack uint32
	flags    string // of S, F and R; ACK is set but on a SYN
	data     []byte
	at       time.Duration // after epoch
}

func reply(ack uint32, flags string) seg {
	return seg{src: collector, dst: router, ack: ack, flags: flags}
}

// ip returns the packet from its IP header on.
func (s seg) ip(tb testing.TB) []byte {
	tb.Helper()
	if !s.src.IsValid() {
		s.src = router
	}
	if !s.dst.IsValid() {
		s.dst = collector
	}
	var ip gopacket.SerializableLayer = &layers.IPv4{
		Version:  4,
		TTL:      64,
		Protocol: layers.IPProtocolTCP,
		SrcIP:    s.src.Addr().AsSlice(),
		DstIP:    s.dst.Addr().AsSlice(),
	}
	if s.src.Addr().Is6() {
		ip = &layers.IPv6{
			Version:    6,
			NextHeader: layers.IPProtocolTCP,
			SrcIP:      s.src.Addr().AsSlice(),
			DstIP:      netip.IPv6Loopback().AsSlice(),
		}
	}
	has := func(flag string) bool { return strings.Contains(s.flags, flag) }
	return serialize(tb, ip, &layers.TCP{
		SrcPort: layers.TCPPort(s.src.Port()), DstPort: layers.TCPPort(s.dst.Port()),
		Seq: s.seq, Ack: s.ack, SYN: has("S"), FIN: has("F"), RST: has("R"), ACK: !has("S"),
	}, gopacket.Payload(s.data))
}

func serialize(tb testing.TB, stack ...gopacket.SerializableLayer) []byte {
	tb.Helper()
	buf := gopacket.NewSerializeBuffer()
	require.NoError(tb, gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true}, stack...))
	return buf.Bytes()
}

// ethernet puts a packet in an Ethernet frame, padded as on the wire.
func ethernet(tb testing.TB, kind layers.EthernetType, stack ...gopacket.SerializableLayer) []byte {
	tb.Helper()
	header := &layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: kind}
	return serialize(tb, append([]gopacket.SerializableLayer{header}, stack...)...)
}

// split cuts a stream that starts at seq into segments.
func split(stream []byte, seq uint32, size int) (segs []seg) {
	for data := range slices.Chunk(stream, size) {
		segs = append(segs, seg{seq: seq, data: data})
		seq += uint32(len(data))
	}
	return segs
}

// connect is split after a SYN.
func connect(stream []byte, seq uint32, size int) []seg {
	return append([]seg{{seq: seq - 1, flags: "S"}}, split(stream, seq, size)...)
}

func sentBy(src netip.AddrPort, segs []seg) []seg {
	for i := range segs {
		segs[i].src = src
	}
	return segs
}

func writePacket(tb testing.TB, w io.Writer, at time.Duration, data []byte) {
	tb.Helper()
	info := gopacket.CaptureInfo{Timestamp: epoch.Add(at), CaptureLength: len(data), Length: len(data)}
	require.NoError(tb, pcapgo.NewWriter(w).WritePacket(info, data))
}

func rawPcap(tb testing.TB, link layers.LinkType, packets ...[]byte) []byte {
	tb.Helper()
	var file bytes.Buffer
	require.NoError(tb, pcapgo.NewWriter(&file).WriteFileHeader(262144, link))
	for _, p := range packets {
		writePacket(tb, &file, 0, p)
	}
	return file.Bytes()
}

// records returns the packet records of an Ethernet pcap.
func records(tb testing.TB, segs ...seg) []byte {
	tb.Helper()
	var file bytes.Buffer
	for _, s := range segs {
		kind := layers.EthernetTypeIPv4
		if s.src.Addr().Is6() {
			kind = layers.EthernetTypeIPv6
		}
		writePacket(tb, &file, s.at, ethernet(tb, kind, gopacket.Payload(s.ip(tb))))
	}
	return file.Bytes()
}

func pcapFile(tb testing.TB, segs ...seg) []byte {
	tb.Helper()
	return join(rawPcap(tb, layers.LinkTypeEthernet), records(tb, segs...))
}

// readerFunc is an io.Reader.
type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// beforeWaiting returns the kinds of event that Read yields before it asks for more than input.
func beforeWaiting(input []byte) (kinds []Kind) {
	waiting := false
	pipe := readerFunc(func([]byte) (int, error) {
		waiting = true
		return 0, io.EOF
	})
	for e, err := range Read(io.MultiReader(bytes.NewReader(input), pipe), testLimit) {
		if !waiting && err == nil {
			kinds = append(kinds, e.Kind)
		}
	}
	return kinds
}
