package tests

import (
	"crypto/rand"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A currentRoutesIndex is a [tableStore] on the real OpenSearch, behind a proxy.
type currentRoutesIndex struct {
	searchRig
	proxy string
	// outage is nil unless the proxy fails requests.
	outage atomic.Pointer[searchOutage]
	// delaysQuery makes the proxy answer the next deletion by query with 504, and keep it in delayed.
	delaysQuery atomic.Bool
	delayed     atomic.Pointer[delayedRequest]
}

type delayedRequest struct{ path, body string }

// A searchOutage fails the requests to one endpoint.
type searchOutage struct {
	endpoint     string
	losesAnswers bool           // The server still carries the requests out.
	failed       *testenv.Lines // It gets a line for each.
}

func newCurrentRoutesIndex(r searchRig) *currentRoutesIndex {
	target, err := url.Parse(r.server)
	require.NoError(r.t, err)
	server := httputil.NewSingleHostReverseProxy(target)
	index := &currentRoutesIndex{searchRig: r}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if user, _, _ := request.BasicAuth(); user != "bmp" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		if strings.HasSuffix(request.URL.Path, "/_delete_by_query") && index.delaysQuery.Swap(false) {
			query, _ := io.ReadAll(request.Body)
			index.delayed.Store(&delayedRequest{request.URL.RequestURI(), string(query)})
			w.WriteHeader(http.StatusGatewayTimeout)
			return
		}
		outage := index.outage.Load()
		if outage == nil || !strings.HasSuffix(request.URL.Path, outage.endpoint) {
			server.ServeHTTP(w, request)
			return
		}
		if outage.losesAnswers {
			server.ServeHTTP(httptest.NewRecorder(), request)
		}
		w.WriteHeader(http.StatusServiceUnavailable)
		_, _ = io.WriteString(outage.failed, request.URL.Path+"\n")
	}))
	r.t.Cleanup(proxy.Close)
	index.proxy = proxy.URL
	return index
}

func (i *currentRoutesIndex) startCollector(settings ...string) *harness.Process {
	return i.startExample(testenv.Path(i.t, "examples", i.example+"-current-routes.yaml"), settings...)
}

func (i *currentRoutesIndex) startExample(path string, settings ...string) *harness.Process {
	output := map[string]string{"opensearch": "opensearch", "elasticsearch": "elasticsearch_v8"}[i.example]
	auth := "output.fallback.0." + output + ".basic_auth."
	settings = append(settings, auth+"enabled=true", auth+"username=bmp", auth+"password=secret")
	env := []string{strings.ToUpper(i.example) + "_URL=" + i.proxy, "BMP_INDEX=" + i.index, "BMP_REFUSED=" + i.refused}
	return runFileWithSettings(i.t, path, env, settings...)
}

func (i *currentRoutesIndex) currentRoutes() []string {
	i.call(http.MethodPost, "/"+i.index+"-*/_refresh", "")
	var records []string
	for _, hit := range i.call(http.MethodPost, "/"+i.index+"-*/_search", `{"size":10000}`).Get("hits.hits").Array() {
		require.Equal(i.t, hit.Get("_source.route_id").Str, hit.Get("_id").Str)
		records = append(records, hit.Get("_source").Raw)
	}
	return records
}

// failWrites first fails only the deletions by query, so that a put could overtake them.
// Then it loses the answers to the puts.
func (i *currentRoutesIndex) failWrites() (end func()) {
	queries := &searchOutage{endpoint: "/_delete_by_query", failed: testenv.NewLines(i.t)}
	puts := &searchOutage{endpoint: "/_bulk", losesAnswers: true, failed: testenv.NewLines(i.t)}
	i.outage.Store(queries)
	return func() {
		awaitLines(queries.failed, 12)
		i.outage.Store(puts)
		awaitLines(puts.failed, 12)
		i.outage.Store(nil)
	}
}

func TestSearchHoldsTheCurrentRoutes(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		r.installTemplate()
		playTableScenario(t, newCurrentRoutesIndex(r))
		assert.NoFileExists(t, r.refused)
	})
}

// withoutTemplate returns the rig with a name for its index that no template covers.
func (r searchRig) withoutTemplate() searchRig {
	r.index = "routes-" + strings.ToLower(rand.Text())
	r.t.Cleanup(func() { r.call(http.MethodDelete, "/"+r.index+"-*", "") })
	return r
}

func TestSearchHoldsTheCurrentRoutesWithoutTheTemplate(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		playTableScenario(t, newCurrentRoutesIndex(r.withoutTemplate()))
		assert.NoFileExists(t, r.refused)
	})
}

func TestAResetThatArrivesAfterTheNewDumpSparesIt(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		name := r.example + "-current-routes.yaml"
		for _, example := range []string{testenv.Path(t, "examples", name), releasedExample(t, "b650065", name)} {
			index := newCurrentRoutesIndex(r.withoutTemplate())
			router := &scriptedRouter{t: t, address: "127.0.0.1", name: "Edge-1.example"}
			tableFile := "input.bmp.routing_table.file=" + filepath.Join(t.TempDir(), "table")
			collect := func(routes int) *harness.Process {
				collector := index.startExample(example, tableFile)
				router.connect(collector.Address(), routes, 1)
				awaitSameLines(t, "a dump", func() (want, got []string) { return routesOf(router), routeLines(index.currentRoutes()) })
				return collector
			}
			collect(500).Stop() // The file now lists the router.
			crashed := collect(480)
			crashed.Signal(syscall.SIGKILL)
			crashed.Wait()
			index.delaysQuery.Store(true)
			collect(450).Stop()

			late := index.delayed.Load()
			require.NotNil(t, late)
			r.call(http.MethodPost, late.path, late.body)
			assert.ElementsMatch(t, routesOf(router), routeLines(index.currentRoutes()), example)
		}
	})
}

func TestCurrentRoutesAreRefusedForOpenSearchServerless(t *testing.T) {
	example, err := os.ReadFile(releasedExample(t, "b650065", "opensearch-current-routes.yaml"))
	require.NoError(t, err)
	const aws = "aws: {enabled: true, service: aoss, region: eu-north-1, credentials: {id: a, secret: b}}"
	config := testenv.WriteFile(t, "serverless.yaml", strings.Replace(string(example), "urls:", aws+"\n        urls:", 1))
	env := []string{"BMP_TABLE_FILE=" + filepath.Join(t.TempDir(), "table"), "OPENSEARCH_URL=http://" + freeAddress(t)}
	for _, command := range []string{"lint", "run"} {
		assert.Contains(t, outcomeOf(t, 1, env, command, config),
			"OpenSearch Serverless (aoss) has no _refresh or _delete_by_query", command)
	}
}

func TestSearchCurrentRoutesFollowTheTemplate(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		r.installTemplate()
		index := newCurrentRoutesIndex(r)
		collector := index.startCollector("input.bmp.routing_table.file=" + filepath.Join(t.TempDir(), "table"))
		mapped := bmptest.Reach("0002 01", "20010db8000000000000000000000001", "78 00000000000000000000ffffc00002")
		dialCollector(t, collector.Address(),
			bmptest.Hello("edge1"), bmptest.Neighbor.Routes(bmptest.Announce("18 c00002")), bmptest.Neighbor.Routes(mapped))
		awaitSameLines(t, "two announcements", func() (want, got []string) {
			for _, record := range r.search(`{}`) {
				got = append(got, gjson.Get(record, "prefix").Str)
			}
			return []string{"192.0.2.0/24", "::ffff:192.0.2.0/120"}, got
		})
		collector.Stop()
		assert.NoFileExists(t, r.refused)
		bmptest.Match(t, r.search(documentedQuery(t, "Routes that cover an address")), `{"prefix":"192.0.2.0/24"}`)
	})
}

// The test data is the template of release 0ce63b4. Users have indices that were made with it.
func TestAnIndexOfTheFirstReleaseTakesTheRecordsOfATable(t *testing.T) {
	released, err := os.ReadFile(testenv.Path(t, "tests", "testdata", "index-template-0ce63b4.json"))
	require.NoError(t, err)
	r := searchRig{
		t: t, server: testenv.Server(t, "BMP_TEST_OPENSEARCH_URL"), example: "opensearch",
		index: "bmp-test-" + strings.ToLower(rand.Text()), refused: filepath.Join(t.TempDir(), "refused.jsonl"),
	}
	r.installTemplate()
	// The index is made where no template applies, and joins the others through an alias.
	oldIndex := "old-" + r.index
	r.call(http.MethodPut, "/"+oldIndex, gjson.GetBytes(released, "template").Raw)
	r.call(http.MethodPut, "/"+oldIndex+"/_alias/"+r.index+"-old", "")
	t.Cleanup(func() { r.call(http.MethodDelete, "/"+oldIndex, "") })

	for _, suffix := range []string{"-old", "-new"} {
		collector := r.start(nil, "output.fallback.0.opensearch.index="+r.index+suffix, "input.bmp.routing_table.enabled=true",
			"input.bmp.routing_table.previous=true", "input.bmp.routing_table.snapshot_interval=200ms")
		router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge" + suffix}
		router.connect(collector.Address(), 1, 1)
		router.announce(0, 0, 2)
		router.peerDown(1)
		wanted := `{"size":1,"query":{"bool":{"filter":[{"term":{"router.name":"` + router.name + `"}},` +
			`{"term":{"type":"snapshot_route"}}]}}}`
		awaitSameLines(t, "a snapshot", func() (want, got []string) { return routesOf(router), routeLines(r.search(wanted)) })
		collector.Stop()
	}
	assert.NoFileExists(t, r.refused)

	const withdrawal = `{"change":"removed","cause":"peer_down","route_id":"*","previous":{"med":1}}`
	bmptest.Match(t, r.search(`{"query":{"term":{"action":"withdraw"}}}`), withdrawal, withdrawal)
	bmptest.Match(t, r.search(`{"query":{"term":{"cause":"peer_down"}}}`), `{"router":{"name":"edge-new"}}`)
}
