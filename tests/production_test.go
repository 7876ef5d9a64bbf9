package tests

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A gate is a proxy that can make its server seem down.
type gate struct {
	url     string
	isShut  atomic.Bool
	refused *testenv.Lines // It has the method of each request that was refused.
}

func newGate(t *testing.T, server string) *gate {
	target, err := url.Parse(server)
	require.NoError(t, err)
	g := &gate{refused: testenv.NewLines(t)}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if g.isShut.Load() {
			_, _ = g.refused.Write([]byte(request.Method + "\n"))
			panic(http.ErrAbortHandler)
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, request)
	}))
	t.Cleanup(proxy.Close)
	g.url = proxy.URL
	return g
}

// productionRig is a copy of the example for production, with a bucket and a webhook.
type productionRig struct {
	*alertsRig
	bucket                  s3Rig
	bucketGate, webhookGate *gate
	configs, journal        string
}

func newProductionRig(t *testing.T) *productionRig {
	r := &productionRig{alertsRig: newAlertsRig(t, 0), bucket: newS3Rig(t, s3Formats[0]), configs: t.TempDir(), journal: t.TempDir()}
	r.bucketGate, r.webhookGate = newGate(t, r.bucket.server), newGate(t, r.url)
	require.NoError(t, os.CopyFS(r.configs, os.DirFS(testenv.Path(t, "examples", "production"))))
	return r
}

// start runs the folder of streams, or one file in it.
func (r *productionRig) start(streams string, env ...string) *harness.Process {
	env = slices.Concat(r.bucket.env(r.bucketGate.url), []string{
		"BMP_JOURNAL=" + r.journal, "BMP_HTTP_ADDRESS=127.0.0.1:0", "BMP_LOOKING_GLASS=127.0.0.1:0", "BMP_SNAPSHOT_INTERVAL=1s",
		"WEBHOOK_URL=" + r.webhookGate.url,
		"PREFIXES_FILE=" + testenv.Path(r.t, "examples", "our-prefixes.txt"), "RPKI_FILE=" + testenv.Path(r.t, "examples", "rpki.json"),
	}, env)
	return harness.Start(r.t, harness.Command(r.t, env,
		"streams", "--watcher", "--no-api", "-o", filepath.Join(r.configs, "main.yaml"), filepath.Join(r.configs, streams)))
}

// edit changes the file of a stream, and waits until the stream has been started again.
func (r *productionRig) edit(stream, old, replacement string) {
	r.t.Helper()
	path := filepath.Join(r.configs, "streams", stream+".yaml")
	text := string(testenv.ReadFile(r.t, path))
	require.Contains(r.t, text, old)
	require.NoError(r.t, os.WriteFile(path, []byte(strings.ReplaceAll(text, old, replacement)), 0o600))
	r.collector.Stderr.AwaitText("Updated stream " + stream)
}

// archived returns the records in the bucket that routers sent, with any repeats.
func (r *productionRig) archived() []string {
	if len(r.bucket.download()) == 0 {
		return nil
	}
	return withoutTheTable(r.t, r.bucket.query(r.bucket.records))
}

func (r *productionRig) journaled() []string {
	return withoutTheTable(r.t, connectBMP(r.t, "decode", r.journal))
}

// awaitArchive waits until the bucket has every record of the journal, and no other.
func (r *productionRig) awaitArchive(after string) {
	r.t.Helper()
	awaitSameLines(r.t, after, func() (want, got []string) { return r.journaled(), distinct(r.archived()) })
}

var (
	hijack      = Neighbor.Routes(originatedBy(foreignASN, ourHalfNLRI))
	endOfHijack = Neighbor.Routes(withdrawalOf(ourHalfNLRI))
)

const (
	hijackFires  = `{"status":"firing","id":"foreign_origin 203.0.113.128/25 AS64511"}`
	hijackClears = `{"status":"cleared","id":"foreign_origin 203.0.113.128/25 AS64511"}`
)

func TestProductionOutlastsOutages(t *testing.T) {
	t.Parallel()
	r, web := newProductionRig(t), freeAddress(t)
	r.bucketGate.isShut.Store(true)
	r.collector = r.start("streams", "BMP_HTTP_ADDRESS="+web)
	awaitPage(t, "http://"+web+"/ready", http.StatusOK)
	awaitPage(t, "http://"+web+"/streams", http.StatusNotFound)
	dump := tablegen.Table{Routes: 5000, Packed: true, Router: "core1"}
	dialCollector(t, r.collector.Address(), dump.Bytes())
	router := r.connect("edge1")
	r.bucketGate.refused.AwaitText(http.MethodPut)

	router.send(hijack)
	r.expect(router, hijackFires)
	awaitPage(t, awaitGlass(r.collector)+"api/v1/routes?prefixes=203.0.113.128/25", http.StatusOK, `"rpki_status":"invalid"`)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_journal_lag_seconds\{[^}]*reader="archive"[^}]*\} [1-9]`)
	assert.Empty(t, r.archived())

	r.webhookGate.isShut.Store(true)
	r.bucketGate.isShut.Store(false)
	router.send(endOfHijack)
	r.webhookGate.refused.AwaitText(http.MethodPost)
	router.send(Neighbor.Routes(Announce("08 0a")))
	r.awaitArchive("an outage of the bucket, and during one of the webhook")
	ofDump := slices.DeleteFunc(distinct(r.archived()), func(record string) bool { return !strings.Contains(record, `"core1"`) })
	assert.NoError(t, tablegen.Check(asFile(ofDump), dump))

	r.webhookGate.isShut.Store(false)
	r.expect(router, hijackClears)
	r.collector.Stop()
	assert.NotContains(t, r.collector.Stderr.String(), "a message of its own", "payload: lines is in force")
}

func TestProductionKeepsRoutersWhileReadersAreEdited(t *testing.T) {
	t.Parallel()
	r := newProductionRig(t)
	r.collector = r.start("streams")
	router := r.connect("edge1")
	router.send(hijack)
	r.expect(router, hijackFires)

	r.edit("archive", "level: 3", "level: 1")
	r.edit("alerts", "timeout: 30s", "timeout: 20s")
	router.send(endOfHijack)
	r.expect(router, hijackClears)
	router.sendEverywhere(withdrawalOf(ourNLRI))
	r.expect(router, `{"status":"firing","id":"vanished 203.0.113.0/24"}`)

	r.awaitArchive("the edits")
	assert.NotContains(t, r.bucket.query("SELECT DISTINCT type FROM "+r.bucket.table), "session_end")
	r.collector.Stop()
}

func TestProductionAsProcessesOfTheirOwn(t *testing.T) {
	t.Parallel()
	r := newProductionRig(t)
	archive := r.start("streams/archive.yaml") // It waits for the journal.
	r.collector = r.start("streams/collector.yaml")
	router := r.connect("edge1")
	router.send(hijack)
	r.awaitArchive("the start")
	alerts := r.start("streams/alerts.yaml")
	r.expect(router, hijackFires)

	kill(archive)
	kill(alerts)
	router.send(Neighbor.Routes(Announce("08 0a")))
	r.start("streams/archive.yaml")
	alerts = r.start("streams/alerts.yaml")
	r.expect(router)

	// With another list the table is restated.
	alerts.Stop()
	router.send(endOfHijack)
	router.sendEverywhere(withdrawalOf(ourNLRI))
	prefixes := testenv.WriteFile(t, "ours.txt", "203.0.113.0/24 AS64501\n2001:db8:1200::/40 AS64503\n")
	r.start("streams/alerts.yaml", "PREFIXES_FILE="+prefixes, "BMP_SNAPSHOT_INTERVAL=off")
	r.expect(router, hijackClears, `{"status":"firing","id":"vanished 203.0.113.0/24"}`)

	r.awaitArchive("kill -9")
	assert.NotContains(t, r.bucket.query("SELECT DISTINCT type FROM "+r.bucket.table), "session_end")
}

func TestProductionArchivesEachRecordOnceAcrossAStop(t *testing.T) {
	t.Parallel()
	r, web := newProductionRig(t), freeAddress(t)
	r.collector = r.start("streams/collector.yaml")
	archive := r.start("streams/archive.yaml", "S3_PERIOD=1h", "BMP_HTTP_ADDRESS="+web)
	r.connect("edge1")
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_queued_records\{.*\} [1-9]`)
	archive.Stop()
	r.collector.Stop()

	archive = r.start("streams/archive.yaml")
	r.awaitArchive("a stop within the period")
	archive.Stop()
	assert.ElementsMatch(t, r.journaled(), r.archived())
	assert.NotRegexp(t, "level=(error|warn)", archive.Stderr.String()+r.collector.Stderr.String())
}
