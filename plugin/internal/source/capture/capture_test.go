package capture

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"net/netip"
	"strings"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var compressors = []string{"gzip", "zstd", "pzstd -c", "bzip2 -1"}

func TestByteStream(t *testing.T) {
	frames := append(session(1, 20), frame(3, 100, u32(1)))
	stream := join(frames...)
	for name, tc := range map[string]struct {
		tail    []byte
		damages []string
		reason  string
	}{
		"whole":         {nil, nil, "end of file"},
		"cut in header": {frames[0][:3], []string{"cut off in its header"}, "end of file"},
		"cut in body":   {frames[0][:9], []string{"cut off after 9 of 20 bytes"}, "end of file"},
		"bad version":   {join(frame(5, 4), stream), []string{"version is 5"}, "framing lost"},
		"huge length":   {[]byte{3, 0xff, 0, 0, 0, 0}, []string{"over max_message_bytes"}, "framing lost"},
	} {
		t.Run(name, func(t *testing.T) {
			conns, err := collect(t, iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(join(stream, tc.tail)))))
			require.NoError(t, err)
			require.Len(t, conns, 1)
			conns[0].expect(t, frames, tc.damages...)
			assert.Equal(t, tc.reason, conns[0].reason)
			assert.False(t, conns[0].router.IsValid())
			assert.Zero(t, conns[0].times[0])
		})
	}
}

func TestByteStreamDoesNotAllocatePerFrame(t *testing.T) {
	stream := join(session(1, 10000)...)
	frames := 0
	allocs := testing.AllocsPerRun(1, func() {
		for e, err := range Read(bytes.NewReader(stream), testLimit) {
			if err == nil && e.Kind == Frame {
				frames++
			}
		}
	})
	assert.Equal(t, 2*10001, frames)
	assert.Less(t, allocs, 30.0)
}

func TestCompressed(t *testing.T) {
	frames := session(1, 3000)
	stream := join(frames...)
	for kind, plain := range map[string][]byte{"stream": stream, "pcap": pcapFile(t, connect(stream, 1, 1400)...)} {
		for _, command := range compressors {
			t.Run(kind+" "+command, func(t *testing.T) {
				name := strings.TrimPrefix(strings.Fields(command)[0], "p")
				packed := run(t, plain, command)
				one(t, packed).expect(t, frames)
				one(t, join(run(t, plain[:1001], command), run(t, plain[1001:], command))).expect(t, frames)
				one(t, join(packed, []byte("trailing nonsense"))).expect(t, frames, name+" stream is corrupt")

				cut := one(t, packed[:len(packed)-100])
				require.Greater(t, len(cut.frames), len(frames)/2)
				cut.expect(t, frames[:len(cut.frames)], name+" stream is cut off")

				_, err := collect(t, bytes.NewReader(run(t, plain, name)[:9]))
				require.ErrorContains(t, err, name+" stream is cut off")
			})
		}
	}
}

func TestNamesWhatIsNotBMP(t *testing.T) {
	files := fstest.MapFS{"r1.bmp": {Data: initiation("r1")}}
	var tarred, zipped bytes.Buffer
	tw, zw := tar.NewWriter(&tarred), zip.NewWriter(&zipped)
	require.NoError(t, errors.Join(tw.AddFS(files), tw.Close(), zw.AddFS(files), zw.Close()))
	mrt := join(u32(1767225600), u16(13), u16(1), u32(8), make([]byte, 8))
	web := pcapFile(t, seg{flags: "S"}, seg{seq: 1, data: []byte("GET / HTTP/1.1\r\n")},
		seg{src: collector, dst: router, data: []byte("no")})

	for _, tc := range []struct {
		file []byte
		want string
	}{
		{nil, "empty"},
		{run(t, nil, "gzip"), "empty"},
		{[]byte("héllo\n"), `text, starting "héllo\n"`},
		{[]byte(` {"type":"route"}`), "JSON"},
		{mrt, "MRT"},
		{run(t, mrt, "bzip2"), "MRT"},
		{[]byte("OBMP\x01\x07"), "OpenBMP"},
		{[]byte("V: 1.7\nC_HASH_ID: 0\n"), "OpenBMP"},
		{run(t, mrt, "xz"), "xz"},
		{zipped.Bytes(), "zip archive"},
		{run(t, tarred.Bytes(), "gzip"), "tar archive"},
		{run(t, run(t, run(t, mrt, "gzip"), "gzip"), "gzip"), "compressed more than 2 times"},
		{[]byte("\x28\xb5\x2f\xfd\x00\x98\x01\x00\x00"), "window over 128 MiB"},
		{update(1), "BGP messages rather than BMP"},
		{frame(1, 4), "BMP version is 1"},
		{[]byte{3, 0, 0x20, 0, 0, 0}, "over max_message_bytes"},
		{[]byte{3, 0}, "unknown binary data, starting 03 00"},
		{[]byte{0x7f, 'E', 'L', 'F', 2, 1, 1, 0}, "starting 7f 45 4c 46"},
		{web, "no BMP in it (packets: 3, TCP connections: 1)"},
		{web[:10], "cut off"},
		{rawPcap(t, layers.LinkTypeIEEE802_11), "unsupported link type 105"},
		{run(t, rawPcap(t, layers.LinkTypeIEEE802_11, mrt), "editcap -F pcapng - -"), "unsupported link type 105"},
		{run(t, pcapFile(t, split(join(session(1, 3)...), 1, 1400)...), "editcap -s 60 - -"), "snap length of 60"},
		{run(t, pcapFile(t, seg{src: router6, data: initiation("r1")}), "editcap -s 68 - -"), "TCP connections: 1), and packets are cut"},
	} {
		for _, r := range []io.Reader{bytes.NewReader(tc.file), iotest.OneByteReader(bytes.NewReader(tc.file))} {
			conns, err := collect(t, r)
			assert.Empty(t, conns)
			assert.ErrorContains(t, err, tc.want)
		}
	}
}

func TestReadFailureIsAnError(t *testing.T) {
	failure := errors.New("disk on fire")
	hello := initiation("r1")
	for _, file := range [][]byte{hello, pcapFile(t, seg{data: hello}), run(t, hello, "gzip")} {
		conns, err := collect(t, io.MultiReader(bytes.NewReader(file), iotest.ErrReader(failure)))
		require.ErrorIs(t, err, failure)
		require.Len(t, conns, 1)
		assert.Equal(t, [][]byte{hello}, conns[0].frames)
	}
	_, err := collect(t, iotest.ErrReader(failure))
	require.ErrorIs(t, err, failure)
}

func TestLoneFrameDoesNotWait(t *testing.T) {
	assert.Equal(t, []Kind{Start, Frame}, beforeWaiting(frame(3, 4)))
	for _, f := range session(1, 100) {
		assert.Equal(t, []Kind{Start, Frame}, beforeWaiting(pcapFile(t, seg{data: f})), "%x", f)
	}
	file := pcapFile(t, seg{data: initiation("r1")})
	for _, command := range append(compressors, "editcap -F pcapng - -") {
		assert.Equal(t, []Kind{Start, Frame}, beforeWaiting(run(t, file, command)), command)
	}
}

func TestCallerMayStopAnywhere(t *testing.T) {
	stream := join(session(1, 3)...)
	stream = stream[:len(stream)-1]
	for _, file := range [][]byte{stream, pcapFile(t, split(stream, 1, 100)...)} {
		for stop := 1; stop <= 6; stop++ {
			seen := 0
			Read(bytes.NewReader(file), testLimit)(func(Event, error) bool {
				seen++
				return seen < stop
			})
			assert.Equal(t, stop, seen)
		}
	}
}

func TestPacketsDoNotAllocate(t *testing.T) {
	frames := session(1, 5000)
	for _, src := range []netip.AddrPort{router, router6} {
		segs, _ := perFrame(frames, 1)
		file := pcapFile(t, sentBy(src, segs)...)
		allocs := testing.AllocsPerRun(1, func() {
			for _, err := range Read(bytes.NewReader(file), testLimit) {
				if err != nil {
					t.Fatal(err)
				}
			}
		})
		assert.Less(t, allocs, 100.0, src)
	}
}

func BenchmarkRead(b *testing.B) {
	stream := join(session(1, 50000)...)
	for name, file := range map[string][]byte{"stream": stream, "pcap": pcapFile(b, connect(stream, 1, 1448)...)} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(file)))
			for b.Loop() {
				for _, err := range Read(bytes.NewReader(file), testLimit) {
					if err != nil {
						b.Fatal(err)
					}
				}
			}
		})
	}
}
