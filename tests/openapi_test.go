package tests

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

const apiPath = "/api/v1/"

// describedAPI holds requests and answers to the OpenAPI file.
type describedAPI struct {
	t    *testing.T
	file *openapi3.T
	// server is the URL of the looking glass that is asked, and token its secret.
	server, token string
	// unasked has each path and media type of a good answer, until there has been one.
	unasked map[string]bool
}

func loadDescribedAPI(t *testing.T, server string) *describedAPI {
	file, err := openapi3.NewLoader().LoadFromData([]byte(askGlass(t, server+"api/v1/openapi.json")))
	require.NoError(t, err)
	require.NoError(t, file.Validate(t.Context()))
	api := &describedAPI{t: t, file: file, server: server, unasked: map[string]bool{}}
	for _, named := range file.Components.Schemas {
		forbidOtherKeys(named)
	}
	for name, item := range file.Paths.Map() {
		for mediaType, content := range item.Get.Responses.Status(http.StatusOK).Value.Content {
			api.unasked[name+" "+mediaType] = true
			if name != apiPath+"openapi.json" { // That has just been validated.
				forbidOtherKeys(content.Schema)
			}
		}
	}
	return api
}

// forbidOtherKeys is stricter than the file, which leaves room for the keys of later releases.
func forbidOtherKeys(ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	schema := ref.Value
	if schema.Type.Is("object") && schema.AdditionalProperties.Schema == nil {
		schema.AdditionalProperties.Has = new(false)
	}
	forbidOtherKeys(schema.Items)
	for _, inner := range schema.Properties {
		forbidOtherKeys(inner)
	}
}

// open returns an answer whose status and media type are described, and what is said of that.
func (a *describedAPI) open(status int, endpoint string) (io.Reader, *openapi3.MediaType) {
	t := a.t
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, a.server+apiPath[1:]+endpoint, http.NoBody)
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+a.token)
	item := a.file.Paths.Value(request.URL.Path)
	require.NotNil(t, item, endpoint)
	fault := openapi3filter.ValidateRequest(t.Context(), &openapi3filter.RequestValidationInput{
		Request: request, Route: &routers.Route{Spec: a.file, PathItem: item, Operation: item.Get},
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, SkipSettingDefaults: true},
	})
	require.Equal(t, status == http.StatusBadRequest, fault != nil, "%s: the file and the server must agree: %v", endpoint, fault)

	response, err := (&http.Client{Timeout: testenv.Patience}).Do(request)
	require.NoError(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	require.Equal(t, status, response.StatusCode, endpoint)
	described := item.Get.Responses.Status(status)
	require.NotNil(t, described, "%s: %d", endpoint, status)
	for _, name := range []string{"Retry-After", "Bmp-Incomplete"} {
		if value := response.Header.Get(name); value != "" {
			require.Contains(t, described.Value.Headers, name, endpoint)
			a.validate(endpoint, described.Value.Headers[name].Value.Schema.Value, value)
		}
	}
	mediaType := response.Header.Get("Content-Type")
	require.Contains(t, described.Value.Content, mediaType, endpoint)
	if status == http.StatusOK {
		delete(a.unasked, request.URL.Path+" "+mediaType)
	}
	return response.Body, described.Value.Content[mediaType]
}

// ask validates a whole answer, and returns it.
func (a *describedAPI) ask(status int, endpoint string) gjson.Result {
	a.t.Helper()
	answer, content := a.open(status, endpoint)
	body, err := io.ReadAll(answer)
	require.NoError(a.t, err)
	require.NotEmpty(a.t, body, endpoint)
	if content.Schema.Value.Type.Is("object") {
		a.validate(endpoint, content.Schema.Value, string(body))
	} else if line := a.itemSchema(content); line != nil {
		for record := range strings.Lines(string(body)) {
			a.validate(endpoint, line, record)
		}
	}
	return gjson.ParseBytes(body)
}

// askFor is ask for a good answer that must have something at each of some paths.
func (a *describedAPI) askFor(endpoint string, paths ...string) {
	a.t.Helper()
	answer := a.ask(http.StatusOK, endpoint)
	for _, path := range paths {
		assert.True(a.t, answer.Get(path).Exists(), "%s lacks %s", endpoint, path)
	}
}

func (a *describedAPI) itemSchema(content *openapi3.MediaType) *openapi3.Schema {
	item, ok := content.Extensions["x-item-schema"].(map[string]any)
	if !ok {
		return nil
	}
	return a.file.Components.Schemas[path.Base(fmt.Sprint(item["$ref"]))].Value
}

func (a *describedAPI) validate(endpoint string, schema *openapi3.Schema, text string) {
	a.t.Helper()
	var value any
	require.NoError(a.t, json.Unmarshal([]byte(text), &value), endpoint)
	brief := openapi3.SetSchemaErrorMessageCustomizer(func(err *openapi3.SchemaError) string {
		return strings.Join(err.JSONPointer(), ".") + ": " + err.Reason
	})
	assert.NoError(a.t, schema.VisitJSON(value, brief), endpoint)
}

func TestAnswersFitTheOpenAPIFile(t *testing.T) {
	t.Parallel()
	rpki := testenv.Path(t, "examples", "rpki.json")
	_, ofSample := startServe(t, nil, append(exampleTags(t), "--rpki", rpki, samplePath(t))...)
	api := loadDescribedAPI(t, ofSample)
	askAboutTheSample(api)
	askAboutVectorsLive(api)
	askBeyondTheLimits(api)
	askForRefusals(api)
	assert.Empty(t, slices.Collect(maps.Keys(api.unasked)), "the test must ask for these too")
}

func askAboutTheSample(api *describedAPI) {
	at, from := url.QueryEscape(duringOutage), url.QueryEscape(beforeOutage)
	api.askFor("openapi.json")
	api.askFor("status", "rpki.roas", "tag_names", "past_since")
	api.askFor("routers?at="+at, "time", "routers.0.tags")
	api.askFor("peers?limit=1&details=false", "next")
	api.askFor("peers?state=up&state=down&sort=-routes&at="+at, "peers.#(stats)", "peers.#(peer_up)", "peers.#(peer_down)")
	api.askFor("routes?limit=10000", "routes.#(rpki_status==invalid)", "routes.#(tags)")
	api.askFor("routes?q=AS64501&limit=1&ribs=in_post", "search", "next")
	api.askFor("routes?at=2020-01-01", "incomplete")
	api.askFor("routes?at=2020-01-01&format=csv")
	api.askFor("roas?lookup=203.0.113.5", "roas.0")
	api.askFor("roas?lookup=10.0.0.0/8", "roas")
	api.askFor("churn", "prefixes.0", "peers.0")
	api.askFor("churn?since="+from, "senders.0")
	api.askFor("churn?until=2020-01-01")
	api.askFor("history?lookup=203.0.113.5", "records.#(previous)", "records.#(type==gap)")
	api.askFor("history?q=203.0.113.5", "search")
	api.askFor("diff?from="+from+"&to="+at, "records.#(previous)")
	api.askFor("diff?routers=edge1&against=pe1", "old", "new")
	api.askFor("routes?routers=edge1&ribs=in_post&format=mrt")
	for _, endpoint := range []string{"routes?at=" + at, "history?lookup=203.0.113.5", "diff?from=" + from + "&to=" + at} {
		api.askFor(endpoint + "&format=jsonl")
		api.askFor(endpoint + "&format=csv")
	}
}

// askAboutVectorsLive sends the vectors to a collector, since they have the rarer keys.
func askAboutVectorsLive(api *describedAPI) {
	t := api.t
	collector := startCollector(t, journalFlags(t.TempDir(), "routing_table.enabled=true", "looking_glass.address=127.0.0.1:0")...)
	api.server = awaitGlass(collector)
	for _, endpoint := range []string{"routers", "peers", "routes", "churn"} {
		api.askFor(endpoint) // Even an empty list must be one.
	}
	began := time.Now().UTC().Format(time.RFC3339Nano)
	cursor := api.ask(http.StatusOK, "tail").Get("next").Str
	events, content := api.open(http.StatusOK, "events")

	vectors, err := filepath.Glob(vectorPath(t, "*"))
	require.NoError(t, err)
	for _, vector := range vectors {
		// Under a name of its own, a vector's routes outlast the next one.
		hangUp(t, dialCollector(t, collector.Address(), withRouterName(testenv.ReadFile(t, vector), filepath.Base(vector))))
	}
	lines := bufio.NewScanner(events)
	for ended := 0; ended < len(vectors); {
		require.True(t, lines.Scan(), lines.Err())
		if record, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
			api.validate("events", api.itemSchema(content), record)
			if gjson.Get(record, "type").Str == "session_end" {
				ended++
			}
		}
	}
	api.askFor("tail?cursor="+cursor, "records.0")
	api.askFor("status", "bmp_addresses")
	api.askFor("routers", "routers.#(reason)")
	api.askFor("peers", "peers.#(stats)", "peers.#(peer_down)")
	api.askFor("routes?limit=10000", "routes.#(evpn)", "routes.#(prefix_sid)")
	api.askFor("churn?since="+began, "senders.0")
	api.askFor("diff?limit=10000&from="+began, "records.#(evpn)")
	api.askFor("history?limit=10000&lookup=0.0.0.0/0&match=more_specific", "records.#(previous)")
	api.ask(http.StatusNotFound, "roas?lookup=203.0.113.5")
}

func askBeyondTheLimits(api *describedAPI) {
	const routesInATail, eventStreams = 500, 16
	collector := startCollector(api.t, journalFlags(api.t.TempDir(), "routing_table.enabled=true", "looking_glass.address=127.0.0.1:0")...)
	api.server = awaitGlass(collector)
	cursor := api.ask(http.StatusOK, "tail").Get("next").Str
	events, _ := api.open(http.StatusOK, "events?types=session_end")
	hangUp(api.t, dialCollector(api.t, collector.Address(), tablegen.Table{Routes: routesInATail + 1, Packed: true}.Bytes()))
	for lines := bufio.NewScanner(events); !strings.HasPrefix(lines.Text(), "data: "); {
		require.True(api.t, lines.Scan(), lines.Err())
	}
	api.askFor("tail?cursor="+cursor, "records.#(type==missed)")
	api.ask(http.StatusGone, "tail?cursor=unknown")

	for range eventStreams - 1 {
		api.open(http.StatusOK, "events")
	}
	api.ask(http.StatusServiceUnavailable, "events")
}

// withRouterName puts another Initiation in the place of a stream's first.
func withRouterName(stream []byte, name string) []byte {
	const typeOffset = 5
	if stream[typeOffset] == bmptest.Initiation {
		stream = stream[binary.BigEndian.Uint32(stream[1:]):]
	}
	return bmptest.Join(bmptest.Hello(name), stream)
}

func askForRefusals(api *describedAPI) {
	api.token = "sesame"
	_, api.server = startServe(api.t, []string{"BMP_TOKEN=sesame"}, vectorPath(api.t, "v3-basic"))
	api.ask(http.StatusUnprocessableEntity, "routes?at=2h")
	for _, endpoint := range []string{
		"roas", "routes?limit=0", "routes?limit=10001", "routes?match=nearest", "routes?rejected=maybe", "peers?state=lost",
		"diff?from=2h&format=mrt",
	} {
		api.ask(http.StatusBadRequest, endpoint)
	}
	const freeGuesses = 10
	for guess := range freeGuesses {
		api.token = fmt.Sprint("barley", guess)
		api.ask(http.StatusUnauthorized, "status")
	}
	api.ask(http.StatusTooManyRequests, "status")

	_, api.server = startServe(api.t, nil, "--allow", "192.0.2.0/24", vectorPath(api.t, "v3-basic"))
	api.ask(http.StatusForbidden, "status")
}
