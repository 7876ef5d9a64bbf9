package bulk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

func noAccess(*configreader.Reader) Access { return Access{} }

func build(t *testing.T, yaml string, options ...service.MockResourcesOptFn) *output {
	t.Helper()
	conf, err := Spec().ParseYAML(yaml, nil)
	require.NoError(t, err)
	out, _, _, err := newOutput(conf, service.MockResources(options...), noAccess)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, out.Close(context.Background())) })
	return out.(*output)
}

// write writes a batch and returns the errors of its messages by position.
func write(t *testing.T, out *output, batch service.MessageBatch) map[int]string {
	t.Helper()
	index := batch.Index()
	err := out.WriteBatch(t.Context(), batch)
	if err == nil {
		return nil
	}
	var partial *service.BatchError
	require.ErrorAs(t, err, &partial)
	failures := map[int]string{}
	partial.WalkMessagesIndexedBy(index, func(position int, _ *service.Message, err error) bool {
		if err != nil {
			failures[position] = err.Error()
		}
		return true
	})
	return failures
}

// A double plays the faults that a real server cannot be made to show. It
// knows each document by its key "n", and the document's ID is n's first letter.
type double struct {
	// answer returns a status and a body. Status 0 is a broken connection.
	answer   func(names []string) (int, string)
	requests []string
}

func (d *double) RoundTrip(request *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(request.Body)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, name := range gjson.GetBytes(body, "..#.n").Array() {
		names = append(names, name.String())
	}
	d.requests = append(d.requests, strings.Join(names, " "))
	status, answer := d.answer(names)
	if status == 0 {
		return nil, errors.New("connection reset")
	}
	return &http.Response{StatusCode: status, Body: io.NopCloser(strings.NewReader(answer))}, nil
}

func (d *double) output(t *testing.T, options ...service.MockResourcesOptFn) *output {
	out := build(t, `{urls: [http://127.0.0.1:1], index: i, action: index, id: "${! this.n.slice(0, 1) }"}`, options...)
	out.client.http.RegisterProtocol("http", d)
	return out
}

func named(names ...string) (batch service.MessageBatch) {
	for _, name := range names {
		batch = append(batch, service.NewMessage(fmt.Appendf(nil, `{"n":%q}`, name)))
	}
	return batch
}

const (
	stored  = `{"index":{"status":201}}`
	busy    = `{"index":{"status":429,"error":{"type":"es_rejected_execution_exception","reason":"queue is full"}}}`
	noShard = `{"index":{"status":503,"error":{"type":"unavailable_shards_exception","reason":"primary shard is not active"}}}`
	blocked = `{"index":{"status":403,"error":{"type":"cluster_block_exception","reason":"index write (api)"}}}`
	invalid = `{"index":{"status":400,"error":{"type":"mapper_parsing_exception","reason":"field [x]",
		"caused_by":{"type":"illegal_argument_exception","reason":"not a number"}}}}`
)

func results(items ...string) string { return `{"items":[` + strings.Join(items, ",") + `]}` }

func allStored(names []string) (int, string) {
	items := make([]string, len(names))
	for i := range items {
		items[i] = stored
	}
	return http.StatusOK, results(items...)
}

func TestRetries(t *testing.T) {
	type answer struct {
		status int
		body   string
	}
	for name, tc := range map[string]struct {
		answers  []answer // After these, everything is stored.
		requests []string
		failures map[int]string
	}{
		"only what is refused for now goes again": {
			answers:  []answer{{200, results(busy, invalid, stored, noShard)}, {200, results(stored, blocked)}},
			requests: []string{"a b c a2", "a a2", "a2"},
			failures: map[int]string{
				1: "status 400 (Bad Request): mapper_parsing_exception: field [x]: illegal_argument_exception: not a number",
			},
		},
		"a later action on a document keeps the last word": {
			answers:  []answer{{200, results(busy, stored, stored, stored)}},
			requests: []string{"a b c a2", "a a2"},
		},
		"no fault of a whole request fails a message": {
			answers: []answer{
				{0, ""}, {503, "<html>"}, {429, ""}, {401, `{"error":"Unauthorized"}`}, {400, "<html>"},
				{200, `{"items":[`}, {200, results(stored)},
			},
			requests: strings.Split(strings.Repeat(",a b c a2", 8), ",")[1:],
		},
		"a large request is split down to the document that does not fit": {
			answers:  []answer{{413, ""}, {413, ""}, {413, ""}},
			requests: []string{"a b c a2", "a b", "a", "b", "c a2"},
			failures: map[int]string{0: "status 413 (Request Entity Too Large)"},
		},
		"the second half waits for the first": {
			answers:  []answer{{413, ""}, {200, results(busy, stored)}},
			requests: []string{"a b c a2", "a b", "a c a2"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				server := &double{}
				server.answer = func(names []string) (int, string) {
					if n := len(server.requests); n <= len(tc.answers) {
						return tc.answers[n-1].status, tc.answers[n-1].body
					}
					return allStored(names)
				}
				assert.Equal(t, tc.failures, write(t, server.output(t), named("a", "b", "c", "a2")))
				assert.Equal(t, tc.requests, server.requests)
			})
		})
	}
}

func TestALongOutageInMidBatchRepeatsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, previous := time.Now(), time.Now()
		server := &double{answer: func(names []string) (int, string) {
			assert.LessOrEqual(t, time.Since(previous), 5*time.Second)
			previous = time.Now()
			switch {
			case len(names) == 2:
				return http.StatusOK, results(stored, busy)
			case time.Since(start) < time.Hour:
				return 0, ""
			}
			return allStored(names)
		}}
		assert.Empty(t, write(t, server.output(t), named("a", "b")))
		assert.NotContains(t, server.requests[1:], "a b")
	})
}

func TestAnOutageAndAShutdownLeaveTheBatchToBenthos(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := (&double{answer: func([]string) (int, string) { return 0, "" }}).output(t)
		require.ErrorIs(t, out.WriteBatch(t.Context(), named("a")), service.ErrNotConnected)

		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, out.WriteBatch(ctx, named("a")), service.ErrNotConnected)
		assert.Equal(t, time.Second, time.Since(start))
	})
}

func TestADeadNodeIsPassedOver(t *testing.T) {
	dead := httptest.NewServer(nil)
	dead.Close()
	live := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "/base/_bulk", r.URL.Path)
		_, _ = io.WriteString(w, results(stored))
	}))
	defer live.Close()
	out := build(t, fmt.Sprintf(`{urls: ["%s, %s/base/"], index: i, action: index, id: ""}`, dead.URL, live.URL))
	for range 3 {
		assert.Empty(t, write(t, out, named("a")))
	}
}

func TestBadConfig(t *testing.T) {
	for _, urls := range []string{`[]`, `["localhost:9200"]`, `["ftp://user:secret@localhost"]`} {
		conf, err := Spec().ParseYAML(`{index: i, action: index, id: "", urls: `+urls+`}`, nil)
		require.NoError(t, err)
		_, _, _, err = newOutput(conf, service.MockResources(), noAccess)
		require.ErrorContains(t, err, "urls: URL 1 is not of the form")
		assert.NotContains(t, err.Error(), "secret")
	}
}
