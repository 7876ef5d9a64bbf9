package decode_test

import (
	"bytes"
	"cmp"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

func settingsWithTable(change func(*rib.Config)) *decode.Config {
	settings := decode.NewConfig()
	settings.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: rib.DefaultMaxBytes, Previous: true}
	if change != nil {
		change(settings.Table)
	}
	return settings
}

// checkTableOnlyAdds decodes a file with and without the table. With it, the records that routers
// sent must keep their keys, values and numbers, and each change must fit the records before it.
func checkTableOnlyAdds(t *testing.T, file []byte) {
	sentByRouter := func(body string) map[string]any {
		values := record.ParseValues([]byte(body))
		for _, key := range []string{"session", "received_at", "route_id", "change", "previous"} {
			delete(values, key)
		}
		return values
	}
	var want, got []map[string]any
	for _, body := range bodies(t, decodeFile(t, decode.NewConfig(), bytes.NewReader(file))) {
		want = append(want, sentByRouter(body))
	}
	held := map[string]bool{}
	for _, body := range bodies(t, decodeFile(t, settingsWithTable(nil), bytes.NewReader(file))) {
		values := record.ParseValues([]byte(body))
		if values["type"] != "table_reset" && values["cause"] == nil {
			got = append(got, sentByRouter(body))
		}
		if id, ok := values["route_id"].(string); ok {
			change := values["change"]
			require.Equal(t, change != "added" && change != "absent", held[id], body)
			held[id] = values["action"] == "announce"
		}
	}
	require.Equal(t, want, got)
}

func TestTheTableOnlyAddsToTheVectors(t *testing.T) {
	for name, stream := range vectors(t) {
		t.Run(filepath.Base(name), func(t *testing.T) { checkTableOnlyAdds(t, stream) })
	}
}

func TestTheTableOnlyAddsToRealCaptures(t *testing.T) {
	dir := testenv.Captures(t)
	for _, pattern := range []string{"*.bmp", "*.pcap*"} {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) { checkTableOnlyAdds(t, testenv.ReadFile(t, path)) })
		}
	}
}

// The sample lasts less than a minute, and nothing in this test waits.
func TestTimersRunOnTheClockOfACapture(t *testing.T) {
	settings := settingsWithTable(func(c *rib.Config) {
		c.SnapshotInterval = 10 * time.Second
		c.StaleAfter = 0
	})
	var started, snapshot time.Time
	for _, item := range decodeFile(t, settings, bytes.NewReader(testenv.ReadFile(t, testenv.Path(t, "examples", "sample.pcap")))) {
		switch at := gjson.GetBytes(item.Body, "received_at").Time(); gjson.GetBytes(item.Body, "type").Str {
		case "initiation":
			started = cmp.Or(started, at)
		case "snapshot_start":
			snapshot = cmp.Or(snapshot, at)
		}
		assert.NotEqual(t, "expired", gjson.GetBytes(item.Body, "cause").Str, "the end of a file removes nothing")
	}
	assert.Equal(t, started.Add(10*time.Second), snapshot)
}

// The release b650065 gave these route IDs to two neighbours at fe80::1, whose routes it merged.
func TestTheRemovalOfAMergedRouteFindsItsNeighbor(t *testing.T) {
	line := func(bgpID, rest string) string {
		return `{"type":"route","session":"a","router":{"address":"198.51.100.1","name":"r1"},"bmp_version":3,` +
			`"rib":"adj_rib_in_pre","family":"ipv4_unicast",` +
			`"peer":{"address":"fe80::1","asn":64500,"bgp_id":"` + bgpID + `"},` + rest + "}\n"
	}
	const (
		first  = `"prefix":"10.0.1.0/24","route_id":"0871cf1b12b0a08791dc1dd6f51297b6",`
		second = `"prefix":"10.0.2.0/24","route_id":"aecd6c59a33f219427c1b24f28425d86",`
		added  = `"action":"announce","change":"added"`
	)
	records := line("0.0.0.11", first+added) + line("0.0.0.12", second+added) +
		line("0.0.0.12", first+`"action":"withdraw","change":"removed","cause":"stale"`)
	reader := files.NewReader(settingsWithTable(nil), files.Options{Warn: t.Errorf, TakesRecords: true, TableOnly: true})
	require.NoError(t, reader.Read(strings.NewReader(records), func(render.Item) bool { return true }, func() bool { return true }))

	var routes []int
	for _, peer := range new(query.Query).Peers(reader.Table()) {
		routes = append(routes, peer.Routes)
	}
	assert.Equal(t, []int{0, 1}, routes)
}
