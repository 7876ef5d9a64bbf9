package tests

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// awaitGlass returns the URL of a process's looking glass.
func awaitGlass(p *harness.Process) string {
	return regexp.MustCompile(`https?://[^\s"]+`).FindString(p.Stderr.AwaitText("The looking glass is at"))
}

func startServe(t *testing.T, env []string, args ...string) (*harness.Process, string) {
	p := harness.Start(t, harness.Command(t, env, append([]string{"serve", "--address", "127.0.0.1:0"}, args...)...))
	return p, awaitGlass(p)
}

func glassConfig(t *testing.T, lookingGlass string) string {
	return testenv.WriteFile(t, "glass.yaml", `
input:
  bmp:
    address: 127.0.0.1:0
    bind_timeout: 1ms
    max_pending_bytes: 1MiB
    routing_table: {enabled: true}
    looking_glass: `+lookingGlass+`
output: {stdout: {}}
http: {enabled: false}
logger: {level: trace}
`)
}

func askGlass(t *testing.T, url string) string {
	t.Helper()
	response, err := (&http.Client{Timeout: testenv.Patience}).Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, "%s", body)
	return string(body)
}

// outcomeOf requires a command to end with an exit code, and returns all that it wrote.
func outcomeOf(t *testing.T, code int, env []string, args ...string) string {
	t.Helper()
	p := harness.Start(t, harness.Command(t, env, args...))
	require.Equal(t, code, p.Wait(), "%v", args)
	return p.Stdout.String() + p.Stderr.String()
}

var sessionID = regexp.MustCompile(`"session":"\w+"`)

// withoutSessions drops the session IDs, which are new each time that a file is read.
func withoutSessions(lines ...string) string {
	return sessionID.ReplaceAllString(strings.Join(lines, "\n"), "")
}

func TestServerGivesWhatTheFilesGive(t *testing.T) {
	_, url := startServe(t, nil, samplePath(t))
	var list strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&list, "10.%d.%d.%d/32\n", i>>16, i>>8&0xff, i&0xff)
	}
	longList := testenv.WriteFile(t, "prefixes", list.String()+"203.0.113.0/24\n")
	for _, args := range [][]string{
		{"routes"},
		{"routes", "-o", "table", "--lookup", "203.0.113.5"},
		{"routes", "--lookup", "203.0.113.0/24", "--match", "more_specific", "--vrf", "blue"},
		{"routes", "--rejected", "-o", "csv"},
		{"routes", "--modified", "--limit", "1"},
		{"routes", "--where", `@bmp_rib == "adj_rib_in_post"`, "--count-by", "origin_asn"},
		{"routes", "--prefix", "@" + longList, "-o", "csv"},
		{"routes", "-o", "mrt", "--router", "edge1", "--rib", "in_post"},
		{"routes", "--not-peer", "192.0.2.1", "--not-prefix", "@" + longList, "--prefix-length", "le 24", "--not-med", "0"},
		{"routes", "--as-path", "^64496(_[0-9]+){1,2}$", "--as-path", "^65541$", "--prefix", "0.0.0.0/0 le 24"},
		{"peers"},
		{"peers", "--state", "down", "-o", "table"},
	} {
		want := connectBMP(t, append(args, samplePath(t))...)
		require.NotEmpty(t, want, args)
		got := connectBMP(t, append(args, "--server", url)...)
		assert.Equal(t, withoutSessions(want...), withoutSessions(got...), args)
	}
	assert.Contains(t, outcomeOf(t, 1, nil, "routes", "-o", "mrt", "--server", url), "add --router ")
}

func TestDownloadsEqualTheRoutesCommand(t *testing.T) {
	_, url := startServe(t, nil, samplePath(t))
	for _, format := range []string{"jsonl", "csv", "mrt"} {
		want, err := harness.Command(t, nil, "routes", samplePath(t), "-o", format, "--router", "edge1", "--rib", "in_post").Output()
		require.NoError(t, err)
		got := askGlass(t, url+"api/v1/routes?routers=edge1&ribs=in_post&format="+format)
		assert.Equal(t, withoutSessions(string(want)), withoutSessions(got), format)
	}
}

func TestServerFlagPrintsEveryKindOfRouteAsItWasSent(t *testing.T) {
	_, url := startServe(t, nil, shippedCaptures(t)...)
	want := strings.Split(strings.TrimSpace(askGlass(t, url+"api/v1/routes?format=jsonl")), "\n")
	assert.Equal(t, want, connectBMP(t, "routes", "--server", url))
}

func TestServeStopsCleanlyWithAClientConnected(t *testing.T) {
	p, url := startServe(t, nil, samplePath(t))
	assert.False(t, gjson.Get(askGlass(t, url+"api/v1/status"), "live").Bool())
	p.Stop()
	assert.Len(t, p.Stderr.All(), 1)
}

func TestLookingGlassOnATakenPort(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	address := taken.Addr().String()
	assert.Contains(t, outcomeOf(t, 1, nil, "serve", samplePath(t), "--address", address), address)
	assert.Contains(t, outcomeOf(t, 1, nil, "run", glassConfig(t, `{address: "`+address+`"}`)), "looking_glass: listen tcp "+address)
}

// The address is one for documentation, so nothing would listen even if the check failed.
func TestLookingGlassBeyondLoopbackNeedsAGuard(t *testing.T) {
	const address, refusal = "192.0.2.10:4196", "is not a loopback address"
	unguarded := glassConfig(t, `{address: "`+address+`", password: "${UNSET_SECRET:}"}`)
	assert.Contains(t, outcomeOf(t, 1, nil, "lint", unguarded), refusal)
	assert.Contains(t, outcomeOf(t, 1, nil, "run", unguarded), refusal)
	assert.Contains(t, outcomeOf(t, 1, nil, "serve", samplePath(t), "--address", address), "BMP_PASSWORD")
	for _, guard := range []string{"password: sesame", "token: sesame", "allow: [192.0.2.0/24]"} {
		outcomeOf(t, 0, nil, "lint", glassConfig(t, `{address: "`+address+`", `+guard+`}`))
	}
}

func TestAGuardThatIsEmptyIsWarnedOf(t *testing.T) {
	t.Parallel()
	env := []string{"EMPTY=", "BLANK= "}
	configWith := func(guard string) string { return glassConfig(t, "\n      address: 127.0.0.1:0\n      "+guard) }
	for guard, warning := range map[string]string{
		`password: ${EMPTY}`:                "turned off: looking_glass.password. Anyone who can reach 127.0.0.1:0 gets",
		`token: "${EMPTY}"`:                 "turned off: looking_glass.token.",
		`token: "${BLANK}"`:                 "looking_glass.token is only white space",
		`password: "sesame${BLANK}"`:        "looking_glass.password begins or ends with white space",
		`tls: {client_ca_file: "${EMPTY}"}`: "turned off: looking_glass.tls.client_ca_file.",
	} {
		assert.Contains(t, outcomeOf(t, 0, env, "lint", configWith(guard)), warning)
	}
	assert.Empty(t, outcomeOf(t, 0, env, "lint", configWith("token: sesame")))
	assert.Empty(t, outcomeOf(t, 0, nil, "lint", "--skip-env-var-check", configWith("token: ${UNSET_SECRET}")))

	collector := harness.Start(t, harness.Command(t, env, "run", configWith("password: ${EMPTY}\n      allow: [${EMPTY}]")))
	askGlass(t, awaitGlass(collector))
	assert.Contains(t, collector.Stderr.String(), "turned off: looking_glass.password.")
	assert.Contains(t, collector.Stderr.String(), "looking_glass.allow is empty")

	server, _ := startServe(t, []string{"BMP_PASSWORD=", "BMP_TOKEN=sesame"}, samplePath(t))
	assert.Contains(t, server.Stderr.String(), "turned off: BMP_PASSWORD. Clients of the looking glass still need a secret.")
}

func TestLookingGlassKeepsItsSecrets(t *testing.T) {
	config := glassConfig(t, `{address: "127.0.0.1:0", username: noc, password: sesame1, token: sesame2}`)
	p := harness.Run(t, config)
	url := awaitGlass(p)
	withUser := func(user string) string { return strings.Replace(url, "//", "//"+user+"@", 1) }
	said := []string{
		outcomeOf(t, 0, nil, "echo", config),
		outcomeOf(t, 1, nil, "lint", glassConfig(t, `{address: nowhere, password: sesame1, token: sesame2}`)),
		outcomeOf(t, 0, nil, "peers", "--server", withUser("noc:sesame1")),
		outcomeOf(t, 0, []string{"BMP_PASSWORD=sesame1"}, "peers", "--server", withUser("noc")),
		outcomeOf(t, 0, []string{"BMP_TOKEN=sesame2"}, "routes", "--server", url),
		outcomeOf(t, 1, []string{"BMP_TOKEN=sesame3"}, "routes", "--server", url),
		outcomeOf(t, 1, nil, "peers", "--server", withUser("noc:sesame3")),
		outcomeOf(t, 1, nil, "peers", "--server", url+"?token=sesame2"),
		outcomeOf(t, 1, nil, "peers", "--server", url+"sesame@"),
	}
	p.Stop()
	for _, text := range append(said, p.Stderr.String()) {
		assert.NotContains(t, text, "sesame")
	}
}

func TestLookingGlassWithClientCertificates(t *testing.T) {
	_, ours := testenv.SelfSigned(t)
	_, trusted := testenv.SelfSigned(t)
	_, stranger := testenv.SelfSigned(t)
	_, url := startServe(t, nil, samplePath(t), "--tls-cert", ours, "--tls-key", ours, "--tls-client-ca", trusted)
	ask := []string{"peers", "--server", url, "--tls-ca", ours}
	assert.Contains(t, outcomeOf(t, 0, nil, slices.Concat(ask, []string{"--tls-cert", trusted})...), "edge1")
	outcomeOf(t, 1, nil, slices.Concat(ask, []string{"--tls-cert", stranger})...)
	outcomeOf(t, 1, nil, ask...)
}

func TestLookingGlassAnswersWhileTheOutputIsStalled(t *testing.T) {
	output, pipe, err := os.Pipe()
	require.NoError(t, err)
	defer output.Close()
	cmd := harness.Command(t, nil, "run", glassConfig(t, `{address: "127.0.0.1:0"}`))
	cmd.Stdout = pipe
	p := harness.Start(t, cmd)
	require.NoError(t, pipe.Close())
	url := awaitGlass(p)
	router := dialCollector(t, p.Address())
	go func() { _ = tablegen.Table{Routes: 50_000, Packed: true}.Send(router) }() // The count of routes shows a failure.

	// The API has no event for these, so the test asks until the answer is right.
	awaitAnswer := func(endpoint, path, want string) {
		asking := time.NewTicker(20 * time.Millisecond)
		defer asking.Stop()
		for began := time.Now(); gjson.Get(askGlass(t, url+"api/v1/"+endpoint), path).Raw != want; <-asking.C {
			require.Less(t, time.Since(began), testenv.Patience, "%s is not %s", path, want)
		}
	}
	awaitAnswer("status", "behind", "true")
	for _, endpoint := range []string{"routers", "peers", "routes", "churn", "routes?format=csv"} {
		assert.NotEmpty(t, askGlass(t, url+"api/v1/"+endpoint))
	}
	assert.Contains(t, outcomeOf(t, 0, nil, "peers", "--server", url), "has held routers up")

	go func() { _, _ = io.Copy(io.Discard, output) }()
	awaitAnswer("routers", "routers.0.routes", "50000")
	awaitAnswer("status", "behind", "false")
	p.Stop()
}
