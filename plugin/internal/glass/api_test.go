package glass

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func TestOnlyReadingIsAllowed(t *testing.T) {
	r := startRig(t, aRoute)
	for _, path := range []string{"/", apiPrefix + "routes", apiPrefix + "routes?format=csv", apiPrefix + "events"} {
		for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions} {
			assert.Equal(t, http.StatusMethodNotAllowed, r.open(method, path).status, "%s %s", method, path)
		}
		assert.Equal(t, http.StatusOK, r.open(http.MethodHead, path).status, path)
	}
	assert.Empty(t, r.eventStreams, "HEAD must not leave a stream running")
}

func TestHeaders(t *testing.T) {
	r := startRig(t, aRoute)
	for path, mediaType := range map[string]string{
		"/":                             "text/html",
		"/missing":                      "text/plain",
		"/api/v2/routes":                "application/json",
		apiPrefix + "routes":            "application/json",
		apiPrefix + "routes?limit=0":    "application/json",
		apiPrefix + "routes?format=csv": "text/csv",
		apiPrefix + "events":            "text/event-stream",
	} {
		header := r.open(http.MethodGet, path).header
		assert.Contains(t, header.Get("Content-Type"), mediaType, path)
		assert.Contains(t, header.Get("Content-Security-Policy"), "default-src 'none'", path)
		assert.NotContains(t, header.Get("Content-Security-Policy"), "unsafe", path)
		assert.Equal(t, "nosniff", header.Get("X-Content-Type-Options"), path)
		assert.Empty(t, header.Get("Access-Control-Allow-Origin"), path)
	}
}

func TestABadParameterIsNamed(t *testing.T) {
	r := startRig(t, aRoute, bmptest.Neighbor.With(0x40).Routes(bmptest.Announce("18 cb0071")))
	for endpoint, name := range map[string]string{
		"status?limit=1":                             "limit",
		"routers?peers=192.0.2.1":                    "peers",
		"peers?state=sideways":                       "state",
		"peers?details=perhaps":                      "details",
		"peers?cursor=-1":                            "cursor",
		"churn?limit=many":                           "limit",
		"routes?prefix=192.0.2.0/24":                 "prefix",
		"routes?prefixes=192.0.2.0/33":               "prefixes",
		"routes?prefixes=":                           "prefixes",
		"routes?origin_asns=4294967296":              "origin_asns",
		"routes?lookup=%zz":                          "lookup",
		"routes?lookup=192.0.2.1;limit=1":            "lookup",
		"routes?lookup=example":                      "lookup",
		"routes?lookup=192.0.2.1&lookup=192.0.2.2":   "lookup",
		"routes?lookup=192.0.2.1&match=best":         "match",
		"routes?match=exact":                         "match",
		"routes?q=":                                  "q",
		"routes?q=192.0.2.1&lookup=192.0.2.1":        "q",
		"routes?limit=0":                             "limit",
		"routes?limit=10001":                         "limit",
		"routes?cursor=AAEBwAACABgE":                 "cursor",
		"routes?cursor=!":                            "cursor",
		"routes?rejected&modified":                   "modified",
		"routes?format=xml":                          "format",
		"routes?format=mrt":                          "format",
		"routes?format=mrt&limit=1":                  "limit",
		"events?types=gossip":                        "types",
		"events?lookup=192.0.2.1&covering=192.0.2.1": "covering",
	} {
		answer := r.ask(http.StatusBadRequest, endpoint)
		assert.Equal(t, name, gjson.Get(answer, "parameter").Str, endpoint)
		assert.Regexp(t, "^"+name+": .", gjson.Get(answer, "error").Str, endpoint)
	}
}

func TestNoParameterReadsAFile(t *testing.T) {
	r := startRig(t, aRoute)
	path := testenv.WriteFile(t, "list", "private-text\n")
	names := []string{"q", "lookup"}
	for _, key := range filter.Keys {
		names = append(names, key.Name)
	}
	for _, name := range names {
		for _, before := range []string{"@", " @", "\u00a0@", "\n@"} {
			answer := r.ask(http.StatusBadRequest, "events?"+name+"="+url.QueryEscape(before+path))
			assert.NotContains(t, answer, "private-text")
		}
	}
	list := testenv.WriteFile(t, "list", "203.0.113.0/24\n")
	r.ask(http.StatusBadRequest, "routes?prefixes=192.0.2.0/24,@"+url.QueryEscape(list))
	r.ask(http.StatusBadRequest, "routes?prefixes=192.0.2.0/24&prefixes=@"+url.QueryEscape(list))
}

func TestTheDescriptionListsWhatIsServed(t *testing.T) {
	r := startRig(t, aRoute)
	paths := gjson.Get(r.ask(http.StatusOK, "openapi.json"), "paths").Map()
	var want []string
	for _, name := range []string{
		"status", "routers", "peers", "routes", "history", "diff", "roas", "churn", "tail", "events", "openapi.json",
	} {
		want = append(want, apiPrefix+name)
	}
	assert.ElementsMatch(t, want, slices.Collect(maps.Keys(paths)))
	r.ask(http.StatusNotFound, "prefixes")

	for path, item := range paths {
		endpoint := strings.TrimPrefix(path, apiPrefix)
		described := strings.Join(listAt(item.Raw, "get.parameters.#.name"), ", ")
		if described == "" {
			described = "none"
		}
		refusal := gjson.Get(r.ask(http.StatusBadRequest, endpoint+"?unknown"), "error").Str
		assert.Equal(t, "unknown: there is no such parameter; "+endpoint+" takes "+described, refusal)
	}
}

func TestStatusSaysWhenTheTableIsBehind(t *testing.T) {
	for blocked, want := range map[time.Duration]string{
		0:               "[true,false,0]",
		behindAfter / 2: "[true,false,0.5]",
		time.Minute:     "[true,true,60]",
	} {
		r := startRig(t, aRoute)
		r.subject.Behind = func() time.Duration { return blocked }
		assert.Equal(t, want, gjson.Get(r.ask(http.StatusOK, "status"), "[live,behind,behind_seconds]").Raw)
	}
}

func TestChurnSortsPeersByTheirChanges(t *testing.T) {
	flapping := bmptest.Peer{Address: "192.0.2.2", ASN: 64501}
	steady := bmptest.Peer{Address: "192.0.2.3", ASN: 64502}
	announce, withdraw := bmptest.Announce("18 c63364"), bmptest.Update(bmptest.Hex("18 c63364"), nil, nil)
	r := startRig(t,
		steady.Routes(announce),
		bmptest.Neighbor.Routes(announce), bmptest.Neighbor.Routes(withdraw),
		flapping.Routes(announce), flapping.Routes(withdraw), flapping.Routes(announce), flapping.Routes(withdraw),
	)
	assert.Equal(t, []string{"192.0.2.2", "192.0.2.1"}, r.values("churn", "peers.#.peer.address"))
	assert.Equal(t, []string{"192.0.2.2"}, r.values("churn?limit=1", "peers.#.peer.address"))
	assert.Equal(t, []string{"198.51.100.0/24"}, r.values("churn", "prefixes.#.prefix"))
}

func TestPagesOfPeersGoOnWhereTheyEnded(t *testing.T) {
	const count = 600 // The table reads fewer than this at a time.
	peer := func(i int) bmptest.Peer {
		return bmptest.Peer{Address: fmt.Sprintf("10.0.%d.%d", i/256, i%256), ASN: 64500}
	}
	r := startRig(t, bmptest.Hello("a"))
	var want []string
	// The second name is not UTF-8.
	for _, name := range []string{"a", "b\xff"} {
		frames := [][]byte{bmptest.Hello(name)}
		for i := range count {
			frames = append(frames, peer(count-i).Up(nil, nil))
			want = append(want, peer(1+i).Address)
		}
		r.feed(frames...)
	}
	page := r.ask(http.StatusOK, "peers?limit=1")
	got := listAt(page, "peers.#.peer.address")
	// A peer that comes up in front of the cursor must not make another come twice.
	r.feed(bmptest.Hello("a"), peer(0).Up(nil, nil))
	for gjson.Get(page, "next").Exists() {
		page = r.ask(http.StatusOK, "peers?limit=270&cursor="+gjson.Get(page, "next").Str)
		got = append(got, listAt(page, "peers.#.peer.address")...)
	}
	assert.Equal(t, want, got)
}
