package glass

import (
	"bytes"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

var aRoute = bmptest.Neighbor.Routes(bmptest.Announce("18 cb0071"))

// rig is a looking glass on a live table, with the test in the router's place.
type rig struct {
	*Server
	t      *testing.T
	reader *files.Reader
	url    string
}

// newRig returns a server that does not listen, whatever address its config has.
func newRig(t *testing.T, config Config) *rig {
	monitor := activity.NewMonitor(true)
	settings := decode.NewConfig()
	settings.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}
	reader := files.NewReader(settings, files.Options{Warn: t.Errorf, TableOnly: true, Observer: monitor})
	subject := Subject{Table: reader.Table(), Activity: monitor, Behind: func() time.Duration { return 0 }}
	return &rig{Server: NewServer(&config, subject, t.Logf), t: t, reader: reader}
}

// startRig serves some frames on loopback.
func startRig(t *testing.T, frames ...[]byte) *rig {
	r := newRig(t, Config{Address: DefaultAddress})
	r.feed(frames...)
	server := httptest.NewServer(r.http.Handler)
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func (r *rig) feed(frames ...[]byte) {
	r.t.Helper()
	stream := bytes.NewReader(bmptest.Join(frames...))
	require.NoError(r.t, r.reader.Read(stream, func(render.Item) bool { return true }, func() bool { return true }))
}

// reply is a response whose body is yet to be read. It is closed when the test ends.
type reply struct {
	status int
	header http.Header
	body   io.Reader
}

func (r *rig) open(method, path string) reply {
	r.t.Helper()
	request, err := http.NewRequestWithContext(r.t.Context(), method, r.url+path, http.NoBody)
	require.NoError(r.t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = response.Body.Close() })
	return reply{response.StatusCode, response.Header, response.Body}
}

// ask requires an endpoint to answer with a status, and returns the body.
func (r *rig) ask(status int, endpoint string) string {
	r.t.Helper()
	got := r.open(http.MethodGet, apiPrefix+endpoint)
	body, err := io.ReadAll(got.body)
	require.NoError(r.t, err)
	require.Equal(r.t, status, got.status, "%s: %s", endpoint, body)
	r.requireDescribed(status, endpoint)
	return string(body)
}

// requireDescribed holds a status to the OpenAPI file, also one that a test of the whole program cannot wait for.
func (r *rig) requireDescribed(status int, endpoint string) {
	r.t.Helper()
	path, _, _ := strings.Cut(endpoint, "?")
	for _, e := range endpoints() {
		if e.path == path && status != http.StatusOK {
			require.Contains(r.t, slices.Concat(usualRefusals, e.refusals), status, endpoint)
		}
	}
}

// values returns the list at a path in a good answer.
func (r *rig) values(endpoint, path string) []string {
	r.t.Helper()
	return listAt(r.ask(http.StatusOK, endpoint), path)
}

func listAt(json, path string) (values []string) {
	for _, value := range gjson.Get(json, path).Array() {
		values = append(values, value.String())
	}
	return values
}
