package files_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal/journaltest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// journalStart is in the future, as if the journal came from a machine whose clock is ahead.
var journalStart = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

func announcement(n int) []byte {
	return bmptest.Neighbor.Routes(bmptest.Announce(fmt.Sprintf("18 0a00%02x", n)))
}

type testLog struct{ testing.TB }

func (l testLog) Infof(format string, args ...any) { l.Logf(format, args...) }
func (l testLog) Warnf(format string, args ...any) { l.Logf(format, args...) }

// collectorRun is one run of a writer, which begins a part each minute.
type collectorRun struct {
	writer  *journal.Writer
	nextSeq map[byte]uint64
}

// runCollector ends the sessions that its script leaves open as a crash does.
func runCollector(t *testing.T, folder journal.Folder, script func(*collectorRun)) {
	config := journal.Config{Folder: folder, MaxBytes: 1 << 30, MaxAge: 8 * time.Minute, SyncInterval: time.Hour}
	writer, err := journal.OpenWriter(config, testLog{t})
	require.NoError(t, err)
	defer writer.Close()
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { writer.Run(t.Context()) })
	defer writer.Finish()
	synctest.Wait()
	script(&collectorRun{writer, map[byte]uint64{}})
}

// send adds an entry to the session of the router 198.51.100.N.
func (c *collectorRun) send(router byte, kind journal.Kind, data []byte) {
	e := journal.Entry{Kind: kind, Session: journal.SessionID{router}, Router: netip.AddrFrom4([4]byte{198, 51, 100, router}), Data: data}
	if kind != journal.Accept {
		e.Seq = c.nextSeq[router]
		c.nextSeq[router]++
	}
	c.writer.Append(&e)
}

func (c *collectorRun) connect(router byte, frames ...[]byte) {
	parsing, _ := json.Marshal(decode.NewConfig().Default.Parsing)
	c.send(router, journal.Accept, nil)
	c.send(router, journal.Start, parsing)
	for _, frame := range append([][]byte{bmptest.Hello(fmt.Sprint("r", router))}, frames...) {
		c.send(router, journal.Frames, frame)
	}
}

// newJournal returns a journal of five parts. The router r1 connects at its start with the route 10.0.1.0/24, and ends its
// dump after 10 s. It adds 10.0.2.0/24 after 90 s, in the second part, and 10.0.3.0/24 after 150 s, in the third.
// The collector crashes after 160 s, and runs for a moment an hour later.
func newJournal(t *testing.T) journal.Folder {
	folder := journal.Folder{Disk: journal.OS{}, Path: t.TempDir()}
	synctest.Test(t, func(t *testing.T) {
		waitUntil := func(d time.Duration) { time.Sleep(time.Until(journalStart.Add(d))) }
		waitUntil(0)
		runCollector(t, folder, func(c *collectorRun) {
			c.connect(1, bmptest.Neighbor.Up(nil, nil), announcement(1))
			waitUntil(10 * time.Second)
			c.send(1, journal.Frames, bmptest.Neighbor.Routes(bmptest.Update(nil, nil, nil)))
			waitUntil(90 * time.Second)
			c.send(1, journal.Frames, announcement(2))
			waitUntil(150 * time.Second)
			c.send(1, journal.Frames, announcement(3))
			waitUntil(160 * time.Second)
		})
		waitUntil(time.Hour)
		runCollector(t, folder, func(*collectorRun) { time.Sleep(3 * time.Second) })
	})
	require.Len(t, partsOf(t, folder), 5)
	return folder
}

func partsOf(t *testing.T, folder journal.Folder) []string {
	parts, err := filepath.Glob(filepath.Join(folder.Path, "*"+journal.PartSuffix))
	require.NoError(t, err)
	return parts
}

func removeParts(t *testing.T, parts ...string) {
	for _, part := range parts {
		require.NoError(t, os.Remove(part))
	}
}

func newConfig(t *testing.T, hasTable bool) *decode.Config {
	config := decode.NewConfig()
	require.NoError(t, config.Default.Parsing.Prepare())
	if hasTable {
		config.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}
	}
	return config
}

func summaryOf(item render.Item) string {
	line := fmt.Sprint(gjson.GetManyBytes(item.Body, "type", "prefix", "change", "error"))
	return strings.Join(strings.Fields(strings.Trim(line, "[]")), " ")
}

// decoded returns a line for each record, and calls afterFirst once it has the first.
func decoded(t *testing.T, folder journal.Folder, hasTable bool, afterFirst func()) (lines []string) {
	emit := func(item render.Item) bool {
		lines = append(lines, summaryOf(item))
		if len(lines) == 1 && afterFirst != nil {
			afterFirst()
		}
		return true
	}
	reader := files.NewReader(newConfig(t, hasTable), files.Options{Journal: true, Warn: t.Logf})
	require.NoError(t, reader.ReadJournal(folder, emit, func() bool { return true }))
	return lines
}

// loaded returns a reader that has the table of some time after the start. Zero stands for the end.
func loaded(t *testing.T, folder journal.Folder, after time.Duration) *files.Reader {
	options := files.Options{Journal: true, TableOnly: true, Warn: t.Logf}
	if after != 0 {
		options.Until = journalStart.Add(after)
	}
	reader := files.NewReader(newConfig(t, true), options)
	require.NoError(t, reader.ReadJournal(folder, nil, func() bool { return true }))
	if first, last := reader.Span(); first.Before(options.Until) && last.After(options.Until) {
		reader.AdvanceTo(options.Until)
	}
	return reader
}

// viewsOf returns the state and the number of routes of each view.
func viewsOf(reader *files.Reader) string {
	var views []string
	for _, peer := range new(query.Query).Peers(reader.Table()) {
		for _, view := range peer.Views {
			views = append(views, fmt.Sprint(view.State, " ", view.Routes))
		}
	}
	return strings.Join(views, ", ")
}

func TestAJournalGivesItsRecords(t *testing.T) {
	folder := newJournal(t)
	journaltest.AddCheckpoints(t, folder, newConfig(t, true))
	assert.Equal(t, []string{
		"session_start", "initiation", "peer_up", "route 10.0.1.0/24", "end_of_rib",
		"route 10.0.2.0/24", "route 10.0.3.0/24", "session_end",
	}, decoded(t, folder, false, nil))
	assert.Equal(t, []string{
		"session_start", "initiation", "table_reset", "peer_up", "route 10.0.1.0/24 added", "end_of_rib",
		"route 10.0.2.0/24 added", "route 10.0.3.0/24 added", "session_end",
	}, decoded(t, folder, true, nil))

	removeParts(t, partsOf(t, folder)[0])
	assert.Equal(t, []string{"route 10.0.2.0/24", "route 10.0.3.0/24", "session_end"}, decoded(t, folder, false, nil))
	assert.Equal(t, []string{"table_reset", "route 10.0.1.0/24 added", "route 10.0.2.0/24 added", "route 10.0.3.0/24 added", "session_end"},
		decoded(t, folder, true, nil))
}

func TestAJournalIsReadAsFarAsItWentAtTheStart(t *testing.T) {
	folder := newJournal(t)
	lines := decoded(t, folder, false, func() {
		synctest.Test(t, func(t *testing.T) { runCollector(t, folder, func(c *collectorRun) { c.connect(2) }) })
	})
	assert.Equal(t, "session_end", lines[len(lines)-1])
	assert.Equal(t, append(lines, "session_start", "initiation"), decoded(t, folder, false, nil))
}

func TestAJournalGivesTheTableOfAnyMoment(t *testing.T) {
	folder := newJournal(t)
	check := func() {
		for after, want := range map[time.Duration]string{
			-time.Second: "", 5 * time.Second: "syncing 1", 89 * time.Second: "synced 1", 91 * time.Second: "synced 2",
			// While the collector is down the session is over, and nothing expires.
			30 * time.Minute: "stale 3", 2 * time.Hour: "stale 3", 0: "stale 3",
		} {
			reader := loaded(t, folder, after)
			assert.Equal(t, want, viewsOf(reader), after)
			assert.Empty(t, reader.JournalGaps(), after)
		}
	}
	check()
	journaltest.AddCheckpoints(t, folder, newConfig(t, true))
	check()

	_, cutDumpers := loaded(t, folder, 5*time.Second).Gaps()
	assert.Len(t, cutDumpers, 1)

	removeParts(t, partsOf(t, folder)[0])
	reader := loaded(t, folder, 30*time.Second)
	assert.Empty(t, viewsOf(reader))
	first, _ := reader.Span()
	assert.WithinDuration(t, journalStart.Add(time.Minute), first, 2*journal.TickPeriod)
}

func TestAJournalWithoutItsStartOrACheckpointLacksRoutes(t *testing.T) {
	folder := newJournal(t)
	removeParts(t, partsOf(t, folder)[0])
	reader := loaded(t, folder, 155*time.Second)
	assert.Equal(t, "incomplete 2", viewsOf(reader))
	assert.Regexp(t, "lacks the start of some sessions", reader.JournalGaps())
}

func TestDamageInAJournalIsReported(t *testing.T) {
	folder := newJournal(t)
	require.NoError(t, os.WriteFile(partsOf(t, folder)[1], []byte("damaged"), 0o600))
	assert.Regexp(t, `end_of_rib error the journal is damaged, and lacks what arrived from \S+ until \S+ route 10.0.3.0/24 session_end`,
		decoded(t, folder, false, nil))
	assert.Empty(t, loaded(t, folder, 30*time.Second).JournalGaps())
	for after, want := range map[time.Duration]string{100 * time.Second: "incomplete 1", 155 * time.Second: "incomplete 2"} {
		reader := loaded(t, folder, after)
		assert.Equal(t, want, viewsOf(reader), after)
		assert.Regexp(t, "the journal is damaged", reader.JournalGaps(), after)
	}
}

func TestAJournalMayBeDeletedWhileItIsRead(t *testing.T) {
	const loss = `end_of_rib error what arrived from 2200\S+ until 2200\S+ was deleted before it was read `
	for _, test := range []struct {
		hasCheckpoints, hasTable bool
		rest                     string
	}{
		{true, false, "route 10.0.3.0/24 session_end"},
		{true, true, "table_reset route 10.0.1.0/24 added route 10.0.2.0/24 added route 10.0.3.0/24 added session_end"},
		{false, false, "route 10.0.3.0/24 session_end"},
		// Without a checkpoint the router's name is lost, so the first reset is of r1, and the second of its address.
		{false, true, "table_reset table_reset route 10.0.3.0/24 added session_end"},
	} {
		folder := newJournal(t)
		if test.hasCheckpoints {
			journaltest.AddCheckpoints(t, folder, newConfig(t, true))
		}
		lines := decoded(t, folder, test.hasTable, func() { removeParts(t, partsOf(t, folder)[:2]...) })
		assert.Regexp(t, loss+test.rest+"$", strings.Join(lines, " "))
	}
}

func TestAJournalGivesTheRecordsOfAnInterval(t *testing.T) {
	folder := newJournal(t)
	journaltest.AddCheckpoints(t, folder, newConfig(t, true))
	for _, test := range []struct {
		since, until, checkpoint time.Duration
		want                     []string
	}{
		{90 * time.Second, 150 * time.Second, time.Minute, []string{"route 10.0.2.0/24 added", "route 10.0.3.0/24 added"}},
		{91 * time.Second, 149 * time.Second, time.Minute, nil},
		{140 * time.Second, 2 * time.Hour, 2 * time.Minute, []string{"route 10.0.3.0/24 added", "session_end"}},
		// The session is known to be over only when the collector runs again, but its end has the time of the crash.
		{30 * time.Minute, 2 * time.Hour, 2 * time.Minute, nil},
	} {
		var lines []string
		var began time.Time
		reader := files.NewReader(newConfig(t, true), files.Options{
			Journal: true, Warn: t.Logf, Since: journalStart.Add(test.since), Until: journalStart.Add(test.until),
			OnBegin: func(clock time.Time) { began = clock },
		})
		emit := func(item render.Item) bool {
			lines = append(lines, summaryOf(item))
			return true
		}
		require.NoError(t, reader.ReadJournal(folder, emit, func() bool { return true }))
		assert.Equal(t, test.want, lines, test.since)
		assert.WithinDuration(t, journalStart.Add(test.checkpoint), began, 2*journal.TickPeriod)
	}
}

func TestAJournalCanBeFollowed(t *testing.T) {
	folder := newJournal(t)
	var last string
	emit := func(item render.Item) bool {
		last = summaryOf(item)
		return last != "route 10.0.9.0/24"
	}
	grow := sync.OnceFunc(func() {
		synctest.Test(t, func(t *testing.T) { runCollector(t, folder, func(c *collectorRun) { c.connect(2, announcement(9)) }) })
	})
	idle := func() bool {
		grow()
		return true
	}
	reader := files.NewReader(newConfig(t, false), files.Options{Follow: true, Warn: t.Logf})
	require.NoError(t, reader.ReadJournal(folder, emit, idle))
	assert.Equal(t, "route 10.0.9.0/24", last)
}

func TestAJournalSaysWhichStretchItLacks(t *testing.T) {
	folder := newJournal(t)
	removeParts(t, partsOf(t, folder)[1])
	var times []time.Time
	onLoss := func(from, until time.Time) { times = append(times, from, until) }
	reader := files.NewReader(newConfig(t, true), files.Options{Journal: true, TableOnly: true, Warn: t.Logf, OnLoss: onLoss})
	require.NoError(t, reader.ReadJournal(folder, nil, func() bool { return true }))
	require.Len(t, times, 2)
	assert.WithinDuration(t, journalStart.Add(time.Minute), times[0], 2*journal.TickPeriod)
	assert.WithinDuration(t, journalStart.Add(2*time.Minute), times[1], 2*journal.TickPeriod)
}
