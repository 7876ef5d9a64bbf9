package tests

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// The first of these is in examples/our-prefixes.txt.
const (
	ourNLRI     = "18 cb0071"   // 203.0.113.0/24
	ourHalfNLRI = "19 cb007180" // 203.0.113.128/25
	ourASN      = 64501
	foreignASN  = 64511

	postPolicy = 0x40
	adjRIBOut  = 0x10
)

// alertsRig is the shipped example and a webhook.
type alertsRig struct {
	t         *testing.T
	collector *harness.Process
	url       string

	accepted, refused *testenv.Lines
	checked           int // The number of accepted calls that the test has looked at.
	markers           int
}

// newAlertsRig starts a webhook that refuses some calls before each one that it accepts.
func newAlertsRig(t *testing.T, refusals int32) *alertsRig {
	var count atomic.Int32
	r := &alertsRig{t: t, accepted: testenv.NewLines(t), refused: testenv.NewLines(t)}
	webhook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		calls := r.accepted
		if count.Add(1)%(refusals+1) != 0 {
			calls = r.refused
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = calls.Write(append(body, '\n'))
	}))
	t.Cleanup(webhook.Close)
	r.url = webhook.URL
	return r
}

func (r *alertsRig) start(env []string, settings ...string) {
	env = append(env, "WEBHOOK_URL="+r.url, "PREFIXES_FILE="+testenv.Path(r.t, "examples", "our-prefixes.txt"))
	r.collector = runWithSettings(r.t, "hijack-alert.yaml", env, settings...)
}

// connect opens a session that has our prefix from both peers, and has not ended its dump.
func (r *alertsRig) connect(name string) *scriptedRouter {
	router := &scriptedRouter{t: r.t, name: name, conn: dialCollector(r.t, r.collector.Address(), Hello(name))}
	for _, peer := range scriptedPeers {
		router.send(peer.Up(nil, nil))
		router.send(peer.Routes(originatedBy(ourASN, ourNLRI)))
	}
	return router
}

// expect checks the calls that all of a router's messages so far have caused. To know that no more
// will come, it raises a marker alert behind them, for an IPv6 more-specific.
func (r *alertsRig) expect(router *scriptedRouter, want ...string) {
	r.t.Helper()
	r.markers++
	marker := netip.MustParsePrefix(fmt.Sprintf("2001:db8:12%02x::/48", r.markers))
	nlri := Join(Hex("30"), marker.Addr().AsSlice()[:6])
	reach := Attribute(14, Join(Hex("0002 01 10 20010db8000000000000000000000001 00"), nlri))
	markerPeer := Peer{Address: "192.0.2.9", ASN: 64500}
	router.send(markerPeer.Routes(Update(nil, Join(pathTo(64503), reach), nil)))
	r.accepted.AwaitText(`"id":"more_specific ` + marker.String())

	var got []string
	calls := r.accepted.All()
	for _, call := range calls[r.checked:] {
		if netip.MustParsePrefix(gjson.Get(call, "prefix").Str).Addr().Is4() {
			got = append(got, call)
		}
	}
	r.checked = len(calls)
	Match(r.t, got, want...)
}

func pathTo(origin uint32) []byte {
	return Join(Hex("40 01 01 00  40 03 04 c0000201"), Attribute(2, Join(Hex("02 02"), U32(64500), U32(origin))))
}

func originatedBy(origin uint32, nlri string) []byte { return Update(nil, pathTo(origin), Hex(nlri)) }

func withdrawalOf(nlri string) []byte { return Update(Hex(nlri), nil, nil) }

// sendEverywhere sends an UPDATE in both views of both peers.
func (r *scriptedRouter) sendEverywhere(update []byte) {
	for _, peer := range scriptedPeers {
		r.send(peer.Routes(update))
		r.send(peer.With(postPolicy).Routes(update))
	}
}

func TestAlertsFireAndClearOnce(t *testing.T) {
	r := newAlertsRig(t, 0)
	r.start(nil)
	edge1, edge2 := r.connect("edge1"), r.connect("edge2")
	r.expect(edge1)
	r.expect(edge2)

	edge1.sendEverywhere(originatedBy(foreignASN, ourHalfNLRI))
	r.expect(edge1, `{"status":"firing","kind":"foreign_origin","id":"foreign_origin 203.0.113.128/25 AS64511",
		"prefix":"203.0.113.128/25","origin_asn":64511,"time":"*","route":{"as_path":[64500,64511]},
		"text":"Foreign origin: 203.0.113.128/25 is announced by AS64511, but 203.0.113.0/24 may be announced by AS64501. `+
		`First seen on edge1, from 192.0.2.1, with the path 64500 64511."}`)
	edge2.sendEverywhere(originatedBy(foreignASN, ourHalfNLRI))
	r.expect(edge2)
	edge1.sendEverywhere(withdrawalOf(ourHalfNLRI))
	r.expect(edge1)
	edge2.sendEverywhere(withdrawalOf(ourHalfNLRI))
	r.expect(edge2, `{"status":"cleared","id":"foreign_origin 203.0.113.128/25 AS64511"}`)

	edge1.sendEverywhere(originatedBy(ourASN, ourHalfNLRI))
	edge1.sendEverywhere(withdrawalOf(ourHalfNLRI))
	r.expect(edge1, `{"status":"firing","id":"more_specific 203.0.113.128/25"}`,
		`{"status":"cleared","id":"more_specific 203.0.113.128/25"}`)

	edge1.sendEverywhere(withdrawalOf(ourNLRI))
	r.expect(edge1)
	edge2.peerDown(0)
	edge2.peerDown(1)
	r.expect(edge2, `{"status":"firing","id":"vanished 203.0.113.0/24","route":{"cause":"peer_down"}}`)
	edge1.sendEverywhere(originatedBy(ourASN, ourNLRI))
	r.expect(edge1, `{"status":"cleared","id":"vanished 203.0.113.0/24"}`)

	r.collector.Stop()
	assert.Len(t, r.accepted.All(), r.checked, "a stop must change no alert")
	assert.NotRegexp(t, "level=(error|warn)", r.collector.Stderr.String())
}

func TestAlertsIgnoreOtherRoutes(t *testing.T) {
	r := newAlertsRig(t, 0)
	r.start(nil)
	router := r.connect("edge1")
	vpnRoute := Attribute(14, Hex("0001 80 0c 0000000000000000 c0000201 00  70 000011 0000fbf400000001 cb0071"))
	router.send(Neighbor.Routes(Update(nil, Join(pathTo(foreignASN), vpnRoute), nil)))
	vrfPeer := Peer{Type: 1, RD: 1, Address: "192.0.2.3", ASN: 64500}
	router.send(vrfPeer.Routes(originatedBy(foreignASN, ourNLRI)))
	router.send(Neighbor.With(adjRIBOut).Routes(originatedBy(foreignASN, ourNLRI)))
	router.send(Neighbor.Routes(Update(nil, Attribute(2, nil), Hex(ourHalfNLRI))))
	router.send(Neighbor.Routes(originatedBy(foreignASN, "18 c00002")))
	r.expect(router)
}

func TestAlertsFollowTheRPKI(t *testing.T) {
	sample, err := os.ReadFile(testenv.Path(t, "examples", "rpki.json"))
	require.NoError(t, err)
	export := testenv.WriteFile(t, "rpki.json", string(sample))
	publish := func(content string) { require.NoError(t, os.Rename(testenv.WriteFile(t, "new.json", content), export)) }
	r := newAlertsRig(t, 0)
	r.start([]string{"RPKI_FILE=" + export})
	router := r.connect("edge1")
	r.expect(router)

	publish(`{"roas": [{"prefix": "203.0.113.0/24", "maxLength": 24, "asn": 64502}]}`)
	r.accepted.AwaitText(`"status":"firing","kind":"rpki_invalid"`)
	r.expect(router, `{"id":"rpki_invalid 203.0.113.0/24","text":"~no ROA names its origin","route":{"cause":"rpki"}}`)
	publish(string(sample))
	r.accepted.AwaitText(`"status":"cleared","kind":"rpki_invalid"`)
	r.expect(router, `{"id":"rpki_invalid 203.0.113.0/24"}`)
}

func TestAlertsOutlastAFailingWebhook(t *testing.T) {
	r := newAlertsRig(t, 2)
	r.start(nil, "pipeline.threads=4")
	router := r.connect("edge1")
	flap := Join(Neighbor.Routes(originatedBy(foreignASN, ourHalfNLRI)), Neighbor.Routes(withdrawalOf(ourHalfNLRI)))
	router.send(Join(flap, flap))
	r.expect(router, `{"status":"firing"}`, `{"status":"cleared"}`, `{"status":"firing"}`, `{"status":"cleared"}`)
	assert.Len(t, r.refused.All(), 2*len(r.accepted.All()))
}

func TestAlertsAcrossReconnects(t *testing.T) {
	// With 0s the routes expire with their session, and otherwise they are stale.
	for staleAfter, ended := range map[string]string{
		"5m": `bmp_table_state\{.*"stale".*\} 1\n`,
		"0s": `bmp_table_routes\{.*\} 0\n`,
	} {
		t.Run(staleAfter, func(t *testing.T) {
			r, web := newAlertsRig(t, 0), freeAddress(t)
			r.start([]string{"BMP_HTTP_ENABLED=true", "BMP_HTTP_ADDRESS=" + web}, "input.bmp.routing_table.stale_after="+staleAfter)
			router := r.connect("edge1")
			router.send(hijack)
			r.expect(router, `{"status":"firing"}`)
			awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_table_routes\{.*\} [1-9]`)
			hangUp(t, router.conn)
			// The socket is closed before the table has ended the session.
			awaitPage(t, "http://"+web+"/metrics", http.StatusOK, ended)

			router = r.connect("edge1")
			router.send(hijack)
			r.expect(router)
			router.send(Neighbor.Routes(withdrawalOf(ourHalfNLRI)))
			r.expect(router, `{"status":"cleared","kind":"foreign_origin"}`)
		})
	}
}

func TestARestartRepeatsOnlyWhatStillFires(t *testing.T) {
	r := newAlertsRig(t, 0)
	tableFile := "input.bmp.routing_table.file=" + filepath.Join(t.TempDir(), "table")
	for range 2 {
		r.start(nil, tableFile)
		router := r.connect("edge1")
		router.send(Neighbor.Routes(originatedBy(foreignASN, ourHalfNLRI)))
		router.send(Neighbor.Routes(Update(nil, nil, nil)))
		r.expect(router, `{"status":"firing","kind":"foreign_origin"}`)
		r.collector.Stop()
		assert.Len(t, r.accepted.All(), r.checked)
	}
}

func TestLintReadsTheFileOfPrefixes(t *testing.T) {
	env := []string{"PREFIXES_FILE=" + testenv.WriteFile(t, "ours.csv", "prefix,origin\n203.0.113.0/24,\n")}
	out, err := harness.Command(t, env, "lint", testenv.Path(t, "examples", "hijack-alert.yaml")).CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(out), "ours.csv, line 2: 203.0.113.0/24 has no origin")
}
