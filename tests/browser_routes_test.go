package tests

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func TestBrowserKeepsWhatWasLoadedAndDownloadsAll(t *testing.T) {
	t.Parallel()
	collector := runShippedWithTable(t, nil, "input.bmp.looking_glass.address=127.0.0.1:0")
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
	router.connect(collector.Address(), 30, 10)
	router.send(scriptedPeers[0].Routes(Reach("0002 01", "20010db8000000000000000000000001", "20 20010db8")))
	collector.Stdout.AwaitText("2001:db8::/32")

	b := newBrowser(t)
	b.open(awaitGlass(collector) + "#/routes?limit=25")
	b.await(".time-bar", "no journal")
	b.click("#more")
	b.await(".panel-foot", "The first 50 routes")
	b.click(".routes tr:last-child .toggle button")
	scrolled := evaluate[float64](b, "scrollY")
	b.click(".details a[href*='#/peer']")
	b.await("h1", "Peer ")
	b.back()
	b.await(".panel-foot", "The first 50 routes")
	b.await(".details", "next hop")
	assert.GreaterOrEqual(t, evaluate[float64](b, "scrollY"), scrolled)
	b.click("#more")
	b.await(".panel-foot", "61 routes")

	evaluate[bool](b, `HTMLAnchorElement.prototype.click = function () { window.downloaded = this.href }, true`)
	b.click("#download-jsonl")
	b.awaitTrue("'downloaded' in window")
	assert.Equal(t, 61, strings.Count(askGlass(t, evaluate[string](b, "downloaded")), "\n"))

	b.choose("#filter-families", "ipv6 unicast")
	b.await(".panel-foot", "1 route")
	b.click("#nav-timeline")
	b.await(".notice", "no past to show")
}

func TestBrowserReadsWhatIsSearchedFor(t *testing.T) {
	t.Parallel()
	const (
		// This is a MAC/IP Advertisement (RFC 7432, section 7.2) of 10.1.1.5, with the RD 192.0.2.1:100.
		evpnRoute = "02 25  0001 c0000201 0064  00000000000000000000 00000000  30 00005e005301  20 0a010105  000011"
		// This is 10.2.0.0/24 with the RD 64500:100 (RFC 4364, section 4.3.4).
		vpnRoute = "70 000011  0000 fbf4 00000064  0a0200"
	)
	collector := runShippedWithTable(t, nil, "input.bmp.looking_glass.address=127.0.0.1:0")
	dialCollector(t, collector.Address(), Hello("pe1"), Neighbor.Up(nil, nil),
		Neighbor.Routes(Reach("0019 46", "c0000201", evpnRoute)),
		Neighbor.Routes(Reach("0001 80", "0000000000000000 c0000201", vpnRoute)),
		announcing(Neighbor, "10.3.0.0/24", []uint32{64509}))
	collector.Stdout.AwaitText("10.3.0.0/24")
	b := newBrowser(t)
	b.open(awaitGlass(collector))

	for _, search := range []struct{ text, heading, found string }{
		{"10.1.1.5", "Address 10.1.1.5", "10.1.1.5"},
		{"192.0.2.1:100", "RD 192.0.2.1:100", "10.1.1.5"},
		{"AS64509, AS64510", "Any AS of 64509, 64510", "10.3.0.0/24"},
		{"origin 64509", "Origin AS 64509", "10.3.0.0/24"},
		{"64500:100", "RD 64500:100", "10.2.0.0/24"},
	} {
		b.search(search.text)
		b.await("h1", search.heading)
		b.await(".routes .group", search.found)
		b.await(".panel-foot", "1 route")
	}
	b.click("#other-readings a")
	b.await("h1", "Community 64500:100")

	// The link of a VPN prefix has its RD, which the next search must not keep.
	b.back()
	b.click(".routes .group a")
	b.await("h1", "Prefix 10.2.0.0/24 in RD 64500:100")
	b.search("10.3.0.1")
	b.await(".routes .group", "10.3.0.0/24")
	b.addFilter("RD", "is", "64500:100")
	b.await(".empty", "No route matches both the search and the filters")
}
