package webhook

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestSettingsOfHTTPClientStillWork(t *testing.T) {
	t.Parallel()
	tokens := newReceiver(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write([]byte(`{"access_token":"granted","token_type":"Bearer"}`))
	})
	const split = `processors: [{mapping: 'root = ["x", "y"]'}, {unarchive: {format: json_array}}]`
	// Each call must have its text, among the request line, the headers and the body.
	for name, c := range map[string]struct {
		output string
		calls  []string
	}{
		"verb":               {`http_client: {url: URL, verb: PUT}`, []string{"PUT /"}},
		"interpolated url":   {`http_client: {url: 'URL/${! this.id }?a=%2F'}`, []string{"POST /a?a=%2F "}},
		"interpolated value": {`http_client: {url: URL, headers: {X-Id: '${! this.id }'}}`, []string{"X-Id:[a]"}},
		"other scalars": {
			`http_client: {url: URL, headers: {X-A: 007, X-B: true, X-C: 1.10, X-D: "a: #b", X-E: 2001-01-01}}`,
			[]string{"X-A:[007] X-B:[true] X-C:[1.10] X-D:[a: #b] X-E:[2001-01-01]"},
		},
		// The credentials are those of RFC 7617, section 2.
		"basic_auth": {
			`http_client: {url: URL, basic_auth: {enabled: true, username: Aladdin, password: open sesame}}`,
			[]string{"Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="},
		},
		"oauth2": {
			`http_client: {url: URL, oauth2: {enabled: true, client_key: a, client_secret: b, token_url: "` + tokens.URL + `"}}`,
			[]string{"Bearer granted"},
		},
		"metadata": {
			`{http_client: {url: URL, metadata: {include_prefixes: [X-]}}, processors: [{mutation: meta "X-Id" = this.id}]}`,
			[]string{"X-Id:[a]"},
		},
		"fields without effect": {
			`http_client: {url: URL, max_in_flight: 8, propagate_response: false, extract_headers: {include_patterns: [a]}, retries: 9}`,
			[]string{alert},
		},
		"multipart": {
			`http_client: {url: URL, multipart: [{content_type: a/b, body: '${! this.id }'}]}`, []string{"a/b\r\n\r\na\r\n"},
		},
		"batching": {
			`http_client: {url: URL, batching: {count: 9, period: 1ms, processors: [{resource: shout}]}}`, []string{`"ID"`},
		},
		"a batch":            {`{http_client: {url: URL}, ` + split + `}`, []string{`"x"`, `"y"`}},
		"batch_as_multipart": {`{http_client: {url: URL, batch_as_multipart: true}, ` + split + `}`, []string{"multipart/form-data"}},
		"a resource":         {`{http_client: {url: URL}, processors: [{resource: shout}]}`, []string{`{"ID":"A"}`}},
		"a deleted message":  {`{http_client: {url: URL}, processors: [{mapping: root = deleted()}]}`, nil},
		"an indented block":  {"http_client: {url: URL}\nprocessors:\n- mapping: |2\n\n     root = 1\n    meta a = 2", []string{"] 1"}},
		"type":               {`{type: http_client, http_client: {url: URL}}`, []string{alert}},
		"type and plugin":    {`{type: http_client, plugin: {url: URL}}`, []string{alert}},
		"a key twice":        {`http_client: {url: URL, verb: GET, verb: PUT}`, []string{"PUT /"}},
		"an alias of all":    {`broker: {outputs: [&a {http_client: {url: URL}}, *a]}`, []string{alert, alert}},
		"an alias of fields": {`broker: {outputs: [{http_client: &a {url: URL}}, {http_client: *a}]}`, []string{alert, alert}},
		"an alias of values": {`http_client: {url: &a URL, headers: {X-Url: *a}}`, []string{"X-Url:[http://127"}},
		"a merge of fields": {
			`broker: {outputs: [{http_client: &a {url: URL, verb: PUT}}, {http_client: {<<: *a, timeout: 9s}}]}`,
			[]string{"PUT /", "PUT /"},
		},
		"another output": {`drop: {}`, nil},
	} {
		t.Run(name, func(t *testing.T) {
			server := newReceiver(t, respond(200))
			r := newRig(t, strings.ReplaceAll(c.output, "URL", server.URL))
			require.NoError(t, r.send())
			require.Len(t, server.all(), len(c.calls))
			for i, call := range server.all() {
				assert.Contains(t, fmt.Sprintln(call.Method, call.URL, call.Header, call.body), c.calls[i])
			}
			assert.NotContains(t, r.log.String(), "type http_client", "it is not adopted")
		})
	}
}

func TestTLS(t *testing.T) {
	certificate, file := testenv.SelfSigned(t)
	plain := newReceiver(t, respond(200))
	server := newUnstartedReceiver(t, respond(200), respond(307, "Location", plain.URL))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}, ClientAuth: tls.RequireAnyClientCert}
	server.StartTLS()
	r := newRig(t, server.client(fmt.Sprintf("tls: {enabled: true, root_cas: %q, client_certs: [{cert_file: %[2]q, key_file: %[2]q}]}",
		testenv.ReadFile(t, file), file)))
	require.NoError(t, r.send())
	assert.Equal(t, failed, verdictOf(r.send()))
	assert.Empty(t, plain.all(), "a redirect must not leave TLS")
}

func TestRateLimit(t *testing.T) {
	t.Parallel()
	start := time.Now()
	r := newRig(t, newReceiver(t, respond(200)).client("rate_limit: slow"))
	for range 3 {
		require.NoError(t, r.send())
	}
	assert.GreaterOrEqual(t, time.Since(start), 400*time.Millisecond)
}

func TestTheLabelIsInTheLog(t *testing.T) {
	r := newRig(t, `{label: pager, http_client: {url: "`+newReceiver(t, respond(500)).URL+`"}}`)
	require.Error(t, r.send())
	assert.Contains(t, r.log.AwaitText("answered 500"), "label=pager")
}
