package tests

import (
	"fmt"
	"maps"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A tableLab is a routerLab whose collector has a routing table and can be restarted.
type tableLab struct {
	*routerLab
	config string
	// sink is between the collector and its records.
	sink *valve
	// earlier has the records of the collector's earlier runs.
	earlier []string
	// shown returns the text of a shownRoute for each route that the router itself shows.
	shown func() []string
	// ownAS is what the router puts in front of the paths that it reports.
	ownAS string
}

// A shownRoute is what both a record and a router's own output say of a route.
type shownRoute struct {
	rib, prefix, nextHop, asPath string
	med                          uint64
}

func (r shownRoute) String() string {
	return fmt.Sprintf("%s %s via %s path %s med %d", r.rib, r.prefix, r.nextHop, r.asPath, r.med)
}

func newTableLab(t *testing.T) *tableLab {
	testenv.Program(t, "gobgpd")
	testenv.Program(t, "gobgp")
	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer free.Close()
	lab := &tableLab{routerLab: &routerLab{t: t}}
	_, lab.bgpPort, err = net.SplitHostPort(free.Addr().String())
	require.NoError(t, err)
	lab.config = testenv.WriteFile(t, "table.yaml", fmt.Sprintf(`
http: {enabled: false}
input:
  bmp:
    address: ${BMP_ADDRESS}
    max_pending_bytes: 1 MiB
    routing_table: {enabled: true, stale_after: 4s, file: %q}
output:
  stdout: {}
`, filepath.Join(t.TempDir(), "table")))
	lab.collector, lab.sink = runBehindAValve(t, harness.Command(t, nil, "run", lab.config))
	lab.collector.Address()
	return lab
}

// restartCollector ends the collector with a signal, calls meanwhile, and starts it on the same address.
func (l *tableLab) restartCollector(signal syscall.Signal, meanwhile func()) {
	address := l.collector.Address()
	l.collector.Signal(signal)
	l.collector.Wait()
	l.earlier = append(l.earlier, l.collector.Stdout.All()...)
	meanwhile()
	l.collector = harness.Run(l.t, l.config, "BMP_ADDRESS="+address)
	l.collector.Address()
}

// consumed returns the table of a consumer that has applied every record so far.
func (l *tableLab) consumed() (lines []string) {
	table := map[string]gjson.Result{}
	for _, line := range append(l.earlier, l.collector.Stdout.All()...) {
		record := gjson.Parse(line)
		switch change := record.Get("change").Str; {
		case record.Get("type").Str == "table_reset":
			clear(table)
		case change == "added" || change == "changed":
			table[record.Get("route_id").Str] = record
		case change == "removed":
			delete(table, record.Get("route_id").Str)
		}
	}
	for record := range maps.Values(table) {
		lines = append(lines, shownRoute{
			rib:     record.Get("rib").Str,
			prefix:  record.Get("prefix").Str,
			nextHop: record.Get("next_hop").Str,
			asPath:  strings.TrimPrefix(spaced(record.Get("as_path")), l.ownAS),
			med:     record.Get("med").Uint(),
		}.String())
	}
	return lines
}

// spaced returns the numbers of a list with spaces between them.
func spaced(list gjson.Result) string {
	return strings.ReplaceAll(strings.Trim(list.Raw, "[]"), ",", " ")
}

// awaitRouter waits until the router shows a number of routes, over all views. So no
// comparison can pass before the router has heard of a change.
func (l *tableLab) awaitRouter(after string, routes int) {
	l.t.Helper()
	awaitSameLines(l.t, after, func() (want, got []string) {
		return []string{fmt.Sprint(routes, " routes")}, []string{fmt.Sprint(len(l.shown()), " routes")}
	})
}

// compare waits until the router shows a number of routes, and the consumer has the same ones.
func (l *tableLab) compare(after string, routes int) {
	l.t.Helper()
	l.awaitRouter(after, routes)
	awaitSameLines(l.t, after, func() (want, got []string) { return l.shown(), l.consumed() })
}

// play changes the neighbour's routes and restarts the collector. The router has each route in so many views.
func (l *tableLab) play(views int) {
	announce := func(number, med int) {
		l.neighbour(fmt.Sprintf("global rib -a ipv4 add 198.51.100.%d/28 nexthop 192.0.2.1 aspath 64501,65536 med %d", 16*number, med))
		l.neighbour(fmt.Sprintf("global rib -a ipv6 add 2001:db8:%d::/48 nexthop 2001:db8::1 med %d", number, med))
	}
	withdraw := func(number int) {
		l.neighbour(fmt.Sprintf("global rib -a ipv4 del 198.51.100.%d/28", 16*number))
		l.neighbour(fmt.Sprintf("global rib -a ipv6 del 2001:db8:%d::/48", number))
	}
	perNumber := 2 * views

	for number := 1; number <= 7; number++ {
		announce(number, number)
	}
	l.compare("announcements", 7*perNumber)

	announce(1, 100)
	withdraw(7)
	l.compare("a change and withdrawals", 6*perNumber)

	l.restartCollector(syscall.SIGTERM, func() {
		announce(2, 200)
		withdraw(6)
		l.awaitRouter("withdrawals that no collector hears", 5*perNumber)
	})
	l.collector.Stderr.AwaitText(fmt.Sprintf("Loaded %d routes", 6*perNumber))
	l.compare("a clean restart", 5*perNumber)

	l.restartCollector(syscall.SIGKILL, func() {
		announce(3, 300)
		withdraw(5)
		l.awaitRouter("withdrawals that no collector hears", 4*perNumber)
	})
	l.compare("kill -9", 4*perNumber)

	announce(1, 101)
	withdraw(4)
	l.compare("changes to routes that came in a dump", 3*perNumber)

	l.neighbour("neighbor 127.0.0.1 disable")
	l.compare("the neighbour went down", 0)
	withdraw(3)
	l.neighbour("neighbor 127.0.0.1 enable")
	l.compare("the neighbour came back", 2*perNumber)
	l.collector.Stop()
}

// shownJSON runs a router's client. A client that fails shows nothing, as while a neighbour is down.
func shownJSON(program string, args ...string) gjson.Result {
	out, _ := exec.Command(program, args...).Output()
	return gjson.ParseBytes(out)
}

// startFRR returns a function that runs commands in it.
func (l *tableLab) startFRR() (run func(commands ...string) gjson.Result) {
	t := l.t
	bgpd := testenv.Program(t, "bgpd")
	vtysh := testenv.Program(t, "vtysh")
	config := testenv.WriteFile(t, "bgpd.conf", "hostname edge1\n"+l.documented("frr")+`
 bgp router-id 192.0.2.254
 no bgp ebgp-requires-policy
 neighbor 127.0.0.1 passive
 neighbor 127.0.0.1 disable-connected-check
exit
`)
	dir := filepath.Dir(config)
	harness.Start(t, exec.Command(bgpd, "-M", "bmp", "--no_zebra", "--skip_runas", "--config_file", config,
		"--pid_file", filepath.Join(dir, "pid"), "--socket", filepath.Join(dir, "zebra"), "--vty_socket", dir, "--vty_port", "0",
		"--listenon", "127.0.0.1", "--bgp_port", l.bgpPort))
	run = func(commands ...string) gjson.Result {
		args := []string{"--vty_socket", dir, "--config_dir", dir, "-d", "bgpd"}
		for _, command := range commands {
			args = append(args, "-c", command)
		}
		return shownJSON(vtysh, args...)
	}
	show := func(command string) gjson.Result { return run("show bgp " + command + " json") }
	l.ownAS = "64496 "
	l.shown = func() (lines []string) {
		for _, family := range []string{"ipv4 unicast", "ipv6 unicast"} {
			for prefix, route := range show(family + " neighbors 127.0.0.1 received-routes").Get("receivedRoutes").Map() {
				lines = append(lines, shownRoute{
					rib: "adj_rib_in_pre", prefix: prefix, nextHop: route.Get("nextHop").Str + route.Get("nextHopGlobal").Str,
					asPath: route.Get("path").Str, med: route.Get("metric").Uint(),
				}.String())
			}
			for prefix, paths := range show(family).Get("routes").Map() {
				for _, route := range paths.Array() {
					lines = append(lines, shownRoute{
						rib: "adj_rib_in_post", prefix: prefix, nextHop: route.Get("nexthops.0.ip").Str,
						asPath: route.Get("path").Str, med: route.Get("metric").Uint(),
					}.String())
				}
			}
		}
		return lines
	}
	return run
}

func TestTheTableEqualsThatOfFRR(t *testing.T) {
	t.Parallel()
	lab := newTableLab(t)
	lab.startFRR()
	lab.startNeighbour(goBGPFamilies("ipv4-unicast", "ipv6-unicast"))
	lab.play(2)
}

func TestTheTableEqualsThatOfFRRAfterAnOutageAndAReconnect(t *testing.T) {
	t.Parallel()
	const views = 2
	lab := newTableLab(t)
	run := lab.startFRR()
	lab.collector.Stdout.AwaitText(`"type":"initiation"`)
	// A neighbour of our own sends enough routes to leave a backlog.
	neighbour := dialCollector(t, "127.0.0.1:"+lab.bgpPort, bmptest.Open(bmptest.Hex("01 04 00010001  41 04 0000fbf4")), bmptest.BGP(4))
	send := func(from, to int, update func(nlri string) []byte) {
		for n := from; n < to; n++ {
			_, err := neighbour.Write(update(fmt.Sprintf("18 0a%04x", n)))
			require.NoError(t, err)
		}
	}
	withMED := func(med uint32) func(string) []byte {
		return func(nlri string) []byte { return bmptest.Announce(nlri, bmptest.Attribute(4, bmptest.U32(med))) }
	}
	send(0, 2000, withMED(1))
	lab.compare("announcements", 2000*views)

	lab.sink.shut()
	send(0, 6000, withMED(2))
	lab.awaitRouter("announcements in the outage", 6000*views)
	run("configure", "router bgp 64496", "no bmp targets collector")
	send(5000, 5500, withMED(3))
	send(500, 5000, func(nlri string) []byte { return bmptest.Update(bmptest.Hex(nlri), nil, nil) })
	send(5500, 6000, func(nlri string) []byte { return bmptest.Update(bmptest.Hex(nlri), nil, nil) })
	lab.awaitRouter("changes that no session reports", 1000*views)
	_, target, _ := strings.Cut(lab.documented("frr"), "bmp targets collector\n")
	run("configure", "router bgp 64496", "bmp targets collector", target)
	sessions := 0
	lab.collector.Stderr.Await("the second session", func(line string) bool {
		sessions += strings.Count(line, ") connected")
		return sessions == 2
	})

	lab.sink.open()
	lab.collector.Stdout.AwaitText(`"type":"session_end"`)
	lab.compare("the outage", 1000*views)
	lab.collector.Stop()
	require.NotContains(t, lab.collector.Stdout.String(), `"cause":"expired"`)
}

func TestTheTableEqualsThatOfGoBGP(t *testing.T) {
	t.Parallel()
	lab := newTableLab(t)
	// There is no ADD-PATH. GoBGP 3.10 leaves the path IDs out of a dump and puts them in later
	// updates, which then name other routes than those of the dump.
	const families = `
[[neighbors.afi-safis]]
config.afi-safi-name = "ipv4-unicast"
[[neighbors.afi-safis]]
config.afi-safi-name = "ipv6-unicast"
`
	api, _ := lab.startGoBGP(`
global.config = {as = 64496, router-id = "192.0.2.254", local-address-list = ["127.0.0.1"], port = ` + lab.bgpPort + `}
[[neighbors]]
config = {neighbor-address = "127.0.0.1", peer-as = 64500}
transport.config.passive-mode = true
` + families + lab.documented("toml"))
	show := func(args ...string) []gjson.Result {
		byPrefix := shownJSON("gobgp", append([]string{"--target", api, "-j"}, args...)...)
		return byPrefix.Get("@values|@flatten|#(nlri)#").Array()
	}
	lab.shown = func() (lines []string) {
		for _, family := range []string{"ipv4", "ipv6"} {
			for _, path := range show("neighbor", "127.0.0.1", "adj-in", "-a", family) {
				lines = append(lines, goBGPRoute("adj_rib_in_pre", path).String())
			}
			for _, path := range show("global", "rib", "-a", family) {
				lines = append(lines, goBGPRoute("adj_rib_in_post", path).String())
				if path.Get("best").Bool() {
					lines = append(lines, goBGPRoute("loc_rib", path).String())
				}
			}
		}
		return lines
	}
	lab.startNeighbour(families)
	lab.play(3)
}

// goBGPRoute reads a path of gobgp's JSON, whose attributes go by their type codes.
func goBGPRoute(rib string, path gjson.Result) shownRoute {
	return shownRoute{
		rib:     rib,
		prefix:  path.Get("nlri.prefix").Str,
		nextHop: path.Get("attrs.#.nexthop|0").Str,
		asPath:  spaced(path.Get("attrs.#(type==2).as_paths.0.asns")),
		med:     path.Get("attrs.#(type==4).metric").Uint(),
	}
}
