package tests

import (
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func TestSIGHUPDrains(t *testing.T) {
	// Under nohup the collector would inherit that the signal is ignored, unless we handle it.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	collector := harness.Run(t, shippedConfig(t))
	dialCollector(t, collector.Address(), aRoute)
	collector.Stdout.AwaitText("203.0.113.0/24")
	collector.Signal(syscall.SIGHUP)
	collector.Stdout.AwaitText("shutting down")
	assert.Zero(t, collector.Wait())
}

func TestAClosedStandardOutputStopsWithAnError(t *testing.T) {
	collector, output := stalledCollector(t)
	require.NoError(t, output.Close())
	dialCollector(t, collector.Address(), aRoute)
	assert.Equal(t, 1, collector.Wait())
	assert.Regexp(t, `(?s)3 records not delivered.*standard output was closed`, collector.Stderr.String())
}

func TestAPortThatStaysTaken(t *testing.T) {
	collector := harness.Run(t, shippedConfig(t), "BMP_BIND_TIMEOUT=1ms", "BMP_ADDRESS="+listenOnLoopback(t).Addr().String())
	assert.Equal(t, 1, collector.Wait())
	assert.Regexp(t, `gave up after bind_timeout.*address already in use`, collector.Stderr.String())
}

func TestFinalMetricsOutliveAStopThatTimesOut(t *testing.T) {
	file := filepath.Join(t.TempDir(), "final.prom")
	collector, _ := stalledCollector(t, "--set", "shutdown_timeout=500ms", "--set", "metrics.prometheus.file_output_path="+file)
	dialCollector(t, collector.Address(), tablegen.Table{Routes: 5000, Packed: true}.Bytes())
	collector.Signal(syscall.SIGTERM)
	assert.Equal(t, 1, collector.Wait())
	metrics := strings.Join(fileLines(t, file), "\n")
	assert.Contains(t, metrics, "# HELP bmp_queued_records Records that the output has yet to acknowledge.")
	assert.NotRegexp(t, `HELP bmp_\w+ Benthos`, metrics)
}

func TestAReloadDrainsUnlessTheConfigIsMistyped(t *testing.T) {
	pipeline := func(prefix string) []byte {
		router := "{address: 192.0.2.1, filter: {prefixes: [" + prefix + "]}}"
		return []byte("{input: {bmp: {address: '127.0.0.1:0', routers: [" + router + "]}}, http: {enabled: false}}")
	}
	config := testenv.WriteFile(t, "watched.yaml", string(pipeline("10.0.0.0/8")))
	collector := harness.Start(t, harness.Command(t, nil, "run", config, "-w", "-s", "shutdown_timeout=30s"))
	conn := dialCollector(t, collector.Address())
	collector.Stdout.AwaitText("session_start")

	require.NoError(t, os.WriteFile(config, pipeline("10.0.0.0/33"), 0o600))
	collector.Stderr.AwaitText("Rejecting updated main config")
	_, err := conn.Write(aRoute)
	require.NoError(t, err)
	collector.Stdout.AwaitText("203.0.113.0/24")

	require.NoError(t, os.WriteFile(config, pipeline("10.0.0.0/9"), 0o600))
	collector.Stderr.AwaitText("Updated main config")
	collector.Stop()
	Match(t, collector.Stdout.All(), `{"type":"session_start"}`, `{"type":"route"}`, `{"type":"session_end","reason":"~shutting down"}`)
}

// A limit on the size of files stands in for a full disk.
func TestAFullDiskLeavesWholeLines(t *testing.T) {
	web, file := freeAddress(t), filepath.Join(t.TempDir(), "records.jsonl")
	cmd := harness.Command(t, []string{"BMP_HTTP_ENABLED=true", "BMP_HTTP_ADDRESS=" + web},
		"run", "--set", "shutdown_timeout=200ms", shippedConfig(t))
	cmd.Path = testenv.Program(t, "sh")
	cmd.Args = append([]string{"sh", "-c", `ulimit -f 20 && exec "$@" >"$0"`, file}, cmd.Args...)
	collector := harness.Start(t, cmd)
	dialCollector(t, collector.Address(), tablegen.Table{Routes: 500, Packed: true}.Bytes())
	collector.Stderr.AwaitText("file too large")
	awaitPage(t, "http://"+web+"/ready", 503)
	collector.Signal(syscall.SIGTERM)
	assert.Equal(t, 1, collector.Wait())
	lines := fileLines(t, file)
	assert.Greater(t, len(lines), 10)
	for _, line := range lines {
		assert.True(t, gjson.Valid(line), line)
	}
}

func TestHourlyFilesExample(t *testing.T) {
	zcat, dir := testenv.Program(t, "zcat"), t.TempDir()
	dump := tablegen.Table{Routes: 5000, Packed: true}
	capture := testenv.WriteFile(t, "table.bmp", string(dump.Bytes()))
	for range 2 {
		runExample(t, "hourly-files.yaml", []string{"OUT_DIR=" + dir}, capture)
	}
	files, err := filepath.Glob(filepath.Join(dir, "20??-??-??", "??.jsonl.gz"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	lines := succeed(t, exec.Command(zcat, files...)).lines()
	assert.NoError(t, tablegen.Check(strings.NewReader(strings.Join(lines, "\n")), dump, dump))
}

func TestReplaySaysWhenItIsRefused(t *testing.T) {
	collector := harness.Start(t, harness.Command(t, nil, "run", "--set", "input.bmp.allow=[192.0.2.1]", shippedConfig(t)))
	out, err := harness.Command(t, nil, "replay", samplePath(t), "--to", collector.Address()).CombinedOutput()
	assert.Error(t, err)
	assert.Contains(t, string(out), "the collector closed the connection")
}

func TestReplayOverTLS(t *testing.T) {
	_, ours := testenv.SelfSigned(t)
	_, routers := testenv.SelfSigned(t)
	collector := harness.Start(t, harness.Command(t, nil, "run", shippedConfig(t),
		"--set", "input.bmp.tls.cert_file="+ours, "--set", "input.bmp.tls.key_file="+ours,
		"--set", "input.bmp.tls.client_ca_file="+routers))
	replay := []string{"replay", samplePath(t), "--to", collector.Address(), "--tls-ca", ours}
	assert.Error(t, harness.Command(t, nil, replay...).Run(), "without a client certificate")
	connectBMP(t, append(replay, "--tls-cert", routers)...)
	collector.Stdout.AwaitText("203.0.113.0/24")
}

func TestHelpIsOursAndItsExamplesWork(t *testing.T) {
	help := strings.Join(append(connectBMP(t, "--help"), connectBMP(t, "create", "--help")...), "\n")
	assert.Contains(t, help, "BGP Monitoring Protocol")
	assert.NotContains(t, help, "mundane")
	examples := regexp.MustCompile(`connect-bmp create (\S*/\S*)`).FindAllStringSubmatch(help, -1)
	require.Len(t, examples, 3)
	for _, example := range examples {
		connectBMP(t, "create", example[1])
	}
}

func TestWithoutArgumentsATerminalGetsHelp(t *testing.T) {
	if _, err := os.Stat("/etc/connect-bmp/connect-bmp.yaml"); err == nil {
		t.Skip("this machine has a default config")
	}
	cmd := exec.Command(testenv.Program(t, "script"), "--quiet", "--return", "--command", harness.Binary(t), os.DevNull)
	screen := succeed(t, cmd).lines()
	assert.Contains(t, screen, "COMMANDS:")
}
