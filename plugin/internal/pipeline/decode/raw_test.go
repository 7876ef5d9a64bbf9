package decode_test

import (
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/processor"
)

func newTestProcessor(settings *decode.Config) *processor.Processor {
	return processor.New(settings, 2, func(string) {})
}

func process(p *processor.Processor, body []byte, metadata map[string]string) ([]render.Item, error) {
	return p.Decode(body, func(key string) string { return metadata[key] })
}

func rawItems(tb testing.TB, config func(*decode.RouterConfig), stream []byte) []render.Item {
	tb.Helper()
	settings := settingsWith(tb, config)
	settings.Default.Raw = true
	return decodeChunks(settings, stream)
}

func TestRawOnManyThreads(t *testing.T) {
	stream := Join(slices.Collect(maps.Values(vectors(t)))...)
	raws, p := rawItems(t, nil, stream), newTestProcessor(decode.NewConfig())
	results := make([][]render.Item, len(raws))
	var threads sync.WaitGroup
	for i, raw := range raws {
		threads.Go(func() {
			var err error
			results[i], err = process(p, raw.Body, metadataOf(raw))
			assert.NoError(t, err)
		})
	}
	threads.Wait()
	assert.Equal(t, bodies(t, decodeChunks(decode.NewConfig(), stream)), bodies(t, slices.Concat(results...)))
}

func TestRawCanBeReadAgainWithACorrection(t *testing.T) {
	raw := rawItems(t, nil, Neighbor.Routes(Announce("180a0001 18 0a0002")))[1]
	p := newTestProcessor(settingsWith(t, func(c *decode.RouterConfig) { c.Parsing.AddPath = session.AddPathAlways }))
	items, err := process(p, raw.Body, metadataOf(raw))
	require.NoError(t, err)
	Match(t, bodies(t, items), `{"prefix":"10.0.2.0/24","path_id":403308545}`)
}

// Users have stored metadata like this. It must never be changed to suit the code.
const rawFormat1 = `{
	"bmp_session": "9f2c41d07a5be316", "bmp_router": "198.51.100.1", "bmp_seq": "41", "bmp_received_at": "2026-01-01T13:00:00.251204Z",
	"bmp_state": "{\"format\":1,\"name\":\"edge1\",\"options\":{\"tlv_codes\":{\"path_marking\":9},` +
	`\"max_peers\":100000,\"max_records_per_message\":1000000},\"dialects\":[\"draft-21\"],\"sequence\":{\"number\":5,\"seq\":40},` +
	`\"peer_count\":3,\"peers\":[{\"type\":1,\"distinguisher\":\"0000fbf400000001\",\"address\":\"192.0.2.1\",\"asn\":64500,` +
	`\"bgp_id\":\"192.0.2.1\",\"up\":2,\"table\":\"blue\",` +
	`\"add_path\":[{\"family\":\"ipv4_unicast\",\"receive\":true,\"send\":false}],` +
	`\"seen\":[{\"rib\":\"adj_rib_in_pre\",\"family\":\"ipv4_unicast\",\"path_ids\":true}]}]}"
}`

func TestRawFormat1(t *testing.T) {
	var metadata map[string]string
	require.NoError(t, json.Unmarshal([]byte(rawFormat1), &metadata))
	peer := Peer{Type: 1, RD: 0xfbf400000001, Address: "192.0.2.1"}
	frame := peer.V4(Indexed(5, 0, Hex("0000000000000007")), Indexed(4, 0, Announce("1c020202 00")), Indexed(9, 1, U32(2)))
	p := newTestProcessor(decode.NewConfig())

	items, err := process(p, frame, metadata)
	require.NoError(t, err)
	Match(t, bodies(t, items), `{"session":"9f2c41d07a5be316","seq":41,"received_at":"2026-01-01T13:00:00.251204Z",
		"router":{"address":"198.51.100.1","name":"edge1"},"table":"blue","prefix":"0.0.0.0/0","path_id":469893634,
		"path_status":["best"],"warnings":["~from 5 to 7"]}`)

	with := func(pairs ...string) map[string]string {
		changed := maps.Clone(metadata)
		for pair := range slices.Chunk(pairs, 2) {
			changed[pair[0]] = pair[1]
		}
		return changed
	}
	for event, record := range map[string]string{
		"session_start": `{"type":"session_start","seq":0}`,
		"session_end":   `{"type":"session_end","seq":41,"reason":"why"}`,
		"damage":        `{"type":"error","error":"why"}`,
	} {
		items, err := process(p, nil, with("bmp_event", event, "bmp_reason", "why"))
		require.NoError(t, err)
		Match(t, bodies(t, items), record)
	}
	for key, value := range map[string]string{
		"bmp_state": `{"format":2}`, "bmp_seq": "", "bmp_session": `"`, "bmp_router": "edge1", "bmp_received_at": "noon",
		"bmp_event": "party",
	} {
		_, err := process(p, frame, with(key, value))
		assert.ErrorContains(t, err, key)
	}
}
