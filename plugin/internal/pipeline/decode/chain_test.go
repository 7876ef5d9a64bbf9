package decode_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

func TestWarningsAreCountedWhateverTheFilterKeeps(t *testing.T) {
	onlyStats := func(c *decode.RouterConfig) { require.NoError(t, filter.KeyNamed("types").Add(&c.Filter, "stats")) }
	for _, config := range []func(*decode.RouterConfig){nil, onlyStats, func(c *decode.RouterConfig) { c.Raw = true }} {
		count := 0
		chain := newChain(settingsWith(t, config), func(render.Item) {})
		chain.Watcher = event.HandlerFunc(func(e *event.Event) { count += e.WarningCount() })
		d := decode.NewDecoder(chain, testRouter)
		d.Frame(Neighbor.Routes(Announce("08 0a", Attribute(40, Hex("01 00ff")))), testTime)
		d.Frame(Neighbor.Routes(Unreach("0019 46", "03 01 00")), testTime)
		assert.Equal(t, 2, count)
	}
}
