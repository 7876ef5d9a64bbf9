package decode_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/processor"
)

func binaryEnvelope(flags byte, address string, data []byte) []byte {
	rest := Join(U32(uint32(len(data))), []byte{flags, 12}, U32(1767225600), U32(7), make([]byte, 16), U16(2), []byte("me"),
		make([]byte, 16), Hex(address), make([]byte, 16-len(address)/2), U16(1), []byte("g"), U32(1))
	return Join([]byte("OBMP\x01\x07"), U16(8+len(rest)), rest, data)
}

func textEnvelope(address string, data []byte) []byte {
	return Join(fmt.Appendf(nil, "V: 1.7\nC_HASH_ID: 00\nR_HASH: ab\nR_IP: %s\nL: %d\n\n", address, len(data)), data)
}

func TestFramesFromElsewhere(t *testing.T) {
	named, route := Neighbor.Up(nil, nil, TLV(3, []byte("blue"))), Neighbor.Routes(Announce("08 0a"))
	var forgotten []string
	p := processor.New(decode.NewConfig(), 2, func(reason string) { forgotten = append(forgotten, reason) })
	expect := func(body []byte, router string, records ...string) {
		t.Helper()
		items, err := process(p, body, map[string]string{"bmp_router": router})
		require.NoError(t, err)
		Match(t, bodies(t, items), records...)
	}

	expect(Join(binaryEnvelope(0, "c0000209", named), []byte("\n")), "",
		`{"router":{"address":"192.0.2.9"},"received_at":"2026-01-01T00:00:00.000007Z"}`)
	expect(binaryEnvelope(0x40, "20010db8000000000000000000000001", route), "", `{"router":{"address":"2001:db8::1"},"seq":1,"table":null}`)
	expect(binaryEnvelope(0, "c0000209", Join(route, route)), "", `{"seq":2,"table":"blue"}`, `{"seq":3}`)
	assert.Empty(t, forgotten)

	expect(Join(textEnvelope("192.0.2.8", named), textEnvelope("192.0.2.8", route), []byte("?")), "",
		`{"type":"peer_up"}`, `{"router":{"address":"192.0.2.8"},"table":"blue"}`, `{"type":"error","raw":"3f"}`)
	assert.Equal(t, []string{"Forgot the peers of router 2001:db8::1: max_routers is 2"}, forgotten)

	expect(Join(named, []byte("\n")), "192.0.2.7", `{"router":{"address":"192.0.2.7"}}`)
	expect(Join(route, route[:9]), "192.0.2.7", `{"table":"blue"}`, `{"type":"error","error":"~less than a whole frame"}`)
	expect(route, "", `{"router":null,"table":null}`)
}

func TestUnusableMessages(t *testing.T) {
	route := Neighbor.Routes(Announce("08 0a"))
	wrongType := binaryEnvelope(0, "c0000209", route)
	wrongType[13] = 7
	// 8,000 routes that share 8,000 communities: 64 KB on the wire, 900 MB of JSON.
	bomb := Neighbor.Routes(Update(nil, Attribute(8, bytes.Repeat(Hex("fbf4fbf4"), 8000)), bytes.Repeat(Hex("18 0a0001"), 8000)))
	for cause, body := range map[string][]byte{
		"empty":                   nil,
		"version is 123":          []byte(`{"a":1}`),
		"less than a whole frame": route[:20],
		"data is cut short":       binaryEnvelope(0, "c0000209", route)[:100],
		"not raw BMP":             wrongType,
		"no data length":          []byte("V: 1.7\n\n"),
		"expands to more than":    bomb,
	} {
		_, err := process(newTestProcessor(decode.NewConfig()), body, nil)
		assert.ErrorContains(t, err, cause)
	}
}
