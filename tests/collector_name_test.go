package tests

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// runInput starts a pipeline that writes the records of an input to standard output.
func runInput(t *testing.T, input string) *harness.Process {
	return harness.Run(t, testenv.WriteFile(t, "pipeline.yaml", "{http: {enabled: false}, input: {"+input+"}}"))
}

// collectorsOf returns the names that records have, each once and in order.
func collectorsOf(records []string) (names []string) {
	for _, record := range records {
		names = append(names, gjson.Get(record, "collector").Str)
	}
	return distinct(names)
}

func TestTheCollectorsNameIsInEveryRecordAndMessage(t *testing.T) {
	t.Parallel()
	const table = "routing_table: {enabled: true, snapshot_interval: 100ms}"
	var routeIDs []string
	for _, payload := range []string{"json", "structured", "lines"} {
		collector := runInput(t, `bmp: {address: '127.0.0.1:0', collector: 'ams "1"', payload: `+payload+", "+table+"},"+
			`processors: [mapping: 'root = if @bmp_collector != "ams \"1\"" { deleted() }']`)
		conn := dialCollector(t, collector.Address(), Hello("edge1"), aRoute)
		collector.Stdout.AwaitText("snapshot_end")
		_, err := conn.Write(Neighbor.Down(Hex("04")))
		require.NoError(t, err)
		hangUp(t, conn)
		collector.Stop()

		assert.Equal(t, []string{`ams "1"`}, collectorsOf(collector.Stdout.All()), payload)
		records := WithoutTypes(collector.Stdout.All(), "snapshot_start", "snapshot_route", "snapshot_end")
		Match(t, records, `{"type":"session_start"}`, `{"type":"initiation"}`, `{"type":"table_reset"}`, `{"change":"added"}`,
			`{"type":"peer_down"}`, `{"change":"removed"}`, `{"type":"session_end"}`)
		routeIDs = append(routeIDs, gjson.Get(records[3], "route_id").Str)
	}

	nameless := runInput(t, "bmp: {address: '127.0.0.1:0', collector: '', "+table+"}")
	dialCollector(t, nameless.Address(), Hello("edge1"), aRoute)
	route := nameless.Stdout.AwaitText("route_id")
	assert.NotContains(t, nameless.Stdout.String(), "collector")
	assert.Equal(t, []string{gjson.Get(route, "route_id").Str}, distinct(routeIDs))
}

func TestACollectorsNameMustBePrintable(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{`"a\nb"`: "cannot be printed", strings.Repeat("a", 256): "longer than 255 bytes"} {
		config := testenv.WriteFile(t, "bad.yaml", "input: {bmp: {address: '127.0.0.1:0', collector: "+name+"}}")
		out, err := harness.Command(t, nil, "lint", config).CombinedOutput()
		assert.Error(t, err)
		assert.Regexp(t, "collector: .*"+want, string(out))
	}
}

func TestRawFramesAndStoredRecordsKeepTheCollectorsName(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	env := []string{"ARCHIVE_DIR=" + dir}
	collector := runWithSettings(t, "raw-archive.yaml", env, "input.bmp.collector=ams-1")
	hangUp(t, dialCollector(t, collector.Address(), Hello("edge1"), aRoute))
	collector.Stop()
	archives, err := filepath.Glob(filepath.Join(dir, "*.jsonl"))
	require.NoError(t, err)

	decoder := testenv.Path(t, "examples", "raw-decode.yaml")
	records := succeed(t, harness.Command(t, env, "run", decoder)).lines()
	assert.Equal(t, []string{"ams-1"}, collectorsOf(records))
	renamed := succeed(t, harness.Command(t, env, "run", "--set", "input.processors.1.bmp.collector=other", decoder)).lines()
	assert.Equal(t, []string{"other"}, collectorsOf(renamed))

	for _, files := range [][]string{archives, {testenv.WriteFile(t, "records.jsonl", strings.Join(records, "\n"))}} {
		assert.Equal(t, []string{"ams-1"}, collectorsOf(connectBMP(t, append([]string{"decode"}, files...)...)))
		Match(t, connectBMP(t, append([]string{"routes"}, files...)...), `{"collector":"ams-1","prefix":"203.0.113.0/24"}`)
	}
}

func TestAJournalRemembersTheNameOfEachWriter(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const table = "routing_table: {enabled: true}"
	reader := runInput(t, fmt.Sprintf("bmp_journal: {directory: %q, name: plain, %s}", dir, table))
	named := runInput(t, fmt.Sprintf("bmp_journal: {directory: %q, name: named, collector: own, %s}", dir, table))
	for _, name := range []string{"old", "new"} {
		collector := runInput(t, fmt.Sprintf("bmp: {address: '127.0.0.1:0', collector: %s, journal: {directory: %q}, %s,"+
			"looking_glass: {address: '127.0.0.1:0'}}", name, dir, table))
		dialCollector(t, collector.Address(), Hello("edge1"), aRoute)
		collector.Stdout.AwaitText("203.0.113.0/24")
		_, server, _ := strings.Cut(collector.Stderr.AwaitText("The looking glass is at "), "is at ")
		server, _, _ = strings.Cut(server, `"`)
		Match(t, connectBMP(t, "routes", "--server", server), `{"collector":"`+name+`"}`)
		collector.Stop()
		assert.Equal(t, []string{name}, collectorsOf(collector.Stdout.All()))
		Match(t, connectBMP(t, "routes", dir), `{"collector":"`+name+`"}`)
	}
	assert.Equal(t, []string{"old", "new"}, collectorsOf(connectBMP(t, "decode", dir)))

	for _, p := range []*harness.Process{reader, named} {
		p.Stdout.AwaitText(`"change":"unchanged"`)
		p.Stop()
	}
	assert.Equal(t, []string{"own"}, collectorsOf(named.Stdout.All()))
	Match(t, WithoutTypes(reader.Stdout.All(), "session_start", "initiation", "session_end"),
		`{"collector":"old","type":"table_reset"}`, `{"collector":"old","change":"added"}`,
		`{"collector":"new","type":"table_reset"}`, `{"collector":"new","change":"added"}`, `{"collector":"new","change":"unchanged"}`)
}

func TestANewNameBeginsWithATableReset(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "table")
	for _, run := range []struct{ name, change string }{{"old", "added"}, {"old", "unchanged"}, {"new", "added"}} {
		collector := runInput(t, fmt.Sprintf("bmp: {address: '127.0.0.1:0', collector: %s, routing_table: {enabled: true, file: %q}}",
			run.name, file))
		dialCollector(t, collector.Address(), Hello("edge1"), aRoute)
		assert.Equal(t, run.change, gjson.Get(collector.Stdout.AwaitText("route_id"), "change").Str)
		collector.Stop()
		assert.Equal(t, run.change == "added", strings.Contains(collector.Stdout.String(), "table_reset"))
		assert.Equal(t, []string{run.name}, collectorsOf(collector.Stdout.All()))
	}
}
