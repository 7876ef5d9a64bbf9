package tests

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// behindProxy returns a URL that serves a page under a path.
func behindProxy(t *testing.T, page string) string {
	target, err := url.Parse(page)
	require.NoError(t, err)
	proxy := httptest.NewServer(http.StripPrefix("/glass", httputil.NewSingleHostReverseProxy(target)))
	t.Cleanup(proxy.Close)
	return proxy.URL + "/glass/"
}

func TestBrowserOnTheSample(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, harness.Command(t, nil, "serve", samplePath(t), "--address", "127.0.0.1:0"))
	page := behindProxy(t, awaitGlass(server))
	b := newBrowser(t, "format=mrt", "q=nonsense")
	b.do(chromedp.Navigate(page))
	b.await("#peers tbody tr:first-child", "down")
	b.await("#clock", "from files")
	b.assertFitsAPhone()

	b.search("203.0.113.5")
	b.await("h1", "Address 203.0.113.5")
	b.await(".routes .badge", "best")
	assert.Equal(t, page+"#/routes?q=203.0.113.5", evaluate[string](b, "location.href"))
	b.click(".toggle button")
	b.await(".details", "next hop")
	b.click("#download-mrt")
	b.await(".notice", "An MRT file cannot tell apart")
	b.assertFitsAPhone()

	b.click(".graph .origin")
	b.await("h1", "AS number")
	b.click("#match-exact")
	b.await(".choices [aria-current]", "Origin only")
	b.back()
	b.await(".choices [aria-current]", "Anywhere in the path")
	b.back()
	b.await("h1", "Address 203.0.113.5")

	b.click(`.routes a[href*="peer=192.0.2.13"]`)
	b.await("h1", "Peer 192.0.2.13")
	b.await("th", "From the peer")
	b.await("#policy td", "→")
	b.assertFitsAPhone()
	b.do(chromedp.Reload())
	b.await("h1", "Peer 192.0.2.13")

	b.search("nonsense")
	b.await(".notice", "is not an address, a prefix, an AS number")
	b.search("AS4200000001")
	b.await(".empty", "No route matches")
	b.click("#nav-live")
	b.await(".notice", "nothing will change")
}

func TestBrowserShowsTheROAsBehindAVerdict(t *testing.T) {
	t.Parallel()
	roas := filepath.Join(filepath.Dir(samplePath(t)), "rpki.json")
	server := harness.Start(t, harness.Command(t, nil, "serve", samplePath(t), "--rpki", roas, "--address", "127.0.0.1:0"))
	b := newBrowser(t)
	b.do(chromedp.Navigate(awaitGlass(server)))
	b.await("#rpki-source", "3 ROAs and 2 ASPAs")

	// The sample's peer 192.0.2.5 announces a /26 inside a ROA that allows nothing longer than a /24.
	b.click(`#peers a[href*="rpki_statuses=invalid"][href*="192.0.2.5"]`)
	b.await(".routes", "203.0.113.0/26")
	b.await(".routes .badge", "RPKI invalid: too specific")
	b.click(".toggle button")
	b.await(".roas td", "203.0.113.0/24")
	b.await(".roas .badge", "route is too specific")
	b.assertFitsAPhone()
}

func TestBrowserOnALiveTable(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=alert(1)>,"'&`
	hostileName := markup + "\u202e"
	hostileName += strings.Repeat("W", 255-len(hostileName))

	collector := runShippedWithTable(t, nil, "input.bmp.looking_glass.address=127.0.0.1:0")
	page := awaitGlass(collector)
	b := newBrowser(t)
	b.do(chromedp.Navigate(page))
	b.await("h2", "No router has connected yet")

	// The overview shows the router without being asked, and leaves the focus where it is.
	b.click("#search")
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: hostileName}
	router.connect(collector.Address(), 60, 10)
	b.await("#peers .name", markup+"\ufffdWWW")
	const showsItsEnd = `[...document.querySelectorAll('#peers .name > span')].every(start =>
		start.getBoundingClientRect().right + 40 < start.parentElement.getBoundingClientRect().right)`
	assert.True(t, evaluate[bool](b, showsItsEnd))
	assert.Equal(t, "search", evaluate[string](b, "document.activeElement.id"))
	assert.Zero(t, evaluate[int](b, "document.querySelectorAll('main img').length"))
	b.assertFitsAPhone()

	b.click("#peers tbody a")
	b.await(".facts", markup)
	b.await("#policy", "does not report this peer both before and after policy")
	b.assertFitsAPhone()

	b.click("#nav-routes")
	b.await(".panel-foot", "The first 100 routes")
	b.click(".panel-foot button")
	b.await(".panel-foot", "120 routes")
	b.assertFitsAPhone()

	b.search(scriptedPrefix(1))
	b.await(".panel-foot", "2 routes")
	b.click("#nav-live")
	b.await("#tail-state", "following")
	b.await("h1", "Prefix "+scriptedPrefix(1))
	router.announce(0, 2, 30)
	router.announce(0, 1, 20)
	b.await(".events td", "MED 10 → 20")
	assert.NotContains(t, evaluate[string](b, "document.querySelector('.events').textContent"), scriptedPrefix(2))

	b.click("#pause")
	router.peerDown(1)
	b.await(".panel-head", "2 new since the pause")
	assert.Equal(t, 1, evaluate[int](b, "document.querySelectorAll('.events tbody tr').length"))
	b.click("#pause")
	b.await(".events td", "its peer went down")
	b.assertFitsAPhone()

	require.NoError(t, router.conn.Close())
	collector.Stdout.AwaitText("session_end")
	b.click("#nav-routes")
	b.await(".routes .badge", "stale")
	b.await(".notice", "is stale")
}
