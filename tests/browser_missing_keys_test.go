package tests

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

type object = map[string]any

// alwaysPresent has the keys that the page may count on, under the key of their object.
// Of a route's destination, there is always one.
var alwaysPresent = map[string]string{
	"routes":           "type route_id peer rib action family prefix evpn flowspec link_state sr_policy vpls rtc mvpn nlri",
	"peers":            "router peer state since routes changes views",
	"routers":          "router state since peers_up peers_down routes",
	"peer":             "type address asn",
	"views":            "rib state routes families",
	"families":         "family routes",
	"stats":            "type",
	"capabilities":     "code",
	"add_path":         "family",
	"notification":     "code",
	"cause":            "code",
	"as_path_segments": "type",
}

// withoutKeys returns a copy of a JSON value that lacks the optional keys which drop chooses, by their paths.
func withoutKeys(value any, path string, drop func(path string) bool) any {
	switch value := value.(type) {
	case []any:
		kept := []any{}
		for _, item := range value {
			kept = append(kept, withoutKeys(item, path, drop))
		}
		return kept
	case object:
		required := strings.Fields(alwaysPresent[path[strings.LastIndex(path, ".")+1:]])
		kept := object{}
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if slices.Contains(required, key) || !drop(path+"."+key) {
				kept[key] = withoutKeys(value[key], path+"."+key, drop)
			}
		}
		return kept
	default:
		return value
	}
}

// variantsOf returns, for each optional key in a list, an item that lacks just that. The last lacks them all.
func variantsOf(items []any, list string) (variants []any) {
	seen := map[string]bool{}
	for _, item := range items {
		withoutKeys(item, list, func(path string) bool {
			if !seen[path] {
				seen[path] = true
				variants = append(variants, withoutKeys(item, list, func(other string) bool { return other == path }))
			}
			return false
		})
	}
	return append(variants, withoutKeys(items[0], list, func(string) bool { return true }))
}

// withMockedAPI returns the URL of a page whose API gives other answers, for the endpoints that are named.
func withMockedAPI(t *testing.T, page string, endpoints map[string]http.HandlerFunc) string {
	target, err := url.Parse(page)
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.Handle("/", httputil.NewSingleHostReverseProxy(target))
	for name, handler := range endpoints {
		mux.Handle("/api/v1/"+name, handler)
	}
	mock := httptest.NewServer(mux)
	t.Cleanup(mock.Close)
	return mock.URL + "/"
}

func answering(answer object) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(answer) }
}

// answeringWithPeers heeds the parameter peers.
func answeringWithPeers(peers []any) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		chosen := slices.DeleteFunc(slices.Clone(peers), func(peer any) bool {
			return r.FormValue("peers") != "" && peer.(object)["peer"].(object)["address"] != r.FormValue("peers")
		})
		answering(object{"peers": chosen})(w, r)
	}
}

func TestBrowserWithAnyOptionalKeyMissing(t *testing.T) {
	t.Parallel()
	_, page := startServe(t, nil, append(shippedCaptures(t), "--rpki", testenv.Path(t, "examples", "rpki.json"))...)
	variants := func(list, query string) []any {
		return variantsOf(gjson.Get(askGlass(t, page+"api/v1/"+list+query), list).Value().([]any), list)
	}
	routes := variants("routes", "?limit=10000")
	for i, route := range routes {
		route.(object)["route_id"] = fmt.Sprint(i)
	}
	peers := variants("peers", "")
	for i, peer := range peers {
		peer.(object)["peer"].(object)["address"] = fmt.Sprintf("10.0.0.%d", i)
	}
	records := connectBMP(t, append([]string{"decode", "--change", "changed,removed"}, shippedCaptures(t)...)...)
	decodeOthers := []string{"decode", "--type", "peer_up,peer_down,initiation,session_end,error"}
	records = append(records, connectBMP(t, append(decodeOthers, shippedCaptures(t)...)...)...)
	events := variantsOf(gjson.Parse("["+strings.Join(records, ",")+"]").Value().([]any), "routes")
	require.Less(t, len(events), 300, "the page draws no more")

	url := withMockedAPI(t, page, map[string]http.HandlerFunc{
		"status":  answering(object{"live": true, "time": "2027-01-01T00:00:00Z", "rpki": object{"has_data": true}}),
		"routers": answering(object{"routers": variants("routers", "")}),
		"routes":  answering(object{"routes": routes}),
		"peers":   answeringWithPeers(peers),
		"tail": func(w http.ResponseWriter, r *http.Request) {
			news := map[string][]any{"": events, "more": {}}[r.FormValue("cursor")]
			answering(object{"records": news, "next": "more"})(w, r)
		},
	})
	b := newBrowser(t)
	b.do(chromedp.Navigate(url + "#/routes"))
	b.await(".panel-foot", fmt.Sprint(len(routes), " routes"))
	evaluate[bool](b, "document.querySelectorAll('.toggle button').forEach(button => button.click()), true")
	assert.Equal(t, len(routes), evaluate[int](b, "document.querySelectorAll('.details').length"))
	b.assertShowsNoHole()

	b.click("#nav-live")
	b.await(".events td", "")
	b.await(".sessions td", "")
	b.assertShowsNoHole()

	b.click("#nav-overview")
	b.click("#peers .panel-foot button")
	b.assertShowsNoHole()
	links := evaluate[[][2]string](b, `[...document.querySelectorAll('#peers .peer a')].map(link => [link.hash, link.textContent])`)
	require.Len(t, links, len(peers))
	for _, link := range links {
		// Emptying the view keeps the peer before from passing for this one.
		evaluate[bool](b, fmt.Sprintf("document.querySelector('main').replaceChildren(), location.hash = %q, true", link[0]))
		b.await("h1", "Peer "+link[1])
		b.assertShowsNoHole()
	}
}

func TestBrowserTellsPeersApartAndShowsEveryState(t *testing.T) {
	t.Parallel()
	peer := func(id, state string) any {
		return object{
			"router": object{"name": "leaf1"}, "peer": object{"type": "global", "address": "fe80::1", "asn": 64500, "bgp_id": id},
			"state": state, "since": "2026-01-01T00:00:00Z", "routes": 0, "changes": 0, "views": []any{},
		}
	}
	_, page := startServe(t, nil, samplePath(t))
	url := withMockedAPI(t, page, map[string]http.HandlerFunc{
		"peers": answeringWithPeers([]any{peer("192.0.2.1", "up"), peer("192.0.2.2", "unknown"), peer("192.0.2.3", "down")}),
	})
	b := newBrowser(t)
	b.do(chromedp.Navigate(url))
	b.await(".heading .badge.bad", "1 peer down")
	b.await(".heading .badge.warn", "1 peer unknown")
	b.await("#peers tbody tr:nth-child(2)", "fe80::1 ID\u00a0192.0.2.2")
	b.await("#peers tbody tr:nth-child(2) .badge.warn", "unknown")
	b.assertFitsAPhone()

	b.click("#peers tbody tr:nth-child(2) a")
	b.await("h1", "192.0.2.2")
	b.await(".notice.warn", "no longer reports")

	// A link from before BGP IDs counted may mean any of them.
	b.do(chromedp.Navigate(url + "#/peer?name=leaf1&peer=fe80::1"))
	b.click(".notice a:last-of-type")
	b.await("h1", "192.0.2.3")
	b.await(".heading .badge.bad", "down")
}
