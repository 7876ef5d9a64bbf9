package decode_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

func TestJoinedFramesEndAtAGapAndAtAnotherTime(t *testing.T) {
	settings := settingsWith(t, func(c *decode.RouterConfig) {
		c.Raw = true
		require.NoError(t, filter.KeyNamed("prefixes").Add(&c.Filter, "10.0.0.0/8"))
	})
	var items []render.Item
	d := newDecoder(settings, func(item render.Item) { items = append(items, item) })
	d.JoinFrames()
	kept, dropped := Neighbor.Routes(Announce("08 0a")), Neighbor.Routes(Announce("08 0b"))
	for _, frame := range [][]byte{kept, kept, dropped, dropped, kept} {
		d.Frame(frame, routetest.Time)
	}
	for range 3 {
		d.Frame(kept, routetest.Time.Add(time.Second))
	}
	d.End("closed", routetest.Time.Add(time.Second))

	require.Len(t, items, 3)
	for i, want := range []struct {
		seq    string
		frames int
	}{{"1", 2}, {"5", 1}, {"6", 3}} {
		assert.Equal(t, want.seq, items[i].Raw.Seq)
		assert.Equal(t, want.frames, items[i].Records())
		assert.Len(t, items[i].Body, want.frames*len(kept))
	}
}

func TestRecordsAreNeverJoined(t *testing.T) {
	stream := Join(Hello("a"), Neighbor.Up(nil, nil), Neighbor.Routes(Announce("08 0a")))
	settings := decode.NewConfig()
	assert.Equal(t, bodies(t, routetest.Decode(settings, stream)), bodies(t, routetest.DecodeJoined(settings, 3, stream)))
}
