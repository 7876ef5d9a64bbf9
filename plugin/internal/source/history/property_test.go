package history_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// kindOfSource is one way to store a world.
type kindOfSource struct {
	name  string
	store func(*testing.T, *rand.Rand, world) string
	// isMRT is true if there is one router, which has no name and no sessions.
	isMRT bool
	// isLossy is true if some of it is missing. An answer may then say that it does not know, but must not be wrong.
	isLossy bool
}

func kindsOfSource() []kindOfSource {
	kinds := []kindOfSource{
		{name: "rotated captures", store: storeCaptures},
		{name: "MRT", store: storeMRT, isMRT: true},
		{name: "journal", store: storeJournal},
		{name: "two collectors", store: storeTwoCollectors},
	}
	for name, stored := range map[string]struct {
		configure func(*decode.Config)
		format    format
	}{
		"JSON lines":              {func(*decode.Config) {}, asLines},
		"Parquet":                 {func(*decode.Config) {}, asParquet},
		"JSON lines with a table": {withTable, asLines},
		"Parquet with a table":    {withTable, asParquet},
		"raw frames":              {func(c *decode.Config) { c.Default.Raw = true }, asLines},
	} {
		for _, isLossy := range []bool{false, true} {
			store := func(t *testing.T, random *rand.Rand, w world) string {
				// A jump inside one object looks like the work of a filter.
				objects := objectsOf(random, w.lines(t, stored.configure), !isLossy)
				if isLossy {
					loseSome(random, objects)
				}
				return storeObjects(t, random, t.TempDir(), objects, stored.format)
			}
			kinds = append(kinds, kindOfSource{name: fmt.Sprint(name, ", lossy ", isLossy), store: store, isLossy: isLossy})
		}
	}
	return kinds
}

// loseSome takes out an hour, and an object of another. The last hours stay, and the first Initiations, since nothing could
// show that they are gone.
func loseSome(random *rand.Rand, objects map[string][][]string) {
	hours := slices.Sorted(maps.Keys(objects))
	openings := slices.DeleteFunc(slices.Concat(objects[hours[0]]...), func(line string) bool {
		return keyOf(line, "seq") != "1" || keyOf(line, "received_at") > epoch.Add(3*time.Second).Format(record.TimeLayout)
	})
	defer func() { objects[hours[0]] = append(objects[hours[0]], openings) }()
	thinned := objects[hours[random.IntN(len(hours)-2)]]
	thinned[random.IntN(len(thinned))] = nil
	delete(objects, hours[random.IntN(len(hours)-2)])
}

// storeTwoCollectors has each of them killed for an hour, at different times.
func storeTwoCollectors(t *testing.T, random *rand.Rand, w world) string {
	folder := t.TempDir()
	for i, name := range []string{"a", "b"} {
		killedAt := epoch.Add(time.Duration(1+3*i)*time.Hour + time.Duration(random.IntN(1800))*time.Second)
		restartedAt := killedAt.Add(time.Hour - time.Millisecond).Format(record.TimeLayout)
		before, after := w.heardBy(killedAt, killedAt.Add(time.Hour))
		for _, run := range []world{before, after} {
			lines := run.lines(t, func(c *decode.Config) {
				withTable(c)
				c.Collector = name
			})
			for router := 1; router <= 2 && len(run) == len(after) && run[0].at.Equal(after[0].at); router++ {
				lines = append(lines, fmt.Sprintf(
					`{"type":"table_reset","session":"c%d","seq":0,"part":1,"received_at":%q,"collector":%q,`+
						`"router":{"address":%q,"name":%q}}`,
					router, restartedAt, name, routerAddress(router), routerName(router)))
			}
			storeObjects(t, random, folder, objectsOf(random, lines, true), asParquet)
		}
	}
	return folder
}

// fixedSeeds leaves it to the seed that CI picks under the race detector, which makes each world ten times as slow.
func fixedSeeds() uint64 {
	if ribtest.HasRaceDetector() {
		return 0
	}
	return 3
}

func TestAnswersAgreeWithAModel(t *testing.T) {
	for _, kind := range kindsOfSource() {
		t.Run(kind.name, func(t *testing.T) {
			t.Parallel()
			for _, seed := range ribtest.Seeds(t, fixedSeeds()) {
				t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { newExam(t, kind, seed).run() })
			}
		})
	}
}

// exam puts random questions to the sources of one world.
type exam struct {
	*testing.T
	kindOfSource
	random  *rand.Rand
	world   world
	routers []int
	past    *history.Sources
}

func newExam(t *testing.T, kind kindOfSource, seed uint64) *exam {
	e := &exam{T: t, kindOfSource: kind, random: rand.New(rand.NewPCG(seed, 23)), routers: []int{1, 2}}
	if kind.isMRT {
		e.routers = []int{1}
	}
	e.world = newWorld(e.random, len(e.routers))
	config := history.Config{Settings: newSettings(t), Warn: func(file, fault string) { t.Log(file, fault) }}
	e.past = history.Open(t.Context(), []string{kind.store(t, e.random, e.world)}, config)
	return e
}

func (e *exam) run() {
	for range 6 {
		// No happening has half a second.
		from := epoch.Add(time.Duration(5+e.random.IntN(int(modelLength/time.Second)))*time.Second + time.Second/2)
		to := from.Add(time.Duration(1+e.random.IntN(3000)) * time.Second)
		e.checkRoutes(from, "")
		e.checkRoutes(from, "match=covering&lookup="+lookedUp.String())
		e.checkDiff(from, to)
		e.checkHistory(from, to)
	}
	e.checkHistory(epoch.Add(5*time.Second), epoch.Add(modelLength))
	require.NoError(e, e.past.Failures())
}

func (e *exam) parse(topic query.Topic, parameters string) *query.Query {
	values, _ := url.ParseQuery(parameters)
	q, fault := topic.ParseURL(values)
	require.Nil(e, fault)
	return q
}

func (e *exam) isOf(router int, name string) bool { return e.isMRT || name == routerName(router) }

// isDoubted reports whether an answer says that it may be wrong about a router.
func (e *exam) isDoubted(router int, gaps query.Gaps) bool {
	return slices.ContainsFunc(gaps, func(gap query.Gap) bool { return gap.Router == nil || e.isOf(router, string(gap.Router.Name)) })
}

// mustBeRight reports whether an answer about a router at some moments is to be compared with the truth.
func (e *exam) mustBeRight(router int, gaps query.Gaps, moments ...time.Time) bool {
	isDoubted := e.isDoubted(router, gaps)
	if slices.ContainsFunc(moments, func(at time.Time) bool { return !e.world.at(router, at).isConnected }) {
		assert.True(e, isDoubted || e.isMRT, "router %d is away at one of %v, and the answer does not say so", router, moments)
		return false
	}
	if !e.isLossy {
		assert.False(e, isDoubted, "router %d at %v: %v", router, moments, gaps)
	}
	return !isDoubted
}

func (e *exam) tableAt(at time.Time, need query.Need) *query.Moment {
	moment, err := e.past.TableAt(e.Context(), at, need)
	require.NoError(e, err)
	return moment
}

// collect returns a value of each route of a router.
func (e *exam) collect(routes query.Routes, router int, value func(*record.Record) string) map[string]string {
	found := map[string]string{}
	for routes.Next(e.Context()) {
		if r := new(record.Record).SetRoute(routes.Route(), "id"); e.isOf(router, r.Cell("router.name")) {
			found[r.Cell("peer.address")+" "+r.Cell("prefix")] = value(r)
		}
	}
	return found
}

func (e *exam) checkRoutes(at time.Time, parameters string) {
	q := e.parse(query.AboutRoutes, parameters)
	moment := e.tableAt(at, q.Needs())
	for _, router := range e.routers {
		if e.mustBeRight(router, moment.Gaps, at) {
			got := e.collect(q.Ask(moment.Table), router, func(r *record.Record) string { return r.Cell("med") })
			assert.Equal(e, e.world.at(router, at).routes(q.Lookup.IsValid()), got, "router %d at %v with %q", router, at, parameters)
		}
	}
}

// differences returns the old and the new MED of each route that differs.
func differences(before, after map[string]string) map[string]string {
	found := map[string]string{}
	for _, routes := range []map[string]string{before, after} {
		for route := range routes {
			if before[route] != after[route] {
				found[route] = before[route] + ">" + after[route]
			}
		}
	}
	return found
}

func (e *exam) checkDiff(from, to time.Time) {
	q := new(query.Query)
	before, after := e.tableAt(from, q.DiffNeeds()), e.tableAt(to, q.DiffNeeds())
	for _, router := range e.routers {
		diff, err := q.Diff(before, after)
		require.NoError(e, err)
		if e.mustBeRight(router, diff.Gaps, from, to) {
			got := e.collect(diff, router, func(r *record.Record) string { return r.Cell("previous.med") + ">" + r.Cell("med") })
			want := differences(e.world.at(router, from).routes(false), e.world.at(router, to).routes(false))
			assert.Equal(e, want, got, "router %d from %v to %v", router, from, to)
		}
	}
}

// checkHistory plays the story, and compares it with the truth at its start and just after each happening.
func (e *exam) checkHistory(since, until time.Time) {
	story, err := e.past.History(e.Context(), e.parse(query.AboutHistory, "lookup="+lookedUp.String()), since, until)
	require.NoError(e, err)
	summary := fmt.Sprintln(story.Gaps)
	for _, line := range story.Records {
		summary += fmt.Sprintln(gjson.GetManyBytes(line, "received_at", "router.name", "peer.address", "prefix", "change", "cause", "med",
			"reason", "from", "until"))
	}
	moments := []time.Time{since}
	for _, h := range e.world {
		if h.at.After(since) && h.at.Before(until) {
			moments = append(moments, h.at.Add(time.Second/4))
		}
	}
	for _, router := range e.routers {
		for _, at := range moments {
			routes, gap := e.play(story, router, at)
			truth := e.world.at(router, at)
			where := []any{"router %d at %v, in the story since %v:\n%s", router, at, since, summary}
			switch want := truth.routes(true); {
			case e.isLossy && gap == "no_session":
			case e.isLossy && e.isDoubted(router, story.Gaps) && gap == "":
			case !truth.isConnected:
				require.True(e, gap == "no_session" || e.isMRT, where...)
			default:
				require.Equal(e, want, routes, where...)
				require.Equal(e, map[bool]string{true: "no_route"}[len(want) == 0], gap, where...)
			}
		}
	}
}

// play returns the routes of a router that a story has at a moment, and the reason for its gap then.
func (e *exam) play(story *query.Story, router int, at time.Time) (routes map[string]string, gap string) {
	routes = map[string]string{}
	for _, line := range story.Records {
		r := gjson.ParseBytes(line)
		route, change := r.Get("peer.address").Str+" "+r.Get("prefix").Str, r.Get("change").Str
		switch {
		case !e.isOf(router, r.Get("router.name").Str):
		case r.Get("type").Str == "gap":
			if !r.Get("from").Time().After(at) && r.Get("until").Time().After(at) {
				require.Empty(e, gap, "two gaps overlap")
				gap = r.Get("reason").Str
			}
		case r.Get("received_at").Time().After(at):
		case e.isLossy && change == "removed" && routes[route] == "" && !r.Get("previous").Exists():
		default:
			require.Equal(e, routes[route], r.Get("previous.med").Raw, "%s", line)
			require.Equal(e, routes[route] != "", change == "changed" || change == "removed", "%s", line)
			require.NotEqual(e, routes[route], r.Get("med").Raw, "%s", line)
			if routes[route] = r.Get("med").Raw; change == "removed" {
				delete(routes, route)
			}
		}
	}
	return routes, gap
}
