package capture

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// perFrame sends each frame in a segment of its own, from seq.
func perFrame(frames [][]byte, seq uint32) (segs []seg, end uint32) {
	for _, f := range frames {
		segs = append(segs, seg{seq: seq, data: f})
		seq += uint32(len(f))
	}
	return segs, seq
}

func TestOneConnection(t *testing.T) {
	frames := session(1, 2)
	s, end := perFrame(frames, 1000)
	syn := seg{seq: 999, flags: "S"}
	flagged := func(s seg, flags string) seg { s.flags = flags; return s }
	for name, tc := range map[string]struct {
		segs   []seg
		reason string
	}{
		"no SYN":                       {s, "end of file"},
		"no SYN, reordered":            {[]seg{s[2], s[1], s[0]}, "end of file"},
		"SYN after data":               {[]seg{s[1], s[0], syn, s[2]}, "end of file"},
		"SYN repeated":                 {[]seg{syn, syn, s[0], s[1], syn, s[2]}, "end of file"},
		"opening repeated":             {[]seg{syn, s[0], s[1], syn, s[0], s[1], s[2]}, "end of file"},
		"regenerated opening repeated": {[]seg{flagged(s[0], "S"), s[1], flagged(s[0], "S"), s[1], s[2]}, "end of file"},
		"payload on SYN":               {[]seg{{seq: 999, flags: "S", data: frames[0]}, s[2], s[1]}, "end of file"},
		"payload on SYN, unnumbered":   {[]seg{flagged(s[0], "S"), s[2], s[1]}, "end of file"},
		"keepalives": {
			[]seg{{seq: 999, data: []byte{0}}, s[0], {seq: s[1].seq - 1, data: []byte{0xaa}}, {seq: s[1].seq - 1}, s[1], s[2]},
			"end of file",
		},
		"data with FIN":         {[]seg{s[0], s[1], flagged(s[2], "F"), s[2], {seq: end + 1}}, "connection closed"},
		"data after FIN":        {[]seg{syn, {seq: end, flags: "F"}, s[0], s[1], s[2]}, "connection closed"},
		"FIN not captured":      {[]seg{s[0], s[1], s[2], reply(end+1, "")}, "end of file"},
		"collector half-closes": {[]seg{s[0], reply(s[1].seq, "F"), s[1], s[2]}, "end of file"},
		"data with RST":         {[]seg{s[0], s[1], flagged(s[2], "R")}, "connection reset"},
		"data after RST":        {[]seg{s[0], {seq: end, flags: "R"}, s[1], s[2]}, "connection reset"},
		"collector resets":      {[]seg{s[0], reply(s[1].seq, "R"), s[1], s[2]}, "connection reset"},
		"ACK ahead of its data": {[]seg{s[0], s[2], reply(end, ""), s[1]}, "end of file"},
	} {
		t.Run(name, func(t *testing.T) {
			c := one(t, pcapFile(t, tc.segs...))
			c.expect(t, frames)
			assert.Equal(t, tc.reason, c.reason)
		})
	}
}

func TestReconnectBetweenTheSamePorts(t *testing.T) {
	a, b := session(1, 9), session(2, 9)
	first, second := connect(join(a...), 1000, 300), join(b...)
	fin := seg{seq: 1000 + uint32(len(join(a...))), flags: "F"}
	regenerated := func(frames [][]byte) []seg {
		segs, _ := perFrame(frames, 1)
		segs[0].flags = "S"
		return segs
	}
	for name, segs := range map[string][]seg{
		"new number":            slices.Concat(first, connect(second, 1100, 300)),
		"same number":           slices.Concat(first, connect(second, 1000, 300)),
		"same number after FIN": slices.Concat(first, []seg{fin}, connect(second, 1000, 300)),
		"SYN not captured":      slices.Concat(first, split(second, 3<<30, 300)),
		"regenerated":           slices.Concat(regenerated(a), regenerated(b)),
	} {
		t.Run(name, func(t *testing.T) {
			conns := all(t, pcapFile(t, segs...))
			require.Len(t, conns, 2)
			conns[0].expect(t, a)
			conns[1].expect(t, b)
		})
	}
}

func TestOtherTrafficIsIgnored(t *testing.T) {
	frames := session(1, 20)
	random := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	var updates []byte
	for i := range 2000 {
		updates = append(updates, update(i)...)
	}
	var segs []seg
	for i, stream := range [][]byte{
		join([]byte("HTTP/1.1 200 OK\r\n\r\n"), join(frames...)),
		join([]byte{0x16, 3, 3, 0x40, 0}, random),
		updates,
		bytes.Repeat(join([]byte{3, 0, 0, 19, 14, 0xe0}, make([]byte, 13)), 2000),                // RDP
		bytes.Repeat(join(u16(10), u16(32), u32(3), u32(4), u32(64), tlv(256, random[:12])), 99), // IPFIX
	} {
		segs = append(segs, sentBy(netip.AddrPortFrom(router.Addr(), uint16(i)), connect(stream, 1, 1400))...)
	}
	udp := seg{src: router2, data: frames[0]}.ip(t)
	udp[9] = 17
	segs = append(segs, connect(join(frames...), 1, 1400)...)
	one(t, join(rawPcap(t, layers.LinkTypeRaw, udp), pcapFile(t, segs...))).expect(t, frames)
}

func TestDamage(t *testing.T) {
	frames := session(1, 3)
	s, end := perFrame(frames, 0)
	gap := func(i int) string {
		return fmt.Sprintf("gap of %d bytes at offset %d of the stream", len(frames[i]), s[i].seq)
	}
	without := func(i int) [][]byte { return slices.Delete(slices.Clone(frames), i, i+1) }

	one(t, pcapFile(t, s[0], s[1], s[3])).expect(t, without(2), gap(2))
	one(t, pcapFile(t, seg{seq: 1<<32 - 1, flags: "S"}, s[1], s[2], s[3])).expect(t, without(0), gap(0))
	one(t, pcapFile(t, s[0], s[1], s[2], seg{seq: end, flags: "F"})).expect(t, without(3), gap(3))
	one(t, pcapFile(t, s[0], s[1], s[2], reply(end, ""))).expect(t, without(3), gap(3))
	late := one(t, pcapFile(t, seg{data: join(frames...)[5:]}))
	late.expect(t, without(0), "starts in mid-stream: the first whole message is at offset 15")
	one(t, pcapFile(t, s[0], seg{seq: s[1].seq, data: frames[1][:9], flags: "F"})).expect(t, frames[:1], "cut off after 9 of")
	withJunk := one(t, pcapFile(t, connect(join(frames[0], []byte("junk"), frames[1]), 0, 99)...))
	withJunk.expect(t, frames[:2], "version is 106, not 3 or 4 at offset 20")

	conns, err := collect(t, iotest.OneByteReader(bytes.NewReader(pcapFile(t, s[1], s[0], s[2], s[3]))))
	require.NoError(t, err)
	conns[0].expect(t, without(0), "20 bytes from before offset 0")

	long := frame(3, 0, peerHeader(0), update(22))
	segs, _ := perFrame([][]byte{frames[0], long, frames[0]}, 0)
	one(t, run(t, pcapFile(t, segs...), "editcap -s 96 - -")).expect(t, [][]byte{frames[0], frames[0]},
		fmt.Sprintf("gap of %d bytes at offset 62 of the stream: a packet was cut to the snap length of 96 bytes", len(long)-42))

	ip := segs[1].ip(t)
	fragment := func(flagsAndOffset int, data []byte) []byte {
		return join(ip[:2], u16(20+len(data)), ip[4:6], u16(flagsAndOffset), ip[8:20], data)
	}
	file := rawPcap(t, layers.LinkTypeRaw, segs[0].ip(t), fragment(0x2000, ip[20:84]), fragment(8, ip[84:]), segs[2].ip(t))
	one(t, file).expect(t, [][]byte{frames[0], frames[0]}, "IP fragments")
}

func TestWaitingEndsBeforeTheFileDoes(t *testing.T) {
	s, end := perFrame(session(1, 2), 0)
	later := func(d time.Duration) seg { return seg{src: router2, at: d} }
	stalled, moved := []Kind{Start, Frame}, []Kind{Start, Frame, Damage, Frame}
	assert.Equal(t, stalled, beforeWaiting(pcapFile(t, s[0], s[2], later(time.Minute))))
	assert.Equal(t, moved, beforeWaiting(pcapFile(t, s[0], s[2], later(3*time.Minute))))
	assert.Equal(t, moved, beforeWaiting(pcapFile(t, s[0], s[2], reply(end, ""), later(3*time.Second))))
	assert.Equal(t, []Kind{Start, Frame, End}, beforeWaiting(pcapFile(t, s[0], reply(0, "R"), later(3*time.Second))))
}

func TestTimeIsThatOfTheCompletingPacket(t *testing.T) {
	s, _ := perFrame(session(1, 4), 0)
	s[2].at, s[1].at, s[4].at = 1*time.Second, 2*time.Second, 3*time.Second
	c := one(t, pcapFile(t, s[0], s[2], s[1], s[4], seg{src: router2, at: time.Minute}))
	assert.Equal(t, []time.Time{epoch, epoch.Add(s[1].at), epoch.Add(s[1].at), epoch.Add(s[4].at)}, c.times)
}

// generate streams the pcap records of n segments, and reports the peak of the live heap.
func generate(t *testing.T, n int, peak *uint64, next func(i int) seg) io.Reader {
	var buf bytes.Buffer
	i := 0
	return readerFunc(func(p []byte) (int, error) {
		if buf.Len() == 0 && i < n {
			buf.Write(records(t, next(i)))
			i++
			if i%(n/8) == 0 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				*peak = max(*peak, stats.HeapAlloc)
			}
		}
		return buf.Read(p)
	})
}

func TestMemoryIsBoundedAndQuietRouterSurvives(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	frames := session(1, 1)
	quiet := split(join(frames...), 0, len(frames[0])+10)
	bulk := make([]byte, 60000)
	host := func(i int) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 1)
	}
	behindHoles := func(flows int) func(int) seg {
		return func(i int) seg { return seg{src: host(i % flows), seq: uint32(i / flows * 60001), data: bulk} }
	}
	for name, tc := range map[string]struct {
		packets int
		next    func(int) seg
		limit   uint64
	}{
		"many flows":          {8 * maxFlows, func(i int) seg { return seg{src: host(i), flags: "S"} }, 24 << 20},
		"holes in one flow":   {2000, behindHoles(1), 32 << 20},
		"holes in many flows": {3000, behindHoles(100), 96 << 20},
		"unfinished frames": {3000, func(i int) seg {
			return seg{src: host(i), data: frame(3, 0, peerHeader(0), update(0), bulk)[:60000]}
		}, 96 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			var peak uint64
			conns, err := collect(t, io.MultiReader(bytes.NewReader(pcapFile(t, quiet[0])),
				generate(t, tc.packets, &peak, tc.next), bytes.NewReader(records(t, quiet[1:]...))))
			require.NoError(t, err)
			require.Len(t, conns, 1)
			conns[0].expect(t, frames)
			assert.Less(t, peak, tc.limit)
		})
	}
}

func TestTooManyRouters(t *testing.T) {
	segs := make([]seg, maxFlows+1)
	for i := range segs {
		segs[i] = seg{src: netip.AddrPortFrom(router.Addr(), uint16(i)), data: initiation("r1")}
	}
	conns := all(t, pcapFile(t, segs...))
	require.Len(t, conns, len(segs))
	assert.Equal(t, "too many connections at once", conns[0].reason)
	assert.Equal(t, "end of file", conns[1].reason)
}
