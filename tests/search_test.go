package tests

import (
	"bytes"
	"crypto/rand"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A searchRig runs one of the two examples against the real OpenSearch.
type searchRig struct {
	t       *testing.T
	server  string
	example string
	index   string // The names of its indices start with this.
	refused string // This is the path of the dead-letter file.
}

func eachSearchExample(t *testing.T, test func(*testing.T, searchRig)) {
	server := testenv.Server(t, "BMP_TEST_OPENSEARCH_URL")
	for _, example := range []string{"opensearch", "elasticsearch"} {
		t.Run(example, func(t *testing.T) {
			test(t, searchRig{t, server, example, "bmp-test-" + strings.ToLower(rand.Text()), filepath.Join(t.TempDir(), "refused.jsonl")})
		})
	}
}

// call requires a good answer. An index that the collector has just made answers 503 until its shard has started.
func (r searchRig) call(method, path, body string) gjson.Result {
	r.t.Helper()
	status, answer := r.send(method, path, body)
	for deadline := time.Now().Add(testenv.Patience); status == http.StatusServiceUnavailable && time.Now().Before(deadline); {
		r.send(http.MethodGet, "/_cluster/health?wait_for_status=yellow&wait_for_no_initializing_shards=true", "")
		status, answer = r.send(method, path, body)
	}
	require.Equal(r.t, http.StatusOK, status, "%s", answer)
	return gjson.ParseBytes(answer)
}

func (r searchRig) send(method, path, body string) (status int, answer []byte) {
	r.t.Helper()
	request, err := http.NewRequest(method, r.server+path, strings.NewReader(body))
	require.NoError(r.t, err)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	require.NoError(r.t, err)
	defer func() { _ = response.Body.Close() }()
	answer, err = io.ReadAll(response.Body)
	require.NoError(r.t, err)
	return response.StatusCode, answer
}

// installTemplate installs the shipped template for this rig's indices alone,
// after replacing each old string of pairs by its new one.
func (r searchRig) installTemplate(pairs ...string) {
	r.t.Helper()
	template, err := os.ReadFile(testenv.Path(r.t, "config", "index-template.json"))
	require.NoError(r.t, err)
	pairs = append(pairs, `"bmp-*"`, `"`+r.index+`-*"`, `"priority": 100`, `"priority": 101`)
	if r.example == "elasticsearch" { // Elasticsearch's range fields do not heed this setting.
		pairs = append(pairs, `ignore_malformed": true`, `ignore_malformed": false`)
	}
	r.call(http.MethodPut, "/_index_template/"+r.index, strings.NewReplacer(pairs...).Replace(string(template)))
	r.t.Cleanup(func() {
		r.call(http.MethodDelete, "/"+r.index+"-*", "")
		r.call(http.MethodDelete, "/_index_template/"+r.index, "")
	})
}

// A searchFault answers a bulk request in place of the server, or with its help.
type searchFault func(w http.ResponseWriter, request *http.Request, server http.Handler)

// start runs the example through a proxy that passes for Elasticsearch and
// gives bulk requests to fault, if there is one.
func (r searchRig) start(fault searchFault, settings ...string) *harness.Process {
	r.t.Helper()
	target, err := url.Parse(r.server)
	require.NoError(r.t, err)
	server := httputil.NewSingleHostReverseProxy(target)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("X-Elastic-Product", "Elasticsearch")
		if fault != nil && request.URL.Path == "/_bulk" {
			fault(w, request, server)
		} else {
			server.ServeHTTP(w, request)
		}
	}))
	r.t.Cleanup(proxy.Close)
	env := []string{strings.ToUpper(r.example) + "_URL=" + proxy.URL, "BMP_INDEX=" + r.index, "BMP_REFUSED=" + r.refused}
	return runWithSettings(r.t, r.example+".yaml", env, settings...)
}

// search returns the records that a query finds, as they were before the
// Elasticsearch example moved their prefix.
func (r searchRig) search(query string) (records []string) {
	r.t.Helper()
	r.call(http.MethodPost, "/"+r.index+"-*/_refresh", "")
	for _, source := range r.call(http.MethodPost, "/"+r.index+"-*/_search", query).Get("hits.hits.#._source").Array() {
		records = append(records, strings.Replace(source.Raw, `"mapped_prefix":`, `"prefix":`, 1))
	}
	return records
}

// awaitSessions waits for the last record of n sessions, and returns all records.
func (r searchRig) awaitSessions(n int) (records []string) {
	r.t.Helper()
	// The server has no way to announce a document.
	for deadline := time.Now().Add(testenv.Patience); len(r.search(`{"size":1000,"query":{"term":{"type":"session_end"}}}`)) < n; {
		require.True(r.t, time.Now().Before(deadline), "fewer than %d sessions have ended", n)
		time.Sleep(100 * time.Millisecond)
	}
	for after := ""; ; {
		page := r.search(`{"size":5000,"sort":["session","seq","part"]` + after + `}`)
		if len(page) == 0 {
			return records
		}
		records = append(records, page...)
		after = `,"search_after":` + gjson.Get(page[len(page)-1], "[session,seq,part]").Raw
	}
}

// documentedQuery returns the query under a heading of docs/store/search.md.
func documentedQuery(t *testing.T, heading string) string {
	page, err := os.ReadFile(testenv.Path(t, "docs", "store", "search.md"))
	require.NoError(t, err)
	match := regexp.MustCompile("(?s)### " + heading + "\n.*?```json\n(.*?)```").FindSubmatch(page)
	require.NotNil(t, match, heading)
	return string(match[1])
}

// awkwardCapture returns a file with what a careless index template refuses.
func awkwardCapture(t *testing.T) string {
	const mappedAndDefault = "78 00000000000000000000ffffc00002  00" // ::ffff:192.0.2.0/120, ::/0
	return testenv.WriteFile(t, "awkward.bmp", string(bmptest.Join(
		bmptest.Hello(strings.Repeat("x", 40_000)),
		bmptest.Peer{Address: "192.0.2.1", ASN: math.MaxUint32}.Routes(
			bmptest.Reach("0002 01", "20010db8000000000000000000000001", mappedAndDefault)),
		bmptest.Frame(3, 200, make([]byte, 1<<16)), // Its record has all of it under raw.
	)))
}

func recordsWhere(records []string, keep func(gjson.Result) bool) []string {
	return slices.DeleteFunc(slices.Clone(records), func(line string) bool { return !keep(gjson.Parse(line)) })
}

func TestSearchStoresAndFinds(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		r.installTemplate()
		collector := r.start(nil)
		want, sessions := replayAll(t, collector.Address(), append(shippedCaptures(t), awkwardCapture(t))...)
		assertSameRecords(t, want, r.awaitSessions(sessions))
		collector.Stop()
		assert.NoFileExists(t, r.refused)

		assertSameRecords(t, recordsWhere(want, func(record gjson.Result) bool {
			prefix, _ := netip.ParsePrefix(record.Get("prefix").String())
			return prefix.Contains(netip.MustParseAddr("192.0.2.66")) && record.Get("action").String() == "announce"
		}), r.search(documentedQuery(t, "Routes that cover an address")))

		assertSameRecords(t, recordsWhere(want, func(record gjson.Result) bool {
			return record.Get("origin_asn").Int() == 64501
		}), r.search(strings.Replace(documentedQuery(t, "Routes by origin AS"), `"size": 100`, `"size": 1000`, 1)))

		history := func(prefix string) (actions []string) {
			for _, record := range r.search(strings.Replace(documentedQuery(t, "History of a prefix"), "192.0.2.66/32", prefix, 1)) {
				assert.Equal(t, prefix, gjson.Get(record, "prefix").String())
				actions = append(actions, gjson.Get(record, "action").String())
			}
			return actions
		}
		// The sample reports each change twice, before policy and after it.
		assert.Equal(t, []string{"announce", "announce", "withdraw", "withdraw"}, history("192.0.2.66/32"))
		assert.Equal(t, []string{"announce"}, history("::ffff:192.0.2.0/120"))
	})
}

func TestSearchStoresWhatRealRoutersSend(t *testing.T) {
	captures, err := filepath.Glob(filepath.Join(testenv.Captures(t), "*.pcap"))
	require.NoError(t, err)
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		r.installTemplate()
		want, sessions := replayAll(t, r.start(nil).Address(), captures...)
		assertSameRecords(t, want, r.awaitSessions(sessions))
		assert.NoFileExists(t, r.refused)
	})
}

func TestSearchLosesNothingToAnOutage(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		r.installTemplate()
		var requests atomic.Int32
		collector := r.start(func(w http.ResponseWriter, request *http.Request, server http.Handler) {
			switch requests.Add(1) {
			case 2:
				w.WriteHeader(http.StatusServiceUnavailable)
			case 3:
				panic(http.ErrAbortHandler)
			case 4:
				w.WriteHeader(http.StatusTooManyRequests)
			case 5: // The documents are stored, and the answer is lost.
				server.ServeHTTP(httptest.NewRecorder(), request)
				panic(http.ErrAbortHandler)
			case 6:
				w.WriteHeader(http.StatusRequestEntityTooLarge)
			default:
				server.ServeHTTP(w, request)
			}
		})
		routes := tablegen.Table{Routes: 3000, Seed: 1, Packed: true}
		require.NoError(t, dialCollector(t, collector.Address(), routes.Bytes()).Close())
		require.NoError(t, tablegen.Check(strings.NewReader(strings.Join(r.awaitSessions(1), "\n")+"\n"), routes))
		collector.Stop()
		assert.Greater(t, requests.Load(), int32(6))
		assert.NoFileExists(t, r.refused)
	})
}

func TestSearchKeepsWhatIsRefusedForGood(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		// Statistics are the only records with this key.
		r.installTemplate(`"stats": {`, `"stats": {"type": "object", "dynamic": "strict"}, "unused": {`)
		collector := r.start(nil)
		want, sessions := replayAll(t, collector.Address(), samplePath(t))
		got := r.awaitSessions(sessions)
		collector.Stop()

		refused, err := os.ReadFile(r.refused)
		require.NoError(t, err)
		for line := range bytes.Lines(refused) {
			assert.Contains(t, gjson.GetBytes(line, "reason").String(), "strict_dynamic_mapping_exception")
			assert.Equal(t, "stats", gjson.GetBytes(line, "record.type").String())
			got = append(got, gjson.GetBytes(line, "record").Raw)
		}
		assertSameRecords(t, want, got)
	})
}

func TestSearchRefusesNothingWhenStoppedInAnOutage(t *testing.T) {
	eachSearchExample(t, func(t *testing.T, r searchRig) {
		collector := r.start(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.WriteHeader(http.StatusBadGateway)
		}, "shutdown_timeout=1s")
		dialCollector(t, collector.Address(), bmptest.Hello("edge1"))
		collector.Stderr.AwaitText("status 502")
		collector.Signal(syscall.SIGTERM)
		collector.Wait()
		assert.NoFileExists(t, r.refused)
	})
}
