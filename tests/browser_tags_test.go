package tests

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// addFilter fills in the form for another filter, and sends it with the keyboard.
func (b *browser) addFilter(subject, sense, value string) {
	b.t.Helper()
	b.click("#filter-value")
	const choose = `[...document.querySelector(%q).options].find(option => option.text === %q).selected = true`
	evaluate[bool](b, fmt.Sprintf(choose, "#filter-subject", subject))
	evaluate[bool](b, fmt.Sprintf(choose, "#filter-sense", sense))
	b.do(chromedp.KeyEvent(value + "\r"))
}

// awaitRoutes waits for the view that has a filter, and checks how many routes it lists.
func (b *browser) awaitRoutes(filter string, count int) {
	b.t.Helper()
	b.await(".chip", filter)
	assert.Equal(b.t, count, evaluate[int](b, "document.querySelectorAll('.routes .toggle button').length"), filter)
}

func TestBrowserShowsTagsAndFiltersByThem(t *testing.T) {
	t.Parallel()
	const markup = "<img src=x onerror=alert(1)>, & co"
	files := fmt.Sprintf("input.bmp.tags.files=- %q\n- %q\n- %q",
		testenv.WriteFile(t, "routers.csv", "router,role\nedge1,border\n"),
		testenv.WriteFile(t, "peers.csv", "peer,site\n192.0.2.1,ams\n192.0.2.2,ams2\n"),
		testenv.WriteFile(t, "prefixes.csv", fmt.Sprintf("prefix,customer\n%s,%q\n", scriptedPrefix(1), markup)))
	collector := runShippedWithTable(t, nil, "input.bmp.looking_glass.address=127.0.0.1:0", files)
	page := awaitGlass(collector)
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
	router.connect(collector.Address(), 3, 10)
	router.send(bmptest.Peer{Address: "192.0.2.3", ASN: 64503}.Up(nil, nil, bmptest.TLV(0, []byte("<b>Transit</b>"))))

	b := newBrowser(t)
	b.do(chromedp.Navigate(page))
	b.await("#peers .peer", "<b>Transit</b>")
	b.await(".overview > .panel:not(#peers) .tag", "role=border")
	b.assertFitsAPhone()
	b.click(`#peers .tag[title="site=ams"]`)
	b.await("#peers tbody tr:only-child", "192.0.2.1")
	b.click("#peers tbody a")
	b.await(".facts .tag", "site=ams")

	b.click("#nav-routes")
	b.await("#filter-peers", "192.0.2.3 AS64503 <b>Transit</b>")
	b.click(`.routes .tag[title^="customer="]`)
	b.awaitRoutes("tags: customer="+markup, 2)
	b.click(".toggle button")
	b.await(".details .tag", markup)
	assert.Zero(t, evaluate[int](b, "document.querySelectorAll('main img, main b').length"))
	b.assertFitsAPhone()
	b.addFilter("Tag site", "is not", "ams2")
	b.awaitRoutes("not tags: site=ams2", 1)
	b.do(chromedp.Reload())
	b.awaitRoutes("not tags: site=ams2", 1)

	b.click("#nav-live")
	b.await("#tail-state", "following")
	router.announce(1, 1, 30)
	router.announce(0, 2, 30)
	router.announce(0, 1, 20)
	b.await(".events td", "MED 10 → 20")
	b.await(".events tbody tr:only-child .tag", markup)
	b.assertShowsNoHole()
}

func TestBrowserTakesTypedFilters(t *testing.T) {
	t.Parallel()
	collector := runShippedWithTable(t, nil, "input.bmp.looking_glass.address=127.0.0.1:0")
	page := awaitGlass(collector)
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
	router.connect(collector.Address(), 3, 10)
	router.announce(0, 1, 20)
	router.announce(0, 2, 30)
	collector.Stdout.AwaitText(`"med":30`)

	b := newBrowser(t, "meds=many")
	b.do(chromedp.Navigate(page + "#/routes"))
	b.addFilter("MED", "is not", "0-15")
	b.awaitRoutes("not meds: 0-15", 2)
	b.addFilter("MED", "is not", "30")
	b.awaitRoutes("not meds: 0-15,30", 1)
	b.addFilter("AS path", "is", "^1(_[0-9]+){1,2}$")
	b.awaitRoutes("as paths: ^1(_[0-9]+){1,2}$", 0)
	b.addFilter("AS path", "is", "^[0-9 ]+$")
	b.awaitRoutes("$|^[0-9 ]+$", 1)
	b.addFilter("MED", "is", "many")
	b.await(".notice", "many")
}
