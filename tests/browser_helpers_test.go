package tests

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// browserPatience bounds a whole test. Only one that fails waits for so long.
const browserPatience = 5 * time.Minute

// A browser is one tab of Chromium. Anything in its console fails the test, such as an exception,
// a failed request or a breach of the Content-Security-Policy.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func chromiumPath(t *testing.T) string { return testenv.Program(t, "chromium") }

// newBrowser lets the API refuse the requests whose URLs contain any of refusedURLs.
func newBrowser(t *testing.T, refusedURLs ...string) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(chromiumPath(t)),
		chromedp.DisableGPU,
		chromedp.WindowSize(deskWidth, deskHeight),
		// Chromium's sandbox does not start as root.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		// The certificates of the tests are signed by themselves.
		chromedp.IgnoreCertErrors,
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)
	ctx, cancel := context.WithTimeout(context.Background(), browserPatience)
	t.Cleanup(cancel)
	ctx, stopChromium := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stopChromium)
	return newTab(ctx, t, refusedURLs...)
}

// newTab opens a tab in the Chromium of a context.
func newTab(ctx context.Context, t *testing.T, refusedURLs ...string) *browser {
	ctx, closeTab := chromedp.NewContext(ctx)
	b := &browser{t, ctx}

	var watching sync.WaitGroup
	t.Cleanup(watching.Wait)
	t.Cleanup(closeTab)
	console := chromedp.Console(ctx)
	watching.Go(func() {
		for message, err := range console {
			if err == nil && !isRefusal(message, refusedURLs) {
				t.Errorf("the console has %s (%s)", message, message.URL)
			}
		}
	})
	return b
}

// in returns the same tab for a subtest.
func (b *browser) in(t *testing.T) *browser { return &browser{t, b.ctx} }

// run makes a subtest that begins at the overview.
func (b *browser) run(name string, test func(*browser)) {
	b.t.Run(name, func(t *testing.T) {
		b.in(t).goTo("#/")
		test(b.in(t))
	})
}

func isRefusal(message chromedp.ConsoleMessage, refusedURLs []string) bool {
	for _, part := range refusedURLs {
		if strings.Contains(message.URL, part) && strings.HasPrefix(message.Text, "Failed to load resource") {
			return true
		}
	}
	return false
}

const glassPassword = "correct-horse"

// withTLSAndPassword returns the settings of a looking glass that has both.
func withTLSAndPassword(t *testing.T) []string {
	_, pem := testenv.SelfSigned(t)
	const glass = "input.bmp.looking_glass."
	return []string{
		glass + "address=127.0.0.1:0", glass + "password=" + glassPassword,
		glass + "tls.cert_file=" + pem, glass + "tls.key_file=" + pem,
	}
}

func withPassword(page string) string {
	return strings.Replace(page, "://", "://noc:"+glassPassword+"@", 1)
}

// open loads a page, and waits for its view.
func (b *browser) open(url string) {
	b.t.Helper()
	b.do(chromedp.Navigate(url))
	b.await("main > div", "")
}

// goTo shows a view anew, even if it is the present one.
func (b *browser) goTo(hash string) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf(`{
		const link = Object.assign(document.body.appendChild(document.createElement('a')), {href: %q});
		document.querySelector('main').replaceChildren();
		link.dispatchEvent(new MouseEvent('click', {bubbles: true, cancelable: true}));
		link.remove();
	}; true`, hash))
	b.await("main > div", "")
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *browser, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression))
	require.NoError(b.t, err)
	return value
}

// await waits until the view has loaded, and an element that a selector matches shows a text.
func (b *browser) await(selector, text string) {
	b.t.Helper()
	const isShown = `(selector, text = '') => !document.querySelector('[aria-busy]') &&
		[...document.querySelectorAll(selector)].some(element => element.checkVisibility() && element.textContent.includes(text))`
	_, err := chromedp.Run(b.ctx, chromedp.PollFunction[bool](isShown, chromedp.WithPollingArgs(selector, text)))
	if err != nil {
		b.t.Fatalf("no %s shows %q: %v\n%s", selector, text, err, b.sight())
	}
}

// sight returns the URL and the first of what the page shows, for the report of a failure.
func (b *browser) sight() string {
	return evaluate[string](b, `document.querySelectorAll('option').forEach(option => option.remove()),
		location.hash + ' ' + document.body.innerText.replace(/\s+/g, ' ').slice(0, 2000)`)
}

func (b *browser) awaitTrue(expression string) {
	b.t.Helper()
	if _, err := chromedp.Run(b.ctx, chromedp.PollFunction[bool]("() => "+expression)); err != nil {
		b.t.Fatalf("%s stays false: %v\n%s", expression, err, b.sight())
	}
}

// texts returns those of the elements that a selector matches.
func (b *browser) texts(selector string) []string {
	b.t.Helper()
	return evaluate[[]string](b, fmt.Sprintf("[...document.querySelectorAll(%q)].map(element => element.textContent)", selector))
}

// typeInto replaces the text of a field.
func (b *browser) typeInto(selector, text string) {
	b.t.Helper()
	b.await(selector, "")
	evaluate[bool](b, fmt.Sprintf(`{
		const field = document.querySelector(%q);
		field.focus();
		field.select();
		document.execCommand('delete');
		document.execCommand('insertText', false, %q);
	}; true`, selector, text))
}

// choose gives a menu the focus, and picks the option with a label.
func (b *browser) choose(selector, label string) {
	b.t.Helper()
	b.await(selector, label)
	evaluate[bool](b, fmt.Sprintf(`{
		const menu = document.querySelector(%q);
		menu.focus();
		[...menu.options].find(option => option.text === %q).selected = true;
		menu.dispatchEvent(new Event('change', {bubbles: true}));
	}; true`, selector, label))
}

// click waits until an element is not covered by another. It finds and clicks that in one step, since the page may draw it anew.
func (b *browser) click(selector string) {
	b.t.Helper()
	const clicks = `selector => {
		const element = [...document.querySelectorAll(selector)].find(element => element.checkVisibility());
		if (!element || document.querySelector('[aria-busy]')) {
			return false;
		}
		element.scrollIntoView({block: 'center'});
		const {x, y, width, height} = element.getClientRects()[0];
		const point = {clientX: x + width / 2, clientY: y + height / 2};
		const hit = document.elementFromPoint(point.clientX, point.clientY);
		if (!element.contains(hit)) {
			return false;
		}
		element.focus();
		hit.dispatchEvent(new MouseEvent('click', {...point, bubbles: true, cancelable: true}));
		return true;
	}`
	if _, err := chromedp.Run(b.ctx, chromedp.PollFunction[bool](clicks, chromedp.WithPollingArgs(selector))); err != nil {
		b.t.Fatalf("%s cannot be clicked: %v\n%s", selector, err, b.sight())
	}
}

// search uses only the keyboard.
func (b *browser) search(text string) {
	b.t.Helper()
	evaluate[bool](b, "document.activeElement.blur(), true")
	// KeyEvent would type the slash even though the page prevents that.
	slash := input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"}
	_, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, slash)
	require.NoError(b.t, err)
	_, err = chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text})
	require.NoError(b.t, err)
	b.do(chromedp.KeyEvent("\r"))
}

// toFront shows a tab. One that is hidden draws nothing.
func (b *browser) toFront() {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, page.BringToFront, cdp.Empty{})
	require.NoError(b.t, err)
}

func (b *browser) back() {
	b.t.Helper()
	evaluate[bool](b, "history.back(), true")
}

// assertShowsNoHole looks for what JavaScript makes of a value that is missing, and for a view that failed.
func (b *browser) assertShowsNoHole() {
	b.t.Helper()
	hole := regexp.MustCompile(`.{0,200}(undefined|NaN|null|\[object|Invalid|could not be loaded).{0,200}`)
	assert.Empty(b.t, hole.FindString(evaluate[string](b, "document.body.innerHTML")))
}

const phoneWidth, deskWidth, deskHeight = 360, 1280, 900

func (b *browser) onAPhone(look func()) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(phoneWidth, 740))
	look()
	b.do(chromedp.EmulateViewport(deskWidth, deskHeight))
}

func (b *browser) assertFitsAPhone() {
	b.t.Helper()
	b.onAPhone(func() {
		b.t.Helper()
		assert.LessOrEqual(b.t, evaluate[int](b, "document.documentElement.scrollWidth"), phoneWidth, "the page scrolls sideways")
	})
}
