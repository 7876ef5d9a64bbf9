package decode_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

func lines(b []byte) []string { return strings.Split(strings.TrimSpace(string(b)), "\n") }

func TestVectors(t *testing.T) {
	for path, stream := range vectors(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			records := news(t, decodeFile(t, decode.NewConfig(), bytes.NewReader(stream)))
			bmptest.Match(t, records, lines(testenv.ReadFile(t, path+".jsonl"))...)
			routetest.RequireRawRoundTrip(t, nil, stream)
		})
	}
}

// The expected routes and counts are other decoders' output.
func TestRouterCaptures(t *testing.T) {
	dir := testenv.Captures(t)
	var counts map[string]map[string]int
	require.NoError(t, json.Unmarshal(testenv.ReadFile(t, filepath.Join(dir, "counts.json")), &counts))
	require.NotEmpty(t, counts)

	for name, wantCounts := range counts {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(dir, name)
			gotCounts, records := map[string]int{}, decodeCapture(t, path)
			for _, record := range records {
				switch kind := gjson.Get(record, "type").Str; kind {
				case "session_start", "session_end":
				case "error":
					assert.Contains(t, gjson.Get(record, "error").Str, "cut off")
				default:
					gotCounts[kind]++
				}
			}
			assert.Equal(t, wantCounts, gotCounts)
			assertRoutes(t, path, records)
		})
	}
}

// FRR 8.4.4 reported these VPN routes with every label field zero. The expected
// routes are those that its neighbour was configured with.
func TestFRRVPNCapture(t *testing.T) {
	path := testenv.Path(t, "plugin", "testdata", "captures", "frr8-vpn-zero-label-v3.bmp")
	assertRoutes(t, path, decodeCapture(t, path))
}

func decodeCapture(t *testing.T, path string) []string {
	t.Helper()
	return bodies(t, decodeFile(t, decode.NewConfig(), bytes.NewReader(testenv.ReadFile(t, path))))
}

// assertRoutes compares the records that have a prefix with the list beside a capture.
func assertRoutes(t *testing.T, path string, records []string) {
	t.Helper()
	routes := []string{}
	for _, record := range records {
		if !gjson.Get(record, "prefix").Exists() {
			continue
		}
		var columns []string
		for _, value := range gjson.GetMany(record, "action", "peer.address", "rib", "family", "rd", "prefix", "path_id") {
			columns = append(columns, cmp.Or(value.String(), "-"))
		}
		routes = append(routes, strings.Join(columns, "\t"))
	}
	slices.Sort(routes)
	assert.Equal(t, lines(testenv.ReadFile(t, strings.TrimSuffix(path, filepath.Ext(path))+".routes.tsv")), routes)
}
