package capture

// These tests give the same bytes to this package and to gopacket, and show where that
// would lose messages. If one fails after an upgrade, gopacket has improved.

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/gopacket/gopacket/reassembly"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// readWithPcapgo returns all the packet bytes that pcapgo gives, even along with an error.
func readWithPcapgo(file []byte) (packets []byte, err error) {
	var reader gopacket.PacketDataSource
	if bytes.HasPrefix(file, u32(blockSection)) {
		reader, err = pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.NgReaderOptions{WantMixedLinkType: true})
	} else {
		reader, err = pcapgo.NewReader(bytes.NewReader(file))
	}
	for err == nil {
		var data []byte
		data, _, err = reader.ReadPacketData()
		packets = append(packets, data...)
	}
	return packets, err
}

func TestPcapgoLosesMessages(t *testing.T) {
	first, second := initiation("r1"), initiation("r2")
	segs, _ := perFrame([][]byte{first, second}, 1)
	whole := pcapFile(t, segs...)
	packets, err := readWithPcapgo(whole)
	require.ErrorIs(t, err, io.EOF)
	require.True(t, bytes.Contains(packets, second), "pcapgo reads an ordinary file")

	for name, file := range map[string][]byte{
		"joined pcap":   join(pcapFile(t, segs[0]), pcapFile(t, segs[1])),
		"modified pcap": run(t, whole, "editcap -F modpcap - -"),
	} {
		t.Run(name, func(t *testing.T) {
			one(t, file).expect(t, [][]byte{first, second})
			packets, err := readWithPcapgo(file)
			assert.NotErrorIs(t, err, io.EOF)
			assert.False(t, bytes.Contains(packets, second))
		})
	}
}

// pcapgo pads the last packet with zeros, and does not say where they start. Its
// caller must drop the whole packet or risk a message with a made-up end.
func TestPcapgoHidesWhereAFileIsCutOff(t *testing.T) {
	first, second := initiation("r1"), initiation("r2")
	whole := pcapFile(t, seg{data: join(first, second)})
	for _, file := range [][]byte{whole, run(t, whole, "editcap -F pcapng - -")} {
		file = file[:bytes.Index(file, second)+len(second)-2]
		one(t, file).expect(t, [][]byte{first}, "cut off")
		packets, err := readWithPcapgo(file)
		assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
		assert.True(t, bytes.HasSuffix(packets, initiation("\x00\x00")))
	}
}

func TestPcapgoTakesACorruptLengthForAPacket(t *testing.T) {
	const claimed = 8 * maxRecord
	ip := seg{data: initiation("r1")}.ip(t)
	file := join(
		block(blockSection, u32(byteOrderMagic), u16(1), make([]byte, 10)),
		block(blockInterface, u16(101), make([]byte, 6)),
		block(blockEnhanced, make([]byte, 12), u32(len(ip)), u32(len(ip)), ip),
		block(blockEnhanced, make([]byte, 12), u32(claimed), u32(claimed)),
		make([]byte, claimed))
	one(t, file).expect(t, [][]byte{initiation("r1")}, "room for 0")
	packets, _ := readWithPcapgo(file)
	assert.Equal(t, len(ip)+claimed, len(packets))
}

// A cooked header gives the full length of an address, and its first eight bytes.
func TestLayersRefusesLongCookedAddresses(t *testing.T) {
	const ipv6Tunnel, addressLen = 769, 16
	hello := initiation("r1")
	ip := seg{data: hello}.ip(t)
	for link, packet := range map[layers.LinkType][]byte{
		layers.LinkTypeLinuxSLL:  join(u16(0), u16(ipv6Tunnel), u16(addressLen), make([]byte, 8), u16(0x0800), ip),
		layers.LinkTypeLinuxSLL2: join(u16(0x0800), u16(0), u32(1), u16(ipv6Tunnel), []byte{0, addressLen}, make([]byte, 8), ip),
	} {
		file := rawPcap(t, link, packet)
		require.Equal(t, "20\n", string(run(t, file, "tshark -r - -T fields -e tcp.len")))
		one(t, file).expect(t, [][]byte{hello})
		failure := gopacket.NewPacket(packet, link, gopacket.Default).ErrorLayer()
		require.NotNil(t, failure)
		assert.ErrorContains(t, failure.Error(), "invalid address length")
	}
}

// reassembled collects what gopacket's assembler delivers, over all connections.
type reassembled struct {
	data []byte
	gaps int
}

func (r *reassembled) New(_, _ gopacket.Flow, _ *layers.TCP, _ reassembly.AssemblerContext) reassembly.Stream {
	return r
}

func (*reassembled) Accept(
	_ *layers.TCP, _ gopacket.CaptureInfo, _ reassembly.TCPFlowDirection, _ reassembly.Sequence, start *bool,
	_ reassembly.AssemblerContext,
) bool {
	*start = true // Otherwise a capture without a SYN shows nothing until it is flushed.
	return true
}

func (r *reassembled) ReassembledSG(chunk reassembly.ScatterGather, _ reassembly.AssemblerContext) {
	length, _ := chunk.Lengths()
	r.data = append(r.data, chunk.Fetch(length)...)
	_, _, _, skipped := chunk.Info()
	if skipped > 0 {
		r.gaps++
	}
}

func (*reassembled) ReassemblyComplete(reassembly.AssemblerContext) bool { return true }

func reassembleWithGopacket(t *testing.T, segs []seg) reassembled {
	var result reassembled
	assembler := reassembly.NewAssembler(reassembly.NewStreamPool(&result))
	for _, s := range segs {
		p := gopacket.NewPacket(s.ip(t), layers.LayerTypeIPv4, gopacket.Default)
		assembler.Assemble(p.NetworkLayer().NetworkFlow(), p.TransportLayer().(*layers.TCP))
	}
	assembler.FlushAll()
	return result
}

func TestReassemblyLosesBytes(t *testing.T) {
	frames := session(1, 2)
	stream := join(frames...)
	s, _ := perFrame(frames, 1000)
	syn := seg{seq: 999, flags: "S"}
	require.Equal(t, stream, reassembleWithGopacket(t, []seg{syn, s[2], s[0], s[1]}).data, "it handles ordinary reordering")

	for name, segs := range map[string][]seg{
		"payload on SYN, unnumbered":       {{seq: 1000, flags: "S", data: frames[0]}, s[1], s[2]},
		"reconnect between the same ports": slices.Concat(connect(join(frames[:2]...), 1000, 300), connect(frames[2], 500, 300)),
		"no SYN, reordered":                {s[1], s[0], s[2]},
	} {
		t.Run(name, func(t *testing.T) {
			var ours [][]byte
			for _, c := range all(t, pcapFile(t, segs...)) {
				ours = append(ours, c.frames...)
			}
			assert.Equal(t, frames, ours)
			theirs := reassembleWithGopacket(t, segs)
			assert.Less(t, len(theirs.data), len(stream))
			assert.Zero(t, theirs.gaps)
		})
	}
}
