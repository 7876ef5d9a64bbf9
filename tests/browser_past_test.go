package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// serveWithTLS returns the URL of a page about a file, behind TLS and a password.
func serveWithTLS(t *testing.T, file string) string {
	_, pem := testenv.SelfSigned(t)
	_, page := startServe(t, []string{"BMP_PASSWORD=" + glassPassword}, file, "--tls-cert", pem, "--tls-key", pem)
	return withPassword(page)
}

// setTime types into a field of the time bar, and waits for the view of that time.
func (b *browser) setTime(key, text string) {
	b.t.Helper()
	before := evaluate[string](b, "location.hash")
	b.typeInto("#time-"+key, text)
	evaluate[bool](b, "document.querySelector('main > div').dataset.isOld = true")
	b.do(chromedp.KeyEvent("\r"))
	b.await("main > div:not([data-is-old])", "")
	require.NotEqual(b.t, before, evaluate[string](b, "location.hash"))
}

func (b *browser) graphOrigins() string { return strings.Join(b.texts(".graph .origin text"), " ") }

func TestBrowserTellsOfAnIncident(t *testing.T) {
	t.Parallel()
	collector := runShippedWithTable(t, nil, append(withTLSAndPassword(t), "input.bmp.journal.directory="+t.TempDir())...)
	// timeOf waits for a record that has a text.
	timeOf := func(text string) string { return gjson.Get(collector.Stdout.AwaitText(text), "received_at").Str }
	n := connectNetwork(t, collector.Address())
	for _, last := range []int{199, 399, 495} {
		collector.Stdout.Await("the last End-of-RIB", func(line string) bool {
			return strings.Contains(line, "end_of_rib") && strings.Contains(line, `"`+numberedPeer(last).Address+`"`)
		})
	}
	n.edge1.send(announcing(numberedPeer(2), watchedPrefix, []uint32{3358, 64501}, Attribute(4, U32(50))))
	calm := timeOf(`"med":50`)
	n.edge1.send(announcing(numberedPeer(1), watchedPrefix, []uint32{666}))
	hijacked := timeOf(`"origin_asn":666`)
	n.downtown.send(withdrawing(numberedPeer(400), watchedPrefix))
	timeOf(`"action":"withdraw"`)
	n.edge1.send(numberedPeer(1).Down(Hex("04")))
	timeOf(`"cause":"peer_down"`)
	require.NoError(t, n.edge10.conn.Close())
	timeOf("session_end")

	b := newBrowser(t)
	b.open(withPassword(awaitGlass(collector)))

	b.run("a moment stays from view to view", func(b *browser) {
		b.await(".heading", "1 peer down")
		b.setTime("at", hijacked)
		b.await("#clock", "past")
		b.await(".heading", "all peers up")
		b.typeInto("#find", "AS174")
		b.click("#peers td.peer > a")
		b.await(".heading .badge", "up")
		b.click(`.heading a[href^="#/routes"]`)
		b.await(".routes", "174 666")
		b.do(chromedp.Reload())
		b.await(".routes", "174 666")
		b.assertFitsAPhone()
		b.click("#jump-latest")
		b.await(".empty", "No route matches")
		b.await("#clock", "live")

		b.typeInto("#time-at", "2026-02-30")
		b.click("#time-go")
		assert.Contains(b.t, evaluate[string](b, "document.querySelector('#time-at').validationMessage"), "Write a time")
		b.goTo("#/routes?at=yesterday")
		b.await(".notice", "“yesterday” is not a time")
	})

	b.run("the timeline", func(b *browser) {
		b.search(watchedPrefix)
		b.click(`.heading a[href^="#/timeline"]`)
		b.await("#step-summary", "Not known. What edge10 had")
		assert.Len(b.t, b.texts(".lane:not(.router)"), 40)
		b.await(".lane.router .no_route", "no route for")
		b.await(".lane.router .no_session", "not known for")
		b.await(".story td", "MED none → 50")
		b.await(".story td", "AS path 174 3357 64501 → 174 666")
		b.assertFitsAPhone()

		b.click("#step-back")
		b.await("#step-summary", "its peer went down")
		b.do(chromedp.KeyEvent("\r"))
		b.await("#step-summary .notice.bad", "downtown")
		evaluate[bool](b, "document.querySelector('#step-slider').focus(), true")
		b.do(chromedp.KeyEvent(kb.ArrowLeft))
		b.await(".story .current", "174 666")
		assert.Contains(b.t, b.graphOrigins(), "666")
		b.do(chromedp.Reload())
		b.await(".story .current", "174 666")
		b.click("#step-back")
		b.await(".story .current", "MED none → 50")
		assert.NotContains(b.t, b.graphOrigins(), "666")
		b.click("#nav-routes")
		b.await(".panel-foot", "40 routes")
		b.assertShowsNoHole()
	})

	b.run("a route that stops matching", func(b *browser) {
		b.goTo("#/timeline?origin_asns=64501&q=" + watchedPrefix)
		b.await(".story td", "changedand the filter now hides it")
		b.click(".story .outcome a")
		b.await(".routes", "174 666")
		b.await(".panel-foot", "1 route")
	})

	b.run("two times", func(b *browser) {
		b.click("#nav-changes")
		b.setTime("since", calm)
		b.await(".differences", "MED none → 50")
		assert.Equal(b.t, []string{"removed", "changed", "removed"}, b.texts(".differences td:first-child .badge"))
		b.typeInto("#time-until", "2020-01-01")
		b.click("#time-go")
		assert.Contains(b.t, evaluate[string](b, "document.querySelector('#time-until').validationMessage"), "after the start")
		b.setTime("until", hijacked)
		assert.Equal(b.t, []string{"changed"}, b.texts(".differences td:first-child .badge"))
		b.assertFitsAPhone()
		b.click(`.differences a[href^="#/timeline"]`)
		b.await("#lanes .panel-head", "1 change")
	})
}

func TestBrowserSaysWhatAJournalCannotTell(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	collector := startCollector(t, journalFlags(folder)...)
	const fields = "routing_table: {enabled: true, keep: {prefixes: [203.0.113.0/24]}}, looking_glass: {address: '127.0.0.1:0'}"
	dialCollector(t, collector.Address(), Hello("edge1"), Neighbor.Up(nil, nil), aRoute, announcing(Neighbor, "10.3.0.0/24", nil),
		Neighbor.Routes(endOfIPv4Dump))
	collector.Stdout.AwaitText("end_of_rib")
	b := newBrowser(t)
	b.open(awaitGlass(startReader(t, folder, "glass", fields)))

	b.search("10.3.0.1")
	b.await(".empty", "routing_table.keep")
	b.click("#nav-timeline")
	b.await(".notice", "routing_table.keep")
	assert.Empty(t, b.texts(".no_route"))

	collector.Signal(os.Kill)
	b.await("#alerts", "the collector that writes it is not running")
	for _, place := range []string{"#/?at=2100-01-01", "#/routes?at=2100-01-01", "#/changes", "#/timeline?q=" + watchedPrefix} {
		b.goTo(place)
		b.await("main .notice", "The journal ends at")
	}
	b.await(".lane.router .no_session", "not known")
}

// The facts in this test are as bgpdump prints them.
func TestBrowserTellsOfAnMRTFile(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	b.open(serveWithTLS(t, filepath.Join(testenv.Data(t, "mrt"), "ris-updates-2016.gz")))
	b.await("#alerts", "no dump before them")

	b.run("the peak", func(b *browser) {
		// The busiest four seconds begin at 16:00:20, and 37.49.236.145 sends most in them.
		b.click("#peak")
		b.await("#senders .panel-head", "16:00:20 to 16:00:24")
		b.await("#senders tbody tr:first-child", "37.49.236.145")
		b.await("#changed-most td", "/")
		b.click(`#senders tbody tr:first-child a[href^="#/changes"]`)
		b.await(".differences td", "37.49.236.145")
		b.assertShowsNoHole()
	})

	b.run("the timeline", func(b *browser) {
		b.goTo("#/timeline?q=77.94.35.51/32&match=exact")
		b.await(".story tr", "16:01:32.000added")
		b.await(".story tr", "16:02:02.000removed")
		b.click(`.story [title="2016-08-11 16:01:32 UTC"]`)
		b.await(".graph .origin", "30721")
		b.assertFitsAPhone()
		b.click("#step a")
		b.await(".routes", "34177 20485 8764 30721")
		b.setTime("at", "16:01:31")
		b.await(".empty", "No route matches")
		b.await(".empty", "There may have been one all the same")
	})

	b.run("the peers", func(b *browser) {
		b.typeInto("#find", "2001:07F8:54:0::188")
		b.await("#peers tbody tr:only-child", "AS59689")
		b.assertShowsNoHole()
	})
}

// The facts in this test are as tshark prints them: three peers go down at 01:00:14.027.
func TestBrowserTellsOfARealCapture(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	b.open(serveWithTLS(t, filepath.Join(testenv.Captures(t), "cisco-iosxr710-peer-down-v3.pcap")))
	b.await("#flapping td", "/")
	b.setTime("at", "2023-01-01 02:00:15+01:00")
	b.click(`.heading a[href*="find=down"]`)
	b.await("#peer-count", "3 of")
	assert.ElementsMatch(t, []string{"203.0.113.44", "203.0.113.28", "2001:db8:44::1"}, b.shownPeers())

	b.click("#nav-changes")
	b.await(".differences .badge", "added")
	b.setTime("since", "01:00:14")
	b.setTime("until", "01:00:15")
	b.choose("#filter-peers", "203.0.113.44 AS64496 · ipf-zbl1327-r-daisy-90")
	b.await("#filter-peers.chosen", "")
	assert.Equal(t, []string{"removed"}, distinct(b.texts(".differences td:first-child .badge")))
	b.click(`.differences a[href^="#/timeline"]`)
	b.await("h1", " in RD ")
	b.await(".story td", "its peer went down")
	b.click("#zoom-out")
	b.await(".lane-axis", "01:00:11")
	b.click("#last-15m")
	b.await(".story .badge", "added")
	b.assertShowsNoHole()
	b.assertFitsAPhone()
}
