package cli

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/texttable"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

var changeSigns = map[string]string{event.Added.String(): "+", event.Changed.String(): "~", event.Removed.String(): "-"}

// diffTable is what diff prints on a terminal.
type diffTable struct {
	// summary must be set before the first row.
	summary query.DiffSummary
	counts  changeCounts
}

func (t *diffTable) layout() layout {
	t.counts = changeCounts{}
	return layout{
		columns: []texttable.Column{
			{Title: " "}, {Title: "PREFIX"}, {Title: "ROUTER", Movable: true, Optional: true},
			{Title: "VRF", Movable: true, Optional: true}, {Title: "PEER"}, {Title: "RIB", Movable: true},
		},
		detailsTitle: "DETAILS",
		rows:         t.rows,
		opening:      t.opening,
		closing: func() []texttable.Cell {
			return []texttable.Cell{{Text: t.counts.String() + ".", Colour: texttable.Bold}}
		},
	}
}

func (t *diffTable) opening() []texttable.Cell {
	from, to := spellTime(t.summary.From.Time), spellTime(t.summary.To.Time)
	if t.summary.Old != "" {
		from, to = t.summary.Old+", "+from, t.summary.New+", "+to
	}
	return []texttable.Cell{
		{Text: wire.Text("--- " + from).Printable(), Colour: texttable.Bold},
		{Text: wire.Text("+++ " + to).Printable(), Colour: texttable.Bold},
	}
}

func (t *diffTable) rows(r *record.Record) []texttable.Row {
	change := r.Cell("change")
	t.counts[change]++
	by := byAllKeys
	if t.summary.Old != "" {
		by = byCommonKeys
	}
	row := texttable.Row{Details: storyDetails(r, by)}
	row.Cells = cells(changeSigns[change], r.FirstCell("prefix", "family"), routerOf(r), vrfOf(r), r.Cell("peer.address"), ribOf(r))
	row.Cells[0].Colour = changeColours[change]
	row.Cells[1].Colour = changeColours[change]
	return []texttable.Row{row}
}

func spellTime(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" }
