package tests

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// startSilentCollector runs a looking glass without TLS, so that a browser has only six connections to it.
func startSilentCollector(t *testing.T, address string) *harness.Process {
	return harness.Run(t, testenv.WriteFile(t, "silent.yaml", `
input:
  bmp:
    address: 127.0.0.1:0
    routing_table: {enabled: true}
    looking_glass: {address: `+address+`}
output: {drop: {}}
http: {enabled: false}
`))
}

// flood returns UPDATEs with a million prefixes.
func flood(peer Peer) (frames []byte) {
	const perUpdate = 500
	for first := 0; first < 1_000_000; first += perUpdate {
		var nlri []byte
		for number := first; number < first+perUpdate; number++ {
			nlri = append(nlri, U32(uint32(24<<24|32<<16+number))...)
		}
		frames = append(frames, peer.Routes(Update(nil, Basics, nlri))...)
	}
	return frames
}

func TestBrowserCountsWhatAFloodHides(t *testing.T) {
	t.Parallel()
	collector := startSilentCollector(t, "127.0.0.1:0")
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
	router.connect(collector.Address(), 1, 10)
	b := newBrowser(t)
	b.open(awaitGlass(collector))
	b.await(".heading", "2 routes")
	b.click("#nav-live")
	b.await("#tail-state", "following")

	router.send(flood(scriptedPeers[0]))
	b.await("#tail-count", "1,000,000 changes")
	b.await("#tail-losses", "were missed")
	router.peerDown(0)
	b.await("#tail-count", "2,000,001 changes")
	b.await(".sessions tr", "peer down")

	// The count of what was missed outlasts the flood.
	router.announce(1, 0, 20)
	b.await(".events tr:first-child", "MED 10 → 20")
	missed := strings.Fields(b.texts("#tail-losses strong")[0])[0]
	b.await("#tail-count", "2,000,002 changes · "+missed+" missed")
	b.assertFitsAPhone()

	b.click(`#tail-losses a[href*="not_peers"]`)
	b.await(".chip", "not peers: 192.0.2.1")
	b.back()
	b.click(`#tail-losses a[href^="#/changes"]`)
	b.await("#senders tbody tr:first-child", "192.0.2.1")
	b.await("#senders tbody tr:first-child", "1,000,00")
}

func TestBrowserFollowsOnePrefixInManyTabs(t *testing.T) {
	t.Parallel()
	collector := startSilentCollector(t, "127.0.0.1:0")
	page := awaitGlass(collector)
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
	router.connect(collector.Address(), 2, 10)
	b := newBrowser(t)
	b.open(page)
	b.await(".heading", "4 routes")

	t.Run("six more tabs", func(t *testing.T) {
		var tabs []*browser
		for range 6 {
			tab := newTab(b.ctx, t)
			tab.open(page + "#/live")
			tab.await("#tail-state", "following")
			tabs = append(tabs, tab)
		}
		router.announce(0, 0, 11)
		for _, tab := range tabs {
			tab.toFront()
			tab.await(".events td", "MED 10 → 11")
			tab.await("#clock", "live")
		}
	})

	b.toFront()
	b.goTo("#/live?q=" + scriptedPrefix(1))
	b.await("#tail-state", "following")
	const atomicAggregate, aggregator, originatorID, otc = 6, 7, 9, 35
	router.send(scriptedPeers[0].Routes(Announce(scriptedNLRI(1),
		Attribute(atomicAggregate, nil), Attribute(aggregator, Hex("0000fbf4 c0000209")),
		Attribute(originatorID, Hex("c0000208")), Attribute(otc, U32(64500)), Attribute(250, Hex("beef")))))
	b.await(".events td", "MED 10 → none")
	changes := []string{"atomic aggregate none → yes", "192.0.2.9", "originator ID none → 192.0.2.8", "OTC none → 64500", "beef"}
	for _, change := range changes {
		b.await(".events td", change)
	}

	// Back finds the rows that there were, and what came meanwhile.
	b.click("#nav-overview")
	b.await("h1", "Overview")
	router.withdraw(1, 1)
	b.await(".heading", "3 routes")
	b.back()
	b.await(".events tr:first-child", "removed")
	b.await(".events tr:last-child", "OTC")

	require.NoError(t, router.conn.Close())
	b.await(".sessions tr", "router disconnected")
	b.await(".sessions tr", "stale from now on")
	assert.Len(t, b.texts(".events tbody tr"), 2)
}

func TestBrowserSaysThatATailWasInterrupted(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	collector := startSilentCollector(t, address)
	b := newBrowser(t, "api/v1/")
	b.open(awaitGlass(collector) + "#/live")
	b.await("#tail-state", "following")
	collector.Stop()
	b.await("#tail-state", "disconnected")
	awaitGlass(startSilentCollector(t, address))
	b.await("#tail-losses", "interrupted 1 time")
	b.await("#tail-state", "following")
}
