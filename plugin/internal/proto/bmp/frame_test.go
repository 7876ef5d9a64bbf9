package bmp_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// The Common Header is that of RFC 7854, section 4.1.
func TestFrameLen(t *testing.T) {
	const limit = 256
	for _, c := range []struct {
		start   string
		length  int
		problem string
	}{
		{start: ""},
		{start: "03 00000006"},
		{start: "03 00000006 04", length: 6},
		{start: "04 00000100 00", length: 256},
		{start: "04 00000101 00", problem: "length 257 is over max_message_bytes (256)"},
		{start: "03 ffffffff 00", problem: "length 4294967295 is over"},
		{start: "03 00000005 00", problem: "length 5 is less than the 6-byte header"},
		{start: "02", problem: "version is 2"},
		{start: "05 00000006 04", problem: "version is 5"},
	} {
		length, err := bmp.FrameLen(Hex(c.start), limit)
		assert.Equal(t, c.length, length, c.start)
		if c.problem == "" {
			assert.NoError(t, err, c.start)
		} else {
			assert.ErrorContains(t, err, c.problem, c.start)
		}
	}
}

// feed gives a new framer a stream in chunks of one size, until it ends or the framing is lost.
func feed(stream []byte, size int) (framer *bmp.Framer, frames [][]byte, _ error) {
	framer = &bmp.Framer{Limit: 1000}
	for chunk := range slices.Chunk(stream, size) {
		framer.Feed(chunk)
		for {
			frame, err := framer.Next()
			if err != nil {
				return framer, frames, err
			}
			if frame == nil {
				break
			}
			frames = append(frames, slices.Clone(frame))
		}
	}
	return framer, frames, nil
}

func TestChunksOfAnySizeGiveTheSameFrames(t *testing.T) {
	sent := [][]byte{Hello("r1"), Hex("03 00000006 05"), Neighbor.Routes(twoRoutes)}
	stream := Join(sent...)
	for size := 1; size <= len(stream); size++ {
		framer, frames, err := feed(stream, size)
		require.NoError(t, err)
		require.Equal(t, sent, frames, "in chunks of %d", size)
		require.NoError(t, framer.CutOff())
	}
}

func TestAStreamThatEndsBadly(t *testing.T) {
	for _, c := range []struct{ end, partial, problem string }{
		{"47 45 54 20 2f 20 48", "47", "BMP version is 71, not 3 or 4"},
		{"03 00000002 00 ff", "03 00000002 00", "message length 2 is less than the 6-byte header"},
		{"03 0000", "03 0000", "message cut off in its header"},
		{"03 0000000a 04 00", "03 0000000a 04 00", "message cut off after 7 of 10 bytes"},
	} {
		for _, size := range []int{1, 100} {
			framer, frames, err := feed(Hex("03 00000006 04"+c.end), size)
			if err == nil {
				err = framer.CutOff()
			}
			assert.Len(t, frames, 1)
			assert.EqualError(t, err, c.problem+" at offset 6 of the stream")
			assert.Equal(t, Hex(c.partial), framer.Partial())
		}
	}
}
