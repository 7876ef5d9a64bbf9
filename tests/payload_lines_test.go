package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const (
	addSite    = `{mutation: 'root.site = "ams"'}`
	singleNote = "gives each record a message of its own"
)

var linesDump = tablegen.Table{Routes: 500, Packed: true}

func linesCapture(t *testing.T) string {
	return testenv.WriteFile(t, "table.bmp", string(linesDump.Bytes()))
}

// assertDumpWithSite requires every route of linesDump, each with the key that addSite gives it.
func assertDumpWithSite(t *testing.T, records []string) {
	t.Helper()
	assert.NoError(t, tablegen.Check(strings.NewReader(strings.Join(records, "\n")), linesDump))
	for _, record := range records {
		require.Equal(t, "ams", gjson.Get(record, "site").Str, record)
	}
}

func TestAMutationInTheHourlyFilesExampleKeepsEveryRoute(t *testing.T) {
	zcat, dir := testenv.Program(t, "zcat"), t.TempDir()
	example, err := os.ReadFile(testenv.Path(t, "examples", "hourly-files.yaml"))
	require.NoError(t, err)
	config := testenv.WriteFile(t, "edited.yaml", string(example)+"pipeline: {processors: ["+addSite+"]}")
	collector := harness.Run(t, config, "OUT_DIR="+dir)
	connectBMP(t, "replay", linesCapture(t), "--to", collector.Address())
	collector.Stop()
	assert.Contains(t, collector.Stderr.String(), "pipeline.processors.0.mutation may read a message as one record")

	files, err := filepath.Glob(filepath.Join(dir, "*", "*.jsonl.gz"))
	require.NoError(t, err)
	assertDumpWithSite(t, succeed(t, exec.Command(zcat, files...)).lines())
}

func scanAsLines(t *testing.T) string {
	return fmt.Sprintf("file: {paths: [%q], scanner: {bmp: {payload: lines}}}", linesCapture(t))
}

func TestAStepThatReadsOneRecordWorksWhereverItIs(t *testing.T) {
	const steps = "processors: [" + addSite + "]"
	scan := scanAsLines(t)
	input := "input: {" + scan + "}, "
	resources := testenv.WriteFile(t, "resources.yaml", "processor_resources: [{label: site, "+addSite[1:]+"]")
	for name, c := range map[string]struct {
		config string
		flags  []string
	}{
		"on the input":  {config: "input: {" + scan + ", " + steps + "}"},
		"on the output": {config: input + "output: {stdout: {}, " + steps + "}"},
		"in a policy":   {config: input + "output: {broker: {outputs: [{stdout: {}}], batching: {count: 1, " + steps + "}}}"},
		"in a check": {
			config: input + `output: {switch: {cases: [{check: 'this.type != ""', output: {stdout: {}, ` + steps +
				"}}, {output: {drop: {}}}]}}",
		},
		"in another file": {input + "pipeline: {processors: [{resource: site}]}", []string{"--resources", resources}},
		"in a flag": {
			input + "pipeline: {processors: [{mutation: 'meta a = 1'}]}",
			[]string{"--set", `pipeline.processors.0.mutation=root.site = "ams"`},
		},
		"after the processor": {config: fmt.Sprintf("input: {file: {paths: [%q], scanner: {bmp: {format: raw}}}}, "+
			"pipeline: {threads: 1, processors: [{bmp: {payload: lines}}, %s]}", linesCapture(t), addSite)},
	} {
		t.Run(name, func(t *testing.T) {
			config := testenv.WriteFile(t, "config.yaml", "{http: {enabled: false}, "+c.config+"}")
			assertDumpWithSite(t, connectBMP(t, append([]string{"run", config}, c.flags...)...))
		})
	}
}

func TestAStepThatReadsOneRecordWorksInStreamsMode(t *testing.T) {
	stream := testenv.WriteFile(t, "stream.yaml",
		"{input: {bmp: {address: '127.0.0.1:0', payload: lines}}, pipeline: {processors: ["+addSite+"]}}")
	general := testenv.WriteFile(t, "general.yaml", "http: {enabled: false}")
	collector := harness.Start(t, harness.Command(t, nil, "streams", "--observability", general, filepath.Dir(stream)))
	connectBMP(t, "replay", linesCapture(t), "--to", collector.Address())
	collector.Stop()
	assertDumpWithSite(t, collector.Stdout.All())
}

func TestAStepThatReadsOneRecordWorksAfterAReload(t *testing.T) {
	const pipeline = "http: {enabled: false}\ninput: {bmp: {address: '%s', payload: lines}}\npipeline: {processors: [%s]}"
	address := freeAddress(t)
	config := testenv.WriteFile(t, "watched.yaml", fmt.Sprintf(pipeline, address, ""))
	collector := harness.Start(t, harness.Command(t, nil, "run", "--watcher", config))
	hangUp(t, dialCollector(t, collector.Address()))
	collector.Stdout.AwaitText("session_end")
	before := len(collector.Stdout.All())
	assert.NotContains(t, collector.Stderr.String(), singleNote)

	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, pipeline, address, addSite), 0o600))
	awaitSecondListener(collector, address)
	connectBMP(t, "replay", linesCapture(t), "--to", collector.Address())
	collector.Stop()
	assertDumpWithSite(t, collector.Stdout.All()[before:])
}

func TestStepsThatHandleLinesStillGetMany(t *testing.T) {
	const countLines = `{mapping: 'root = content().string().split("\n").length()'}`
	config := testenv.WriteFile(t, "config.yaml",
		"{http: {enabled: false}, input: {"+scanAsLines(t)+"}, pipeline: {processors: ["+countLines+"]}}")
	assert.Less(t, len(connectBMP(t, "run", config)), linesDump.Routes/10)
}
