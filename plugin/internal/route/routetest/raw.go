package routetest

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/processor"
)

// Decode plays one connection through the whole chain as the input does, with a fixed ID and time.
func Decode(settings *decode.Config, chunks ...[]byte) []render.Item {
	return decodeThrough(settings, func(d *decode.Decoder) Connection { return d }, chunks)
}

// DecodeJoined is [Decode] for an input that joins raw frames, and gets so many of them in each read.
func DecodeJoined(settings *decode.Config, framesPerRead uint64, chunks ...[]byte) []render.Item {
	join := func(d *decode.Decoder) Connection {
		d.JoinFrames()
		return joiningDecoder{d, framesPerRead}
	}
	return decodeThrough(settings, join, chunks)
}

type joiningDecoder struct {
	*decode.Decoder
	framesPerRead uint64
}

func (d joiningDecoder) Frame(frame []byte, at time.Time) {
	seq := d.Session().NextSeq()
	d.Decoder.Frame(frame, at)
	if seq%d.framesPerRead == 0 {
		d.EmitJoined()
	}
}

func decodeThrough(settings *decode.Config, connect func(*decode.Decoder) Connection, chunks [][]byte) (items []render.Item) {
	emit := func(item render.Item) { items = append(items, item) }
	driver := decode.NewDriver(settings, decode.Host{NewSink: decode.EmitTo(emit)})
	d := decode.NewDecoder(driver.NewChain(), Router)
	d.Session().ID = SessionID
	Play(connect(d), settings.MaxMessageBytes, chunks...)
	return items
}

// RequireRawRoundTrip decodes a stream's raw frames last to first, on a processor with default
// settings, and requires what direct decoding gives. It does the same with joined frames. change may be nil.
func RequireRawRoundTrip(tb testing.TB, change func(*session.Parsing), stream []byte) {
	tb.Helper()
	settings := decode.NewConfig()
	if change != nil {
		change(&settings.Default.Parsing)
	}
	require.NoError(tb, settings.Default.Parsing.Prepare())
	direct := Decode(settings, stream)

	settings.Default.Raw = true
	requireSameItems(tb, direct, Decode(settings, stream), stream)
	requireSameItems(tb, direct, DecodeJoined(settings, 3, stream), stream)
}

func requireSameItems(tb testing.TB, direct, raws []render.Item, stream []byte) {
	tb.Helper()
	var got []render.Item
	var frames []byte
	p := processor.New(decode.NewConfig(), 2, func(string) {})
	for _, raw := range slices.Backward(raws) {
		metadata := MetadataOf(raw)
		items, err := p.Decode(raw.Body, func(key string) string { return metadata[key] })
		require.NoError(tb, err)
		got = append(items, got...)
		frames = bmptest.Join(raw.Body, frames)
	}
	require.Equal(tb, string(stream[:len(frames)]), string(frames))
	require.Equal(tb, Bodies(tb, direct), Bodies(tb, got))
	for i := range direct {
		require.Equal(tb, *direct[i].Metadata, *got[i].Metadata)
	}
}
