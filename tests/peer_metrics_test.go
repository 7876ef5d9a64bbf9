package tests

import (
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// series returns a pattern for a series with a value and some labels, which must be in the order of their names.
func series(name string, value int, labels ...string) string {
	pattern := `(?m)^` + name + `\{.*`
	for _, label := range labels {
		pattern += `\b` + regexp.QuoteMeta(label) + `.*`
	}
	return fmt.Sprintf(`%s\} %d$`, pattern, value)
}

func labelOf(p Peer) string { return `peer="` + p.Address + `"` }

// inState returns the patterns for a peer that is in a state or, if that is empty, in none.
func inState(want string, labels ...string) (patterns []string) {
	for _, state := range []string{"up", "down", "unmonitored"} {
		value := 0
		if state == want {
			value = 1
		}
		patterns = append(patterns, series("bmp_peer_state", value, append(slices.Clip(labels), `state="`+state+`"`)...))
	}
	return patterns
}

func awaitMetrics(t *testing.T, web string, patterns ...[]string) {
	t.Helper()
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, slices.Concat(patterns...)...)
}

// rejectedPrefixes is statistic 0 of RFC 7854, section 4.8.
func rejectedPrefixes(p Peer, count uint32) []byte {
	return Frame(3, Stats, p.Header(), U32(1), TLV(0, U32(count)))
}

// rejectedRoutes is statistic 22 of RFC 9972, for unicast.
func rejectedRoutes(p Peer, afi int, count uint32) []byte {
	return Frame(3, Stats, p.Header(), U32(1), TLV(22, Join(U16(afi), []byte{1}, U32(0), U32(count))))
}

func sendFrames(t *testing.T, conn net.Conn, frames ...[]byte) {
	_, err := conn.Write(Join(frames...))
	require.NoError(t, err)
}

// These are reasons of a Peer Down (RFC 7854, section 4.9).
var closedByPeer, noLongerMonitored = []byte{4}, []byte{5}

func TestPeerMetricsWithoutATable(t *testing.T) {
	web := freeAddress(t)
	collector := startCollector(t, append(httpFlags(web), "--set", "input.bmp.filter.types=[error]")...)
	a, b, c := Neighbor, Peer{Address: "192.0.2.2"}, Peer{Address: "192.0.2.3"}
	updates := func(p Peer, rib string, n int) []string {
		return []string{series("bmp_peer_updates_total", n, labelOf(p), `rib="`+rib+`"`, `router_name="r1"`)}
	}
	rejected := func(prefixes, routes int) []string {
		return []string{
			series("bmp_peer_rejected_prefixes_total", prefixes, labelOf(a)), series("bmp_peer_rejected_routes", routes, labelOf(a)),
		}
	}
	twoRoutes, postPolicy := Announce("08 0a 08 0b"), a.With(0x40)

	// The second peer has no Peer Up, and the third comes before the router's name.
	first := dialCollector(t, collector.Address(), c.Up(nil, nil), Hello("r1"), a.Up(nil, nil), postPolicy.Up(nil, nil),
		a.Routes(twoRoutes), b.Routes(twoRoutes), a.Routes(twoRoutes), postPolicy.Routes(twoRoutes),
		rejectedPrefixes(a, 40), rejectedPrefixes(postPolicy, 0), rejectedPrefixes(a, 42),
		rejectedRoutes(a, 1, 9), rejectedRoutes(a, 2, 3), rejectedRoutes(a, 1, 4))
	awaitMetrics(t, web, inState("up", labelOf(a)), inState("up", labelOf(b)), rejected(42, 4+3),
		inState("up", labelOf(c), `router_name="r1"`), inState("", labelOf(c), `router_name=""`),
		updates(a, "adj_rib_in_pre", 2), updates(a, "adj_rib_in_post", 1), updates(b, "adj_rib_in_pre", 1))

	sendFrames(t, first, b.Down(closedByPeer), b.Routes(Update(Hex("08 0a"), nil, nil)), c.Down(noLongerMonitored))
	awaitMetrics(t, web, inState("down", labelOf(b)), inState("unmonitored", labelOf(c)))

	// The word of a second session counts, and its counter is the same one.
	second := dialCollector(t, collector.Address(), Hello("r1"), a.Up(nil, nil), rejectedPrefixes(a, 45), b.Up(nil, nil))
	awaitMetrics(t, web, inState("up", labelOf(a)), inState("up", labelOf(b)), rejected(45, 7))
	sendFrames(t, first, rejectedPrefixes(a, 44), a.Down(closedByPeer))
	hangUp(t, first)
	awaitMetrics(t, web, inState("up", labelOf(a)), inState("up", labelOf(b)), inState("", labelOf(c)), rejected(45, 0))

	sendFrames(t, second, b.Down(closedByPeer))
	hangUp(t, second)
	awaitMetrics(t, web, inState("", labelOf(a)), inState("", labelOf(b)))

	third := dialCollector(t, collector.Address(), Hello("r1"), a.Up(nil, nil), rejectedPrefixes(a, 46), a.Routes(twoRoutes))
	awaitMetrics(t, web, inState("up", labelOf(a)), rejected(46, 0), updates(a, "adj_rib_in_pre", 3))
	sendFrames(t, third, rejectedPrefixes(a, 2)) // The router's counter has been reset.
	awaitMetrics(t, web, rejected(48, 0))
}

func TestLinkLocalTwinsHaveTheirOwnMetrics(t *testing.T) {
	web := freeAddress(t)
	collector := startCollector(t, httpFlags(web)...)
	one, two := Peer{Address: "fe80::1", BGPID: 1}, Peer{Address: "fe80::1", BGPID: 2}
	alone := Peer{Address: "fe80::2", BGPID: 3}
	downWithoutID := alone.Down(closedByPeer)
	const bgpIDAt = 6 + 30
	clear(downWithoutID[bgpIDAt : bgpIDAt+4])

	conn := dialCollector(t, collector.Address(), downWithoutID, one.Up(nil, nil), two.Up(nil, nil), alone.Up(nil, nil),
		two.Down(closedByPeer), downWithoutID, downWithoutID)
	awaitMetrics(t, web,
		inState("up", `peer_bgp_id="0.0.0.1"`), inState("down", `peer_bgp_id="0.0.0.2"`), inState("down", `peer_bgp_id="0.0.0.3"`))
	hangUp(t, conn)
	awaitSeries(t, web, "bmp_peer_state", 3*3, map[string]string{})
}

func TestPeersBeyondTheBudgetAreAddedUp(t *testing.T) {
	const labelled, beyond = 10_000, 3
	peer := func(i int) Peer { return Peer{Address: fmt.Sprintf("10.0.%d.%d", i>>8, i&0xff)} }
	var frames []byte
	for i := range labelled + beyond {
		frames = append(frames, rejectedPrefixes(peer(i), 5)...)
	}
	web := freeAddress(t)
	collector := startCollector(t, append(httpFlags(web), "--set", "input.bmp.filter.types=[error]")...)
	conn := dialCollector(t, collector.Address(), frames,
		peer(labelled).Up(nil, nil), peer(labelled+1).Up(nil, nil), peer(labelled+2).Down(closedByPeer))
	awaitSeries(t, web, "bmp_peer_state", 3, map[string]string{`router_name="other",state="up"`: "2", `state="down"`: "1"})
	hangUp(t, conn)

	dialCollector(t, collector.Address(), rejectedPrefixes(Neighbor, 1))
	awaitSeries(t, web, "bmp_peer_rejected_prefixes_total", labelled+1, map[string]string{labelOf(Neighbor): "1", `peer="other"`: "15"})
	awaitSeries(t, web, "bmp_peer_state", 3, map[string]string{`state="up"`: "0", `state="down"`: "0"})
}

func TestPeerMetricsOutlastAReadersRestart(t *testing.T) {
	folder, collectorsWeb := t.TempDir(), freeAddress(t)
	collector := startCollector(t, append(httpFlags(collectorsWeb), journalFlags(folder)...)...)
	a, b := Neighbor, Peer{Type: 1, RD: 7, Address: "fe80::1"}
	conn := dialCollector(t, collector.Address(), Hello("r1"), a.Up(nil, nil), b.Up(nil, nil), b.Down(closedByPeer),
		rejectedPrefixes(a, 42), rejectedRoutes(a, 1, 7), a.Routes(Announce("08 0a")))
	want := slices.Concat(inState("up", labelOf(a), `router_name="r1"`), inState("down", `distinguisher="0:7"`, labelOf(b)),
		[]string{series("bmp_peer_rejected_prefixes_total", 42), series("bmp_peer_rejected_routes", 7)})
	awaitMetrics(t, collectorsWeb, want)

	web := freeAddress(t)
	config := testenv.WriteFile(t, "reader.yaml", fmt.Sprintf(
		"{input: {bmp_journal: {directory: %q, name: r}}, http: {address: %q}, metrics: {prometheus: {}}}", folder, web))
	reader := harness.Run(t, config)
	awaitMetrics(t, web, want, []string{series("bmp_peer_updates_total", 1)})
	awaitRoutes(reader, 0, 1)
	reader.Stop()

	// After a stop it starts from a checkpoint. After a kill it also goes over what has come since.
	reader = harness.Run(t, config)
	awaitMetrics(t, web, want)
	sendFrames(t, conn, b.Up(nil, nil), a.Down(closedByPeer), rejectedPrefixes(a, 43))
	want = slices.Concat(inState("down", labelOf(a)), inState("up", labelOf(b)), []string{series("bmp_peer_rejected_prefixes_total", 43)})
	awaitMetrics(t, web, want)
	reader.Signal(syscall.SIGKILL)
	reader.Wait()
	harness.Run(t, config)
	awaitMetrics(t, web, want)

	hangUp(t, conn)
	awaitMetrics(t, web, inState("", labelOf(a)), inState("", labelOf(b)))
}
