package capture

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// chop cuts a stream that starts at seq into segments of random sizes.
func chop(rng *rand.Rand, stream []byte, seq uint32) (segs []seg) {
	most := []int{8, 100, 1460}[rng.IntN(3)]
	for len(stream) > 0 {
		n := min(1+rng.IntN(most), len(stream))
		segs = append(segs, seg{seq: seq, data: stream[:n]})
		stream, seq = stream[n:], seq+uint32(n)
	}
	return segs
}

func TestAnyDeliveryGivesTheSameFrames(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	routers := []netip.AddrPort{router, router2, router6}
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 1))
		want := map[netip.Addr][][]byte{}
		var opening, segs []seg
		for _, src := range routers {
			frames := append(session(rng.Uint64(), 15), frame(3, 200, u32(3)))
			want[src.Addr()] = frames
			stream := join(frames...)
			seq := []uint32{rng.Uint32(), -rng.Uint32N(uint32(len(stream)))}[rng.IntN(2)]
			opening = append(opening, seg{src: src, seq: seq - 1, flags: "S"})
			repeats := slices.DeleteFunc(chop(rng, stream, seq), func(seg) bool { return rng.IntN(2) == 0 })
			fin := seg{seq: seq + uint32(len(stream)), flags: "F"}
			segs = append(segs, sentBy(src, slices.Concat(chop(rng, stream, seq), repeats, []seg{fin}))...)
		}
		rng.Shuffle(len(segs), func(i, j int) { segs[i], segs[j] = segs[j], segs[i] })

		conns := all(t, pcapFile(t, append(opening, segs...)...))
		require.Len(t, conns, len(routers), "seed %d", seed)
		for _, c := range conns {
			c.expect(t, want[c.router])
			require.Equal(t, "connection closed", c.reason)
		}
	}
}

// checkDrops drops segments after the first frame, and expects every frame that none touches.
func checkDrops(t *testing.T, rng *rand.Rand, frames [][]byte) {
	t.Helper()
	stream := join(frames...)
	lost := make([]bool, len(stream))
	segs := []seg{{data: frames[0]}}
	var gaps []string
	for _, s := range chop(rng, stream[len(frames[0]):], uint32(len(frames[0]))) {
		if rng.IntN(600) >= min(len(s.data), 150) {
			segs = append(segs, s)
			continue
		}
		if !lost[s.seq-1] {
			gaps = append(gaps, "gap of")
		}
		copy(lost[s.seq:], slices.Repeat([]bool{true}, len(s.data)))
	}
	var want [][]byte
	for _, f := range frames {
		if !slices.Contains(lost[:len(f)], true) {
			want = append(want, f)
		}
		lost = lost[len(f):]
	}
	one(t, pcapFile(t, append(segs, seg{seq: uint32(len(stream)), flags: "F"})...)).expect(t, want, gaps...)
}

func TestDroppedSegmentsLoseOnlyTheFramesTheyTouch(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for seed := range uint64(250) {
		checkDrops(t, rand.New(rand.NewPCG(seed, 2)), session(seed, 60))
	}
}

func TestStartAtAnyByte(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	frames := session(3, 25)
	for i, f := range frames[:len(frames)-1] {
		for cut := 1; cut < len(f); cut++ {
			rest := frames[i+1 : min(i+4, len(frames))]
			one(t, pcapFile(t, split(join(f[cut:], join(rest...)), 7, 200)...)).expect(t, rest, "mid-stream")
		}
	}
}

func TestFramesWithLittleStructureAfterAGap(t *testing.T) {
	hello, route := initiation("r1"), frame(3, 0, peerHeader(1), update(1))
	trace := frame(3, 100, make([]byte, 30))
	for name, frames := range map[string][][]byte{
		"Huawei's type":    {trace, route},
		"alone":            {trace},
		"many":             slices.Repeat([][]byte{trace}, 9),
		"empty Initiation": {frame(3, 4), route},
		"Multi-Peer":       {frame(3, 7, []byte{0}, u16(60), make([]byte, 60), update(1)), route},
		"no BGP message":   {frame(4, 0, peerHeader(1), indexedTLV(3, 0, []byte("blue"))), route},
		"untidy peer":      {frame(3, 1, peerHeader(2e6), u32(0)), route},
	} {
		t.Run(name, func(t *testing.T) {
			file := pcapFile(t, seg{data: hello}, seg{seq: 500, data: join(route[60:], join(frames...))})
			one(t, file).expect(t, append([][]byte{hello}, frames...), "gap of 480 bytes")
		})
	}
	odd := [][]byte{frame(3, 200, u32(1)), route}
	one(t, pcapFile(t, seg{data: join(odd...)})).expect(t, odd)
	asPath := join([]byte{3}, u32(64496), []byte{0xfb}, make([]byte, 64490))
	one(t, pcapFile(t, seg{data: join(asPath, route)})).expect(t, [][]byte{route}, "mid-stream")
	malformed := [][]byte{frame(3, 0, u32(1)), route}
	one(t, pcapFile(t, connect(join(malformed...), 1, 99)...)).expect(t, malformed)
}

func TestFrameInsideAFrameIsNotYielded(t *testing.T) {
	hello, inner := initiation("r1"), frame(3, 0, peerHeader(1), update(1))
	outer := frame(3, 0, peerHeader(2), update(2, join([]byte{0xc0, 99, byte(len(inner))}, inner)...))
	for _, kept := range []int{0, 10} { // without and with the outer header
		file := pcapFile(t, seg{data: join(hello, outer[:kept])}, seg{seq: uint32(len(hello) + 20), data: join(outer[20:], hello)})
		one(t, file).expect(t, [][]byte{hello, hello}, "gap")
	}
}
