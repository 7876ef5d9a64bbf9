package decode_test

import (
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

// Each target requires no panic, records that fit the schema, and the same
// records by way of the raw format.

func FuzzFrames(f *testing.F) {
	for _, stream := range vectors(f) {
		f.Add(stream)
	}
	f.Add(Frame(3, Mirroring, Neighbor.Header(), TLV(1, U16(1)), TLV(0, BGP(4))))
	f.Add(Frame(4, Termination, TLV(1, U16(1)), TLV(5, Hex("0000000000000001"))))
	f.Fuzz(func(t *testing.T, stream []byte) { routetest.RequireRawRoundTrip(t, nil, stream) })
}

func FuzzProcessor(f *testing.F) {
	route := Neighbor.Routes(Announce("18 0a0001 18 0a0002"))
	f.Add(binaryEnvelope(0, "c0000209", route), "")
	f.Add(textEnvelope("2001:db8::1", route), "")
	raw := rawItems(f, nil, Join(Neighbor.Up(nil, nil), route, route))[3]
	f.Add(raw.Body, raw.Raw.State)
	f.Fuzz(func(t *testing.T, body []byte, state string) {
		metadata := metadataOf(raw)
		metadata[render.KeyState] = state
		items, _ := process(newTestProcessor(decode.NewConfig()), body, metadata)
		bodies(t, items)
	})
}
