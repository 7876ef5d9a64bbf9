package tests

import (
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// The flags of the Per-Peer Header that choose a view (RFC 7854 and RFC 8671).
const (
	inPre, inPost   = 0x00, 0x40
	outPre, outPost = 0x10, 0x50
)

// sendPath announces a path with an ID, whose AS path is 64500 and an origin.
func (r *scriptedRouter) sendPath(view byte, number, id int, origin, localPref uint32) {
	r.t.Helper()
	attributes := bmptest.Join(
		bmptest.Hex("40 01 01 00  40 02 0a 02 02 0000fbf4"), bmptest.U32(origin), bmptest.Hex("40 03 04 c0000201"),
		bmptest.Attribute(5, bmptest.U32(localPref)),
	)
	r.send(bmptest.Neighbor.With(view).Routes(bmptest.Update(nil, attributes, bmptest.Hex(fmt.Sprintf("%08x", id)+scriptedNLRI(number)))))
}

func TestBrowserShowsWhatPolicyDoes(t *testing.T) {
	t.Parallel()
	collector := runShippedWithTable(t, nil, "input.bmp.looking_glass.address=127.0.0.1:0", "input.bmp.journal.directory="+t.TempDir())
	page := awaitGlass(collector) + "#/peer?router=127.0.0.1&name=edge1&peer=192.0.2.1"
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
	router.dial(collector.Address())
	addPath := bmptest.Hex("41 04 0000fbf4  45 04 000101 03")
	router.send(bmptest.Neighbor.Up(addPath, addPath))
	// Policy swaps the IDs of these, and sets their preference. With the first route, their pairs lie across the end of a page.
	router.sendPath(inPre, 1, 1, 64501, 100)
	router.sendPath(inPost, 1, 7, 64501, 200)
	for number := 2; number <= 6; number++ {
		for pre, post := range map[byte]byte{inPre: inPost, outPre: outPost} {
			router.sendPath(pre, number, 1, 64501, 100)
			router.sendPath(pre, number, 2, 64502, 100)
			router.sendPath(post, number, 1, 64502, 200)
			router.sendPath(post, number, 2, 64501, 200)
		}
	}
	// It rewrites both AS paths of this one, and rejects the rest.
	for id := 1; id <= 2; id++ {
		router.sendPath(inPre, 7, id, uint32(64500+id), 100)
		router.sendPath(inPost, 7, id, uint32(64510+id), 100)
	}
	for number := 100; number < 145; number++ {
		router.sendPath(inPre, number, 1, 64501, 100)
	}
	for _, view := range []byte{inPre, inPost, outPre, outPost} {
		router.send(bmptest.Neighbor.With(view).Routes(bmptest.Update(nil, nil, nil)))
	}
	collector.Stdout.AwaitText(`"rib":"adj_rib_out_post","family":"ipv4_unicast"}`)

	b := newBrowser(t)
	b.do(chromedp.Navigate(page))
	// From its next round on, the page polls without its usual pause. The test's own waits time out after 30 s, and that must stay.
	evaluate[bool](b, "{const usual = setTimeout; window.setTimeout = (task, wait) => usual(task, wait < 30000 ? wait / 40 : wait)}; true")
	count := func(selector string) int {
		return evaluate[int](b, fmt.Sprintf("document.querySelectorAll(%q).length", selector))
	}
	b.await("#modified .panel-foot", "The first 20 routes")
	b.click("#more-modified")
	b.await("#modified .panel-foot", "23 routes")
	assert.Equal(t, 21, count("#modified .difference"))
	for _, difference := range b.texts("#modified .difference") {
		assert.Regexp(t, `^local pref\w* 100 → 200$`, difference)
	}
	assert.Len(t, b.texts("#modified summary"), 2)
	b.click("#modified summary")
	b.await("#modified details[open]", "64512 path\u00a02")

	b.click("#more-rejected")
	b.await("#rejected .panel-foot", "The first 40 routes")
	b.click("#rejected tr:last-child .toggle button")
	b.await("#rejected tr.details:last-child", "")
	before := time.Now().UTC().Format(time.RFC3339Nano)

	router.sendPath(inPre, 99, 1, 64501, 100)
	router.sendPath(inPre, 98, 1, 64501, 100)
	router.sendPath(inPost, 100, 9, 64501, 300)
	router.sendPath(inPre, 0, 1, 64501, 100)
	router.sendPath(inPost, 0, 1, 64501, 400)
	b.await("#modified", "100 → 400")
	b.await("#modified", "100 → 300")
	b.awaitTrue(`!document.querySelector('#policy').textContent.includes('has changed since')`)
	assert.Equal(t, []string{scriptedPrefix(98), scriptedPrefix(99), scriptedPrefix(101)}, b.texts("#rejected .group")[:3])
	assert.Contains(t, b.texts("#rejected .group"), scriptedPrefix(139))
	b.await("#rejected tr.details", "")
	b.await("#modified details[open]", "64512")
	assert.True(t, evaluate[bool](b, `document.activeElement.matches('#rejected [aria-expanded=true]')`), "the focus stays")

	const asked = `performance.getEntriesByType('resource').filter(entry => entry.name.includes('/api/v1/%s?')).length`
	evaluate[bool](b, "performance.clearResourceTimings(), true")
	b.awaitTrue(fmt.Sprintf(asked+" >= 5", "peers"))
	assert.Zero(t, evaluate[int](b, fmt.Sprintf(asked, "routes")), "nothing is searched while nothing changes")
	b.assertShowsNoHole()
	b.assertFitsAPhone()

	b.do(chromedp.Navigate(page + "&at=" + url.QueryEscape(before)))
	b.await(`#rejected .panel-head a[href*="at="]`, "Search")
	b.await("#rejected .group", scriptedPrefix(100))
	assert.Equal(t, scriptedPrefix(100), b.texts("#rejected .group")[0])
}
