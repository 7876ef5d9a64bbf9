package cli

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/texttable"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// recordLayout is the table that decode prints unless it is given fields.
var recordLayout = layout{
	columns: []texttable.Column{
		{Title: "TIME", Movable: true}, {Title: "ROUTER", Movable: true}, {Title: "PEER", Movable: true},
		{Title: "RIB", Movable: true}, {Title: "EVENT"}, {Title: "PREFIX"},
	},
	detailsTitle: "DETAILS",
	rows: func(r *record.Record) []texttable.Row {
		row := texttable.Row{Details: recordDetailsOf(r)}
		var clock, prefix string
		if at := timeOf(r, "received_at"); !at.IsZero() {
			row.Section = at.Format(time.DateOnly) + ", times in UTC"
			clock = at.Format(time.TimeOnly)
		}
		if r.Cell("action") != "" {
			prefix = r.FirstCell("prefix", "family")
		} else if family := r.Cell("family"); family != "" {
			row.Details = append([]texttable.Detail{{Cell: texttable.Cell{Text: family}}}, row.Details...)
		}
		kind := r.Cell("type")
		if kind == "route" {
			kind = r.Cell("action")
		}
		row.Cells = cells(clock, routerOf(r), r.Cell("peer.address"), ribOf(r), kind, prefix)
		return []texttable.Row{row}
	},
}

// routeLayout is the table that routes prints.
var routeLayout = layout{
	columns: []texttable.Column{
		{Title: "PREFIX"}, {Title: "ROUTER", Movable: true, Optional: true}, {Title: "VRF", Movable: true, Optional: true},
		{Title: "PEER"}, {Title: "RIB", Movable: true},
	},
	detailsTitle: "DETAILS",
	rows: func(r *record.Record) []texttable.Row {
		row := texttable.Row{Section: "Times in UTC", Details: detailsOf(r, routeDetails)}
		row.Cells = cells(r.FirstCell("prefix", "family"), routerOf(r), vrfOf(r), r.Cell("peer.address"), ribOf(r))
		since := texttable.Cell{Text: "since " + timeOf(r, "changed_at").Format(time.DateTime)}
		row.Details = append(row.Details, texttable.Detail{Cell: since, Rank: len(routeDetails)})
		return []texttable.Row{row}
	},
}

// peerLayout is the table that peers prints.
var peerLayout = layout{
	columns: []texttable.Column{
		{Title: "ROUTER", Movable: true, Optional: true}, {Title: "VRF", Movable: true, Optional: true},
		{Title: "PEER"}, {Title: "DESCRIPTION", Movable: true, Optional: true},
		{Title: "AS"}, {Title: "STATE"}, {Title: "SINCE"}, {Title: "CHANGES"},
	},
	detailsTitle: "ROUTES",
	rows: func(p *record.Record) []texttable.Row {
		since := timeOf(p, "since").Format(time.DateTime)
		row := texttable.Row{Section: "Times in UTC"}
		name := p.Cell("peer.address")
		if p.Cell("peer.type") == "loc_rib" {
			name = "loc_rib " + p.Cell("peer.bgp_id")
		}
		row.Cells = cells(routerOf(p), vrfOf(p), name, p.Cell("description"), p.Cell("peer.asn"), p.Cell("state"), since, p.Cell("changes"))
		for _, view := range objectsAt(p, "views") {
			text := ribOf(view) + " " + view.Cell("routes")
			if reported := view.Cell("reported_routes"); reported != "" {
				text += " of " + reported
			}
			if invalid := view.Cell("rpki_invalid"); invalid != "" {
				text += " (" + invalid + " invalid)"
			}
			if invalid := view.Cell("aspa_invalid"); invalid != "" {
				text += " (" + invalid + " ASPA-invalid)"
			}
			state := view.Cell("state")
			if state != "synced" {
				text += " " + state
			}
			row.Details = append(row.Details, texttable.Detail{Cell: texttable.Cell{Text: text, Colour: colours[state]}})
		}
		for i := range max(len(row.Details)-1, 0) {
			row.Details[i].Text += ","
		}
		if reason := p.Cell("reason"); reason != "" {
			row.Details = append(row.Details, texttable.Detail{Cell: texttable.Cell{Text: "(" + reason + ")"}})
		}
		row.Details = append(row.Details, tagDetails(p)...)
		return []texttable.Row{row}
	},
}

// colours has the words that stand out.
var colours = map[string]texttable.Colour{
	"announce": texttable.Green, "peer_up": texttable.Green, "up": texttable.Green,
	"withdraw": texttable.Red, "peer_down": texttable.Red, "down": texttable.Red,
	"error": texttable.Red, "incomplete": texttable.Red, "invalid": texttable.Red,
	"session_end": texttable.Yellow, "unknown": texttable.Yellow, "syncing": texttable.Yellow, "stale": texttable.Yellow,
	"WARNING:": texttable.Yellow,
	"must":     texttable.Red, "should": texttable.Yellow,
}

func cells(texts ...string) []texttable.Cell {
	all := make([]texttable.Cell, len(texts))
	for i, text := range texts {
		all[i] = texttable.Cell{Text: text, Colour: colours[text]}
	}
	return all
}

func routerOf(r *record.Record) string { return r.FirstCell("router.name", "router.address") }
func vrfOf(r *record.Record) string    { return r.FirstCell("table", "peer.distinguisher") }
func ribOf(r *record.Record) string    { return strings.TrimPrefix(r.Cell("rib"), "adj_rib_") }

// timeOf returns the zero time if there is none.
func timeOf(r *record.Record, path string) time.Time {
	t, _ := time.Parse(time.RFC3339, r.Cell(path))
	return t.UTC()
}

func objectsAt(r *record.Record, path string) (objects []*record.Record) {
	for _, object := range r.Values(path) {
		if object != "null" { // A database writes that for a key which a record lacks.
			objects = append(objects, record.FromJSON([]byte(object)))
		}
	}
	return objects
}

// detailKey is shown behind its label if a record has it. rank is that of a [texttable.Detail].
type detailKey struct {
	label, path string
	rank        int
}

// routeDetails are shown in this order.
var routeDetails = []detailKey{
	{"", "stale", 0},
	{"rd", "rd", 0},
	{"rpki", "rpki_status", 2},
	{"", "rpki_reason", 0},
	{"aspa", "aspa_status", 3},
	{"id", "path_id", 3},
	{"via", "next_hop", 4},
	{"path", "as_path", 1},
	{"status", "path_status", 2},
	{"local_pref", "local_pref", 5},
	{"med", "med", 6},
	{"communities", "communities", 7},
}

var changeDetails = []detailKey{{"", "change", 0}, {"cause", "cause", 0}}

var recordDetails = slices.Concat(routeDetails, []detailKey{
	{"", "sys_descr", 1},
	{"AS", "received_open.asn", 1},
	{"", "negotiated.families", 2},
	{"", "reason", 0},
	{"-", "notification.subcode_name", 0},
	{"-", "notification.message", 0},
	{"table", "table", 2},
	{"count", "count", 0},
	{"message type", "message_type", 0},
	{"", "error", 0},
	{"WARNING:", "warnings", 0},
})

var rpkiReasons = map[string]string{"asn": "(wrong origin)", "length": "(too specific)"}

// recordDetailsOf has first what has changed, if the record says what was there before.
func recordDetailsOf(r *record.Record) []texttable.Detail {
	changed, changes := changedKeys(r, byCommonKeys), keyDetails(r, changeDetails)
	rest := slices.DeleteFunc(slices.Clone(recordDetails), func(key detailKey) bool { return slices.Contains(changed, key) })
	return slices.Concat(nameDetails(r), changes, previousDetails(r, byCommonKeys), statDetails(r), keyDetails(r, rest), tagDetails(r))
}

func detailsOf(r *record.Record, keys []detailKey) []texttable.Detail {
	return slices.Concat(nameDetails(r), keyDetails(r, keys), tagDetails(r))
}

// nameDetails says which route it is, if that has no prefix.
func nameDetails(r *record.Record) []texttable.Detail {
	if route := r.OtherRoute(); route != "" {
		return []texttable.Detail{{Cell: texttable.Cell{Text: route}}}
	}
	return nil
}

func statDetails(r *record.Record) (details []texttable.Detail) {
	for i, stat := range objectsAt(r, "stats") {
		text := stat.FirstCell("name", "type") + "=" + stat.FirstCell("value", "data")
		details = append(details, texttable.Detail{Cell: texttable.Cell{Text: text}, Rank: 1 + i})
	}
	return details
}

func keyDetails(r *record.Record, keys []detailKey) (details []texttable.Detail) {
	for _, key := range keys {
		value := r.Cell(key.path)
		switch {
		case value == "true":
			value = key.path
		case key.path == "rpki_reason":
			value = rpkiReasons[value]
		case value == "invalid":
			key.rank = 0 // Without it the route would look sound.
		}
		if value != "" {
			cell := texttable.Cell{Text: strings.TrimSpace(key.label + " " + value), Colour: cmp.Or(colours[key.label], colours[value])}
			details = append(details, texttable.Detail{Cell: cell, Rank: key.rank})
		}
	}
	return details
}

// tagDetails ranks a tag as the next hop, since the user has asked for it.
func tagDetails(r *record.Record) (details []texttable.Detail) {
	for _, object := range r.Values("tags") {
		for name, value := range gjson.Parse(object).ForEach {
			if value.Type == gjson.String {
				text := wire.Text(name.Str + "=" + value.Str).Printable()
				details = append(details, texttable.Detail{Cell: texttable.Cell{Text: text}, Rank: 4})
			}
		}
	}
	return details
}
