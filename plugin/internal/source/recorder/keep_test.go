package recorder_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/filewatch"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// keepOf chooses 10.0.n.0/24 for each number.
func keepOf(routes ...int) ribtest.Filter {
	keep := ribtest.Filter{Key: "prefixes"}
	for _, n := range routes {
		keep.Values += fmt.Sprintf("10.0.%d.0/24 ", n)
	}
	return keep
}

func (p *pipeline) watchKeep(first ribtest.Filter) {
	p.keepFile = filepath.Join(p.rig.t.TempDir(), "keep")
	p.setKeep(first)
}

// setKeep returns at once. A pipeline that watches its keep sees the change at its next look.
func (p *pipeline) setKeep(keep ribtest.Filter) {
	p.keep = keep
	if p.keepFile == "" {
		return
	}
	p.rig.log.printf("test: %s is to keep %q", p.name, keep.Values)
	draft, settled := p.keepFile+".new", time.Now().Add(-filewatch.Interval)
	require.NoError(p.rig.t, os.WriteFile(draft, []byte(keep.Key+"="+keep.Values), 0o600))
	require.NoError(p.rig.t, os.Chtimes(draft, settled, settled))
	require.NoError(p.rig.t, os.Rename(draft, p.keepFile))
}

func (p *pipeline) changeKeep(keep ribtest.Filter) {
	p.setKeep(keep)
	p.rig.wait(filewatch.Interval + time.Second)
}

func (p *pipeline) keepFiles() *input.KeepFiles {
	if p.keepFile == "" {
		return nil
	}
	files, err := input.NewKeepFiles([]string{p.keepFile}, func() (keep filter.Filter, _ error) {
		text, err := os.ReadFile(p.keepFile)
		if key, values, _ := strings.Cut(string(text), "="); key != "" {
			err = filter.KeyNamed(key).Add(&keep, values)
		}
		return keep, err
	})
	require.NoError(p.rig.t, err)
	return files
}

const restatedInPart = "error r1 the routes that follow come from a table that is incomplete"

func TestAReaderGetsTheRoutesThatANewKeepAlreadyHas(t *testing.T) {
	t.Parallel()
	inScenario(t, func(r *rig) {
		r.journal.MaxAge = shortAge
		r.reader.watchKeep(keepOf(1, 2))
		r.collector.start()
		r.reader.start()
		r.connect("r1", 1, 2, 3)
		r.outlastMaxAge()
		r.reader.expect("table_reset r1", "10.0.1.0/24 added", "10.0.2.0/24 added", "10.0.3.0/24")

		r.reader.changeKeep(keepOf(2, 1))
		r.reader.expect()
		r.reader.changeKeep(keepOf(2, 3))
		r.reader.expect("table_reset r1", "10.0.2.0/24 added", "10.0.3.0/24 added")
		require.Equal(t, 1, strings.Count(r.log.String(), "keep has changed"))
		require.Contains(t, r.log.String(), "The newly kept routes are among them")

		r.collector.kill()
		r.reader.changeKeep(keepOf(1))
		r.reader.stop()
		require.Equal(t, []string{"table_reset r1", "10.0.1.0/24 added"}, r.reader.newsSoFar(), "it does not wait for the collector")
	})
}

func TestAChangeOfKeepCostsNoRouteThatIsHeld(t *testing.T) {
	t.Parallel()
	for name, choose := range map[string]func(*rig) *pipeline{
		"the collector": func(r *rig) *pipeline { return r.collector },
		"a reader of a collector without a table": func(r *rig) *pipeline {
			r.collector.lacksTable = true
			return r.reader
		},
	} {
		t.Run(name, func(t *testing.T) {
			inScenario(t, func(r *rig) {
				r.journal.MaxAge = shortAge
				p := choose(r)
				p.watchKeep(keepOf(1, 2))
				r.collector.start()
				r.reader.start()
				router := r.connect("r1", 1, 2, 3)
				r.outlastMaxAge()
				p.news()

				p.changeKeep(keepOf(2, 3))
				p.expect("table_reset r1", restatedInPart, "10.0.2.0/24 added")
				require.Contains(t, r.log.String(), "until its router sends it again")
				router.announce(1, 2, 3)
				p.expect("10.0.1.0/24", "10.0.2.0/24 unchanged", "10.0.3.0/24 added")
			})
		})
	}
}

func TestTheCollectorsCheckpointsDoNotClaimTheRoutesOfItsNewKeep(t *testing.T) {
	t.Parallel()
	inScenario(t, func(r *rig) {
		r.journal.MaxAge = shortAge
		r.collector.watchKeep(keepOf(1))
		r.collector.start()
		r.connect("r1", 1, 2)
		r.wait(shortAge / 4)
		r.collector.changeKeep(keepOf(1, 2))
		r.wait(shortAge / 4)
		startReader := func(name string) {
			r.reader.kill()
			r.reader.name, r.reader.keep, r.reader.startFrom = name, keepOf(1, 2), time.Now()
			r.reader.start()
		}

		startReader("finds-the-dump")
		r.reader.expect("table_reset r1", "10.0.1.0/24 added", "10.0.2.0/24 added")
		r.outlastMaxAge()
		startReader("lacks-the-dump")
		r.reader.expect("table_reset r1", restatedInPart, "10.0.1.0/24 added")
		require.Contains(t, r.log.String(), "lacks-the-dump: The table is incomplete")
	})
}

func TestAKillAroundAChangeOfKeepLosesNothing(t *testing.T) {
	t.Parallel()
	for _, isCollector := range []bool{false, true} {
		for operation, hasDied := 1, true; hasDied; operation++ {
			inScenario(t, func(r *rig) {
				p := r.reader
				if isCollector {
					p = r.collector
				}
				p.watchKeep(keepOf(1, 4))
				r.collector.start()
				r.reader.start()
				router := r.connect("r1", 1, 2)
				consumer := ribtest.Consumer{}
				p.consume(consumer)

				p.output.become(stalled)
				router.announce(3, 4)
				p.changeKeep(keepOf(1, 2, 4))
				p.run.process.KillAt(operation)
				p.output.become(healthy)
				r.wait(200 * time.Millisecond)
				p.spare()
				if hasDied = !p.isRunning(); hasDied {
					p.kill()
					p.start()
				} else {
					require.Contains(t, r.log.String(), "keep has changed", "the kills have not covered the change")
				}
				r.settle()
				records := p.output.records()
				require.True(t, slices.ContainsFunc(records, func(record string) bool { return brief(record) == "10.0.3.0/24" }))
				for _, record := range records {
					consumer.Apply(record)
				}
				// Both replay the dump, since it follows the collector's last checkpoint.
				require.Equal(t, []string{"10.0.1.0/24", "10.0.2.0/24", "10.0.4.0/24"}, p.consume(consumer), "operation %d", operation)
			})
		}
	}
}
