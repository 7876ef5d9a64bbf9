package export_test

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// target is an exporter with all that it has written and reported.
type target struct {
	*export.Exporter
	stream  []byte
	omitted map[string]int
}

// newTarget returns a target that requires each frame to be whole. resend may be nil.
func newTarget(tb testing.TB, dialect string, resend func(bmp.PeerKey)) *target {
	tb.Helper()
	to := &target{omitted: map[string]int{}}
	write := func(frame []byte) {
		if len(frame) < 6 || int(binary.BigEndian.Uint32(frame[1:])) != len(frame) {
			tb.Fatalf("not a whole frame: %x", frame)
		}
		to.stream = append(to.stream, frame...)
	}
	omit := func(what export.Omission, n int) { to.omitted[what.Name()] += n }
	var err error
	to.Exporter, err = export.New(export.Config{Dialect: dialect, Write: write, Omit: omit, Resend: resend})
	require.NoError(tb, err)
	return to
}

// play decodes a stream, whose dialect it detects.
func play(stream []byte, handler event.Handler) {
	parsing := decode.NewConfig().Default.Parsing
	routetest.Play(session.New(routetest.Router, parsing, handler), decode.DefaultMaxMessageBytes, stream)
}

// translate writes a stream in a dialect, as a relay does.
func translate(tb testing.TB, stream []byte, dialect string) *target {
	tb.Helper()
	to := newTarget(tb, dialect, nil)
	play(stream, to)
	return to
}

// translateRehearsed writes a stream in a dialect, having read it once before.
func translateRehearsed(tb testing.TB, stream []byte, dialect string) *target {
	tb.Helper()
	to := newTarget(tb, dialect, nil)
	to.Rehearse(func() { play(stream, to) })
	play(stream, to)
	return to
}

// recordsOf returns the records of a stream's messages.
func recordsOf(stream []byte) (records []string) {
	for _, item := range routetest.Decode(decode.NewConfig(), stream) {
		records = append(records, string(item.Body))
	}
	return records[1 : len(records)-1] // These two are the start and the end of the session.
}

// framesOf cuts a stream of whole frames.
func framesOf(stream []byte) (frames [][]byte) {
	for len(stream) > 0 {
		length := binary.BigEndian.Uint32(stream[1:])
		frames = append(frames, slices.Clip(stream[:length]))
		stream = stream[length:]
	}
	return frames
}
