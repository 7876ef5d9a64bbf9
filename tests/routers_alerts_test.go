package tests

import (
	"fmt"
	"net"
	"os"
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

const (
	listedPrefix = "203.0.113.0/24"
	unlistedHalf = "203.0.113.128/25"
)

// An alertsLab is a routerLab whose router is FRR and whose collector is examples/hijack-alert.yaml.
// The neighbour, in AS 64500, is the only upstream of AS 64501, which has listedPrefix.
type alertsLab struct {
	*routerLab
	frr      func(commands ...string) gjson.Result
	goBGP    *harness.Process
	rpkiFile string

	calls   *testenv.Lines
	checked int // The number of calls that the test has looked at.
}

func newAlertsLab(t *testing.T) *alertsLab {
	testenv.Program(t, "gobgpd")
	testenv.Program(t, "gobgp")
	_, bgpPort, err := net.SplitHostPort(freeAddress(t))
	require.NoError(t, err)
	webhook := newAlertsRig(t, 0)
	lab := &alertsLab{
		routerLab: &routerLab{t: t, bgpPort: bgpPort},
		rpkiFile:  testenv.WriteFile(t, "rpki.json", exportFor(64501)),
		calls:     webhook.accepted,
	}
	prefixes := testenv.WriteFile(t, "ours.csv", "prefix,origin,upstreams\n"+listedPrefix+",AS64501,AS64500\n")
	env := []string{"WEBHOOK_URL=" + webhook.url, "PREFIXES_FILE=" + prefixes, "RPKI_FILE=" + lab.rpkiFile}
	lab.collector = runWithSettings(t, "hijack-alert.yaml", env)
	lab.frr = (&tableLab{routerLab: lab.routerLab}).startFRR()
	return lab
}

// exportFor returns a validator's export that lets one AS announce listedPrefix and its halves.
func exportFor(origin uint32) string {
	return fmt.Sprintf(`{"roas": [{"prefix": %q, "maxLength": 25, "asn": %d}]}`, listedPrefix, origin)
}

func (l *alertsLab) publishROA(origin uint32) {
	require.NoError(l.t, os.Rename(testenv.WriteFile(l.t, "new.json", exportFor(origin)), l.rpkiFile))
}

// startRestartingNeighbour starts one that has graceful restart, and returns once the collector has its route for listedPrefix.
// That must raise no alert.
func (l *alertsLab) startRestartingNeighbour(restartTime time.Duration, flags ...string) {
	l.t.Helper()
	l.neighbourAPI, l.goBGP = l.startGoBGP(l.neighbourConfig()+fmt.Sprintf(`
graceful-restart.config = {enabled = true, restart-time = %d}
[[neighbors.afi-safis]]
config.afi-safi-name = "ipv4-unicast"
mp-graceful-restart.config.enabled = true
`, restartTime/time.Second), flags...)
	l.goBGP.Stdout.AwaitText("Add a peer configuration")
	l.announce(listedPrefix, "64501")
	l.awaitRoute("fresh")
	l.expectNoMore()
}

func (l *alertsLab) killNeighbour() {
	l.goBGP.Signal(syscall.SIGKILL)
	l.goBGP.Wait()
}

// announce takes the path behind the neighbour's own AS.
func (l *alertsLab) announce(prefix, path string) {
	l.t.Helper()
	l.neighbour("global rib -a ipv4 add " + prefix + " nexthop 192.0.2.1 aspath " + path)
}

func (l *alertsLab) withdraw(prefix string) {
	l.t.Helper()
	l.neighbour("global rib -a ipv4 del " + prefix)
}

// awaitRoute waits until FRR shows its route for listedPrefix as fresh, stale or gone.
func (l *alertsLab) awaitRoute(state string) {
	l.t.Helper()
	awaitSameLines(l.t, "a change of the neighbour", func() (want, got []string) {
		route := l.frr("show bgp ipv4 unicast " + listedPrefix + " json").Get("paths.0")
		switch {
		case !route.Get("valid").Bool():
			return []string{state}, []string{"gone"}
		case route.Get("stale").Bool():
			return []string{state}, []string{"stale"}
		default:
			return []string{state}, []string{"fresh"}
		}
	})
}

// expectCall waits for the webhook's next call, and returns it.
func (l *alertsLab) expectCall(status, id string) string {
	l.t.Helper()
	seen := 0
	call := l.calls.Await(status+" "+id, func(string) bool {
		seen++
		return seen > l.checked
	})
	l.checked++
	require.Equal(l.t, status+" "+id, gjson.Get(call, "status").Str+" "+gjson.Get(call, "id").Str, call)
	return call
}

// expectNoMore raises and clears an alert, to show that no other call is on its way.
func (l *alertsLab) expectNoMore() {
	l.t.Helper()
	l.announce(unlistedHalf, "64501")
	l.expectCall("firing", "more_specific "+unlistedHalf)
	l.withdraw(unlistedHalf)
	l.expectCall("cleared", "more_specific "+unlistedHalf)
}

func TestFRRRaisesAndClearsEachKindOfAlert(t *testing.T) {
	t.Parallel()
	lab := newAlertsLab(t)
	lab.startRestartingNeighbour(time.Minute)

	lab.announce(unlistedHalf, "64511")
	call := lab.expectCall("firing", "foreign_origin "+unlistedHalf+" AS64511")
	bmptest.Match(t, []string{call}, `{"origin_asn":64511,"route":{"router":{"name":"edge1"},"as_path":[64496,64500,64511]}}`)
	lab.withdraw(unlistedHalf)
	lab.expectCall("cleared", "foreign_origin "+unlistedHalf+" AS64511")

	lab.publishROA(64502)
	lab.expectCall("firing", "rpki_invalid "+listedPrefix)
	lab.publishROA(64501)
	lab.expectCall("cleared", "rpki_invalid "+listedPrefix)

	// The neighbour is still up, so graceful restart delays nothing.
	lab.withdraw(listedPrefix)
	lab.expectCall("firing", "vanished "+listedPrefix)
	lab.announce(listedPrefix, "64501")
	lab.expectCall("cleared", "vanished "+listedPrefix)
	lab.expectNoMore()

	lab.announce(listedPrefix, "64509,64501")
	call = lab.expectCall("firing", "unexpected_upstream "+listedPrefix+" AS64509")
	bmptest.Match(t, []string{call}, `{"kind":"unexpected_upstream","upstream_asn":64509}`)
	lab.announce(listedPrefix, "64501")
	lab.expectCall("cleared", "unexpected_upstream "+listedPrefix+" AS64509")
	lab.expectNoMore()
}

func TestAPrefixDoesNotVanishWhileFRRKeepsItsRoute(t *testing.T) {
	t.Parallel()
	// GoBGP waits up to ten seconds before it connects, so only the restart that is to fail has a short time.
	const shortRestart = 3 * time.Second
	lab := newAlertsLab(t)
	lab.startRestartingNeighbour(time.Minute)

	lab.killNeighbour()
	lab.awaitRoute("stale")
	lab.startRestartingNeighbour(shortRestart, "--graceful-restart")

	killedAt := time.Now()
	lab.killNeighbour()
	lab.expectCall("firing", "vanished "+listedPrefix)
	assert.GreaterOrEqual(t, time.Since(killedAt), shortRestart)
	lab.awaitRoute("gone")
}
