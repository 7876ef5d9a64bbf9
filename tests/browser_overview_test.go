package tests

import (
	"net/http"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func TestBrowserOnFiveHundredPeers(t *testing.T) {
	t.Parallel()
	roas := filepath.Join(filepath.Dir(samplePath(t)), "rpki.json")
	collector := runShippedWithTable(t, nil, slices.Concat(withTLSAndPassword(t), []string{"input.bmp.rpki.file=" + roas})...)
	b := newBrowser(t)
	b.open(withPassword(awaitGlass(collector)))
	b.await(".prose", "listens for BMP on "+collector.Address())
	b.await(".prose code", "replay examples/sample.pcap --to "+collector.Address())
	b.assertFitsAPhone()

	n := connectNetwork(t, collector.Address())
	n.edge1.send(numberedPeer(7).Down(Hex("04")))
	n.edge1.send(announcing(numberedPeer(9), watchedPrefix, []uint32{666}))
	// AS3356 is a provider of neither AS64501 nor AS64502, so it has leaked this route.
	n.edge1.send(announcing(numberedPeer(8), "198.18.0.0/24", []uint32{64502, 3356, 64501}))
	const longPrefix = "80 20010db8 aaaabbbb ccccdddd eeeeffff"
	announcement := peerOfIPv6.Routes(Reach("0002 01", "20010db8000000000000000000000001", longPrefix))
	n.edge1.send(Join(announcement, peerOfIPv6.Routes(Unreach("0002 01", ""))))
	n.edge1.send(slices.Repeat(Join(peerOfIPv6.Routes(Unreach("0002 01", longPrefix)), announcement), 300))
	n.edge1.send(peerOfIPv6.Routes(Unreach("0002 01", longPrefix)))
	b.await("#flapping td", "601")
	b.await(".heading", "500 peers")

	b.run("the filter", testPeerFilter)
	b.run("the links", testLinksToPeers)
	b.run("the order", testPeerOrder)
	b.run("the numbers", testOverviewNumbers)
	b.run("shared addresses", testSharedAddresses)
	b.run("a prefix of two VRFs", func(b *browser) { testBusiestPrefixOfAVRF(b, n.edge1) })
	b.run("the menus", func(b *browser) { testMenus(b, collector.Address()) })
}

func TestBrowserGivesNoFirstStepsWhileBehind(t *testing.T) {
	t.Parallel()
	_, page := startServe(t, nil, samplePath(t))
	status := object{"live": true, "behind": true, "time": "2027-01-01T00:00:00Z", "bmp_addresses": []string{"127.0.0.1:11019"}}
	b := newBrowser(t)
	noRouters := object{"routers": []any{}}
	b.open(withMockedAPI(t, page, map[string]http.HandlerFunc{"status": answering(status), "routers": answering(noRouters)}))
	b.await(".notice", "One may be connected all the same")
	assert.Empty(t, b.texts(".prose"))
}

// shownPeers returns the names in the overview's list.
func (b *browser) shownPeers() []string {
	b.t.Helper()
	return b.texts("#peers td.peer > a")
}

func testPeerFilter(b *browser) {
	for text, want := range map[string][]string{
		"10.0.0.1":             {"10.0.0.1"},
		"AS174":                {"10.0.0.1"},
		"as 174":               {"10.0.0.1"},
		"1740":                 {"10.0.0.2"},
		"2001:DB8:0:0::0001":   {"2001:db8::1"},
		"2001:db8::/32":        {"2001:db8::1"},
		"10.0.0.2/31":          {"10.0.0.2", "10.0.0.3"},
		"down":                 {"10.0.0.7"},
		"customer 12":          {"10.0.0.12"},
		"10.0.0.198/31 edge1":  {"10.0.0.198", "10.0.0.199"},
		"10.0.0.198/31 edge10": {},
		"192.0.2.1 red":        {"192.0.2.1"},
		"0.0.0.0":              {"0.0.0.0"},
	} {
		b.typeInto("#find", text)
		assert.ElementsMatch(b.t, want, b.shownPeers(), text)
	}
	b.typeInto("#find", "downt")
	b.await("#peer-count", "96 of 500 peers, by a part of a name")
}

func testLinksToPeers(b *browser) {
	b.click(`.heading a[href*="find=down"]`)
	b.await("#peers tbody tr:only-child", "10.0.0.7")
	b.click(`.overview a[href$="name=edge1"]`)
	b.await("#peer-count", "204 of 500 peers")
	b.click("#peers .chip")
	b.awaitTrue(`document.querySelector('#peer-count').textContent === '500 peers'`)
}

func testPeerOrder(b *browser) {
	b.click(`[data-sort="asn"]`)
	b.await("#peers tbody tr:first-child", "10.0.0.1")
	assert.Equal(b.t, []string{"10.0.0.1", "10.0.0.2", "10.0.0.3"}, b.shownPeers()[:3])
	b.click(`[data-sort="-asn"]`)
	b.await("#peers tbody tr:first-child", "AS64603")
	b.do(chromedp.Reload())
	b.await("#peers tbody tr:first-child", "AS64603")
	b.choose("#sort", "By changes")
	b.await("#peers tbody tr:first-child", "2001:db8::1")
	b.choose("#sort", "By invalid paths")
	b.await("#peers tbody tr:first-child", "10.0.0.8")
}

func testOverviewNumbers(b *browser) {
	b.typeInto("#find", "AS174")
	b.await("#peers td", "up heard ")
	b.await("#peers td small", "says the router") // Every message of the script is dated in the past.
	b.typeInto("#find", "")
	const isCut = `[...document.querySelectorAll('#flapping td')].some(cell => cell.scrollWidth > cell.clientWidth ||
		cell.getBoundingClientRect().right > document.querySelector('#flapping').getBoundingClientRect().right)`
	assert.False(b.t, evaluate[bool](b, isCut))
	b.onAPhone(func() {
		assert.False(b.t, evaluate[bool](b, isCut))
		assert.Less(b.t, evaluate[float64](b, "document.querySelector('.plot').getBoundingClientRect().top + scrollY"), 740.0)
	})
	b.await(".heading .badge", "1 invalid origin")
	b.click(`.heading a[href*="aspa_statuses=invalid"]`)
	b.await(".routes .group", "198.18.0.0/24")
	b.await(".panel-foot", "1 route")
}

func testSharedAddresses(b *browser) {
	for prefix, peer := range map[string]struct{ words, option string }{
		"172.16.1.0/24": {"192.0.2.1 blue", "192.0.2.1 AS64602 · blue · edge1"},
		"172.16.2.0/24": {"192.0.2.1 red", "192.0.2.1 AS64603 · red · edge1"},
		"172.16.3.0/24": {"Loc-RIB", "Loc-RIB AS64500 · edge1"},
		"172.16.4.0/24": {"0.0.0.0", "0.0.0.0 AS64500 · edge1"},
	} {
		b.goTo("#/")
		b.typeInto("#find", peer.words)
		b.click("#peers td.peer > a")
		b.click(`.heading a[href^="#/routes"]`)
		b.await("#filter-peers", peer.option)
		assert.Equal(b.t, []string{prefix}, b.texts(".routes .group"), "the link of %s", peer.words)
		assert.Equal(b.t, []string{peer.option}, b.texts("#filter-peers :checked"))

		b.goTo("#/routes")
		b.choose("#filter-peers", peer.option)
		b.await("#filter-peers.chosen", "")
		assert.Equal(b.t, []string{prefix}, b.texts(".routes .group"), "the option %s", peer.option)
	}
}

func testBusiestPrefixOfAVRF(b *browser, router *scriptedRouter) {
	const shared = "172.16.1.0/24"
	router.send(slices.Repeat(Join(announcing(peerInRed, shared, nil), withdrawing(peerInRed, shared)), 5))
	router.send(announcing(peerInRed, shared, nil))
	b.click(`#flapping a[href*="172.16.1.0"]`)
	b.await(".routes", "64603")
	b.await(".panel-foot", "1 route")
}

func testMenus(b *browser, collector string) {
	b.goTo("#/routes?q=" + watchedPrefix)
	b.choose("#filter-routers", "downtown (127.0.0.3)")
	b.await(".panel-foot", "1 route")
	assert.Equal(b.t, "filter-routers", evaluate[string](b, "document.activeElement.id"))

	dialRouter(b.t, collector, "127.0.0.4", "newcomer").send(Neighbor.Up(nil, nil))
	b.await("#filter-routers", "newcomer")
	assert.Equal(b.t, "filter-routers", evaluate[string](b, "document.activeElement.id"))
}
