package ribtest

import (
	"iter"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// mostSeedsUnderRace limits the fixed seeds under the race detector, which makes each several times as slow.
const mostSeedsUnderRace = 4

// HasRaceDetector reports whether the test was built with -race.
func HasRaceDetector() bool {
	build, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Seeds returns some fixed seeds, and those in BMP_TEST_SEEDS.
func Seeds(tb testing.TB, fixed uint64) (seeds []uint64) {
	if HasRaceDetector() {
		fixed = min(fixed, mostSeedsUnderRace)
	}
	for seed := range fixed {
		seeds = append(seeds, seed)
	}
	for text := range strings.FieldsSeq(os.Getenv("BMP_TEST_SEEDS")) {
		seed, err := strconv.ParseUint(text, 10, 64)
		require.NoError(tb, err, "BMP_TEST_SEEDS")
		seeds = append(seeds, seed)
	}
	return seeds
}

// Filter is one key of a filter or none, and which routes pass it. A route's state begins with its community.
type Filter struct {
	Key, Values string
	Passes      func(identity, state string) bool
}

// Filters begins with the empty one.
var Filters = []Filter{
	{"", "", func(_, _ string) bool { return true }},
	{"communities", "64500:1", func(_, state string) bool { return strings.HasPrefix(state, "64500:1") }},
	{"ribs", "adj_rib_in_post", func(identity, _ string) bool { return strings.Contains(identity, "post") }},
	{"prefixes", "10.0.0.0/8", func(identity, _ string) bool { return strings.Contains(identity, " 10.0.") }},
	{"changes", "added changed removed", func(_, _ string) bool { return true }},
}

// Of returns the states of the routes that pass.
func (f Filter) Of(states map[string]string) map[string]string {
	passing := maps.Clone(states)
	maps.DeleteFunc(passing, func(identity, state string) bool { return !f.Passes(identity, state) })
	return passing
}

// Values joins what a record has at some paths.
func Values(record string, paths ...string) string {
	var all []string
	for _, value := range gjson.GetMany(record, paths...) {
		if value.Exists() {
			all = append(all, value.String())
		}
	}
	return strings.Join(all, " ")
}

// States returns the community of each route and its origin's status, if it has one, by its identity.
func States(records iter.Seq[string]) map[string]string {
	states := map[string]string{}
	for record := range records {
		identity := Values(record, IdentityKeys...)
		if Values(record, "router.name") == "" { // Damage has taken its Initiation, and may have taken another router's too.
			identity = Values(record, "router.address") + " " + identity
		}
		states[identity] = Values(record, "communities.0", "rpki_status")
	}
	return states
}

// Held returns the records of all routes in a table.
func Held(table *rib.Table) (records []string) {
	var encoder record.Encoder
	for reader := range table.Readers(rib.Selection{}) {
		for c := reader.Open([]rib.Range{{}}, 1); c.Next(); {
			route := c.Route(new(event.Event))
			encoder.BeginSection(route.Section)
			records = append(records, string(encoder.AppendRoute(nil, route, string(route.AppendID(nil)))))
		}
	}
	return records
}

// Consumer is the consumer of the invariant. It has the last record of each route ID.
type Consumer map[string]string

// Apply takes the next record.
func (c Consumer) Apply(record string) {
	switch id := gjson.Get(record, "route_id").Str; Values(record, "type", "change") {
	case "route added", "route changed":
		c[id] = record
	case "route removed":
		delete(c, id)
	case "table_reset":
		router := Values(record, "router")
		maps.DeleteFunc(c, func(_, held string) bool { return Values(held, "router") == router })
	}
}
