package tests

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func samplePath(t *testing.T) string    { return testenv.Path(t, "examples", "sample.pcap") }
func shippedConfig(t *testing.T) string { return testenv.Path(t, "config", "connect-bmp.yaml") }

func vectorPath(t *testing.T, name string) string {
	return testenv.Path(t, "plugin", "testdata", "vectors", name+".bmp")
}

// output is what a command has written.
type output struct{ Stdout, Stderr *testenv.Lines }

// lines returns the lines of standard output that are not empty, also if they went to a terminal.
func (o output) lines() []string {
	return strings.FieldsFunc(o.Stdout.String(), func(r rune) bool { return r == '\n' || r == '\r' })
}

// succeed runs a command that must exit 0.
func succeed(t *testing.T, cmd *exec.Cmd) output {
	t.Helper()
	out := output{testenv.NewLines(t), testenv.NewLines(t)}
	cmd.Stdout, cmd.Stderr = out.Stdout, out.Stderr
	err := cmd.Run()
	out.Stdout.End()
	out.Stderr.End()
	require.NoError(t, err, "%v\n%s", cmd.Args, out.Stderr)
	return out
}

// connectBMP runs our binary, which must exit 0, and returns its lines.
func connectBMP(t *testing.T, args ...string) []string {
	t.Helper()
	return succeed(t, harness.Command(t, nil, args...)).lines()
}

// dialCollector opens a session, sends frames and leaves it open.
func dialCollector(t *testing.T, address string, frames ...[]byte) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	_, err = conn.Write(bmptest.Join(frames...))
	require.NoError(t, err)
	return conn
}

// hangUp ends a session, and waits for the collector to close its side, which it does once it has read everything.
func hangUp(t *testing.T, conn net.Conn) {
	t.Helper()
	require.NoError(t, conn.(*net.TCPConn).CloseWrite())
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(testenv.Patience)))
	_, err := io.ReadAll(conn)
	require.NoError(t, err)
}

// shippedCommand returns a command that runs the shipped config.
func shippedCommand(t *testing.T, flags ...string) *exec.Cmd {
	return harness.Command(t, nil, slices.Concat([]string{"run"}, flags, []string{shippedConfig(t)})...)
}

// runWithSettings starts an example with some of its fields set, as PATH=VALUE.
func runWithSettings(t *testing.T, example string, env []string, settings ...string) *harness.Process {
	return runFileWithSettings(t, testenv.Path(t, "examples", example), env, settings...)
}

func runFileWithSettings(t *testing.T, path string, env []string, settings ...string) *harness.Process {
	args := []string{"run"}
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return harness.Start(t, harness.Command(t, env, append(args, path)...))
}

// replayAll plays captures at a collector. It returns the records that decode
// finds in them, and the number of connections.
func replayAll(t *testing.T, address string, captures ...string) (records []string, sessions int) {
	t.Helper()
	for _, capture := range captures {
		connectBMP(t, "replay", capture, "--to", address)
	}
	records = connectBMP(t, append([]string{"decode", "--output", "json"}, captures...)...)
	ids := map[string]bool{}
	for _, record := range records {
		ids[gjson.Get(record, "session").String()] = true
	}
	return records, len(ids)
}

// awaitSecondListener waits until a collector whose config has changed listens at its address again.
func awaitSecondListener(collector *harness.Process, address string) {
	listeners := 0
	collector.Stderr.Await("the second listener", func(line string) bool {
		listeners += strings.Count(line, "Listening for BMP on "+address)
		return listeners == 2
	})
}

// shippedCaptures returns the captures in the repository.
func shippedCaptures(t *testing.T) []string {
	vectors, err := filepath.Glob(vectorPath(t, "*"))
	require.NoError(t, err)
	require.NotEmpty(t, vectors)
	return append(vectors, samplePath(t))
}

// byRouter sorts records by the name of their router, and keeps each router's in
// order. The sample's routers are replayed at once, so either may come first.
func byRouter(records []string) []string {
	return slices.SortedStableFunc(slices.Values(records), func(a, b string) int {
		return strings.Compare(gjson.Get(a, "router.name").Str, gjson.Get(b, "router.name").Str)
	})
}

// assertSameRecords compares records in any order, apart from what depends on
// the connection that brought them.
func assertSameRecords(t *testing.T, want, got []string) {
	t.Helper()
	canonical := func(records []string) (all []string) {
		for _, line := range bmptest.WithoutTypes(records, "session_start", "session_end") {
			var record map[string]any
			decoder := json.NewDecoder(strings.NewReader(line))
			decoder.UseNumber()
			require.NoError(t, decoder.Decode(&record))
			delete(record, "session")
			delete(record, "received_at")
			delete(record, "error") // For a frame that is cut off, it says how the connection ended.
			record["router"] = gjson.Get(line, "router.name").String()
			all = append(all, fmt.Sprint(record))
		}
		slices.Sort(all)
		return all
	}
	require.NotEmpty(t, want)
	assert.Equal(t, canonical(want), canonical(got))
}

// withoutTheTable returns records as they would be without the routing table, but for their times, which it may adjust.
func withoutTheTable(t *testing.T, records []string) (plain []string) {
	t.Helper()
	for _, line := range bmptest.WithoutTypes(records, "table_reset", "snapshot_start", "snapshot_route", "snapshot_end") {
		var record map[string]json.RawMessage
		require.NoError(t, json.Unmarshal([]byte(line), &record))
		if record["cause"] != nil {
			continue
		}
		delete(record, "route_id")
		delete(record, "change")
		delete(record, "received_at")
		encoded, err := json.Marshal(record)
		require.NoError(t, err)
		plain = append(plain, string(encoded))
	}
	return plain
}

// codeBlock returns the first block in a language on a page.
func codeBlock(t *testing.T, language string, page ...string) string {
	t.Helper()
	text, err := os.ReadFile(testenv.Path(t, page...))
	require.NoError(t, err)
	found := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindSubmatch(text)
	require.NotNil(t, found, "no %s block in %v", language, page)
	return string(found[1])
}

// kill ends a process as kill -9 does.
func kill(p *harness.Process) {
	p.Signal(syscall.SIGKILL)
	p.Wait()
}

// distinct returns the first of each set of equal lines, in order.
func distinct(lines []string) (firsts []string) {
	seen := map[string]bool{}
	for _, line := range lines {
		if !seen[line] {
			seen[line] = true
			firsts = append(firsts, line)
		}
	}
	return firsts
}

func asFile(lines []string) io.Reader { return strings.NewReader(strings.Join(lines, "\n") + "\n") }
