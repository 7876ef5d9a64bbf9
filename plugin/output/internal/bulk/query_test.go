package bulk

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

const matchRed = `{"query":{"term":{"colour":"red"}}}`

func TestDeleteByQueryKeepsItsPlaceAndSeesUnrefreshedDocuments(t *testing.T) {
	const red, blue = `{"colour":"red"}`, `{"colour":"blue"}`
	ix := newIndex(t, `{"settings":{"refresh_interval":-1,"number_of_shards":3}}`, "")
	assert.Empty(t, write(t, ix.out, service.MessageBatch{act("index", "earlier batch", red)}))
	assert.Empty(t, write(t, ix.out, service.MessageBatch{
		act("index", "before", red),
		act("index", "both", red),
		act("index", "other", blue),
		act("delete_by_query", "", matchRed),
		act("index", "both", red),
		act("index", "after", red),
	}))
	assert.Equal(t, map[string]string{"other": blue, "both": red, "after": red}, ix.sources())
}

// A recorder passes requests on to the server, and keeps those to one endpoint.
type recorder struct {
	endpoint      string
	paths, bodies []string
}

func (r *recorder) RoundTrip(request *http.Request) (*http.Response, error) {
	if strings.HasSuffix(request.URL.Path, r.endpoint) {
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return nil, err
		}
		r.paths = append(r.paths, request.URL.RequestURI())
		r.bodies = append(r.bodies, string(body))
		request.Body = io.NopCloser(bytes.NewReader(body))
	}
	return http.DefaultTransport.RoundTrip(request)
}

func TestARepeatedDeleteByQuerySparesLaterWritesInEveryShard(t *testing.T) {
	const red = `{"colour":"red"}`
	ix := newIndex(t, `{"settings":{"number_of_shards":3}}`, "")
	sent := recorder{endpoint: "/_delete_by_query"}
	ix.out.client.http.RegisterProtocol("http", &sent)
	var batch service.MessageBatch
	for range 50 { // One shard gets far ahead of the others in numbering its writes.
		batch = append(batch, act("index", "busy", red))
	}
	want := map[string]string{}
	var later service.MessageBatch
	for i := range 20 {
		batch = append(batch, act("index", fmt.Sprint(i), red))
		later = append(later, act("index", fmt.Sprint(i+10), red))
		want[fmt.Sprint(i+10)] = red
	}
	assert.Empty(t, write(t, ix.out, slices.Concat(batch, service.MessageBatch{act("delete_by_query", "", matchRed)}, later)))
	assert.Equal(t, want, ix.sources())

	require.Len(t, sent.paths, 3)
	for i, path := range slices.Clone(sent.paths) {
		ix.call(http.MethodPost, path, sent.bodies[i])
	}
	assert.Equal(t, want, ix.sources())
}

const matchEdge = `{"query":{"bool":{"filter":[{"term":{"router.address":"2001:db8::1"}},{"term":{"router.name":%q}}]}}}`

func ofRouter(name string) string {
	return fmt.Sprintf(`{"router":{"address":"2001:db8::1","name":%q}}`, name)
}

func TestDeleteByQueryFindsARouterUnderAnyMapping(t *testing.T) {
	names := []string{"Edge-1.example", "edge", "edge-1.example", "Edge-1.example.net"}
	dynamic := newIndex(t, `{}`, "")
	typed := newIndex(t, `{"mappings":{"properties":{"router":{"properties":{"address":{"type":"ip"},"name":{"type":"keyword"}}}}}}`, "")
	alias := dynamic.name + "-alias"
	for _, ix := range []index{dynamic, typed} {
		ix.call(http.MethodPut, "/"+ix.name+"/_alias/"+alias, "")
		assert.Empty(t, write(t, ix.out, service.MessageBatch{act("delete_by_query", "", fmt.Sprintf(matchEdge, "of an empty index"))}))
		for _, name := range names {
			assert.Empty(t, write(t, ix.out, service.MessageBatch{act("index", name, ofRouter(name))}))
		}
		assert.Empty(t, write(t, ix.out, service.MessageBatch{act("delete_by_query", "", fmt.Sprintf(matchEdge, names[0]))}))
		assert.ElementsMatch(t, names[1:], slices.Collect(maps.Keys(ix.sources())))
	}

	require.NoError(t, dynamic.out.client.deleteByQuery(t.Context(), alias, fmt.Appendf(nil, matchEdge, names[1])))
	for _, ix := range []index{dynamic, typed} {
		assert.ElementsMatch(t, names[2:], slices.Collect(maps.Keys(ix.sources())))
	}
}

func TestDeleteByQueryDoesNotGuessARouterFromWords(t *testing.T) {
	ix := newIndex(t, `{"mappings":{"properties":{"router":{"properties":{"name":{"type":"text"}}}}}}`, "")
	err := ix.out.client.deleteByQuery(t.Context(), ix.name, fmt.Appendf(nil, matchEdge, "edge"))
	assert.ErrorContains(t, err, "router.name only as text")
	assert.ErrorContains(t, err, "index-template.json")
}

func TestDeleteByQuerySaysThatAnEndpointIsLacking(t *testing.T) {
	for status, answer := range map[int]string{
		http.StatusNotFound:   ``, // OpenSearch Serverless
		http.StatusBadRequest: `{"error":"no handler found for uri [/i/_refresh] and method [POST]"}`,
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, answer, status) }))
		t.Cleanup(server.Close)
		out := build(t, fmt.Sprintf(`{urls: [%q], index: i, action: delete_by_query, id: ""}`, server.URL))
		assert.ErrorContains(t, out.client.deleteByQuery(t.Context(), "i", []byte(matchRed)), "lacks an endpoint")
	}
}

func TestDeleteByQueryGoesOnWhereSearchingIsForbidden(t *testing.T) {
	deletions := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/i/_refresh":
			_, _ = io.WriteString(w, `{"_shards":{"total":1,"failed":0}}`)
		case "/i/_delete_by_query":
			body, _ := io.ReadAll(r.Body)
			deletions <- string(body)
			_, _ = io.WriteString(w, `{"deleted":1}`)
		default:
			http.Error(w, "forbidden", http.StatusForbidden)
		}
	}))
	t.Cleanup(server.Close)
	out := build(t, fmt.Sprintf(`{urls: [%q], index: i, action: delete_by_query, id: ""}`, server.URL))
	const query = `{"query":{"term":{"router.name":"r1"}}}`
	require.NoError(t, out.client.deleteByQuery(t.Context(), "i", []byte(query)))
	assert.JSONEq(t, query, <-deletions)
}

func TestDeleteByQueryNeedsNoIndex(t *testing.T) {
	server := testenv.Server(t, "BMP_TEST_OPENSEARCH_URL")
	out := build(t, fmt.Sprintf(`{urls: [%q], index: bulk-test-absent, action: delete_by_query, id: ""}`, server))
	assert.Empty(t, write(t, out, service.MessageBatch{service.NewMessage([]byte(matchRed))}))
}

func TestDeleteByQueryDeletesMoreThanOneRequestDoes(t *testing.T) {
	ix := newIndex(t, `{}`, "")
	var batch service.MessageBatch
	for range deletionsPerRequest + 1 {
		batch = append(batch, act("index", "", `{"colour":"red"}`))
	}
	batch = append(batch, act("delete_by_query", "", matchRed))
	assert.Empty(t, write(t, ix.out, batch))
	assert.Empty(t, ix.sources())
}

// A queryDouble takes the answers to each endpoint from a list, and after that lets it succeed.
type queryDouble struct {
	bulk     double
	answers  map[string][]string
	requests []string // Each is the endpoint, or the names in a bulk request.
}

func (d *queryDouble) RoundTrip(request *http.Request) (*http.Response, error) {
	_, endpoint, _ := strings.Cut(request.URL.Path, "/_")
	answer := map[string]string{
		"refresh":         `{"_shards":{"total":1,"failed":0}}`,
		"search":          `{"timed_out":false,"aggregations":{"indices":{"buckets":[{"key":"i","newest":{"value":1.0}}]}}}`,
		"delete_by_query": `{"deleted":1}`,
	}[endpoint]
	if planned := d.answers[endpoint]; len(planned) > 0 {
		answer = planned[0]
		d.answers[endpoint] = planned[1:]
	}
	if endpoint != "bulk" {
		d.requests = append(d.requests, endpoint)
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(answer))}, nil
	}
	d.bulk.answer = func(names []string) (int, string) {
		d.requests = append(d.requests, strings.Join(names, " "))
		if answer != "" {
			return http.StatusOK, answer
		}
		return allStored(names)
	}
	return d.bulk.RoundTrip(request)
}

func (d *queryDouble) output(t *testing.T, index string) *output {
	out := build(t, fmt.Sprintf(`{urls: [http://127.0.0.1:1], index: %q, action: "${! @action }", id: "${! @id }"}`, index))
	out.client.http.RegisterProtocol("http", d)
	return out
}

func TestNothingPassesADeleteByQueryThatIsHeld(t *testing.T) {
	const queryTwice = "a b, refresh, search, delete_by_query, refresh, search, delete_by_query, c"
	for name, tc := range map[string]struct{ endpoint, answer, requests string }{
		"an earlier item is held": {"bulk", results(busy, stored), "a b, a, refresh, search, delete_by_query, c"},
		"a shard is not fresh":    {"refresh", `{"_shards":{"total":2,"failed":1}}`, "a b, refresh, refresh, search, delete_by_query, c"},
		"a proxy refreshes":       {"refresh", `<html>`, "a b, refresh, refresh, search, delete_by_query, c"},
		"a proxy searches":        {"search", `{}`, "a b, refresh, search, refresh, search, delete_by_query, c"},
		"a proxy deletes":         {"delete_by_query", `{}`, queryTwice},
		"the search times out":    {"delete_by_query", `{"deleted":1,"timed_out":true}`, queryTwice},
		"a document has changed":  {"delete_by_query", `{"deleted":1,"version_conflicts":1}`, queryTwice},
		"a deletion fails":        {"delete_by_query", `{"deleted":1,"failures":[{}]}`, queryTwice},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				server := &queryDouble{answers: map[string][]string{tc.endpoint: {tc.answer}}}
				assert.Empty(t, write(t, server.output(t, "i"), service.MessageBatch{
					act("index", "a", `{"n":"a"}`),
					act("index", "b", `{"n":"b"}`),
					act("delete_by_query", "", matchRed),
					act("index", "c", `{"n":"c"}`),
				}))
				assert.Equal(t, tc.requests, strings.Join(server.requests, ", "))
			})
		})
	}
}

func TestDeleteByQueryNeedsOneIndexAndAQuery(t *testing.T) {
	server := &queryDouble{}
	for _, index := range []string{"", "..", "_all", "bmp-*", "a,b", "a/b"} {
		failures := write(t, server.output(t, index), service.MessageBatch{act("delete_by_query", "", matchRed)})
		assert.Contains(t, failures[0], "the name of one index")
	}
	for _, body := range []string{``, `{"prefix":"192.0.2.0/24"}`, `{"query":"red"}`, `{"query":{}`} {
		failures := write(t, server.output(t, "i"), service.MessageBatch{act("delete_by_query", "", body)})
		assert.Contains(t, failures[0], "JSON with a query")
	}
	assert.Empty(t, server.requests)
}
