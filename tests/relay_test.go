package tests

import (
	"fmt"
	"net"
	"os"
	"os/exec"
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

const trustLoopback = "input.bmp.proxy_protocol.trusted=[127.0.0.1]"

const pmbmpdConfig = `bmp_daemon_ip: 127.0.0.1
bmp_daemon_port: %s
bmp_daemon_msglog_file: %s
bmp_daemon_msglog_output: json
bmp_daemon_parse_proxy_header: true
`

// startPmbmpd returns the process and the path of its log of messages.
func startPmbmpd(t *testing.T, address string) (*harness.Process, string) {
	_, port, err := net.SplitHostPort(address)
	require.NoError(t, err)
	log := filepath.Join(t.TempDir(), "messages.json")
	config := testenv.WriteFile(t, "pmbmpd.conf", fmt.Sprintf(pmbmpdConfig, port, log))
	return harness.Start(t, exec.Command(testenv.Program(t, "pmbmpd"), "-f", config)), log
}

// valuesAt joins what a line of JSON has at some paths.
func valuesAt(line string, paths ...string) string {
	var values []string
	for _, value := range gjson.GetMany(line, paths...) {
		values = append(values, value.String())
	}
	return strings.Join(values, "|")
}

// routesOfPmbmpd applies a log of messages, and returns the origin and the next hop of each route.
func routesOfPmbmpd(log []byte) map[string]string {
	routes := map[string]string{}
	for line := range strings.Lines(string(log)) {
		key := valuesAt(line, "bmp_router", "peer_ip", "ip_prefix", "as_path_id")
		switch valuesAt(line, "bmp_msg_type", "log_type") {
		case "route_monitor|update":
			path := gjson.Get(line, "as_path").Str
			routes[key] = path[strings.LastIndexByte(path, ' ')+1:] + "|" + gjson.Get(line, "bgp_nexthop").Str
		case "route_monitor|withdraw", "route_monitor|delete":
			delete(routes, key)
		}
	}
	return routes
}

func TestPmbmpdEndsWithOurRoutesThoughItStartsLateAndRestarts(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "pmbmpd")
	target := freeAddress(t)
	relay := runWithSettings(t, "relay.yaml", []string{"RELAY_ADDRESS=" + target, "RELAY_PROXY_PROTOCOL=true"}, trustLoopback)

	routers := []string{"198.51.100.1", "198.51.100.2"}
	streams := map[string][]byte{}
	connections := map[string]net.Conn{}
	send := func(router string, frames ...[]byte) {
		streams[router] = append(streams[router], Join(frames...)...)
		_, err := connections[router].Write(Join(frames...))
		require.NoError(t, err)
	}
	// In draft-20 the UPDATE is in TLV 7. Only TLV 6, Stateless Parsing, says that its routes have path IDs.
	other := Peer{Address: "192.0.2.99", ASN: 64500}
	fourOctetAS := Hex("41 04 0000fbf4")
	withPathIDs := func(update []byte) []byte {
		return other.V4(Indexed(6, 0, Hex("45 04 0001 01 03")), Indexed(7, 0, update))
	}
	awaitOurRoutes := func(log string) {
		want := map[string]string{}
		for router, stream := range streams {
			for _, line := range connectBMP(t, "routes", "--output", "json", testenv.WriteFile(t, "stream.bmp", string(stream))) {
				want[router+"|"+valuesAt(line, "peer.address", "prefix", "path_id")] = valuesAt(line, "origin_asn", "next_hop")
			}
		}
		require.Contains(t, want, "198.51.100.2|192.0.2.99|10.0.0.0/8|2")
		require.EventuallyWithT(t, func(t *assert.CollectT) {
			written, _ := os.ReadFile(log) // It is not there until a router has connected.
			assert.Equal(t, want, routesOfPmbmpd(written))
		}, testenv.Patience, 50*time.Millisecond)
	}

	for i, router := range routers {
		connections[router] = dialCollector(t, relay.Address(), fmt.Appendf(nil, "PROXY TCP4 %s 127.0.0.1 1 1\r\n", router))
		send(router, tablegen.Table{Routes: 300 + 100*i, Seed: uint64(i), Packed: true, Dialect: tablegen.Draft20}.Bytes())
		send(router, other.Up(fourOctetAS, fourOctetAS), withPathIDs(Announce("00000001 08 0a  00000002 08 0a")))
	}
	relay.Stderr.AwaitText("Cannot relay")
	pmbmpd, log := startPmbmpd(t, target)
	awaitOurRoutes(log)

	secondPeer := tablegen.Table{Routes: 500, Dialect: tablegen.Draft20, Peer: 1, OmitInitiation: true}
	sent := 0
	for frame := range secondPeer.Messages() {
		if sent++; sent == 200 {
			kill(pmbmpd)
			_, log = startPmbmpd(t, target)
		}
		send(routers[0], frame)
	}
	send(routers[1], withPathIDs(Update(Hex("00000001 08 0a"), nil, nil)))
	awaitOurRoutes(log)

	// This peer's path IDs first show on a connection that has had its Peer Up.
	other.Address = "192.0.2.98"
	send(routers[0], other.Up(fourOctetAS, fourOctetAS), withPathIDs(Announce("00000003 08 0b")))
	awaitOurRoutes(log)
	relay.Stop()
}

// startTarget starts a collector of our own that writes its records to standard output.
func startTarget(t *testing.T, address string, settings ...string) *harness.Process {
	return runFileWithSettings(t, shippedConfig(t), []string{"BMP_ADDRESS=" + address}, settings...)
}

func TestRelayingOverTLSAndBehindAPROXYHeader(t *testing.T) {
	t.Parallel()
	_, targets := testenv.SelfSigned(t)
	_, ours := testenv.SelfSigned(t)
	target := startTarget(t, "127.0.0.1:0", trustLoopback,
		"input.bmp.tls.cert_file="+targets, "input.bmp.tls.key_file="+targets, "input.bmp.tls.client_ca_file="+ours)
	relayFiles := func(authority string, files ...string) *exec.Cmd {
		config := fmt.Sprintf(`{input: {bmp: {address: '127.0.0.1:0', format: raw}}, output: {bmp: {address: '%s', proxy_protocol: true,
			tls: {enabled: true, root_cas_file: %s, client_certs: [{cert_file: %[3]s, key_file: %[3]s}]}}}}`,
			target.Address(), authority, ours)
		args := []string{"run"}
		for _, file := range files {
			args = append(args, "--from", file)
		}
		return harness.Command(t, nil, append(args, testenv.WriteFile(t, "relay.yaml", config))...)
	}

	out, err := relayFiles(ours, samplePath(t)).CombinedOutput()
	assert.Error(t, err)
	assert.Regexp(t, "has not got all of it: the TLS handshake .* certificate", string(out))

	withoutAddress := testenv.WriteFile(t, "a.bmp", string(Join(Hello("nowhere"), aRoute)))
	succeed(t, relayFiles(targets, samplePath(t), withoutAddress))
	target.Stdout.AwaitText(`{"address":"127.0.0.1","name":"nowhere"}`)
	target.Stop()
	assert.Contains(t, target.Stdout.String(), `{"address":"198.51.100.2","name":"pe1"}`)
	assertSameRecords(t, connectBMP(t, "decode", "--output", "json", samplePath(t), withoutAddress), target.Stdout.All())
}

func TestRelayingAFilteredJournalToTwoTargetsAcrossAStop(t *testing.T) {
	t.Parallel()
	present, web := startTarget(t, "127.0.0.1:0"), freeAddress(t)
	config := fmt.Sprintf(`
input:
  bmp:
    address: 127.0.0.1:0
    format: raw
    journal: {directory: %s}
    filter: {any_of: [{prefixes: [203.0.113.0/24]}, {not: {types: [route]}}]}
output:
  broker:
    outputs:
      - bmp: {address: '%s'}
      - bmp: {address: '%s', dialect: draft-21}
http: {address: '%s'}
metrics: {prometheus: {}}
`, t.TempDir(), freeAddress(t), present.Address(), web)
	relay := harness.Run(t, testenv.WriteFile(t, "relay.yaml", config))
	conn := dialCollector(t, relay.Address(), Hello("a"), Neighbor.Up(nil, nil), Neighbor.Routes(Announce("08 0a")), aRoute)
	awaitPage(t, "http://"+web+"/metrics", 200,
		`bmp_relay_sessions\{.*outputs.0",state="waiting"\} 1`, `bmp_relay_sessions\{.*outputs.1",state="connected"\} 1`)
	_, err := conn.Write(Neighbor.Down(Hex("04")))
	require.NoError(t, err)
	relay.Stop()
	present.Stdout.AwaitText("session_end")
	Match(t, present.Stdout.All(), `{"type":"session_start"}`, `{"type":"initiation"}`, `{"type":"peer_up"}`,
		`{"prefix":"203.0.113.0/24","bmp_version":4}`, `{"type":"peer_down"}`, `{"type":"session_end"}`)
}

func TestARelayJoinsFramesOnlyIfNothingElseSeesThem(t *testing.T) {
	t.Parallel()
	// The start of the session is a message too. The frames come in one write, and so in one read.
	for pipeline, messages := range map[string]string{"{}": "2", "{processors: [{noop: {}}]}": "4"} {
		target, web := startTarget(t, "127.0.0.1:0"), freeAddress(t)
		config := fmt.Sprintf(`{input: {bmp: {address: '127.0.0.1:0', format: raw}}, pipeline: %s, output: {bmp: {address: '%s'}},
			http: {address: '%s'}, metrics: {prometheus: {}}}`, pipeline, target.Address(), web)
		relay := harness.Run(t, testenv.WriteFile(t, "relay.yaml", config))
		dialCollector(t, relay.Address(), Join(Hello("a"), Neighbor.Up(nil, nil), aRoute))
		target.Stdout.AwaitText("203.0.113.0/24")
		awaitPage(t, "http://"+web+"/metrics", 200, `output_sent\{.*\} `+messages+`\n`, `bmp_queued_records\{.*\} 0\n`)
		relay.Stop()
	}
}

func TestFramesAreSingleAgainAfterAReloadToAnotherOutput(t *testing.T) {
	t.Parallel()
	const pipeline = "{http: {enabled: false}, input: {bmp: {address: '%s', format: raw}}, output: %s}"
	const frameNumbers = "{stdout: {}, processors: [{mapping: 'root = @bmp_event.or(@bmp_seq)'}]}"
	address, target := freeAddress(t), startTarget(t, "127.0.0.1:0")
	frames := Join(Hello("a"), Neighbor.Up(nil, nil), aRoute)
	config := testenv.WriteFile(t, "watched.yaml", fmt.Sprintf(pipeline, address, "{bmp: {address: '"+target.Address()+"'}}"))
	collector := harness.Start(t, harness.Command(t, nil, "run", "--watcher", config))
	hangUp(t, dialCollector(t, collector.Address(), frames))
	target.Stdout.AwaitText("session_end")

	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, pipeline, address, frameNumbers), 0o600))
	awaitSecondListener(collector, address)
	hangUp(t, dialCollector(t, address, frames))
	collector.Stop()
	assert.Equal(t, []string{"session_start", "1", "2", "3", "session_end"}, collector.Stdout.All())
}

func TestARelayBehindKafkaGivesTheRecordsOfDirectDecoding(t *testing.T) {
	r := newKafkaRig(t)
	collector, target := r.collector(), startTarget(t, "127.0.0.1:0")
	relay := r.start("kafka-decoder.yaml", "pipeline={}", "output={bmp: {address: '"+target.Address()+"'}}")
	table := tablegen.Table{Routes: 3000, Dialect: tablegen.Draft20}
	want, sessions := replayAll(t, collector.Address(), samplePath(t), testenv.WriteFile(t, "table.bmp", string(table.Bytes())))
	awaitSessionEnds(target, sessions)
	collector.Stop()
	relay.Stop()
	target.Stop()
	assertSameRecords(t, want, target.Stdout.All())
}

func TestLintSaysWhatARelayLacks(t *testing.T) {
	t.Parallel()
	const (
		output  = "\noutput: {broker: {outputs: [{bmp: {address: '127.0.0.1:1790'}}]}}"
		threads = "\npipeline: {processors: [{noop: {}}]}"
	)
	for config, want := range map[string]string{
		"input: {bmp: {address: '127.0.0.1:0'}}" + output:                               "add format: raw to input.bmp",
		"input: {stdin: {scanner: {bmp: {format: raw}}}}" + threads + output:            "add ordered: true to input.stdin.scanner.bmp",
		"input: {bmp: {address: ':0', format: raw, ordered: false}}" + threads + output: "add ordered: true to input.bmp",
		"output: {bmp: {address: '127.0.0.1', dialect: v3}}":                            "is not like",
		"output: {bmp: {address: '127.0.0.1:1790', dialect: v5}}":                       "use as_sent, v3",
		"input: {bmp: {address: '127.0.0.1:0', format: raw}}" + threads + output:        "",
		"input: {stdin: {scanner: {bmp: {format: raw}}}}" + output:                      "",
		"output: {broker: {pattern: greedy, outputs: [{bmp: {address: 'a:1'}}]}}":       "use fan_out",
		kafkaInputWith("topics: [t]") + output:                                          "",
		"input: {bmp: {address: ':0'}}\noutput: {drop: {}, processors: [{bmp: {}}]}":    "",
	} {
		out, err := lintComponent(t, config)
		assert.Equal(t, want != "", err != nil, "%s\n%s", config, out)
		assert.Contains(t, out, want, config)
	}
}

func TestRelayingAFileFailsIfTheTargetRefusesIt(t *testing.T) {
	t.Parallel()
	target := runWithSettings(t, "raw-archive.yaml", nil, "input.bmp.allow=[192.0.2.1]", "output={drop: {}}")
	env := []string{"RELAY_ADDRESS=" + target.Address()}
	p := harness.Start(t, harness.Command(t, env, "run", testenv.Path(t, "examples", "relay.yaml"), "--from", vectorPath(t, "v3-basic")))
	assert.Equal(t, 1, p.Wait())
	assert.Contains(t, p.Stderr.String(), "the target has closed the connection")
}
