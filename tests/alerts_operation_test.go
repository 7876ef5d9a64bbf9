package tests

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// startBehind runs the shipped example with a gate in front of the webhook.
func (r *alertsRig) startBehind(webhook *gate, prefixes string, env ...string) {
	r.collector = runWithSettings(r.t, "hijack-alert.yaml", append(env, "WEBHOOK_URL="+webhook.url, "PREFIXES_FILE="+prefixes))
}

func TestADeadWebhookDoesNotStopTheArchive(t *testing.T) {
	t.Parallel()
	r, web := newAlertsRig(t, 0), freeAddress(t)
	webhook := newGate(t, r.url)
	webhook.isShut.Store(true)
	r.collector = harness.Run(t, testenv.WriteFile(t, "both.yaml", `
http: {address: '`+web+`'}
metrics: {prometheus: {}}
input: {bmp: {address: '127.0.0.1:0', routing_table: {enabled: true}}}
output:
  broker:
    outputs:
      - stdout: {}
      - bmp_alerts:
          file: '`+testenv.Path(t, "examples", "our-prefixes.txt")+`'
          output: {http_client: {url: '`+webhook.url+`'}}`))
	router := r.connect("edge1")
	router.send(hijack)
	webhook.refused.AwaitText(http.MethodPost)
	const routes = 5000
	for number := range routes {
		router.send(Neighbor.Routes(Announce(scriptedNLRI(number))))
	}
	r.collector.Stdout.AwaitText(scriptedPrefix(routes - 1))
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK,
		`bmp_alerts_queued\{.*\} 1\n`, `bmp_alerts_open\{kind="foreign_origin".*\} 1\n`, `bmp_alerts_dropped_total\{.*"refused"\} 0\n`)

	webhook.isShut.Store(false)
	r.expect(router, hijackFires)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_alerts_queued\{.*\} 0\n`)
}

func TestAlertsOutliveACrash(t *testing.T) {
	t.Parallel()
	r := newAlertsRig(t, 0)
	webhook := newGate(t, r.url)
	state := "ALERTS_STATE_FILE=" + filepath.Join(t.TempDir(), "state")
	start := func() { r.startBehind(webhook, copyOfOurPrefixes(t), state) }
	start()
	router := r.connect("edge1")
	webhook.isShut.Store(true)
	router.send(hijack)
	webhook.refused.AwaitText(http.MethodPost)
	kill(r.collector)

	webhook.isShut.Store(false)
	start()
	router = r.connect("edge1")
	r.expect(router, hijackFires)
	router.send(Neighbor.Routes(Update(nil, nil, nil)))
	r.expect(router, hijackClears)
	r.collector.Stop()
}

func TestAStopThatLosesAlertsFails(t *testing.T) {
	t.Parallel()
	r := newAlertsRig(t, 0)
	webhook := newGate(t, r.url)
	webhook.isShut.Store(true)
	r.url = webhook.url
	r.start(nil, "shutdown_timeout=1s")
	r.connect("edge1").send(hijack)
	webhook.refused.AwaitText(http.MethodPost)
	r.collector.Signal(os.Interrupt)
	assert.Equal(t, 1, r.collector.Wait())
	assert.Contains(t, r.collector.Stderr.String(), "Stopping with 1 alerts not delivered")
}

func addPrefix(t *testing.T, path, line string) {
	require.NoError(t, os.WriteFile(path, append(testenv.ReadFile(t, path), line...), 0o600))
}

func copyOfOurPrefixes(t *testing.T) string {
	return testenv.WriteFile(t, "ours.txt", string(testenv.ReadFile(t, testenv.Path(t, "examples", "our-prefixes.txt"))))
}

func TestANewPrefixIsWatchedAndItsHijackGrouped(t *testing.T) {
	t.Parallel()
	r, prefixes := newAlertsRig(t, 0), copyOfOurPrefixes(t)
	r.startBehind(newGate(t, r.url), prefixes)
	router := r.connect("edge1")
	addPrefix(t, prefixes, "10.0.0.0/8^8-9 AS64501\n")
	r.collector.Stderr.AwaitText("routing_table.keep")

	var nlri strings.Builder
	for number := range 1000 {
		nlri.WriteString(scriptedNLRI(number))
	}
	router.send(Neighbor.Routes(originatedBy(foreignASN, nlri.String())))
	r.accepted.AwaitText(`"id":"foreign_origin 10.0.0.0/8^- AS64511","status":"firing"`)
	router.send(Neighbor.Routes(withdrawalOf(nlri.String())))
	r.accepted.AwaitText(`"id":"foreign_origin 10.0.0.0/8^- AS64511","status":"cleared"`)
	assert.Len(t, r.accepted.All(), 22)
}

func TestATypoInTheFileStopsNoAlert(t *testing.T) {
	t.Parallel()
	r, prefixes, web := newAlertsRig(t, 0), copyOfOurPrefixes(t), freeAddress(t)
	r.startBehind(newGate(t, r.url), prefixes, "BMP_HTTP_ENABLED=true", "BMP_HTTP_ADDRESS="+web)
	router := r.connect("edge1")
	require.NoError(t, os.WriteFile(prefixes, []byte("203.0.11.3/24 AS64501\n"), 0o600))
	r.collector.Stderr.AwaitText("The last good keep stays")
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_alerts_file_failing\{field="file".*\} 1\n`)
	router.send(hijack)
	r.expect(router, hijackFires)
}

func TestProductionSeesTheRoutesThatANewPrefixHasAlready(t *testing.T) {
	t.Parallel()
	r, prefixes := newProductionRig(t), copyOfOurPrefixes(t)
	r.collector = r.start("streams", "PREFIXES_FILE="+prefixes)
	router := r.connect("edge1")
	router.send(hijack)
	router.send(Neighbor.Routes(originatedBy(foreignASN, scriptedNLRI(1))))
	r.expect(router, hijackFires)

	addPrefix(t, prefixes, "10.0.0.0/8 AS64501\n")
	id := fmt.Sprintf(`"id":"foreign_origin %s AS64511"`, scriptedPrefix(1))
	r.accepted.AwaitText(id)
	r.expect(router, "{"+id+"}")
}
