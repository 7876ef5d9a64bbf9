package tests

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const (
	hijackID = "foreign_origin 203.0.113.128/25 AS64511"
	// secretWord is part of each secret here, and must be in no log.
	secretWord = "S3CRET"
	slackPath  = "/services/T0S3CRET/B0S3CRET/S3CRETS3CRETS3CRET"
	routingKey = "S3CRET0123456789abcdef0123456789"
)

// runAlerts runs a config at the most talkative level of the log, and connects a router that has our prefix.
func runAlerts(t *testing.T, config, routerName string, env ...string) (*harness.Process, *scriptedRouter) {
	env = append([]string{
		"PREFIXES_FILE=" + testenv.Path(t, "examples", "our-prefixes.txt"),
		"ALERTS_STATE_FILE=" + filepath.Join(t.TempDir(), "state"),
	}, env...)
	r := &alertsRig{t: t, collector: runFileWithSettings(t, config, env, "logger.level=trace")}
	t.Cleanup(func() { assert.NotContains(t, r.collector.Stderr.String()+r.collector.Stdout.String(), secretWord) })
	return r.collector, r.connect(routerName)
}

// newReceiverDouble returns a server, and the bodies for which its handler has returned true.
func newReceiverDouble(t *testing.T, accepts func(http.ResponseWriter, *http.Request, gjson.Result) bool) (string, *testenv.Lines) {
	accepted := testenv.NewLines(t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		assert.Equal(t, "POST application/json", request.Method+" "+request.Header.Get("Content-Type"))
		assert.True(t, utf8.Valid(body) && gjson.ValidBytes(body), "%s", body)
		if accepts(w, request, gjson.ParseBytes(body)) {
			_, _ = accepted.Write(append(body, '\n'))
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, accepted
}

// alertmanager is the real program.
type alertmanager struct {
	t       *testing.T
	address string
	process *harness.Process
}

func startAlertmanager(t *testing.T, address string) *alertmanager {
	config := testenv.WriteFile(t, "alertmanager.yaml", `{global: {resolve_timeout: 1ms}, route: {receiver: a}, receivers: [{name: a}]}`)
	process := harness.Start(t, exec.Command(testenv.Program(t, "prometheus-alertmanager"),
		"--config.file="+config, "--storage.path="+t.TempDir(), "--web.listen-address="+address, "--cluster.listen-address="))
	listening := regexp.MustCompile(`Listening on.* address=(\S+)`)
	line := process.Stderr.Await("the listening address", listening.MatchString)
	return &alertmanager{t: t, address: listening.FindStringSubmatch(line)[1], process: process}
}

// await waits until so many alerts are active, and returns them.
func (a *alertmanager) await(count int) (alerts gjson.Result) {
	a.t.Helper()
	require.EventuallyWithT(a.t, func(t *assert.CollectT) {
		response, err := http.Get("http://" + a.address + "/api/v2/alerts")
		require.NoError(t, err)
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body)
		alerts = gjson.ParseBytes(body)
		assert.Len(t, alerts.Array(), count)
	}, testenv.Patience, 20*time.Millisecond)
	return alerts
}

// An alert that is active here has outlasted resolve_timeout, which is a millisecond.
func TestAlertmanagerExample(t *testing.T) {
	t.Parallel()
	manager := startAlertmanager(t, "127.0.0.1:0")
	collector, router := runAlerts(t, testenv.Path(t, "examples", "alerts-alertmanager.yaml"), "edge1",
		"ALERTMANAGER_URL=http://"+manager.address, "ALERTS_REPEAT_INTERVAL=300ms")
	router.send(hijack)
	first := manager.await(1).Get("0")
	Match(t, []string{first.Raw}, `{"status":{"state":"active"},"annotations":{"summary":"~Foreign origin"},
		"labels":{"alertname":"BGPPrefixAlert","id":"`+hijackID+`","kind":"foreign_origin","prefix":"203.0.113.128/25"}}`)

	manager.process.Stop()
	manager = startAlertmanager(t, manager.address)
	repeat := manager.await(1).Get("0")
	assert.Equal(t, first.Get("fingerprint").Str, repeat.Get("fingerprint").Str)
	assert.Equal(t, first.Get("startsAt").Str, repeat.Get("startsAt").Str)

	router.send(endOfHijack)
	manager.await(0)
	router.send(hijack)
	assert.True(t, manager.await(1).Get("0.startsAt").Time().After(first.Get("startsAt").Time()))
	router.send(endOfHijack)
	manager.await(0)

	var moreSpecifics string
	for i := range 15 {
		moreSpecifics += fmt.Sprintf("1c cb0071%x0 ", i)
	}
	router.send(Neighbor.Routes(originatedBy(ourASN, moreSpecifics)))
	group := manager.await(11).Get(`#(labels.prefix=="203.0.113.0/24")`)
	assert.Contains(t, group.Get("annotations.summary").Str, "stands for 5 more")
	router.send(Neighbor.Routes(withdrawalOf(moreSpecifics)))
	manager.await(0)

	collector.Stop()
	assert.NotContains(t, collector.Stderr.String(), "answered 4")
}

// The double follows Slack's pages on rate limits, on formatting text, and on the errors of incoming webhooks.
func TestSlackExample(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	var notBefore atomic.Int64
	address, posted := newReceiverDouble(t, func(w http.ResponseWriter, request *http.Request, body gjson.Result) bool {
		assert.Equal(t, slackPath, request.URL.Path)
		assert.NotEmpty(t, body.Get("text").Str)
		assert.GreaterOrEqual(t, time.Now().UnixNano(), notBefore.Load())
		if calls.Add(1) == 1 {
			notBefore.Store(time.Now().Add(time.Second).UnixNano())
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
			return false
		}
		_, _ = io.WriteString(w, "ok")
		return true
	})
	_, router := runAlerts(t, testenv.Path(t, "examples", "alerts-slack.yaml"), "<!channel> & co", "SLACK_WEBHOOK_URL="+address+slackPath)
	start := time.Now()
	router.send(Join(hijack, endOfHijack))
	posted.AwaitText("Cleared")
	assert.GreaterOrEqual(t, time.Since(start), 2*time.Second, "three calls at one a second")
	Match(t, posted.All(), `{"text":"~Foreign origin: 203.0.113.128/25"}`, `{"text":"~Cleared: 203.0.113.128/25"}`)
	assert.Contains(t, gjson.Get(posted.All()[0], "text").Str, "First seen on &lt;!channel&gt; &amp; co, from")
	reach := Attribute(14, Hex("0002 01 10 20010db8000000000000000000000001 00  40 20010db812000100"))
	router.send(Neighbor.Routes(Update(nil, Join(pathTo(foreignASN), reach), nil)))
	posted.AwaitText("Foreign origin: `2001:db8:1200:100::/64` is")
}

func TestSlackExampleWithoutItsURL(t *testing.T) {
	t.Parallel()
	collector, _ := runAlerts(t, testenv.Path(t, "examples", "alerts-slack.yaml"), "edge1", "SLACK_WEBHOOK_URL=")
	assert.Contains(t, collector.Stderr.AwaitText("is a variable not set?"), "level=error")
}

// checkPagerDutyEvent follows the schema of the Events API v2, and its pages "Overview" and "Send an Alert Event".
func checkPagerDutyEvent(t *testing.T, event gjson.Result) {
	assert.Less(t, len(event.Raw), 512_000)
	assert.Equal(t, routingKey, event.Get("routing_key").Str)
	assert.Regexp(t, `^.{1,255}$`, event.Get("dedup_key").Str)
	if event.Get("event_action").Str == "resolve" {
		assert.False(t, event.Get("payload").Exists())
		return
	}
	payload := event.Get("payload")
	assert.NotEmpty(t, payload.Get("summary").Str)
	assert.LessOrEqual(t, len(payload.Get("summary").Str), 1024)
	assert.NotEmpty(t, payload.Get("source").Str)
	assert.Contains(t, []string{"critical", "error", "warning", "info"}, payload.Get("severity").Str)
	assert.True(t, payload.Get("custom_details").IsObject())
	_, err := time.Parse(time.RFC3339, payload.Get("timestamp").Str)
	assert.NoError(t, err)
}

func TestPagerDutyExample(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	address, events := newReceiverDouble(t, func(w http.ResponseWriter, _ *http.Request, event gjson.Result) bool {
		checkPagerDutyEvent(t, event)
		// The documentation asks for another attempt after the first two, and for none after the third.
		status := []int{429, 500, 400, 202}[min(calls.Add(1)-1, 3)]
		w.WriteHeader(status)
		return status == http.StatusAccepted
	})
	example := testenv.Path(t, "examples", "alerts-pagerduty.yaml")
	env := []string{"PAGERDUTY_URL=" + address, "ALERTS_STATE_FILE=" + filepath.Join(t.TempDir(), "state")}

	// Without a key the alerts wait for the next start.
	collector, router := runAlerts(t, example, "edge1", append(env, "PAGERDUTY_ROUTING_KEY=")...)
	longPath := Attribute(2, Join(Hex("02 c9"), []byte(strings.Repeat(string(U32(64500)), 200)), U32(foreignASN)))
	longHijack := Neighbor.Routes(Update(nil, Join(Hex("40 01 01 00  40 03 04 c0000201"), longPath), Hex(ourHalfNLRI)))
	router.send(Join(Neighbor.Routes(originatedBy(foreignASN, ourNLRI)), longHijack))
	collector.Stderr.AwaitText("PAGERDUTY_ROUTING_KEY must be")
	kill(collector)
	assert.Zero(t, calls.Load())

	collector, router = runAlerts(t, example, "edge1", append(env, "PAGERDUTY_ROUTING_KEY="+routingKey)...)
	router.send(Join(longHijack, endOfHijack))
	events.AwaitText(`"dedup_key":"` + hijackID + `","event_action":"resolve"`)
	Match(t, events.All(), `{"event_action":"trigger","dedup_key":"`+hijackID+`"}`,
		`{"event_action":"resolve","dedup_key":"foreign_origin 203.0.113.0/24 AS64511"}`,
		`{"event_action":"resolve","dedup_key":"`+hijackID+`"}`)
	collector.Stderr.AwaitText("not sent again: foreign_origin 203.0.113.0/24 AS64511")
}

func TestTheLogNeverHasAWebhooksPath(t *testing.T) {
	t.Parallel()
	for variable, config := range map[string]string{
		"SLACK_WEBHOOK_URL": testenv.Path(t, "examples", "alerts-slack.yaml"),
		"WEBHOOK_URL":       testenv.Path(t, "tests", "testdata", "examples", "b650065", "hijack-alert.yaml"),
	} {
		t.Run(variable, func(t *testing.T) {
			t.Parallel()
			var calls atomic.Int32
			server := httptest.NewUnstartedServer(nil)
			server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				assert.Equal(t, slackPath, request.URL.Path)
				status := []int{500, 302, 404}[min(calls.Add(1)-1, 2)]
				if status == http.StatusNotFound {
					_ = server.Listener.Close()
				}
				w.Header().Set("Connection", "close")
				w.Header().Set("Location", "/login?next="+url.QueryEscape(slackPath))
				http.Error(w, "Cannot POST "+slackPath, status)
			})
			server.Start()
			t.Cleanup(server.Close)
			collector, router := runAlerts(t, config, "edge1", variable+"="+server.URL+slackPath)
			router.send(hijack)
			for _, text := range []string{"answered 500", "answered 302", "answered 404", "connection refused"} {
				collector.Stderr.AwaitText(text)
			}
		})
	}
}

func TestEachBMPAlertsHasItsOwnQueue(t *testing.T) {
	t.Parallel()
	address, accepted := newReceiverDouble(t, func(w http.ResponseWriter, request *http.Request, _ gjson.Result) bool {
		if request.URL.Path == "/down" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return request.URL.Path == "/up"
	})
	config := testenv.WriteFile(t, "two.yaml", `
http: {enabled: false}
input:
  bmp: {address: "${BMP_ADDRESS}", routing_table: {enabled: true}}
output:
  broker:
    outputs:
      - bmp_alerts:
          file: ${PREFIXES_FILE}
          output: {http_client: &first {url: "${RECEIVER}/down", headers: {Content-Type: application/json}}}
      - bmp_alerts:
          file: ${PREFIXES_FILE}
          output: {http_client: {<<: *first, url: "${RECEIVER}/up"}}
`)
	_, router := runAlerts(t, config, "edge1", "RECEIVER="+address)
	router.send(Join(hijack, endOfHijack))
	accepted.AwaitText("Cleared")
	Match(t, accepted.All(), `{"status":"firing"}`, `{"status":"cleared"}`)
}

func TestListLeavesOutOurWebhook(t *testing.T) {
	t.Parallel()
	outputs := strings.Join(connectBMP(t, "list", "outputs"), "\n")
	assert.Contains(t, outputs, "bmp_alerts")
	assert.NotContains(t, outputs, "bmp_webhook")
}
