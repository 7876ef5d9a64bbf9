package tests

import (
	"bufio"
	"io"
	"os"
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

// stalledCollector runs the shipped config into a pipe that only the test empties.
func stalledCollector(t *testing.T, flags ...string) (*harness.Process, *os.File) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	t.Cleanup(func() { _ = r.Close() })
	cmd := shippedCommand(t, flags...)
	cmd.Stdout = w
	defer w.Close()
	return harness.Start(t, cmd), r
}

func TestSIGTERMBehindASlowSinkLosesNothing(t *testing.T) {
	dump := tablegen.Table{Routes: 30_000, Packed: true}
	collector, output := stalledCollector(t, "--set", "input.bmp.max_pending_bytes=1")
	dialCollector(t, collector.Address(), dump.Bytes())
	collector.Signal(syscall.SIGTERM)
	collector.Stderr.AwaitText("before stopping")

	all, err := io.ReadAll(output)
	require.NoError(t, err)
	assert.Zero(t, collector.Wait())
	assert.NoError(t, tablegen.Check(strings.NewReader(string(all)), dump))
	lines := strings.Split(strings.TrimSpace(string(all)), "\n")
	Match(t, lines[len(lines)-1:], `{"type":"session_end","reason":"~shutting down"}`)

	harness.Run(t, shippedConfig(t), "BMP_ADDRESS="+collector.Address()).Address() // The port is free at once.
}

func TestSIGTERMDuringADumpThatNeverEnds(t *testing.T) {
	collector, output := stalledCollector(t)
	conn := dialCollector(t, collector.Address())
	go func() {
		for dump := (tablegen.Table{Routes: 10_000}).Bytes(); ; {
			if _, err := conn.Write(dump); err != nil {
				return
			}
		}
	}()

	seq, kind := int64(-1), ""
	for lines := bufio.NewScanner(output); lines.Scan(); {
		fields := gjson.GetManyBytes(lines.Bytes(), "seq", "type")
		seq++
		if fields[0].Int() != seq {
			t.Fatalf("message %d is missing before %s", seq, lines.Text())
		}
		kind = fields[1].Str
		if seq == 5000 {
			collector.Signal(syscall.SIGTERM)
		}
	}
	assert.Equal(t, "session_end", kind)
	assert.Zero(t, collector.Wait())
}

func TestSIGTERMBehindAStuckSinkSaysWhatIsLost(t *testing.T) {
	collector, _ := stalledCollector(t, "--set", "shutdown_timeout=500ms")
	dialCollector(t, collector.Address(), tablegen.Table{Routes: 5000, Packed: true}.Bytes())
	collector.Signal(syscall.SIGTERM)
	assert.Equal(t, 1, collector.Wait())
	assert.Regexp(t, `Stopping with \d{4} records not delivered`, collector.Stderr.String())
}

func TestSIGTERMStopsOtherInputsToo(t *testing.T) {
	p := harness.Run(t, testenv.WriteFile(t, "generate.yaml", `{input: {generate: {mapping: 'root = "tick"'}}, http: {enabled: false}}`))
	p.Stdout.AwaitText("tick")
	p.Stop()
}

func TestAReloadBindsThePortAgain(t *testing.T) {
	pipeline := func(address, field string) []byte {
		return []byte("{input: {bmp: {address: '" + address + "', fields: [" + field + "]}}, http: {enabled: false}}")
	}
	config := testenv.WriteFile(t, "watched.yaml", string(pipeline("127.0.0.1:0", "type")))
	first := harness.Run(t, config)
	address := first.Address()
	first.Stop()

	require.NoError(t, os.WriteFile(config, pipeline(address, "type"), 0o600))
	collector := harness.Start(t, harness.Command(t, nil, "run", "--watcher", config))
	dialCollector(t, collector.Address(), aRoute)
	collector.Stdout.AwaitText(`{"type":"route"}`)

	require.NoError(t, os.WriteFile(config, pipeline(address, "prefix"), 0o600))
	awaitSecondListener(collector, address)
	dialCollector(t, address, aRoute)
	collector.Stdout.AwaitText(`{"prefix":"203.0.113.0/24"}`)
	collector.Stop()
	assert.NotContains(t, collector.Stderr.String(), "in use")
}
