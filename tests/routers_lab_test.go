package tests

import (
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// routerLab is a collector, a router in AS 64496 that reports to it, and the
// router's neighbour in AS 64500. All run on 127.0.0.1 and need no privileges.
type routerLab struct {
	t            *testing.T
	collector    *harness.Process
	bgpPort      string // The router listens for BGP on this port.
	neighbourAPI string
}

func newRouterLab(t *testing.T) *routerLab {
	t.Helper()
	testenv.Program(t, "gobgpd")
	testenv.Program(t, "gobgp")
	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer free.Close()
	lab := &routerLab{t: t, collector: harness.Run(t, testenv.Path(t, "config", "connect-bmp.yaml"))}
	lab.collector.Address()
	_, lab.bgpPort, err = net.SplitHostPort(free.Addr().String())
	require.NoError(t, err)
	return lab
}

// documented returns a code block of docs/collect/routers.md, moved to loopback.
func (l *routerLab) documented(language string) string {
	l.t.Helper()
	block := codeBlock(l.t, language, "docs", "collect", "routers.md")
	require.Contains(l.t, block, "198.51.100.100")
	_, port, err := net.SplitHostPort(l.collector.Address())
	require.NoError(l.t, err)
	return strings.NewReplacer("198.51.100.100", "127.0.0.1", "192.0.2.1", "127.0.0.1", "11019", port).Replace(block)
}

// startGoBGP returns the address of the daemon's API, and the daemon.
func (l *routerLab) startGoBGP(config string, flags ...string) (string, *harness.Process) {
	l.t.Helper()
	path := testenv.WriteFile(l.t, "gobgpd.toml", config)
	api := "unix://" + filepath.Join(filepath.Dir(path), "api")
	args := append([]string{"--config-file", path, "--api-hosts", api, "--pprof-disable"}, flags...)
	return api, harness.Start(l.t, exec.Command("gobgpd", args...))
}

// goBGPFamilies configures a neighbour's families, with ADD-PATH for the first.
func goBGPFamilies(families ...string) string {
	var config strings.Builder
	for i, family := range families {
		fmt.Fprintf(&config, "[[neighbors.afi-safis]]\nconfig.afi-safi-name = %q\n", family)
		if i == 0 {
			config.WriteString("add-paths.config = {receive = true, send-max = 4}\n")
		}
	}
	return config.String()
}

// neighbourConfig ends in the table of the neighbour's session with the router.
func (l *routerLab) neighbourConfig() string {
	return `
global.config = {as = 64500, router-id = "192.0.2.1", port = -1}
[[neighbors]]
config = {neighbor-address = "127.0.0.1", peer-as = 64496}
timers.config.connect-retry = 1
transport.config.remote-port = ` + l.bgpPort + "\n"
}

// startNeighbour returns once the collector has seen it come up.
func (l *routerLab) startNeighbour(families string) {
	l.t.Helper()
	l.neighbourAPI, _ = l.startGoBGP(l.neighbourConfig() + families)
	l.expect(`"type": "peer_up"`, `"router.address": "127.0.0.1", "router.name": "edge1", "bmp_version": 3,
		"peer.type": "global", "peer.address": "127.0.0.1", "peer.asn": 64500, "peer.bgp_id": "192.0.2.1", "warnings": null`)
}

// neighbour runs a gobgp command on the neighbour.
func (l *routerLab) neighbour(command string) {
	l.t.Helper()
	out, err := exec.Command("gobgp", append([]string{"--target", l.neighbourAPI}, strings.Fields(command)...)...).CombinedOutput()
	require.NoError(l.t, err, "gobgp %s: %s", command, out)
}

// expect waits for the first record that matches which, and compares it with
// want. Both are the members of a JSON object whose keys are dotted paths; null
// stands for absent.
func (l *routerLab) expect(which, want string) {
	l.t.Helper()
	require.True(l.t, gjson.Valid("{"+which+","+want+"}"), "%s, %s", which, want)
	line := l.collector.Stdout.Await(which, func(line string) bool {
		for path, value := range gjson.Parse("{" + which + "}").ForEach {
			if gjson.Get(line, path.Str).Raw != value.Raw {
				return false
			}
		}
		return true
	})
	for path, value := range gjson.Parse("{" + want + "}").ForEach {
		assert.Equal(l.t, value.Value(), gjson.Get(line, path.Str).Value(), "%s in %s", path.Str, line)
	}
}

// finish takes the neighbour down, stops the collector, and requires that it
// decoded everything and made up no prefix.
func (l *routerLab) finish(prefixes ...string) {
	l.t.Helper()
	l.neighbour("neighbor 127.0.0.1 disable")
	l.expect(`"type": "peer_down", "reason_code": 3`,
		`"peer.address": "127.0.0.1", "peer.asn": 64500, "notification.code": 6, "notification.subcode": 2`)
	l.collector.Stop()
	for _, line := range l.collector.Stdout.All() {
		assert.NotContains(l.t, []string{"error", "unknown"}, gjson.Get(line, "type").Str, line)
		if prefix := gjson.Get(line, "prefix"); prefix.Exists() {
			assert.Contains(l.t, prefixes, prefix.Str, line)
		}
	}
}
