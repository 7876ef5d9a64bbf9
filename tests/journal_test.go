package tests

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// journalFlags returns the flags that give the shipped config a journal, and set fields of its input as PATH=VALUE.
func journalFlags(folder string, settings ...string) []string {
	flags := []string{"--set", "input.bmp.journal.directory=" + folder}
	for _, setting := range settings {
		flags = append(flags, "--set", "input.bmp."+setting)
	}
	return flags
}

func httpFlags(address string) []string {
	return []string{"--set", "http.enabled=true", "--set", "http.address=" + address}
}

func startCollector(t *testing.T, flags ...string) *harness.Process {
	return harness.Start(t, shippedCommand(t, flags...))
}

// startReader follows a journal to standard output. fields are further ones of its input, in YAML.
func startReader(t *testing.T, folder, name, fields string) *harness.Process {
	config := "{input: {bmp_journal: {directory: '" + folder + "', name: " + name + ", " + fields + "}}, http: {enabled: false}}"
	return harness.Run(t, testenv.WriteFile(t, name+".yaml", config))
}

// wholeRecords leaves out a last line that the end of a process has cut short.
func wholeRecords(lines []string) []string {
	if n := len(lines); n > 0 && !gjson.Valid(lines[n-1]) {
		return lines[:n-1]
	}
	return lines
}

// sendUntilHeld sends a stream until the collector stops reading, and has logged a reason. The kernel may have room
// for all of it, so messages of an unknown type follow. The function that it returns sends the rest, and hangs up.
func sendUntilHeld(t *testing.T, collector *harness.Process, reason string, stream []byte) (finish func()) {
	t.Helper()
	conn := dialCollector(t, collector.Address())
	require.NoError(t, conn.(*net.TCPConn).SetWriteBuffer(64<<10))
	filler := Frame(3, 251, make([]byte, 60_000))
	for sent, began := 0, time.Now(); ; {
		require.Less(t, time.Since(began), testenv.Patience, "the log lacks %q", reason)
		require.Less(t, sent, 100<<20, "the router was not held back")
		require.NoError(t, conn.SetWriteDeadline(time.Now().Add(500*time.Millisecond)))
		n, err := conn.Write(stream)
		if n == 0 {
			require.ErrorIs(t, err, os.ErrDeadlineExceeded)
			if strings.Contains(collector.Stderr.String(), reason) { // Otherwise it may only be waiting for a sync.
				break
			}
		}
		sent += n
		if stream = stream[n:]; len(stream) == 0 {
			stream = filler
		}
	}
	return func() {
		require.NoError(t, conn.SetWriteDeadline(time.Now().Add(testenv.Patience)))
		_, err := conn.Write(stream)
		require.NoError(t, err)
		hangUp(t, conn)
	}
}

func folderBytes(t *testing.T, folder string) (bytes int64) {
	entries, err := os.ReadDir(folder)
	require.NoError(t, err)
	for _, entry := range entries {
		if info, err := entry.Info(); !errors.Is(err, fs.ErrNotExist) {
			require.NoError(t, err)
			bytes += info.Size()
		}
	}
	return bytes
}

func TestSIGTERMLeavesABacklogInTheJournal(t *testing.T) {
	t.Parallel()
	dump := tablegen.Table{Routes: 20_000, Packed: true}
	// The stop would outlast the test's patience if it waited for the output.
	flags := append(journalFlags(t.TempDir(), "routing_table.enabled=true", "max_pending_bytes=1"), "--set", "shutdown_timeout=1h")
	stalled, output := stalledCollector(t, flags...)
	hangUp(t, dialCollector(t, stalled.Address(), dump.Bytes()))
	buffered := bufio.NewReader(output)
	_, err := buffered.Peek(1) // Records have begun to flow.
	require.NoError(t, err)
	stalled.Stop()
	assert.Contains(t, stalled.Stderr.String(), "come at the next start")
	piped, err := io.ReadAll(buffered)
	require.NoError(t, err)

	next := startCollector(t, flags...)
	next.Stdout.AwaitText("session_end")
	next.Stop()
	records := distinct(append(wholeRecords(strings.Split(string(piped), "\n")), next.Stdout.All()...))
	assert.NoError(t, tablegen.Check(asFile(WithoutTypes(records, "table_reset")), dump))

	last := startCollector(t, flags...)
	dialCollector(t, last.Address(), Hello("edge1"))
	last.Stdout.AwaitText("initiation")
	last.Stop()
	Match(t, last.Stdout.All(), `{"type":"session_start"}`, `{"type":"initiation"}`, `{"type":"session_end","reason":"~shutting down"}`)
}

func TestAJournalAtMaxBytesHoldsRouters(t *testing.T) {
	t.Parallel()
	const maxBytes = 200_000
	folder, dump := t.TempDir(), tablegen.Table{Routes: 50_000}
	collector, output := stalledCollector(t, journalFlags(folder, fmt.Sprint("journal.max_bytes=", maxBytes), "max_pending_bytes=1")...)
	finish := sendUntilHeld(t, collector, "The journal has reached max_bytes", dump.Bytes())
	assert.InEpsilon(t, maxBytes, folderBytes(t, folder), 0.25)

	records := testenv.NewLines(t)
	go func() { _, _ = io.Copy(records, output) }()
	finish()
	records.AwaitText("session_end")
	assert.NoError(t, tablegen.Check(asFile(records.All()), dump))
	assert.Less(t, folderBytes(t, folder), int64(maxBytes*1.25))
	collector.Stop()
}

func TestASecondCollectorIsRefused(t *testing.T) {
	t.Parallel()
	flags := journalFlags(t.TempDir())
	first := startCollector(t, flags...)
	conn := dialCollector(t, first.Address())
	second := startCollector(t, flags...)
	assert.Equal(t, 1, second.Wait())
	assert.Regexp(t, "only one collector may write the journal in .*, and another process is using it", second.Stderr.String())
	assert.NotContains(t, second.Stderr.String(), "Listening")

	_, err := conn.Write(aRoute)
	require.NoError(t, err)
	first.Stdout.AwaitText("203.0.113.0/24")
	first.Stop()
}

func TestAReaderWaitsForItsJournalAndItsName(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "journal")
	first := startReader(t, folder, "index", "start_from: newest")
	first.Stderr.AwaitText("there is no journal")
	conn := dialCollector(t, startCollector(t, journalFlags(folder)...).Address())
	first.Stdout.AwaitText("session_start")
	second := startReader(t, folder, "index", "")
	second.Stderr.AwaitText("another process is using it")
	first.Stop()
	Match(t, first.Stdout.All(), `{"type":"session_start"}`)

	_, err := conn.Write(aRoute)
	require.NoError(t, err)
	second.Stdout.AwaitText("203.0.113.0/24")
	second.Stop()
	Match(t, second.Stdout.All(), `{"type":"route"}`)
}

func TestCommandsReadAJournalWhileItIsWritten(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	collector := startCollector(t, journalFlags(folder)...)
	router := &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
	router.connect(collector.Address(), 3, 1)
	router.announce(0, 5, 1)
	earlier, moment := routesOf(router), gjson.Get(collector.Stdout.AwaitText(scriptedPrefix(5)), "received_at").Time()
	router.withdraw(0, 1)
	router.announce(0, 2, 7)
	router.peerDown(1)
	collector.Stdout.AwaitText("peer_down")

	assert.Equal(t, collector.Stdout.All(), connectBMP(t, "decode", folder))
	assert.ElementsMatch(t, routesOf(router), routeLines(connectBMP(t, "routes", folder)))
	// A record's time is cut to microseconds.
	at := moment.Add(time.Microsecond).Format(time.RFC3339Nano)
	assert.ElementsMatch(t, earlier, routeLines(connectBMP(t, "routes", folder, "--at", at)))
	Match(t, connectBMP(t, "peers", folder, "--state", "down"), `{"peer":{"address":"192.0.2.2"}}`)
	_, url := startServe(t, nil, folder)
	assert.ElementsMatch(t, routesOf(router), routeLines(connectBMP(t, "routes", "--server", url)))
	collector.Stop()
}

func TestMetricsAndThePageShowABacklog(t *testing.T) {
	t.Parallel()
	folder, web := t.TempDir(), freeAddress(t)
	flags := journalFlags(folder, "max_pending_bytes=1", "routing_table.enabled=true", "looking_glass.address=127.0.0.1:0")
	collector, output := stalledCollector(t, append(flags, httpFlags(web)...)...)
	reader := startReader(t, folder, "index", "")
	dialCollector(t, collector.Address(), tablegen.Table{Routes: 10_000}.Bytes())
	reader.Stdout.AwaitText("end_of_rib")

	const aboveZero = `[1-9][\d.e+]*`
	gauge := func(name, reader, value string) string {
		return `(?m)^bmp_journal_` + name + `\{[^}]*` + reader + `[^}]*\} ` + value + `$`
	}
	metrics, status := "http://"+web+"/metrics", awaitGlass(collector)+"api/v1/status"
	awaitPage(t, metrics, http.StatusOK,
		gauge("bytes", "", aboveZero), gauge("oldest_timestamp_seconds", "", `\d\.\d+e\+09`), gauge("losses_total", "collector", "0"),
		gauge("lag_bytes", "collector", aboveZero), gauge("lag_seconds", "collector", aboveZero), gauge("lag_seconds", "index", "0"))
	awaitPage(t, status, http.StatusOK, `"behind":true,"behind_seconds":[1-9]`)
	awaitPage(t, "http://"+web+"/ready", http.StatusOK)

	kill(reader)
	go func() { _, _ = io.Copy(io.Discard, output) }()
	awaitPage(t, metrics, http.StatusOK,
		gauge("lag_bytes", "collector", "0"), gauge("lag_seconds", "collector", "0"), gauge("lag_seconds", "index", aboveZero))
	awaitPage(t, status, http.StatusOK, `"behind":false,"behind_seconds":0,`)
	collector.Stop()
}

func TestStreamsGetWarningsOfSettingsThatAreMissing(t *testing.T) {
	t.Parallel()
	prefixes := testenv.Path(t, "examples", "our-prefixes.txt")
	main := testenv.WriteFile(t, "main.yaml", "http: {enabled: false}")
	collector := testenv.WriteFile(t, "collector.yaml", "input: {bmp: {address: '127.0.0.1:0', journal: {max_bytes: 1GB}}}")
	alerts := testenv.WriteFile(t, "alerts.yaml", `
input: {bmp_journal: {directory: '`+t.TempDir()+`', name: alerts, routing_table: {enabled: true}}}
output: {bmp_alerts: {file: '`+prefixes+`', output: {drop: {}}}}`)
	p := harness.Start(t, harness.Command(t, nil, "streams", "-o", main, collector, alerts))
	assert.Contains(t, p.Stderr.AwaitText("input.bmp.journal has settings, and is off"), collector)
	assert.Contains(t, p.Stderr.AwaitText("Give it a state_file, or add snapshot_interval"), alerts)
	p.Address()
	p.Stop()
}
