package recorder_test

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

func TestWhereANewNameStarts(t *testing.T) {
	tests := []struct {
		name       string
		ago        time.Duration
		lacksTable bool
		want       []string
	}{
		{"oldest", -1, true, []string{"10.0.1.0/24", "10.0.2.0/24", "10.0.1.0/24", "10.0.3.0/24"}},
		{"a time", 45 * time.Second, true, []string{"10.0.2.0/24", "10.0.1.0/24", "10.0.3.0/24"}},
		{"newest", 0, true, []string{"10.0.3.0/24"}},
		{"a time, with a table", 45 * time.Second, false, []string{
			"table_reset r1", "10.0.1.0/24 added", "10.0.2.0/24 added", "10.0.1.0/24 unchanged", "10.0.3.0/24 added",
		}},
		{"newest, with a table", 0, false, []string{"table_reset r1", "10.0.1.0/24 added", "10.0.2.0/24 added", "10.0.3.0/24 added"}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			inScenario(t, func(r *rig) {
				r.journal.MaxAge = shortAge
				r.collector.start()
				router := r.connect("r1", 1)
				r.wait(30 * time.Second)
				router.announce(2, 1)
				r.wait(30 * time.Second)

				if r.reader.lacksTable = test.lacksTable; test.ago >= 0 {
					r.reader.startFrom = time.Now().Add(-test.ago)
				}
				r.reader.start()
				router.announce(3)
				r.reader.expect(test.want...)
			})
		})
	}
}

func TestANewNameGetsTheRoutesOfADumpThatIsDeleted(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.journal.MaxAge = shortAge
		r.collector.start()
		r.connect("r1", 1, 2)
		r.outlastMaxAge()
		r.reader.start()
		r.reader.expect("table_reset r1", "10.0.1.0/24 added", "10.0.2.0/24 added")
	})
}

// oldestPartBegan stops the collector, so that the answer stays true.
func (r *rig) oldestPartBegan() time.Time {
	r.collector.stop()
	folder := r.folder()
	contents, err := folder.Contents()
	require.NoError(r.t, err)
	r.journal.MaxAge = 0
	r.collector.start()
	return folder.Oldest(contents)
}

// loss is the error record for an interval, in brief.
func loss(from, until time.Time) string {
	const layout = "2006-01-02T15:04:05.000000Z"
	interval := "from " + from.UTC().Format(layout) + " until " + until.UTC().Format(layout)
	return "error what arrived " + interval + " is no longer in the journal"
}

func TestAStartBeforeTheOldestPartNamesWhatIsMissing(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.journal.MaxAge = shortAge
		r.reader.startFrom, r.reader.lacksTable = time.Now(), true
		r.collector.start()
		router := r.connect("r1", 1)
		r.outlastMaxAge()
		router.announce(2)
		oldest := r.oldestPartBegan()

		r.reader.start()
		r.reader.expect(loss(r.reader.startFrom, oldest), "10.0.2.0/24")
	})
}

func TestAReaderThatIsLeftBehindNamesWhatItHasLost(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.journal.MaxAge = shortAge
		r.collector.start()
		r.reader.start()
		router := r.connect("r1", 1)
		r.reader.news()
		r.reader.stop()
		lastRead := r.folder().Readers()[r.reader.name].Time
		router.announce(2)
		r.outlastMaxAge()
		oldest := r.oldestPartBegan()

		r.reader.start()
		r.reader.expect(loss(lastRead, oldest), "table_reset r1", "10.0.1.0/24 added", "10.0.2.0/24 added")
	})
}

func TestAReaderThatKeepsMoreThanTheCollector(t *testing.T) {
	collectors := map[string]settings{
		"no table":     {lacksTable: true},
		"fewer routes": {keep: ribtest.Filter{Key: "prefixes", Values: "10.0.9.0/24"}},
	}
	for name, collector := range collectors {
		t.Run(name, func(t *testing.T) {
			inScenario(t, func(r *rig) {
				r.journal.MaxAge = shortAge
				r.collector.settings = collector
				r.collector.start()
				router := r.connect("r1", 1)
				r.wait(shortAge / 2)
				r.reader.startFrom = time.Now()
				r.reader.start()
				r.reader.expect("table_reset r1", "10.0.1.0/24 added")
				require.NotContains(t, r.log.String(), "incomplete", "the journal still has the dump")

				r.reader.stop()
				r.outlastMaxAge()
				r.reader.name, r.reader.startFrom = "later", time.Time{}
				r.reader.start()
				router.announce(2)
				require.Subset(t, r.reader.news(), []string{"table_reset r1", "10.0.2.0/24 added"})
				require.Contains(t, r.log.String(), "later: The table is incomplete until routers connect again")
				for reader := range r.reader.table().Readers(rib.Selection{}) {
					require.Equal(t, rib.Incomplete, reader.State)
				}

				r.connect("r1", 1, 2)
				r.reader.expect("10.0.1.0/24 added", "10.0.2.0/24 unchanged")
			})
		})
	}
}

func TestTurningTheJournalOnKeepsASavedTableAndOffResets(t *testing.T) {
	inScenario(t, func(r *rig) {
		file := filepath.Join(t.TempDir(), "table")
		r.collector.change = func(c *decode.Config) { c.Table.File = file }
		runWithoutJournal := func(routes ...int) (news []string) {
			r.collector.lacksJournal = true
			r.collector.start()
			r.connect("r1", routes...)
			r.wait(time.Second)
			require.NoError(t, input.DrainAll(context.Background()))
			r.collector.kill()
			r.collector.lacksJournal = false
			return r.collector.news()
		}
		runWithoutJournal(1, 2)

		for range 2 {
			r.collector.start()
			r.connect("r1", 1, 2)
			r.collector.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 unchanged")
			r.connect("r2", 3)
			r.collector.expect("table_reset r2", "10.0.3.0/24 added")
			r.collector.kill()
			r.collector.start()
			r.connect("r1", 1, 2)
			r.collector.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 unchanged")
			r.collector.stop()

			news := runWithoutJournal(1, 2)
			require.ElementsMatch(t, []string{"table_reset r1", "table_reset r2", "10.0.1.0/24 added", "10.0.2.0/24 added"}, news)
		}
	})
}

func TestDowntimeExpiresNothing(t *testing.T) {
	for _, crashes := range []bool{false, true} {
		inScenario(t, func(r *rig) {
			r.collector.start()
			r.reader.start()
			r.connect("r1", 1, 2)
			r.collector.news()
			r.reader.news()
			if crashes {
				r.collector.kill()
			} else {
				r.collector.stop()
			}
			r.wait(10 * staleAfter)

			r.collector.start()
			r.wait(staleAfter / 2)
			r.connect("r1", 1)
			r.wait(3 * staleAfter)
			for _, p := range r.pipelines() {
				p.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 removed stale")
			}
		})
	}
}
