package capture

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFileFormats(t *testing.T) {
	frames := session(1, 20)
	segs := connect(join(frames...), 1, 500)
	segs[1].at = 1500 * time.Microsecond
	file := pcapFile(t, segs...)
	nanos := run(t, file, "editcap -F nsecpcap - -")
	for name, file := range map[string][]byte{
		"pcap":               file,
		"nanoseconds":        nanos,
		"modified":           run(t, file, "editcap -F modpcap - -"),
		"pcapng":             run(t, file, "editcap -F pcapng -a 2:note --capture-comment note - -"),
		"pcapng nanoseconds": run(t, nanos, "tshark -r - -F pcapng -w -"),
		"joined pcap":        join(pcapFile(t, segs[:3]...), run(t, pcapFile(t, segs[3:]...), "editcap -F nsecpcap - -")),
		"joined pcapng": join(run(t, pcapFile(t, segs[:3]...), "editcap - -"),
			run(t, pcapFile(t, segs[3:]...), "editcap -C 14 -L -T rawip - -")),
	} {
		t.Run(name, func(t *testing.T) {
			c := one(t, file)
			c.expect(t, frames)
			assert.Equal(t, router.Addr(), c.router)
			assert.Equal(t, epoch.Add(segs[1].at), c.times[0])
		})
	}
}

func block(kind int, body ...[]byte) []byte {
	b := join(body...)
	b = append(b, make([]byte, -len(b)&3)...)
	return join(u32(kind), u32(12+len(b)), b, u32(12+len(b)))
}

// No program here writes big-endian files or the rarer blocks, so tshark checks ours.
func TestBigEndianAndRareBlocks(t *testing.T) {
	frames := [][]byte{initiation("r1"), initiation("r2"), initiation("r3")}
	var ip, sized [3][]byte
	for i, s := range split(join(frames...), 1, len(frames[0])) {
		ip[i] = s.ip(t)
		sized[i] = join(u32(len(ip[i])), u32(len(ip[i])), ip[i])
	}
	stamp := join(u32(1000), u32(5e8))
	for name, file := range map[string][]byte{
		"pcap": join([]byte("\xa1\xb2\x3c\x4d"), u16(2), u16(4), make([]byte, 8), u32(65535), u32(101),
			stamp, sized[0], stamp, sized[1], stamp, sized[2]),
		"pcapng": join(
			block(0x0a0d0d0a, u32(0x1a2b3c4d), u16(1), u16(0), u32(-1), u32(-1)),
			block(1, u16(101), u16(0), u32(0), tlv(9, []byte{0x81}), make([]byte, 3), tlv(14, join(u32(0), u32(1000))), u32(0)),
			block(6, u32(0), u32(0), u32(1), sized[0]),
			block(0x7777, make([]byte, 2*maxRecord)),
			block(2, u32(0), u32(0), u32(1), sized[1]),
			block(3, sized[2][4:])),
	} {
		t.Run(name, func(t *testing.T) {
			require.Equal(t, "1\n21\n41\n", string(run(t, file, "tshark -r - -T fields -e tcp.seq_raw")))
			c := one(t, file)
			c.expect(t, frames)
			assert.Equal(t, time.Unix(1000, 5e8).UTC(), c.times[0])
		})
	}
}

func TestLinkAndNetworkLayers(t *testing.T) {
	hello := initiation("r1")
	v4, v6 := seg{data: hello}.ip(t), seg{src: router6, data: hello}.ip(t)
	zeroed := func(b []byte, at int) []byte { return join(b[:at], u16(0), b[at+2:]) }
	extensions := join([]byte{60, 0, 1, 4, 0, 0, 0, 0}, []byte{44, 1, 1, 12}, make([]byte, 12), []byte{51, 0, 0, 0, 0, 0, 0, 1},
		[]byte{6, 1}, make([]byte, 10))
	options := join([]byte{0x46, 0}, u16(len(v4)+4), v4[4:20], []byte{1, 1, 1, 0}, v4[20:])
	for name, tc := range map[string]struct {
		link   layers.LinkType
		packet []byte
	}{
		"trailer": {1, join(ethernet(t, layers.EthernetTypeIPv4, gopacket.Payload(v4)), u32(0x03030303))},
		"QinQ": {1, ethernet(t, layers.EthernetTypeQinQ, &layers.Dot1Q{Type: layers.EthernetTypeDot1Q},
			&layers.Dot1Q{Type: layers.EthernetTypeIPv6}, gopacket.Payload(v6))},
		"MPLS": {1, ethernet(t, layers.EthernetTypeMPLSUnicast, &layers.MPLS{Label: 16},
			&layers.MPLS{Label: 17, StackBottom: true}, gopacket.Payload(v4))},
		"cooked":          {113, join(u16(0), u16(1), u16(6), make([]byte, 8), u16(0x0800), v4)},
		"cooked v2":       {276, join(u16(0x86dd), u16(0), u32(1), u16(1), []byte{0, 6}, make([]byte, 8), v6)},
		"null":            {0, join([]byte{30, 0, 0, 0}, v6)},
		"loop":            {108, join(u32(2), v4)},
		"IPv4 options":    {228, options},
		"IPv4 offload":    {101, zeroed(v4, 2)},
		"IPv6 offload":    {229, zeroed(v6, 4)},
		"IPv6 extensions": {229, join(v6[:4], u16(len(v6)-40+len(extensions)), []byte{0}, v6[7:40], extensions, v6[40:])},
		"IPv6 in IPv4":    {101, join(v4[:2], u16(20+len(v6)), v4[4:9], []byte{41}, v4[10:20], v6)},
	} {
		t.Run(name, func(t *testing.T) {
			c := one(t, rawPcap(t, tc.link, tc.packet))
			c.expect(t, [][]byte{hello})
			assert.True(t, bytes.Contains(tc.packet, c.router.AsSlice()))
			assert.Contains(t, []string{"192.0.2.1", "2001:db8::1"}, c.router.String())
		})
	}
}

func TestInterfacesOfDifferentLinkTypes(t *testing.T) {
	command := "mergecap -a -w -"
	for i, file := range [][]byte{
		rawPcap(t, layers.LinkTypeIEEE802_11, make([]byte, 40)),
		pcapFile(t, seg{data: initiation("r1")}),
		rawPcap(t, layers.LinkTypeRaw, seg{src: router6, data: initiation("r2")}.ip(t)),
	} {
		path := filepath.Join(t.TempDir(), string(rune('a'+i)))
		require.NoError(t, os.WriteFile(path, file, 0o600))
		command += " " + path
	}
	conns := all(t, run(t, nil, command))
	require.Len(t, conns, 2)
	conns[0].expect(t, [][]byte{initiation("r1")})
	conns[1].expect(t, [][]byte{initiation("r2")})
}

func TestFileCutOffAnywhere(t *testing.T) {
	frames := session(1, 3)
	file := pcapFile(t, seg{seq: 1, data: frames[0]}, seg{seq: 21, data: join(frames[1:]...)})
	for _, file := range [][]byte{file, run(t, file, "editcap -F pcapng - -")} {
		for cut := bytes.Index(file, frames[0]) + len(frames[0]) + 7; cut < len(file); cut++ {
			whole := slices.DeleteFunc(slices.Clone(frames), func(f []byte) bool { return !bytes.Contains(file[:cut], f) })
			one(t, file[:cut]).expect(t, whole, "the capture is cut off in a record")
		}
	}
}

func TestCorruptFile(t *testing.T) {
	hello := [][]byte{initiation("r1")}
	file := pcapFile(t, seg{data: hello[0]})
	ng := run(t, file, "editcap -F pcapng - -")
	words := func(values ...uint32) []byte {
		b, err := binary.Append(nil, binary.NativeEndian, values)
		require.NoError(t, err)
		return b
	}
	for want, file := range map[string][]byte{
		"a packet of 4294967295 bytes": join(file, bytes.Repeat([]byte{0xff}, 32)),
		"a block of 8 bytes":           join(ng, words(6, 8, 8)),
		"a block of 2097152 bytes":     join(ng, words(6, 2<<20, 0)),
		"two lengths differ":           join(ng, words(99, 12, 16)),
		"interface 1":                  join(ng, words(6, 32, 1, 0, 0, 0, 0, 32)),
		"room for 0":                   join(ng, words(6, 32, 0, 0, 0, 9, 9, 32)),
		"byte-order magic":             join(ng, words(0x0a0d0d0a, 28, 0)),
	} {
		one(t, file).expect(t, hello, want)
	}

	conns := all(t, join(pcapFile(t, seg{data: hello[0], flags: "F"}), []byte{1}))
	require.Len(t, conns, 2, "damage after the last connection has one of its own")
	conns[0].expect(t, hello)
	conns[1].expect(t, nil, "cut off")
}
