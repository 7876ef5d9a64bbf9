package record

import (
	"encoding/csv"
	"io"
	"regexp"
	"slices"
	"strings"
)

// RouteColumns is what a CSV file of routes has unless other keys are chosen.
var RouteColumns = []string{
	"router.address", "router.name", "peer.address", "peer.asn", "peer.distinguisher", "table", "rib", "family", "rd", "prefix",
	"path_id", "next_hop", "as_path", "origin_asn", "origin", "med", "local_pref", "communities", "large_communities",
	"ext_communities", "labels", "path_status", "rpki_status", "rpki_reason", "aspa_status", "changed_at", "stale", otherRoute,
}

// ChangeColumns is what a CSV file of changes has: a route without what only a held one has, its change, and what it was before.
var ChangeColumns = slices.Concat(
	[]string{"received_at", "change", "cause"},
	slices.DeleteFunc(slices.Clone(RouteColumns), func(path string) bool { return path == "changed_at" || path == "stale" }),
	[]string{
		"previous.next_hop", "previous.as_path", "previous.origin_asn", "previous.origin", "previous.med", "previous.local_pref",
		"previous.communities", "previous.large_communities", "previous.ext_communities", "previous.labels", "previous.path_status",
		"previous.rpki_status", "previous.rpki_reason", "previous.aspa_status",
	},
)

// TagColumns returns a column for each of some tags.
func TagColumns(names []string) (paths []string) {
	for _, name := range names {
		paths = append(paths, "tags."+name)
	}
	return paths
}

// otherRoute is a column that has the route of a family without prefixes.
const otherRoute = "other_route"

// CSV writes records as the rows of a CSV file (RFC 4180), under a row of titles.
type CSV struct {
	out     *csv.Writer
	columns []string
	row     []string
}

// NewCSV starts a file with a column for each dotted path.
func NewCSV(w io.Writer, columns []string) *CSV {
	c := &CSV{out: csv.NewWriter(w), columns: columns}
	_ = c.out.Write(columns) // The writer keeps its error for Flush.
	return c
}

// Write adds the row of a record.
func (c *CSV) Write(r *Record) {
	c.row = c.row[:0]
	for _, path := range c.columns {
		cell := r.Cell(path)
		if path == otherRoute {
			cell = r.OtherRoute()
		}
		c.row = append(c.row, disarm(cell))
	}
	_ = c.out.Write(c.row)
}

// Flush writes what is buffered, and returns the first error so far.
func (c *CSV) Flush() error {
	c.out.Flush()
	return c.out.Error()
}

// formulaStart matches where a spreadsheet would see a formula begin. In many countries it takes
// a semicolon to start a new cell, even inside quotes.
var formulaStart = regexp.MustCompile(`(^|;)([\s"\p{Zs}]*[-=+@＝＋－＠])`)

// disarm puts an apostrophe in front of any text that a spreadsheet would run.
func disarm(cell string) string {
	if !strings.ContainsAny(cell, "-=+@＝＋－＠") {
		return cell
	}
	return formulaStart.ReplaceAllString(cell, "$1'$2")
}
