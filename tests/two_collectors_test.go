package tests

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A redundantCollector is one line of the recipe in docs/store/s3.md, with its session of the router.
type redundantCollector struct {
	*harness.Process
	bucket *historyBucket
	name   string
	env    []string
	router *scriptedRouter
}

func documentedCollectors(t *testing.T, bucket *historyBucket) (collectors []*redundantCollector) {
	_, section, _ := strings.Cut(string(testenv.ReadFile(t, testenv.Path(t, "docs", "store", "s3.md"))), "## Two collectors")
	for line := range strings.Lines(section) {
		if variables, isCommand := strings.CutSuffix(line, " connect-bmp run examples/s3-parquet.yaml\n"); isCommand {
			env := strings.Fields(strings.Replace(variables, "BMP_TABLE_FILE=", "BMP_TABLE_FILE="+t.TempDir()+"/", 1))
			collectors = append(collectors, &redundantCollector{
				bucket: bucket, name: strings.TrimPrefix(env[0], "BMP_COLLECTOR="), env: append(env, bucket.env(bucket.server)...),
				router: &scriptedRouter{t: t, address: "127.0.0.1", name: "edge1"},
			})
		}
	}
	require.Len(t, collectors, 2)
	return collectors
}

func (c *redundantCollector) start() {
	c.Process = harness.Run(c.bucket.t, testenv.Path(c.bucket.t, "examples", "s3-parquet.yaml"), c.env...)
}

// awaitStored waits until the bucket has so many of the collector's records that meet a condition in SQL.
func (c *redundantCollector) awaitStored(count int, condition string) {
	c.bucket.t.Helper()
	awaitSameLines(c.bucket.t, condition, func() (want, got []string) {
		if len(c.bucket.download()) > 0 {
			got = append(got, c.bucket.count(fmt.Sprintf("count(*) FILTER (collector = '%s' AND %s)", c.name, condition)))
		}
		return []string{fmt.Sprint(count)}, got
	})
}

// ask runs a command on the bucket.
func (r s3Rig) ask(command string, flags ...string) output {
	r.t.Helper()
	return succeed(r.t, harness.Command(r.t, r.env(r.server), append([]string{command, "s3://" + r.bucket + "/bmp"}, flags...)...))
}

func TestTwoCollectorsStandInForEachOther(t *testing.T) {
	t.Parallel()
	bucket := newHistoryBucket(t)
	collectors := documentedCollectors(t, bucket)
	first, second := collectors[0], collectors[1]
	var checkpoints []checkpoint
	note := func(after string, healthy *redundantCollector) {
		checkpoints = append(checkpoints, checkpoint{after, time.Now(), routesOf(healthy.router)})
	}

	for _, c := range collectors {
		c.start()
		c.router.connect(c.Address(), 39, 1)
	}
	for _, c := range collectors {
		c.awaitStored(2, "type = 'end_of_rib'")
	}
	for _, c := range collectors {
		c.router.announce(0, 0, 2)
	}
	for _, c := range collectors {
		c.awaitStored(1, "med = 2")
	}
	note("a change that both heard", first)

	kill(second.Process)
	first.router.announce(0, 0, 3)
	first.router.withdraw(1, 1)
	first.awaitStored(1, "action = 'withdraw'")
	note("kill -9 of the second", first)

	second.start()
	second.awaitStored(2, "type = 'table_reset'")
	note("the second's table_reset", first)

	second.router.dial(second.Address())
	second.router.beginDump(0)
	second.router.beginDump(1)
	second.router.announce(0, 0, 3)
	second.awaitStored(1, "med = 3")
	note("the start of the second's dump", first)

	for peer, meds := range first.router.meds {
		for number, med := range meds {
			second.router.announce(peer, number, med)
		}
		second.router.endDump(peer)
	}
	second.awaitStored(4, "type = 'end_of_rib'")
	note("the end of the second's dump", first)

	// Only a later record shows that a collector which is then killed was running until now.
	for _, c := range collectors {
		c.router.announce(1, 2, 5)
	}
	for _, c := range collectors {
		c.awaitStored(1, "med = 5")
	}
	kill(first.Process)
	second.router.announce(0, 0, 4)
	second.awaitStored(1, "med = 4")
	note("kill -9 of the first", second)

	first.start()
	first.awaitStored(2, "type = 'table_reset'")
	note("the first's table_reset", second)
	first.Stop()
	second.Stop()
	bucket.download()

	for _, c := range checkpoints {
		assert.ElementsMatch(t, c.routes, routeLines(bucket.tableAt(historyFiles, c.moment)), "table_at after %s", c.after)
		routes := bucket.ask("routes", "--at", c.moment.UTC().Format(time.RFC3339Nano))
		assert.ElementsMatch(t, c.routes, routeLines(routes.lines()), "routes after %s", c.after)
		assert.Empty(t, routes.Stderr.String(), "routes after %s", c.after)
	}

	story := bucket.ask("history", "--lookup", scriptedPrefix(0),
		"--since", checkpoints[0].moment.Add(-time.Hour).UTC().Format(time.RFC3339Nano),
		"--until", checkpoints[len(checkpoints)-1].moment.UTC().Format(time.RFC3339Nano)).lines()
	story = slices.DeleteFunc(story, func(line string) bool { // The archive knows nothing of the time before it.
		return gjson.Get(line, "reason").Str == "no_session" && gjson.Get(line, "until").Time().Before(checkpoints[0].moment)
	})
	bmptest.Match(t, story,
		`{"change":"added","peer":{"address":"192.0.2.1"},"med":1}`, `{"change":"added","peer":{"address":"192.0.2.2"},"med":1}`,
		`{"change":"changed","med":2,"previous":{"med":1}}`,
		`{"change":"changed","med":3,"previous":{"med":2},"collector":"`+first.name+`"}`,
		`{"change":"changed","med":4,"previous":{"med":3},"collector":"`+second.name+`"}`)
}
