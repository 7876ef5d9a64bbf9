package capture

import (
	"bytes"
	"compress/gzip"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"
)

// FuzzRead checks that any file gives whole frames in a well-formed sequence of
// events, the same each time, or else an error alone.
func FuzzRead(f *testing.F) {
	stream := join(session(1, 8)...)
	segs := connect(stream, 1<<32-100, 200)
	file := pcapFile(f, segs[0], segs[1], segs[3], reply(900, ""), segs[2], segs[5], seg{src: router6, data: stream[9:], flags: "F"},
		reply(0, "R"))
	ip := seg{data: stream}.ip(f)
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(file)
	require.NoError(f, errors.Join(err, w.Close()))

	f.Add(stream)
	f.Add(file)
	f.Add(packed.Bytes())
	f.Add(join([]byte("\x28\xb5\x2f\xfd\x00\x00\xa1\x00\x00"), initiation("r1")))
	f.Add(join(block(blockSection, u32(byteOrderMagic), u16(1), make([]byte, 10)),
		block(blockInterface, u16(101), make([]byte, 6), tlv(optionResolution, []byte{9})),
		block(blockEnhanced, make([]byte, 12), u32(len(ip)), u32(len(ip)), ip), block(blockSimple, u32(len(ip)), ip)))

	f.Fuzz(func(t *testing.T, file []byte) {
		if len(file) > 1<<16 {
			t.Skip()
		}
		conns, err := collect(t, bytes.NewReader(file))
		require.NotEqual(t, len(conns) > 0, err != nil, "either connections or an error: %v", err)
		for _, c := range conns {
			for _, at := range c.times {
				_, err := at.MarshalText()
				require.NoError(t, err)
			}
		}
		again, _ := collect(t, bytes.NewReader(file))
		require.Equal(t, conns, again)
	})
}
