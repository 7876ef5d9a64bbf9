package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/texttable"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// recordLayout is the table that decode prints unless it is given fields.
var recordLayout = layout{
	columns: []texttable.Column{
		{Title: "TIME", Movable: true}, {Title: "ROUTER", Movable: true}, {Title: "PEER", Movable: true},
		{Title: "RIB", Movable: true}, {Title: "EVENT"}, {Title: "PREFIX"},
	},
	detailsTitle: "DETAILS",
	rows: func(r gjson.Result) []texttable.Row {
		row := texttable.Row{Details: detailsOf(r, recordDetails)}
		var clock, prefix string
		if at := r.Get("received_at").Time().UTC(); !at.IsZero() {
			row.Section = at.Format(time.DateOnly) + ", times in UTC"
			clock = at.Format(time.TimeOnly)
		}
		if r.Get("action").Exists() {
			prefix = firstOf(r, "prefix", "family")
		} else if family := firstOf(r, "family"); family != "" {
			row.Details = append([]texttable.Detail{{Cell: texttable.Cell{Text: family}}}, row.Details...)
		}
		kind := firstOf(r, "type")
		if kind == "route" {
			kind = firstOf(r, "action")
		}
		row.Cells = cells(clock, routerOf(r), firstOf(r, "peer.address"), ribOf(r), kind, prefix)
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
	rows: func(r gjson.Result) []texttable.Row {
		row := texttable.Row{Section: "Times in UTC", Details: detailsOf(r, routeDetails)}
		row.Cells = cells(firstOf(r, "prefix", "family"), routerOf(r), vrfOf(r), firstOf(r, "peer.address"), ribOf(r))
		row.Details = append(row.Details, texttable.Detail{Cell: texttable.Cell{Text: "since " + timeOf(r, "changed_at")}, Rank: len(routeDetails)})
		return []texttable.Row{row}
	},
}

// peerLayout is the table that peers prints.
var peerLayout = layout{
	columns: []texttable.Column{
		{Title: "ROUTER", Movable: true, Optional: true}, {Title: "VRF", Movable: true, Optional: true},
		{Title: "PEER"}, {Title: "AS"}, {Title: "STATE"}, {Title: "SINCE"}, {Title: "CHANGES"},
	},
	detailsTitle: "ROUTES",
	rows: func(p gjson.Result) []texttable.Row {
		since := p.Get("since").Time().UTC()
		row := texttable.Row{Section: "Times in UTC"}
		name := firstOf(p, "peer.address")
		if p.Get("peer.type").Str == "loc_rib" {
			name = "loc_rib " + firstOf(p, "peer.bgp_id")
		}
		row.Cells = cells(routerOf(p), vrfOf(p), name, firstOf(p, "peer.asn"), firstOf(p, "state"), since.Format(time.DateTime), firstOf(p, "changes"))
		for _, view := range p.Get("views").ForEach {
			text := ribOf(view) + " " + firstOf(view, "routes")
			if reported := view.Get("reported_routes"); reported.Exists() {
				text += fmt.Sprintf(" of %d", reported.Uint())
			}
			if invalid := view.Get("rpki_invalid"); invalid.Exists() {
				text += fmt.Sprintf(" (%d invalid)", invalid.Uint())
			}
			state := view.Get("state").Str
			if state != "synced" {
				text += " " + state
			}
			row.Details = append(row.Details, texttable.Detail{Cell: texttable.Cell{Text: text, Colour: colours[state]}})
		}
		for i := range max(len(row.Details)-1, 0) {
			row.Details[i].Text += ","
		}
		if reason := firstOf(p, "reason"); reason != "" {
			row.Details = append(row.Details, texttable.Detail{Cell: texttable.Cell{Text: "(" + reason + ")"}})
		}
		return []texttable.Row{row}
	},
}

// colours has the words that stand out.
var colours = map[string]texttable.Colour{
	"announce": texttable.Green, "peer_up": texttable.Green, "up": texttable.Green,
	"withdraw": texttable.Red, "peer_down": texttable.Red, "down": texttable.Red, "error": texttable.Red, "incomplete": texttable.Red, "invalid": texttable.Red,
	"session_end": texttable.Yellow, "unknown": texttable.Yellow, "syncing": texttable.Yellow, "stale": texttable.Yellow,
	"WARNING:": texttable.Yellow,
}

func cells(texts ...string) []texttable.Cell {
	all := make([]texttable.Cell, len(texts))
	for i, text := range texts {
		all[i] = texttable.Cell{Text: text, Colour: colours[text]}
	}
	return all
}

// firstOf returns the value at the first of some paths that has one.
func firstOf(r gjson.Result, paths ...string) string {
	for _, path := range paths {
		if value := record.Cell(r, path); value != "" {
			return value
		}
	}
	return ""
}

func routerOf(r gjson.Result) string { return firstOf(r, "router.name", "router.address") }
func vrfOf(r gjson.Result) string    { return firstOf(r, "table", "peer.distinguisher") }
func ribOf(r gjson.Result) string    { return strings.TrimPrefix(firstOf(r, "rib"), "adj_rib_") }

func timeOf(r gjson.Result, path string) string {
	return r.Get(path).Time().UTC().Format(time.DateTime)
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

var recordDetails = slices.Concat([]detailKey{{"", "change", 0}, {"cause", "cause", 0}}, routeDetails, []detailKey{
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

func detailsOf(r gjson.Result, keys []detailKey) (details []texttable.Detail) {
	if route := record.OtherRoute(r); route != "" {
		details = append(details, texttable.Detail{Cell: texttable.Cell{Text: route}})
	}
	for i, stat := range r.Get("stats").Array() {
		text := firstOf(stat, "name", "type") + "=" + firstOf(stat, "value", "data")
		details = append(details, texttable.Detail{Cell: texttable.Cell{Text: text}, Rank: 1 + i})
	}
	for _, key := range keys {
		value := record.Cell(r, key.path)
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
