package record

import (
	"encoding/csv"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Values returns the values at a dotted path of a record. A list on the way gives one for each item.
func Values(value gjson.Result, path string) []gjson.Result {
	switch {
	case value.IsArray():
		var values []gjson.Result
		for _, item := range value.ForEach {
			values = append(values, Values(item, path)...)
		}
		return values
	case !value.Exists():
		return nil
	case path == "":
		return []gjson.Result{value}
	}
	name, rest, _ := strings.Cut(path, ".")
	return Values(value.Get(name), rest)
}

// Cell returns [Values] as one line of printable text, with spaces between them.
func Cell(record gjson.Result, path string) string {
	var texts []string
	for _, value := range Values(record, path) {
		texts = append(texts, value.String())
	}
	return wire.Text(strings.Join(texts, " ")).Printable()
}

// RouteColumns is what a CSV file of routes has unless other keys are chosen.
var RouteColumns = []string{
	"router.address", "router.name", "peer.address", "peer.asn", "peer.distinguisher", "table", "rib", "family", "rd", "prefix", "path_id",
	"next_hop", "as_path", "origin_asn", "origin", "med", "local_pref", "communities", "large_communities", "ext_communities", "labels",
	"path_status", "rpki_status", "rpki_reason", "aspa_status", "changed_at", "stale", "other_route",
}

// otherRoute is a column that has the route of a family without prefixes.
const otherRoute = "other_route"

// otherRouteKeys has the keys of which one says what such a route is.
var otherRouteKeys = []string{"evpn.key", "vpls.key", "flowspec", "link_state", "sr_policy", "rtc", "mvpn", "nlri"}

// OtherRoute returns, for a record that has no prefix, what its route is.
func OtherRoute(record gjson.Result) string {
	i := slices.IndexFunc(otherRouteKeys, func(path string) bool { return record.Get(path).Exists() })
	if i < 0 || record.Get("prefix").Exists() {
		return ""
	}
	return Cell(record, otherRouteKeys[i])
}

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
func (c *CSV) Write(record []byte) {
	parsed := gjson.ParseBytes(record)
	c.row = c.row[:0]
	for _, path := range c.columns {
		cell := Cell(parsed, path)
		if path == otherRoute {
			cell = OtherRoute(parsed)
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
