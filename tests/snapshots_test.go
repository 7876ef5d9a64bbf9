package tests

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// Each run lasts only until it has passed on one route, which is a fraction of the interval.
func TestFrequentRestartsDoNotStarveSnapshots(t *testing.T) {
	t.Parallel()
	const (
		listener = "bmp: {address: '127.0.0.1:0', "
		table    = "routing_table: {enabled: true, snapshot_interval: 1s"
		journal  = "journal: {directory: DIR}"
	)
	for name, c := range map[string]struct {
		// collector is empty if the input that is restarted is the collector.
		collector, input string
		stop             func(*harness.Process)
	}{
		"saved table":    {"", listener + table + ", file: DIR/table}}", (*harness.Process).Stop},
		"journal":        {"", listener + table + "}, " + journal + "}", (*harness.Process).Stop},
		"journal killed": {"", listener + table + "}, " + journal + "}", kill},
		"reader":         {listener + journal + "}", "bmp_journal: {directory: DIR, name: a, " + table + "}}", (*harness.Process).Stop},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inFolder := strings.NewReplacer("DIR", t.TempDir())
			var collector *harness.Process
			if c.collector != "" {
				collector = runInput(t, inFolder.Replace(c.collector))
			}
			for run, deadline := 1, time.Now().Add(testenv.Patience); time.Now().Before(deadline); run++ {
				p := runInput(t, inFolder.Replace(c.input))
				if c.collector == "" {
					collector = p
				}
				conn := dialCollector(t, collector.Address(), Hello("edge1"), Neighbor.Routes(Announce(scriptedNLRI(run))))
				p.Stdout.AwaitText(fmt.Sprintf("%q", scriptedPrefix(run)))
				c.stop(p)
				require.NoError(t, conn.Close())
				if strings.Contains(p.Stdout.String(), "snapshot_end") {
					return
				}
			}
			t.Fatal("no run wrote a snapshot")
		})
	}
}
