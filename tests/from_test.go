package tests

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/pcap"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// runFromSample plays the sample through a config, which must succeed.
func runFromSample(t *testing.T, config string, flags ...string) output {
	t.Helper()
	args := []string{"run", testenv.WriteFile(t, "pipeline.yaml", config), "--from", samplePath(t)}
	p := harness.Start(t, harness.Command(t, nil, append(args, flags...)...))
	require.Zero(t, p.Wait())
	return output{p.Stdout, p.Stderr}
}

func TestFromGivesWhatDecodeDoes(t *testing.T) {
	t.Parallel()
	const fields = "type,received_at,router,prefix,change,rpki_status"
	export, sample := testenv.Path(t, "examples", "rpki.json"), samplePath(t)
	config := testenv.WriteFile(t, "pipeline.yaml", fmt.Sprintf(`
input: {bmp: {address: "127.0.0.1:0", routing_table: {enabled: true}, rpki: {file: %q}, fields: [%s]}}
output: {stdout: {}}`, export, fields))
	packed := testenv.WriteFile(t, "a,b.gz", string(gzipped(t, testenv.ReadFile(t, sample))))
	dump := filepath.Join("testdata", "cases", "dump-is-no-churn", "rib.mrt")
	for _, test := range []struct{ args, files []string }{
		{[]string{"run", config, "--from", sample}, []string{sample}},
		{[]string{"run", "--from=" + packed, config, "--from", "-"}, []string{sample, sample}},
		{[]string{"--from", filepath.Join(filepath.Dir(dump), "*.mrt"), "run", config}, []string{dump}},
	} {
		cmd := harness.Command(t, nil, test.args...)
		cmd.Stdin = bytes.NewReader(testenv.ReadFile(t, sample))
		want := connectBMP(t, append([]string{"decode", "--routing-table", "--rpki", export, "--fields", fields}, test.files...)...)
		assert.Equal(t, want, succeed(t, cmd).lines(), test.args)
	}
}

func TestFromFindsTheInputAndFlushesBatches(t *testing.T) {
	t.Parallel()
	const (
		ours      = `bmp: {address: "127.0.0.1:0", filter: {types: [initiation]}, fields: [router.name]}`
		toStdout  = "\noutput: {stdout: {}}"
		batchedBy = "input: {" + ours + "}\noutput: {broker: {outputs: [{stdout: {}}], batching: "
	)
	resources := testenv.WriteFile(t, "resources.yaml", "input_resources: [{label: far, "+ours+"}]")
	for name, config := range map[string]string{
		"journal": "input: {bmp_journal: {directory: none, name: a, filter: {types: [initiation]}, fields: [router.name]}}" + toStdout,
		"processors": `input: {bmp: {address: "127.0.0.1:0", format: raw, filter: {types: [initiation]}}, ` +
			`processors: [{bmp: {filter: {types: [initiation]}, fields: [router.name]}}]}` + toStdout,
		"broker":        `input: {broker: {inputs: [{generate: {mapping: root = 1}}, {` + ours + `}], batching: {period: 1h}}}` + toStdout,
		"batched":       "input: {batched: {child: {" + ours + "}, policy: {count: 100}}}" + toStdout,
		"resource":      "input: {resource: near}\ninput_resources: [{label: near, " + ours + "}]" + toStdout,
		"resource file": "input: {resource: far}" + toStdout,
		"buffer":        "input: {" + ours + "}\nbuffer: {memory: {batch_policy: {enabled: true, period: 1h}}}" + toStdout,
		"period":        batchedBy + "{period: 1h}}}",
		"count":         batchedBy + "{count: 100}}}",
		"output resource": "input: {" + ours + "}\noutput: {resource: out}\n" +
			"output_resources: [{label: out, broker: {outputs: [{stdout: {}}], batching: {byte_size: 99999, period: 1h}}}]",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			want := []string{`{"router":{"name":"edge1"}}`, `{"router":{"name":"pe1"}}`}
			assert.Equal(t, want, runFromSample(t, config, "-r", resources).lines())
		})
	}
}

func TestFromLeavesARunningCollectorAlone(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	dir := t.TempDir()
	out := runFromSample(t, strings.NewReplacer("TAKEN", taken.Addr().String(), "DIR", dir).Replace(`
input:
  bmp:
    address: TAKEN
    journal: {directory: DIR/journal}
    routing_table: {enabled: true, file: DIR/table}
    looking_glass: {address: TAKEN}
    routers: [{address: 198.51.100.2, filter: {types: [initiation]}}]
    filter: {types: [error]}
output: {stdout: {}}
http: {address: TAKEN}
logger: {file: {path: DIR/log}}
metrics: {prometheus: {file_output_path: DIR/metrics}}
shutdown_delay: 1h`))
	Match(t, out.lines(), `{"type":"initiation","router":{"address":"198.51.100.2","name":"pe1"}}`)
	for _, what := range []string{"the journal", "the looking glass", "the saved table", "the routers, the HTTP server"} {
		assert.Contains(t, out.Stderr.String(), "--from leaves out "+what)
	}
	assert.NotContains(t, out.Stderr.String(), "level=error")
	written, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, written)
}

func TestFromRaisesTheAlertsOfTheCaptureAndNoOthers(t *testing.T) {
	t.Parallel()
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	hello := Join(Hello("edge1"), Neighbor.Up(nil, nil))
	flow := func(port uint16) *pcap.Flow {
		return &pcap.Flow{From: netip.AddrPortFrom(netip.MustParseAddr("192.0.2.9"), port), To: netip.MustParseAddrPort("192.0.2.10:11019")}
	}
	// session returns the packets of a router that announces our prefix, and sends more some minutes later.
	session := func(f *pcap.Flow, minutes time.Duration, more []byte) []pcap.Packet {
		return []pcap.Packet{f.Send(start, nil), f.Send(start, Join(hello, aRoute)), f.Send(start.Add(minutes*time.Minute), more)}
	}
	otherRoute := Neighbor.Routes(Announce("08 0a"))
	gone, back := flow(1000), flow(2000)
	for name, test := range map[string]struct {
		packets []pcap.Packet
		want    []string
	}{
		"the file just ends": {session(flow(1000), 60, otherRoute), nil},
		"a withdrawal comes last": {
			session(flow(1000), 1, Neighbor.Routes(Update(Hex(ourNLRI), nil, nil))), []string{"vanished 2026-01-01T00:01:00"},
		},
		"the router is back without the prefix": {
			append(session(gone, 0, Frame(3, Termination)), gone.Close(start),
				back.Send(start.Add(time.Hour), nil), back.Send(start.Add(time.Hour), hello),
				back.Send(start.Add(2*time.Hour), otherRoute)),
			[]string{"vanished 2026-01-01T01:05:00"},
		},
	} {
		capture := testenv.WriteFile(t, "a.pcap", string(pcap.File(layers.LinkTypeRaw, test.packets)))
		cmd := harness.Command(t, []string{"PREFIXES_FILE=" + testenv.Path(t, "examples", "our-prefixes.txt")},
			"run", testenv.Path(t, "examples", "hijack-alert.yaml"), "--from", capture, "--set", "output.bmp_alerts.output={stdout: {}}")
		var alerts []string
		for _, line := range succeed(t, cmd).lines() {
			alerts = append(alerts, gjson.Get(line, "kind").Str+" "+gjson.Get(line, "time").Time().Format("2006-01-02T15:04:05"))
		}
		assert.Equal(t, test.want, alerts, name)
	}
}

func TestFromFailsUnlessAllIsRead(t *testing.T) {
	t.Parallel()
	const ours = `{bmp: {address: "127.0.0.1:0", filter: {types: [route]}}}`
	config := func(input string) string {
		return testenv.WriteFile(t, "a.yaml", "{output: {drop: {}}, input: "+input+"}")
	}
	sample, plain := samplePath(t), config(ours)
	records := testenv.WriteFile(t, "a.jsonl", strings.Join(connectBMP(t, "decode", sample), "\n"))
	for cause, args := range map[string][]string{
		"--from: open missing.pcap: no such file": {plain, "--from", sample, "--from", "missing.pcap"},
		"notes.txt: not BMP":                      {plain, "--from", testenv.WriteFile(t, "notes.txt", "some notes\n"), "--from", sample},
		"message cut off":                         {plain, "--from", testenv.WriteFile(t, "cut.bmp", string(Join(aRoute, aRoute[:9])))},
		"no BMP message for format: raw":          {plain, "--from", records, "--set", "input.bmp.format=raw"},
		"has no input bmp or bmp_journal":         {config(`{file: {paths: [a], scanner: {bmp: {}}}}`), "--from", sample},
		"can be read only once":                   {config("{broker: {copies: 2, inputs: [" + ours + "]}}"), "--from", "-"},
		"cannot be used with --watcher":           {plain, "--watcher", "--from", sample},
		"system_window runs on":                   {plain, "--from", sample, "--set", "buffer={system_window: {size: 1m}}"},
		"flag needs an argument":                  {plain, "--from"},
	} {
		cmd := harness.Command(t, nil, append([]string{"run"}, args...)...)
		cmd.Stdin = bytes.NewReader(aRoute)
		p := harness.Start(t, cmd)
		assert.Equal(t, 1, p.Wait(), cause)
		assert.Contains(t, p.Stderr.String(), cause)
	}
}

func TestFromFailsIfItIsStopped(t *testing.T) {
	t.Parallel()
	unwritable := "output={file: {path: " + filepath.Join(testenv.WriteFile(t, "no-folder", ""), "out") + "}}"
	for name, settings := range map[string][]string{"an open pipe": nil, "a refusing output": {"--set", unwritable}} {
		cmd := harness.Command(t, nil, slices.Concat([]string{"run", shippedConfig(t), "--from", "-"}, settings)...)
		pipe, err := cmd.StdinPipe()
		require.NoError(t, err)
		p := harness.Start(t, cmd)
		_, err = pipe.Write(testenv.ReadFile(t, samplePath(t)))
		require.NoError(t, err)
		if settings == nil {
			p.Stdout.AwaitText("pe1")
		} else {
			require.NoError(t, pipe.Close())
			p.Stderr.AwaitText("Failed to send")
		}
		p.Signal(syscall.SIGINT)
		assert.Equal(t, 1, p.Wait(), name)
		assert.Contains(t, p.Stderr.String(), "stopped before the files were read", name)
	}
}

func TestFromIsInTheHelpAndTheCompletionOfRun(t *testing.T) {
	t.Parallel()
	assert.Contains(t, strings.Join(connectBMP(t, "run", "--help"), "\n"), "--from FILE")
	assert.Equal(t, []string{"--from"}, connectBMP(t, "completion", "--words", "--", "run", "--fr"))
	assert.Empty(t, connectBMP(t, "completion", "--words", "--", "streams", "--fr"))
}

func TestFromPlaysTheFilesOnce(t *testing.T) {
	t.Parallel()
	config := testenv.WriteFile(t, "a.yaml",
		"input: {read_until: {check: 'false', restart_input: true, input: {bmp: {address: '127.0.0.1:0', filter: {types: [peer_down]}}}}}")
	assert.Len(t, connectBMP(t, "run", config, "--from", samplePath(t)), len(connectBMP(t, "decode", samplePath(t), "--type", "peer_down")))
}
