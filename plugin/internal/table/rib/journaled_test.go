package rib_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

var (
	r1 = event.Router{Address: routerAddress, Name: "r1"}
	r2 = event.Router{Address: routerAddress, Name: "r2"}
)

func TestAJournaledTableForgets(t *testing.T) {
	r := newReplay(t, nil)
	r.connect("r2")
	r.connect("r1", announce(pre, one)).close()
	r.wait(23 * time.Hour)
	assert.Equal(t, []event.Router{r1, r2}, r.table.RouterKeys())
	r.wait(2 * time.Hour)
	assert.Equal(t, []event.Router{r2}, r.table.RouterKeys())
}

func TestARevalidationHasTheTimeOfTheLastAdvance(t *testing.T) {
	r := newReplay(t, validating)
	r.connect("r1", announce(pre, one))
	r.wait(time.Minute)
	r.takeRecords()
	r.setROA("10.0.0.0/16", 24, 64501)
	require.Len(t, r.records, 1)
	assert.Equal(t, "rpki 2026-01-01T00:01:00.000000Z", values(r.records[0], "cause", "received_at"))
}

func TestSkippedTimeCountsTowardsNoDeadline(t *testing.T) {
	r := newReplay(t, nil)
	r.table.Skip(r.now) // The table has no time yet.
	r.connect("r1", announce(pre, one)).close()
	r.connect("r2", announce(pre, two+three)).close()
	dumping := r.connect("r2")
	r.wait(time.Minute)
	dumping.send(announce(pre, two))
	r.takeRecords()

	r.table.Skip(r.now.Add(-time.Minute))
	r.skip(10 * time.Hour)
	r.wait(rib.DefaultStaleAfter - time.Minute - time.Second)
	r.expect()
	r.wait(time.Second)
	r.expect("10.0.1.0/24 removed expired")
	r.wait(time.Minute - time.Second)
	r.expect()
	r.wait(time.Second)
	r.expect("10.0.3.0/24 removed stale")
}

func TestAWaitBeginsNoSoonerThanTheEndOfASkip(t *testing.T) {
	r := newReplay(t, nil)
	s := r.connect("r1", announce(pre, one))
	r.takeRecords()
	r.skip(time.Hour)
	r.wait(-time.Hour)
	s.close()
	r.wait(time.Hour + rib.DefaultStaleAfter - time.Second)
	r.expect()
	r.wait(time.Second)
	r.expect("10.0.1.0/24 removed expired")
}

func TestNoTimeIsSkippedTwice(t *testing.T) {
	r := newReplay(t, nil)
	r.connect("r1", announce(pre, one)).close()
	r.takeRecords()
	r.skip(time.Hour)
	r.wait(-time.Hour)
	r.skip(time.Hour)
	r.wait(rib.DefaultStaleAfter)
	r.expect("10.0.1.0/24 removed expired")
}

func TestABacklogMayFollowASkip(t *testing.T) {
	for wait, want := range map[time.Duration]string{
		time.Second: "10.0.2.0/24", time.Minute: "10.0.2.0/24 added", -time.Hour: "10.0.2.0/24 added",
	} {
		r := newReplay(t, nil)
		earlier := r.connect("r1", announce(pre, one))
		r.skip(time.Minute)
		r.connect("r1", announce(pre, one)).close()
		r.takeRecords()
		r.wait(wait)
		earlier.send(announce(pre, two))
		r.expect(want)
	}
}

func TestRestateGivesAConsumerTheWholeTable(t *testing.T) {
	run := func(seed string) []string {
		r := newReplay(t, func(r *replay) { setKey(t, &r.output.Filter, "prefixes", "10.0.1.0/24 10.0.3.0/24") })
		s := r.connect("r1", announce(pre, one+two))
		r.table.Restate(seed, r.now, []event.Router{r2, r1, r2})
		s.send(announce(pre, three))
		r.connect("r2")
		return r.records
	}
	records := run("a")
	var got, sessions []string
	for _, record := range records {
		got = append(got, values(record, "received_at", "router.name", "seq", "part", "type", "prefix", "change", "cause", "changed_at"))
		sessions = append(sessions, values(record, "session"))
	}
	assert.Equal(t, []string{
		"2026-01-01T00:00:00.000000Z r1 1 2 table_reset",
		"2026-01-01T00:00:00.000000Z r1 2 1 route 10.0.1.0/24 added",
		"2026-01-01T00:00:00.000001Z r1 1 1 table_reset",
		"2026-01-01T00:00:00.000001Z r1 1 2 route 10.0.1.0/24 added",
		"2026-01-01T00:00:00.000000Z r2 1 1 table_reset",
		"2026-01-01T00:00:00.000002Z r1 3 1 route 10.0.3.0/24 added",
	}, got)
	assert.Equal(t, values(records[1], "route_id"), values(records[3], "route_id"))
	assert.Regexp(t, "^[0-9a-f]{16}$", sessions[2])
	assert.Len(t, slices.Compact(slices.Sorted(slices.Values(sessions))), 3)
	assert.Equal(t, records, run("a"))
	assert.NotContains(t, sessions, values(run("b")[2], "session"))
}

func TestRestateSaysThatATableIsIncomplete(t *testing.T) {
	r := newReplay(t, nil)
	r.connect("r1", announce(pre, one))
	r.table.MarkIncomplete()
	r.takeRecords()
	r.table.Restate("a", r.now, nil)
	var got []string
	for _, record := range r.records {
		got = append(got, values(record, "router.name", "part", "type"))
	}
	assert.Equal(t, []string{"r1 1 table_reset", "r1 2 error", "r1 3 route"}, got)
}

func TestMarkIncompleteLastsUntilTheNextDump(t *testing.T) {
	r := newReplay(t, nil)
	r.connect("r1", announce(pre, one), announce(post, one))
	r.table.MarkIncomplete()
	assert.Equal(t, []string{"incomplete", "incomplete"}, statesIn(r.table))
	r.connect("r1", announce(pre, one), pre.Routes(endOfRIB))
	assert.Equal(t, []string{"synced", "stale"}, statesIn(r.table))
}

func TestAfterAMissOnlyAPeerUpMakesAViewWhole(t *testing.T) {
	r := newReplay(t, nil)
	s := r.connect("r1", pre.Up(nil, nil), announce(pre, one))
	s.feed.MissEarlier()
	s.send(announce(pre, two), other.Up(nil, nil))
	r.restart(false)
	s.send(announce(post, one), announce(other, one))
	assert.Equal(t, []string{"incomplete", "incomplete", "syncing"}, statesIn(r.table))
	s.feed.MissEarlier()
	s.send(announce(other, two))
	assert.Equal(t, []string{"incomplete", "incomplete", "incomplete"}, statesIn(r.table))
}

func TestAFeedThatMissedTheStartOfItsSessionResetsTheRouterFirst(t *testing.T) {
	r := newReplay(t, nil)
	s := r.connect("r1")
	r.takeRecords()
	r.table.Clear()
	s.feed = r.table.NewFeed()
	s.feed.MissEarlier()
	s.send(announce(pre, one))
	require.Len(t, r.records, 2)
	assert.Regexp(t, `^table_reset r1 [0-9a-f]{16} 2026-01-01T00:00:00.000000Z$`,
		values(r.records[0], "type", "router.name", "session", "received_at"))
	assert.Equal(t, "added 2026-01-01T00:00:00.000001Z", values(r.records[1], "change", "received_at"))
}

const fingerprint = "settings"

// withSavedR1 returns a replay whose table is empty, and whose file has a route of r1.
func withSavedR1(t *testing.T) *replay {
	r := newReplay(t, func(r *replay) { r.config.File = filepath.Join(t.TempDir(), "table") })
	file := r.table.OpenFile(fingerprint, r)
	r.connect("r1", announce(pre, one)).close()
	file.Save(true)
	r.takeRecords()
	r.newTable()
	return r
}

// listed returns the routers that would be reset if the journal were turned off.
func (r *replay) listed() []event.Router {
	others, loaded := rib.New(&r.config, rib.Host{}).LoadFile(fingerprint, r)
	require.False(r.t, loaded)
	slices.SortFunc(others, event.Router.Compare)
	return slices.Compact(others)
}

func TestTurningTheJournalOnKeepsASavedTable(t *testing.T) {
	r := withSavedR1(t)
	others, loaded := r.table.LoadFile(fingerprint, r)
	require.True(t, loaded)
	assert.Empty(t, others)
	assert.True(t, r.table.HasSavedTable(fingerprint))
	r.wait(time.Hour)
	r.table.Start(r.now)
	r.restart(false)

	file := r.table.ListRoutersInFile(r)
	assert.False(t, r.table.HasSavedTable(fingerprint))
	r.connect("r1", announce(pre, one))
	r.connect("r2")
	r.expect("10.0.1.0/24 unchanged", "table_reset")
	file.MarkInUse()
	assert.Equal(t, []event.Router{r1, r2}, r.listed())
}

func TestASavedTableOfOtherSettingsIsNotLoaded(t *testing.T) {
	r := withSavedR1(t)
	assert.False(t, r.table.HasSavedTable("other settings"))
	others, loaded := r.table.LoadFile("other settings", r)
	assert.False(t, loaded)
	assert.Equal(t, []event.Router{r1}, others)
	assert.Empty(t, r.table.RouterKeys())
	assert.Zero(t, r.table.Bytes())
	assert.True(t, r.table.HasSavedTable(fingerprint))
}

func TestTheListKeepsItsRoutersAndGainsThoseOfACheckpoint(t *testing.T) {
	r := withSavedR1(t)
	r.connect("r2")
	checkpoint := r.checkpoint()
	r.newTable()
	r.table.ListRoutersInFile(r)
	assert.Equal(t, []event.Router{r1}, r.listed())
	require.NoError(t, r.read(checkpoint, false))
	r.table.ListRoutersInFile(r)
	assert.Equal(t, []event.Router{r1, r2}, r.listed())
}

func TestTheListSetsAsideAFileThatIsNotOurs(t *testing.T) {
	r := withSavedR1(t)
	require.NoError(t, os.WriteFile(r.config.File, []byte("input: {}"), 0o600))
	r.table.ListRoutersInFile(r)
	aside, err := filepath.Glob(r.config.File + ".*.unknown")
	require.NoError(t, err)
	assert.Len(t, aside, 1)
}
