package tests

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A tableStore is where an example keeps the routing table.
type tableStore interface {
	// startCollector runs the example with some of its fields set, as PATH=VALUE.
	startCollector(settings ...string) *harness.Process
	// currentRoutes returns a record for each route that a reader of the store finds.
	currentRoutes() []string
	// failWrites begins an outage. The function that it returns waits until the outage has
	// failed some writes, and ends it.
	failWrites() (end func())
}

// A checkpoint is the routeLines that a store had to hold at a moment.
type checkpoint struct {
	after  string
	moment time.Time
	routes []string
}

// awaitSameLines waits until two lists have the same lines, in any order. It polls, since
// neither the stores nor the routers can announce that they have caught up.
func awaitSameLines(t *testing.T, after string, read func() (want, got []string)) {
	t.Helper()
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for deadline := time.Now().Add(testenv.Patience); ; <-ticker.C {
		want, got := read()
		slices.Sort(want)
		slices.Sort(got)
		if slices.Equal(want, got) {
			return
		}
		if time.Now().After(deadline) {
			require.Equal(t, want, got, "after %s", after)
		}
	}
}

// playTableScenario takes two collectors that share a store through everything that changes
// a table, and requires the right routes in the store after each step.
func playTableScenario(t *testing.T, store tableStore) (checkpoints []checkpoint) {
	const hostile = "a\"b\\ *?, OR ${! this } ' \u2028é\n"
	longName := strings.Repeat("x", 255) // No name is longer.
	var (
		edge      = &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"}
		namesake  = &scriptedRouter{t: t, address: "127.0.0.2", name: "edge1"}
		nameless  = &scriptedRouter{t: t, address: "127.0.0.1"}
		odd       = &scriptedRouter{t: t, address: "127.0.0.1", name: hostile + "\x00"}
		oddTwin   = &scriptedRouter{t: t, address: "127.0.0.1", name: hostile + "\x01"}
		long      = &scriptedRouter{t: t, address: "127.0.0.1", name: longName}
		elsewhere = &scriptedRouter{t: t, address: "127.0.0.3", name: "edge1"}
		small     = []*scriptedRouter{namesake, nameless, odd, oddTwin, long}
		all       = append([]*scriptedRouter{edge, elsewhere}, small...)
	)
	expect := func(after string) {
		t.Helper()
		awaitSameLines(t, after, func() (want, got []string) { return routesOf(all...), routeLines(store.currentRoutes()) })
		checkpoints = append(checkpoints, checkpoint{after, time.Now(), routesOf(all...)})
	}
	start := func(tableFile string) *harness.Process {
		return store.startCollector("pipeline.threads=4", "input.bmp.routing_table.file="+tableFile)
	}

	tableFile := filepath.Join(t.TempDir(), "table")
	collector := start(tableFile)
	otherCollector := start(filepath.Join(t.TempDir(), "table"))
	edge.connect(collector.Address(), 600, 1)
	elsewhere.connect(otherCollector.Address(), 3, 1)
	for _, router := range small {
		router.connect(collector.Address(), 4, 1)
	}
	expect("the first dumps")

	edge.announce(0, 0, 2)
	edge.withdraw(0, 1)
	edge.withdraw(0, 2)
	edge.announce(0, 2, 3)
	edge.announce(0, 700, 1)
	edge.withdraw(0, 700)
	edge.withdraw(0, 701)
	edge.peerDown(1)
	expect("changes and a Peer Down")

	require.NoError(t, edge.conn.Close())
	edge.connect(collector.Address(), 300, 1)
	expect("a reconnect with fewer routes")

	collector.Stop()
	collector = start(tableFile)
	collector.Stderr.AwaitText("Loaded 640 routes of 6 routers")
	edge.connect(collector.Address(), 200, 1)
	edge.announce(1, 0, 4)
	expect("a clean restart")

	kill(collector)
	endOutage := store.failWrites()
	collector = start(tableFile)
	edge.connect(collector.Address(), 100, 1)
	for _, router := range small {
		router.connect(collector.Address(), 3, 1)
	}
	endOutage()
	expect("kill -9 and an outage")

	// Without the file, each router is reset only when it connects, and must take no other along.
	kill(collector)
	require.NoError(t, os.Remove(tableFile))
	collector = start(tableFile)
	nameless.connect(collector.Address(), 2, 1)
	odd.connect(collector.Address(), 2, 1)
	edge.connect(collector.Address(), 50, 1)
	expect("kill -9 and the loss of the file")
	for _, router := range []*scriptedRouter{namesake, oddTwin, long} {
		router.connect(collector.Address(), 2, 1)
	}
	expect("the return of the other routers")

	// The file lists new routers only after a moment. A restart makes sure that it has them all.
	collector.Stop()
	collector = start(tableFile)
	collector.Stderr.AwaitText("Loaded 120 routes of 6 routers")
	kill(collector)
	collector = start(tableFile)
	for _, router := range small {
		router.vanish()
	}
	edge.connect(collector.Address(), 10, 1)
	expect("kill -9, with routers that never return")

	collector.Stop()
	otherCollector.Stop()
	expect("the last stop")
	return checkpoints
}

// awaitLines waits until there are n lines.
func awaitLines(lines *testenv.Lines, n int) {
	lines.Await("enough lines", func(string) bool {
		n--
		return n == 0
	})
}
