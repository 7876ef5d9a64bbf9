package decode_test

import (
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
)

var (
	testRouter, testTime = routetest.Router, routetest.Time

	bodies, news, metadataOf, vectors = routetest.Bodies, routetest.News, routetest.MetadataOf, routetest.Vectors

	decodeChunks = routetest.Decode
)

func settingsWith(tb testing.TB, change func(*decode.RouterConfig)) *decode.Config {
	tb.Helper()
	settings := decode.NewConfig()
	if change != nil {
		change(&settings.Default)
	}
	require.NoError(tb, settings.Default.Parsing.Prepare())
	return settings
}

func newChain(settings *decode.Config, emit func(render.Item)) *decode.Chain {
	return decode.NewDriver(settings, decode.Host{NewSink: decode.EmitTo(emit)}).NewChain()
}

func newDecoder(settings *decode.Config, emit func(render.Item)) *decode.Decoder {
	return decode.NewDecoder(newChain(settings, emit), testRouter)
}

func decodeFile(tb testing.TB, settings *decode.Config, r io.Reader) (items []render.Item) {
	tb.Helper()
	emit := func(item render.Item) bool {
		items = append(items, item)
		return true
	}
	require.NoError(tb, files.NewReader(settings, files.Options{Warn: tb.Logf}).Read(r, emit, func() bool { return true }))
	return items
}
