package webhook

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestStatuses(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		fields   string
		statuses []int
		want     verdict
	}{
		{"", []int{200, 202, 204}, delivered},
		{"", []int{400, 413, 422}, final},
		{"", []int{401, 403, 404, 405, 409, 410}, setAside},
		{"", []int{300, 304, 307, 408, 425, 429, 500, 502, 503, 599, 999}, failed},
		{"successful_on: [303, 409]", []int{200, 303, 409}, delivered},
		{"drop_on: [202, 404, 500], successful_on: [404]", []int{202, 404, 500}, final},
		{"backoff_on: [202, 400], successful_on: [400]", []int{202, 400, 429}, failed},
	} {
		for _, status := range c.statuses {
			t.Run(fmt.Sprint(status, " ", c.fields), func(t *testing.T) {
				server := newReceiver(t, respond(status))
				assert.Equal(t, c.want, verdictOf(newRig(t, server.client(c.fields)).send()))
				assert.Len(t, server.all(), 1)
			})
		}
	}
}

func TestParseRetryAfter(t *testing.T) {
	// The first two are the examples of RFC 9110, section 10.2.3. The next two are its obsolete forms of a date.
	for value, want := range map[string]time.Duration{
		"120":                            2 * time.Minute,
		"Fri, 31 Dec 1999 23:59:59 GMT":  59 * time.Second,
		"Friday, 31-Dec-99 23:59:59 GMT": 59 * time.Second,
		"Fri Dec 31 23:59:59 1999":       59 * time.Second,
		"Fri, 31 Dec 1999 23:00:00 GMT":  0,
		"Fri, 31 Dec 9999 23:00:00 GMT":  time.Hour,
		"99999999999999999999":           time.Hour,
		"0.5":                            time.Second / 2,
		"-1":                             0,
		"NaN":                            0,
		"1m":                             0,
	} {
		assert.Equal(t, want, parseRetryAfter(value, "Fri, 31 Dec 1999 23:59:00 GMT"), value)
	}
	inAMinute := time.Now().Add(time.Minute).UTC().Format(http.TimeFormat)
	assert.InDelta(t, 60, parseRetryAfter(inAMinute, "").Seconds(), 10)
}

func TestNoCallComesBeforeRetryAfter(t *testing.T) {
	t.Parallel()
	group := &subtests{t: t}
	defer group.Wait()
	asDate := []string{"Date", "Fri, 31 Dec 1999 23:59:58 GMT", "Retry-After", "Fri, 31 Dec 1999 23:59:59 GMT"}
	for name, first := range map[string]http.HandlerFunc{
		"429 with seconds": respond(429, "Retry-After", "1"),
		"503 with seconds": respond(503, "Retry-After", "1"),
		"413 with seconds": respond(413, "Retry-After", "1"),
		"429 with a date":  respond(429, asDate...),
		"503 with a date":  respond(503, asDate...),
	} {
		group.run(name, func(t *testing.T) {
			server := newReceiver(t, first, respond(200))
			r := newRig(t, server.client(""))
			err := r.send()
			assert.Equal(t, failed, verdictOf(err))
			require.ErrorContains(t, err, "asks to wait 1s")
			require.NoError(t, r.send())
			calls := server.all()
			assert.GreaterOrEqual(t, calls[1].at.Sub(calls[0].at), time.Second)
		})
	}
}

func TestRedirects(t *testing.T) {
	t.Parallel()
	login := "/login?next=" + url.QueryEscape(secretPath)
	to := func(status int, location string) http.HandlerFunc { return respond(status, "Location", location) }
	elsewhere := func(w http.ResponseWriter, r *http.Request) {
		to(307, "http://"+strings.Replace(r.Host, "127.0.0.1", "localhost", 1))(w, r)
	}
	page := func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte("<!DOCTYPE html><title>Sign in</title>"))
	}
	type answers = []http.HandlerFunc
	for name, c := range map[string]struct {
		fields  string
		answers answers
		want    verdict
		calls   int
	}{
		"301":                   {"", answers{to(301, login), respond(200)}, failed, 1},
		"302":                   {"", answers{to(302, login), respond(200)}, failed, 1},
		"303":                   {"", answers{to(303, login), respond(200)}, failed, 1},
		"303 that is a success": {"successful_on: [303]", answers{to(303, "/done")}, delivered, 1},
		"307":                   {"", answers{to(307, "/new"), respond(200)}, delivered, 2},
		"308":                   {"", answers{to(308, "/new"), respond(200)}, delivered, 2},
		"307 and then 302":      {"", answers{to(307, "/new"), to(302, login), respond(200)}, failed, 2},
		"307 to a login page":   {"", answers{to(307, login), page}, failed, 2},
		"307 to another host":   {"", answers{elsewhere, respond(200)}, failed, 1},
		"307 that is broken":    {"", answers{to(307, secretPath+"%zz")}, failed, 1},
		"a loop":                {"", answers{to(307, secretPath)}, failed, 6},
		"307 is not followed":   {"follow_redirects: false", answers{to(307, "/new"), respond(200)}, failed, 1},
		"302 is not followed":   {"follow_redirects: false", answers{to(302, login), respond(200)}, failed, 1},
	} {
		t.Run(name, func(t *testing.T) {
			server := newReceiver(t, c.answers...)
			assert.Equal(t, c.want, verdictOf(newRig(t, server.client(c.fields)).send()))
			assert.Len(t, server.all(), c.calls)
			for _, call := range server.all() {
				assert.Equal(t, "POST "+alert, call.Method+" "+call.body)
			}
		})
	}
}

// This test runs alone, so that no other takes the port that it has closed.
func TestErrorsHaveNoSecret(t *testing.T) {
	closed := newReceiver(t, respond(200))
	hanging := newReceiver(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	plain := newReceiver(t, respond(200))
	untrusted := newUnstartedReceiver(t, respond(200))
	untrusted.StartTLS()
	echo := func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		path := strings.ReplaceAll(secretPath, "/", `\/`)
		http.Error(w, fmt.Sprintln("No", r.URL, path, url.QueryEscape(secretPath), r.URL.Query(), user, password), http.StatusNotFound)
	}
	echoing := newReceiver(t, echo)
	moved := newReceiver(t, respond(307, "Location", "/new"), echo)
	closed.Close()
	for _, c := range []struct{ url, fields, want string }{
		{closed.URL, "", "connection refused"},
		{strings.Replace(closed.URL, "//", "//S3CRUSER:S3CRPASS@", 1), "", "connection refused"},
		{hanging.URL, "timeout: 20ms", "exceeded"},
		{untrusted.URL, "", "certificate"},
		{strings.Replace(plain.URL, "http", "https", 1), "", "HTTP response to HTTPS client"},
		{echoing.URL, "", "answered 404 Not Found: No [hidden]"},
		{strings.Replace(echoing.URL, "//", "//S3CRUSER:S3CRPASS@", 1), "", "answered 404"},
		{moved.URL, "", "answered 404"},
		{plain.URL, `verb: "NO VERB"`, "invalid method"},
		{plain.URL + "/%zz", "", "is a variable not set?"},
		{"", "", "is a variable not set?"},
	} {
		t.Run(c.want, func(t *testing.T) {
			target := c.url + secretPath + "?key=S3CR%2BKEY"
			r := newRig(t, `{http_client: {url: "`+target+`", dump_request_log_level: ERROR, `+c.fields+`}}`)
			require.ErrorContains(t, r.send(), c.want)
			r.log.AwaitText(c.want)
		})
	}
}

func TestAnUnsetURLIsLoggedAtTheStart(t *testing.T) {
	r := newRig(t, "http_client:\n  url: ${NO_SUCH_VARIABLE:}")
	r.log.AwaitText("No alert can be delivered: url: it is no http")
	assert.Equal(t, failed, verdictOf(r.send()))
}

func TestCloseDuringAWait(t *testing.T) {
	t.Parallel()
	server := newReceiver(t, respond(429, "Retry-After", "10"))
	r := newRig(t, `retry: {backoff: {initial_interval: 1ms}, output: `+server.client("")+`}`)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		r.log.AwaitText("asks to wait")
		cancel()
	}()
	_ = r.sendUntil(ctx) // The sender of alerts looks at its context.
	r.close()
	require.Len(t, server.all(), 1)
	assert.Less(t, time.Since(server.all()[0].at), 10*time.Second)
}

func TestCloseDuringAHangingCall(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	gaveUp := make(chan struct{})
	server := newReceiver(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-gaveUp
		panic(http.ErrAbortHandler)
	})
	r := newRig(t, server.client("timeout: 1h, retries: 3, retry_period: 1ms"))
	_ = r.sendUntil(ctx) // The sender of alerts looks at its context.
	close(gaveUp)
	r.close()
	assert.Len(t, server.all(), 1)
}
