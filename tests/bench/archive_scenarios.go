package main

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

func archiveScenarios() []scenario {
	const aboutTheSame = 1.25
	historyTargets := []target{elapsedUnder(time.Second), elapsedWithin(1, "archive-history-duckdb")}
	lookupTargets := []target{elapsedWithin(0.2, "archive-lookup-duckdb")}
	tableTargets := []target{elapsedWithin(1, "archive-table-duckdb"), peakWithin(2, "archive-live")}
	all := []scenario{
		{name: "archive-live", title: "A collector that holds the archive's table", measure: liveTable, once: true},
		{name: "archive-history-duckdb", title: "DuckDB, a prefix's hour", measure: ask(parquetOfADay, hoursByDuckDB)},
		{name: "archive-history-duckdb-changes", title: "The same, only its changes", measure: ask(parquetOfADay, changesByDuckDB)},
		{name: "archive-lookup-duckdb", title: "`table-at.sql`, a lookup", measure: ask(parquetOfADay, lookupByDuckDB), once: true},
		{name: "archive-table-duckdb", title: "`table-at.sql`, the whole table", measure: ask(parquetOfADay, tableByDuckDB), once: true},
	}
	for _, kind := range []struct {
		name, title  string
		day, tenDays archive
	}{
		{"journal", "a journal", journalOfADay, journalOfTenDays},
		{"parquet", "Parquet", parquetOfADay, parquetOfTenDays},
	} {
		history, lookup := "archive-history-"+kind.name, "archive-lookup-"+kind.name
		all = append(all, []scenario{
			{name: history, title: "A prefix's hour, from " + kind.title, measure: ask(kind.day, hoursOfHistory), targets: historyTargets},
			{
				name: history + "-ten-days", title: "The same, with ten days", measure: ask(kind.tenDays, hoursOfHistory),
				targets: []target{elapsedWithin(aboutTheSame, history)},
			},
			{name: lookup, title: "A lookup, from " + kind.title, measure: ask(kind.day, lookupOfRoutes), targets: lookupTargets},
			{
				name: lookup + "-ten-days", title: "The same, with ten days", measure: ask(kind.tenDays, lookupOfRoutes),
				targets: []target{elapsedWithin(aboutTheSame, lookup)},
			},
			{
				name: "archive-table-" + kind.name, title: "The whole table, from " + kind.title, once: true,
				measure: ask(kind.day, tableOfRoutes), targets: tableTargets,
			},
		}...)
	}
	for i := range all {
		all[i].onlyIfNamed = true
	}
	return all
}

// question is a command, and how often its output must have some text.
type question struct {
	command []string
	text    string
	count   int
}

// A questioner returns the questions about the archive in a folder.
type questioner func(b *bench, folder string) []question

// ask measures the slowest of some questions, from the start of the program to its end. The output goes to a pipe.
func ask(source archive, questions questioner) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		folder, err := source(ctx, b)
		if err != nil {
			return sample{}, err
		}
		var samples []sample
		for _, q := range questions(b, folder) {
			s, err := q.run(ctx)
			if err != nil {
				return sample{}, err
			}
			samples = append(samples, s)
		}
		all := summarize(samples)
		slowest := samples[len(samples)-1]
		slowest.peak = all.peak
		slowest.note = milliseconds(slowest.elapsed)
		if len(samples) > 1 {
			slowest.note += fmt.Sprintf(" for the slowest of %d, and %s for the median", len(samples), milliseconds(all.elapsed))
		}
		return slowest, nil
	}
}

func (q question) run(ctx context.Context) (sample, error) {
	cmd := exec.CommandContext(ctx, q.command[0], q.command[1:]...)
	if cmd.Err != nil {
		return sample{}, fmt.Errorf("%w: %s is not on PATH", errSkipped, q.command[0])
	}
	output := &textCounter{text: []byte(q.text)}
	cmd.Stdout = output
	s, err := runToEnd(cmd)
	if err == nil && output.count != q.count {
		err = fmt.Errorf("%s: got %d routes, want %d", cmd, output.count, q.count)
	}
	s.routes, s.written = max(q.count, 1), output.bytes
	return s, err
}

// textCounter counts a text in what is written to it.
type textCounter struct {
	text  []byte
	count int
	bytes int64
	// rest is the end of the last write. It is too short to hold the text, but may begin it.
	rest []byte
}

func (c *textCounter) Write(p []byte) (int, error) {
	c.bytes += int64(len(p))
	c.rest = append(c.rest, p...)
	c.count += bytes.Count(c.rest, c.text)
	c.rest = slices.Delete(c.rest, 0, max(len(c.rest)-len(c.text)+1, 0))
	return len(p), nil
}

// timeOfDay stretches or shrinks a time of the usual day to fit the benchmark's.
func (b *bench) timeOfDay(usual time.Duration) time.Time {
	day := b.day()
	return day.Start.Add(time.Duration(usual.Seconds() / usualDay.Seconds() * float64(day.Length)).Round(time.Second))
}

// moment is when tables are asked for. It is just before a snapshot, which leaves the most to read.
func (b *bench) moment() time.Time { return b.timeOfDay(17*time.Hour + 55*time.Minute) }

// askedHour is an hour in which the watched prefix has some changes.
type askedHour struct {
	since, until time.Time
	changes      int
}

// hours returns every third, with the last before each snapshot among them. Of the shortest day it returns only the last.
func (b *bench) hours() (hours []askedHour) {
	first := 2 * time.Hour
	if b.day().Length == shortestDay {
		first = usualDay - time.Hour
	}
	for hour := first; hour < usualDay; hour += 3 * time.Hour {
		h := askedHour{since: b.timeOfDay(hour), until: b.timeOfDay(hour + time.Hour)}
		for at := b.day().Start.Add(tablegen.WatchedPeriod / 2); at.Before(h.until); at = at.Add(tablegen.WatchedPeriod) {
			if !at.Before(h.since) {
				h.changes++
			}
		}
		hours = append(hours, h)
	}
	return hours
}

// watched returns the prefix that is asked about, and the text that its records have.
func (b *bench) watched() (prefix, text string) {
	prefix = b.day().Watched().String()
	return prefix, `"prefix":"` + prefix + `"`
}

func (b *bench) routesAtMoment() int {
	day, moment, withdrawn := b.day(), b.moment(), 0
	for w := range day.Updates() {
		if w.At.After(moment) {
			break
		}
		withdrawn = w.Withdrawn
	}
	return day.Peers*day.Routes - withdrawn
}

func rfc3339(t time.Time) string { return t.Format(time.RFC3339) }

func hoursOfHistory(b *bench, folder string) (questions []question) {
	prefix, text := b.watched()
	for _, h := range b.hours() {
		command := []string{b.binary, "history", folder, "--lookup", prefix, "--since", rfc3339(h.since), "--until", rfc3339(h.until)}
		questions = append(questions, question{command, text, heldTables + h.changes})
	}
	return questions
}

func lookupOfRoutes(b *bench, folder string) []question {
	prefix, text := b.watched()
	return []question{{[]string{b.binary, "routes", folder, "--at", rfc3339(b.moment()), "--lookup", prefix}, text, heldTables}}
}

func tableOfRoutes(b *bench, folder string) []question {
	return []question{{[]string{b.binary, "routes", folder, "--at", rfc3339(b.moment())}, "\n", b.routesAtMoment()}}
}

// duckDB returns the command that prints the rows of a query as JSON lines.
func (b *bench) duckDB(query string) []string {
	script := fmt.Sprintf("SET temp_directory = '%s'; SET preserve_insertion_order = false; COPY (%s) TO '/dev/stdout' (FORMAT json)",
		filepath.Join(b.dir, "duckdb"), query)
	return []string{"duckdb", "-bail", "-c", ".read examples/table-at.sql", "-c", script}
}

// hoursByDuckDB asks for what history gives: the routes at the start, and the changes. It names the folders from the last snapshot on.
func hoursByDuckDB(b *bench, folder string) (questions []question) {
	prefix, text := b.watched()
	interval := b.timeOfDay(6 * time.Hour).Sub(b.day().Start)
	for _, h := range b.hours() {
		var patterns []string
		snapshot := b.day().Start.Add(h.since.Sub(b.day().Start).Truncate(interval))
		for hour := snapshot.Truncate(time.Hour); hour.Before(h.until); hour = hour.Add(time.Hour) {
			patterns = append(patterns, patternOfHour(folder, hour))
		}
		query := fmt.Sprintf(`WITH found AS MATERIALIZED (
				FROM read_parquet([%s], union_by_name = true) WHERE prefix = '%s' AND received_at < '%s'
			), held AS (
				FROM found WHERE received_at < '%[4]s'
				QUALIFY row_number() OVER (PARTITION BY route_id ORDER BY received_at DESC, seq DESC, part DESC) = 1
			)
			FROM held WHERE change IS DISTINCT FROM 'removed'
			UNION ALL FROM found WHERE type = 'route' AND received_at >= '%[4]s' ORDER BY received_at`,
			strings.Join(patterns, ", "), prefix, rfc3339(h.until), rfc3339(h.since))
		questions = append(questions, question{b.duckDB(query), text, heldTables + h.changes})
	}
	return questions
}

func patternOfHour(folder string, t time.Time) string {
	return "'" + folder + t.Format("/date=2006-01-02/hour=15") + "/*.parquet'"
}

// changesByDuckDB names only the hour's own folder, and leaves out the routes at the start.
func changesByDuckDB(b *bench, folder string) (questions []question) {
	prefix, text := b.watched()
	for _, h := range b.hours() {
		patterns := slices.Compact([]string{patternOfHour(folder, h.since), patternOfHour(folder, h.until.Add(-time.Second))})
		query := fmt.Sprintf(`FROM read_parquet([%s], union_by_name = true)
			WHERE type = 'route' AND prefix = '%s' AND received_at >= '%s' AND received_at < '%s' ORDER BY received_at`,
			strings.Join(patterns, ", "), prefix, rfc3339(h.since), rfc3339(h.until))
		questions = append(questions, question{b.duckDB(query), text, h.changes})
	}
	return questions
}

func (b *bench) tableAt(folder string) string {
	return fmt.Sprintf("FROM table_at('%s/*/*/*.parquet', '%s')", folder, rfc3339(b.moment()))
}

func lookupByDuckDB(b *bench, folder string) []question {
	prefix, text := b.watched()
	return []question{{b.duckDB(b.tableAt(folder) + " WHERE prefix = '" + prefix + "'"), text, heldTables}}
}

func tableByDuckDB(b *bench, folder string) []question {
	return []question{{b.duckDB(b.tableAt(folder)), "\n", b.routesAtMoment()}}
}

// liveTable sends a collector the day up to the moment, as fast as it reads, for its memory.
func liveTable(ctx context.Context, b *bench) (sample, error) {
	out, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	if err != nil {
		return sample{}, err
	}
	defer out.Close()
	p, err := withTable()(ctx, b, out)
	if err != nil {
		return sample{}, err
	}
	defer p.kill()
	day, moment := b.day(), b.moment()
	send := func(writes iter.Seq[*tablegen.Write]) router {
		return func(conn *net.TCPConn) error {
			for w := range writes {
				if w.At.After(moment) {
					break
				}
				if _, err := conn.Write(w.Bytes); err != nil {
					return err
				}
			}
			return nil
		}
	}
	if err := play(ctx, p.address, inSequence([]router{send(day.Dumps()), send(day.Updates())})); err != nil {
		return sample{}, err
	}
	used, err := p.stop(ctx)
	return sample{usage: used}, err
}
