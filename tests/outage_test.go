package tests

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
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

// valve is a sink that can be shut. Only the test's own goroutine may shut and open it.
type valve struct {
	to      io.Writer
	flow    sync.Mutex
	isShut  bool
	reached chan struct{} // It is signalled when a write finds the valve shut.
}

func (v *valve) Write(b []byte) (int, error) {
	if !v.flow.TryLock() {
		select {
		case v.reached <- struct{}{}:
		default:
		}
		v.flow.Lock()
	}
	defer v.flow.Unlock()
	return v.to.Write(b)
}

func (v *valve) shut() {
	v.flow.Lock()
	v.isShut = true
}

func (v *valve) open() {
	if v.isShut {
		v.isShut = false
		v.flow.Unlock()
	}
}

func runBehindAValve(t *testing.T, cmd *exec.Cmd) (*harness.Process, *valve) {
	v := &valve{reached: make(chan struct{}, 1)}
	v.shut()
	cmd.Stdout = v
	p := harness.Start(t, cmd)
	v.to = p.Stdout
	v.open()
	t.Cleanup(v.open)
	return p, v
}

func TestABacklogDoesNotOverwriteTheNextDump(t *testing.T) {
	collector, sink := runBehindAValve(t, harness.Command(t, nil, "run", shippedConfig(t),
		"--set", "input.bmp.routing_table.enabled=true", "--set", "input.bmp.max_pending_bytes=1"))
	sink.shut()
	old := dialCollector(t, collector.Address(), tablegen.Table{Routes: 20_000, Seed: 1, Packed: true}.Bytes())
	require.NoError(t, old.(*net.TCPConn).CloseWrite())
	<-sink.reached
	truth := tablegen.Table{Routes: 1000, Seed: 2, Packed: true}
	dialCollector(t, collector.Address(), truth.Bytes())
	sink.open()
	collector.Stdout.AwaitText(`"type":"session_end"`)
	collector.Stop()

	routes := connectBMP(t, "routes", testenv.WriteFile(t, "records.jsonl", collector.Stdout.String()), "--fields", "prefix,as_path,med")
	truthFile := testenv.WriteFile(t, "truth.bmp", string(truth.Bytes()))
	assert.Equal(t, connectBMP(t, "routes", truthFile, "--fields", "prefix,as_path,med"), routes)
}

func TestSIGTERMInASnapshotSavesTheTable(t *testing.T) {
	for name, timeout := range map[string]string{"the sink goes on": "1m", "the sink is stuck": "1s"} {
		t.Run(name, func(t *testing.T) {
			const routes = 20_000
			file := "input.bmp.routing_table.file=" + filepath.Join(t.TempDir(), "table")
			first := runShippedWithTable(t, nil, file)
			hangUp(t, dialCollector(t, first.Address(), tablegen.Table{Routes: routes, Packed: true}.Bytes()))
			first.Stop()

			collector, output := stalledCollector(t, "--set", "input.bmp.routing_table.enabled=true", "--set", file,
				"--set", "input.bmp.routing_table.snapshot_interval=10ms", "--set", "input.bmp.max_pending_bytes=1",
				"--set", "shutdown_timeout="+timeout)
			_, err := output.Read(make([]byte, 1))
			require.NoError(t, err)
			collector.Signal(syscall.SIGTERM)
			collector.Stderr.AwaitText("before stopping")
			if name == "the sink goes on" {
				records, err := io.ReadAll(output)
				require.NoError(t, err)
				assert.NotContains(t, string(records), "snapshot_end")
			}
			assert.Zero(t, collector.Wait())
			runShippedWithTable(t, nil, file).Stderr.AwaitText(fmt.Sprintf("Loaded %d routes", routes))
		})
	}
}

// The file is written under another name first. A named pipe there holds up the save until it is read.
func TestASaveMayOutlastTheShutdownTimeout(t *testing.T) {
	for name, start := range map[string]func(t *testing.T, file string) *harness.Process{
		"shipped config": func(t *testing.T, file string) *harness.Process {
			return runShippedWithTable(t, nil, "input.bmp.routing_table.file="+file, "shutdown_timeout=1s")
		},
		"input resource": func(t *testing.T, file string) *harness.Process {
			return runWithCollectorResource(t, "{resource: routers}", file)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file := filepath.Join(t.TempDir(), "table")
			collector := start(t, file)
			dialCollector(t, collector.Address(), aRoute)
			collector.Stdout.AwaitText(`"route_id"`)
			require.NoError(t, exec.Command(testenv.Program(t, "mkfifo"), file+".tmp").Run())
			collector.Signal(syscall.SIGTERM)

			// Benthos would kill the process a second after the timeout, and no event shows that it has not.
			time.Sleep(3 * time.Second)

			require.NotContains(t, collector.Stderr.String(), "forcefully")
			saved, err := os.ReadFile(file + ".tmp")
			require.NoError(t, err)
			assert.Contains(t, string(saved), `"rib":0`)
			assert.Zero(t, collector.Wait())
		})
	}
}

// runWithCollectorResource runs a pipeline whose input may read the resource routers.
func runWithCollectorResource(t *testing.T, input, tableFile string) *harness.Process {
	config := testenv.WriteFile(t, "config.yaml", `
http: {enabled: false}
input: `+input+`
input_resources:
  - {label: routers, bmp: {address: "127.0.0.1:0", filter: {types: [route]}, routing_table: {enabled: true, file: "${TABLE}"}}}
output: {stdout: {}}
shutdown_timeout: 1s`)
	return harness.Start(t, harness.Command(t, []string{"TABLE=" + tableFile}, "run", config))
}

func TestAStreamEndsByItselfBesideACollectorThatIsAResource(t *testing.T) {
	const input = `{read_until: {input: {resource: routers}, check: '@bmp_type == "route"'}}`
	collector := runWithCollectorResource(t, input, filepath.Join(t.TempDir(), "table"))
	dialCollector(t, collector.Address(), aRoute)
	collector.Wait()
	assert.Contains(t, collector.Stdout.String(), `"route_id"`)
}

func TestARouterIsInTheFileBeforeItsFirstRoute(t *testing.T) {
	file := "input.bmp.routing_table.file=" + filepath.Join(t.TempDir(), "table")
	collector := runShippedWithTable(t, nil, file)
	dialCollector(t, collector.Address(), Hello("new"), aRoute)
	collector.Stdout.AwaitText(`"route_id"`)
	collector.Signal(syscall.SIGKILL)
	collector.Wait()

	reset := runShippedWithTable(t, nil, file).Stdout.AwaitText("table_reset")
	assert.Equal(t, "new", gjson.Get(reset, "router.name").Str)
}
