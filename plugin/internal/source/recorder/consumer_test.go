package recorder_test

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// consumer applies the records of one pipeline, and checks each.
type consumer struct {
	world    *world
	pipeline *pipeline
	// routes has had every record, and withoutRepeats only the first of each.
	routes, withoutRepeats ribtest.Consumer
	// numbered has each record by its number, and final those that may not come again.
	numbered, final map[number]string
	// hasMissed is true once the journal has deleted something that the pipeline needed.
	hasMissed bool
}

var deletionLine = regexp.MustCompile("Going on at the oldest part|has deleted what follows its checkpoint")

type number struct {
	session   string
	seq, part int64
}

func newConsumer(w *world, p *pipeline) *consumer {
	return &consumer{
		world: w, pipeline: p, routes: ribtest.Consumer{}, withoutRepeats: ribtest.Consumer{},
		numbered: map[number]string{},
	}
}

func (c *consumer) hasLosses() bool { return c.world.hasLosses || c.hasMissed }

func (c *consumer) consume() {
	t, name := c.world.t, c.pipeline.name
	records := c.pipeline.output.records()
	c.hasMissed = c.hasMissed || c.pipeline != c.world.collector && deletionLine.MatchString(c.world.log.String())
	for _, record := range records {
		c.routes.Apply(record)
		fields := gjson.GetMany(record, "session", "seq", "part")
		n := number{fields[0].Str, fields[1].Int(), fields[2].Int()}
		switch earlier, isRepeat := c.numbered[n]; {
		case c.hasLosses():
		case isRepeat:
			require.Equal(t, earlier, record, "%s has two records with the same numbers", name)
			require.NotContains(t, c.final, n, "%s repeats a record from before a clean stop: %s", name, record)
		default:
			c.checkNews(record)
			c.numbered[n] = record
		}
	}
}

// checkNews looks for what is wrong even if a later record mends it.
func (c *consumer) checkNews(record string) {
	t, name := c.world.t, c.pipeline.name
	switch values(record, "type", "change") {
	case "error":
		require.Fail(t, name+" has lost something", record)
	case "table_reset": // A router that connects gets one if the table has nothing of it.
		for _, held := range c.withoutRepeats {
			require.NotEqual(t, values(record, "router"), values(held, "router"), "%s resets a router that has routes: %s", name, record)
		}
	case "route added":
		require.Empty(t, c.withoutRepeats[values(record, "route_id")], "%s adds a route that it holds: %s", name, record)
	case "route removed":
		for _, router := range c.world.routers {
			isSteady := router.Steady[values(record, ribtest.IdentityKeys...)]
			require.False(t, isSteady && values(record, "cause") != "filter", "%s removes a route that was never lost: %s", name, record)
		}
	}
	c.withoutRepeats.Apply(record)
}

// dropRoutersOtherThan is what an operator has to do if both the journal and the reader's state have lost a router.
func (c *consumer) dropRoutersOtherThan(known []event.Router) {
	c.consume()
	maps.DeleteFunc(c.routes, func(_, record string) bool {
		var router event.Router
		require.NoError(c.world.t, json.Unmarshal([]byte(gjson.Get(record, "router").Raw), &router))
		return !slices.Contains(known, router)
	})
}

func (c *consumer) forbidRepeats() {
	c.consume()
	c.final = maps.Clone(c.numbered)
}

func (c *consumer) checkHolds(table map[string]string) {
	t, name := c.world.t, c.pipeline.name
	require.Equal(t, table, ribtest.States(maps.Values(c.routes)), "the consumer of %s differs from the table", name)
	require.Len(t, c.routes, len(table), "a route of %s has two IDs", name)
}

// checkNothingIsMissing needs all to be delivered. Then no numbers have a gap, and each session is either whole or has its end.
func (c *consumer) checkNothingIsMissing() {
	if c.hasLosses() || c.pipeline.filter.Key != "" {
		return
	}
	t, name := c.world.t, c.pipeline.name
	messages, ended := map[string]int{}, map[string]bool{}
	for n, record := range c.numbered {
		before := number{n.session, n.seq, n.part - 1}
		if n.part == 1 {
			before = number{n.session, n.seq - 1, 1}
		}
		require.True(t, before.seq < 0 || c.numbered[before] != "", "%s lacks the record before %s", name, record)
		messages[n.session] = max(messages[n.session], int(n.seq))
		ended[n.session] = ended[n.session] || values(record, "type") == "session_end"
	}
	maps.DeleteFunc(messages, func(session string, _ int) bool { return ended[session] })
	var sent []int
	for _, connection := range c.world.collector.run.sockets.open() {
		sent = append(sent, connection.written)
	}
	require.ElementsMatch(t, sent, slices.Collect(maps.Values(messages)), "the messages that %s has of the open sessions", name)
}
