package cli

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/texttable"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// gapType is the type of a [query.Outage].
const gapType = "gap"

// storyTable is what history prints on a terminal.
type storyTable struct {
	// lookup, since and until must be set before the first row.
	lookup       string
	since, until time.Time
	// lacksRows is true if --where may drop some, so that counts would mislead.
	lacksRows bool

	atStart int
	counts  changeCounts
	// outages has a sentence for each of the first gaps.
	outages []texttable.Cell
	gaps    int
}

// maxOutagesInSummary keeps the summary of a prefix that flaps on the screen.
const maxOutagesInSummary = 10

func (t *storyTable) layout() layout {
	t.counts = changeCounts{}
	return layout{
		columns: []texttable.Column{
			{Title: "TIME"}, {Title: "ROUTER", Movable: true, Optional: true}, {Title: "VRF", Movable: true, Optional: true},
			{Title: "PEER"}, {Title: "RIB", Movable: true}, {Title: "EVENT"}, {Title: "PREFIX", Movable: true},
		},
		detailsTitle: "DETAILS",
		rows:         t.rows,
		opening:      func() []texttable.Cell { return []texttable.Cell{{Text: t.title(), Colour: texttable.Bold}} },
		closing:      t.closing,
	}
}

func (t *storyTable) title() string {
	return fmt.Sprintf("%s from %s to %s", t.lookup, t.since.UTC().Format(time.DateTime), spellTime(t.until))
}

func (t *storyTable) rows(r *record.Record) []texttable.Row {
	if r.Cell("type") == gapType {
		return []texttable.Row{t.gapRow(r)}
	}
	change := r.Cell("change")
	row := texttable.Row{Details: storyDetails(r, byAllKeys)}
	prefix := r.FirstCell("prefix", "family")
	row.Cells = cells("start", routerOf(r), vrfOf(r), r.Cell("peer.address"), ribOf(r), cmp.Or(change, "present"), prefix)
	if change == "" {
		t.atStart++
		return []texttable.Row{row}
	}
	t.counts[change]++
	row.Cells[eventColumn].Colour = changeColours[change]
	t.date(&row, timeOf(r, "received_at"))
	return []texttable.Row{row}
}

const eventColumn = 5

// date gives a row its time, under a heading for each day but the first.
func (t *storyTable) date(row *texttable.Row, at time.Time) {
	row.Cells[0].Text = at.Format(time.TimeOnly)
	if !isSameDay(at, t.since) {
		row.Section = at.Format(time.DateOnly)
	}
}

func isSameDay(a, b time.Time) bool {
	return a.UTC().Format(time.DateOnly) == b.UTC().Format(time.DateOnly)
}

func (t *storyTable) gapRow(r *record.Record) texttable.Row {
	from, until := timeOf(r, "from"), timeOf(r, "until")
	end := until.Format(time.DateTime)
	if isSameDay(from, until) {
		end = until.Format(time.TimeOnly)
	}
	if !until.Before(t.until.Truncate(time.Microsecond)) {
		end += ", where this history ends"
	}
	length := spellDuration(until.Sub(from))
	what, colour := "NO ROUTE", texttable.Red
	details, sentence := "for "+length+", until "+end, "%s had no route for %s, from %s until %s."
	if r.Cell("reason") != "no_route" {
		what, colour = "UNKNOWN", texttable.Yellow
		sentence = "The routes of %s are not known for %s, from %s until %s: it had no session, or records are missing."
	}
	t.gaps++
	if t.gaps <= maxOutagesInSummary {
		sentence = fmt.Sprintf(sentence, cmp.Or(routerOf(r), "The router"), length, from.Format(time.DateTime), end)
		t.outages = append(t.outages, texttable.Cell{Text: sentence, Colour: colour})
	}
	row := texttable.Row{Cells: cells("", routerOf(r), "", "", "", what, ""), Details: words(details, colour)}
	row.Cells[eventColumn].Colour = colour
	t.date(&row, from)
	return row
}

func (t *storyTable) closing() []texttable.Cell {
	then := "nothing changed"
	if len(t.counts) > 0 {
		then = t.counts.String()
	}
	var lines []texttable.Cell
	if !t.lacksRows {
		counts := fmt.Sprintf("%s at the start; then %s.", plural(t.atStart, "route"), then)
		lines = append(lines, texttable.Cell{Text: counts, Colour: texttable.Bold})
	}
	lines = append(lines, t.outages...)
	if more := t.gaps - len(t.outages); more > 0 {
		lines = append(lines, texttable.Cell{Text: "The table has " + plural(more, "more gap") + "."})
	}
	return lines
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// spellDuration writes a length of time to the second, such as "1 hour 5 minutes".
func spellDuration(d time.Duration) string {
	if d < time.Second {
		return "less than a second"
	}
	d = d.Round(time.Second)
	var parts []string
	for _, unit := range []struct {
		name   string
		length time.Duration
	}{{"day", 24 * time.Hour}, {"hour", time.Hour}, {"minute", time.Minute}, {"second", time.Second}} {
		if d >= unit.length {
			parts = append(parts, plural(int(d/unit.length), unit.name))
			d %= unit.length
		}
	}
	return strings.Join(parts, " ")
}
