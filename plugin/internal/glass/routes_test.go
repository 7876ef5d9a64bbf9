package glass

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// inPages follows next to the end, and calls between before each further page.
func (r *rig) inPages(endpoint, path string, between func()) (values []string) {
	for cursor := ""; ; between() {
		page := r.ask(http.StatusOK, endpoint+cursor)
		values = append(values, listAt(page, path)...)
		next := gjson.Get(page, "next")
		if !next.Exists() {
			return values
		}
		cursor = "&cursor=" + next.Str
	}
}

func startThreePeers(t *testing.T, routes int) *rig {
	var tables [][]byte
	for peer := range uint8(3) {
		tables = append(tables, tablegen.Table{Routes: routes, Packed: true, Peer: peer, OmitInitiation: peer > 0}.Bytes())
	}
	return startRig(t, tables...)
}

func TestPagingGivesEachItemOnce(t *testing.T) {
	r := startThreePeers(t, 100)
	all := r.values("routes?format=jsonl", "..#.route_id")
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(all))), 300)
	for _, limit := range []int{1, 7, 100, 300, MaxPageSize} {
		assert.Equal(t, all, r.inPages(fmt.Sprint("routes?limit=", limit), "routes.#.route_id", func() {}), limit)
	}
	assert.Equal(t, all[:defaultPageSize], r.values("routes", "routes.#.route_id"))
	assert.Equal(t, all[:5], r.values("routes?format=jsonl&limit=5", "..#.route_id"))
	assert.Equal(t, []string{"192.0.2.1", "192.0.2.2", "192.0.2.3"}, r.inPages("peers?limit=2", "peers.#.peer.address", func() {}))
}

func TestPagingSurvivesChanges(t *testing.T) {
	r := startRig(t, bmptest.Neighbor.Routes(bmptest.Announce("18 0a0001 18 0a0002 18 0a0003 18 0a0004")))
	got := r.inPages("routes?limit=2", "routes.#.prefix", func() {
		r.feed(bmptest.Neighbor.Routes(bmptest.Update(bmptest.Hex("18 0a0001 18 0a0002"), nil, nil)))
	})
	assert.Equal(t, []string{"10.0.1.0/24", "10.0.2.0/24", "10.0.3.0/24", "10.0.4.0/24"}, got)
}

func TestARoutersTextStaysText(t *testing.T) {
	const name = "=<script>\"\n\nevent: end"
	r := startRig(t, bmptest.Hello(name), aRoute)
	assert.Equal(t, []string{name}, r.values("routers", "routers.#.router.name"))
	assert.Equal(t, []string{name}, r.values("routes", "routes.#.router.name"))
	assert.Equal(t, 1, strings.Count(r.ask(http.StatusOK, "routes?format=jsonl"), "\n"))
	assert.Contains(t, r.ask(http.StatusOK, "routes?format=csv"), "'=<script>")
}

func TestSearchFindsRoutes(t *testing.T) {
	r := startRig(t, aRoute)
	for parameters, want := range map[string]string{
		"q=203.0.113.9":             "1",
		"q=203.0.113.9&match=exact": "0",
		"q=AS64500":                 "1",
		"q=AS64500&match=exact":     "0",
		"q=AS64501&match=exact":     "1",
		"q=no-export":               "0",
	} {
		assert.Equal(t, []string{want}, r.values("routes?"+parameters, "routes.#"), parameters)
	}
}
