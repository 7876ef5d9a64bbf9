package cli

import (
	"context"
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

var routeSubject = subject{
	formats:    []string{formatTable, formatJSON, formatCSV, formatMRT},
	keys:       record.Schema,
	layout:     routeLayout,
	csvColumns: record.RouteColumns,
	timePath:   "changed_at",
}

func routesCommand() *cli.Command {
	return &cli.Command{
		Name:        "routes",
		Usage:       "Print what is routed at the end of some sources, or on a running collector",
		ArgsUsage:   "[SOURCE...]",
		Description: sourceHelp,
		Flags: slices.Concat(
			queryFlags(query.AboutRoutes), routeSubject.flags(), serverFlags(), decodingFlags(),
		),
		Action: runRoutes,
	}
}

func runRoutes(c *cli.Context) error {
	q, err := readQuery(c, query.AboutRoutes)
	if err != nil {
		return err
	}
	if c.IsSet("server") {
		return askServerForRoutes(c, q)
	}
	past, out, err := openSourcesFor(c, q, routeSubject)
	if err != nil {
		return err
	}
	defer past.Close()
	table, err := past.tableFor(q, q.Needs())
	if err != nil {
		return err
	}
	if out.format == formatMRT {
		out.printed, out.err = q.WriteMRT(context.Background(), out.out, table.Table, table.Time, hint)
		out.err = withFlagNames(out.err)
	} else {
		printRoutes(q.Ask(table.Table), out)
	}
	err = out.finish(func() { explainNoRoutes(c, q, table.Table) })
	explainDescription(&q.Filter)
	warnOfGaps(table.Gaps.Of(&q.Filter))
	return errors.Join(past.failures(), err)
}

// A flush shows whether the reader of our output has gone.
const routesBetweenFlushes = 1 << 16

func printRoutes(routes query.Routes, out *output) {
	wantsMore := true
	writer := render.NewWriter(out.configure(new(render.Config)), func(item render.Item) { wantsMore = out.add(item) })
	for wantsMore && routes.Next(context.Background()) {
		e := routes.Route().Event
		writer.Handle(e)
		if e.Part%routesBetweenFlushes == 0 {
			wantsMore = out.flush()
		}
	}
}

// withFlagNames says which flags would narrow a selection that MRT cannot hold.
func withFlagNames(err error) error {
	mixed, ok := errors.AsType[*query.MixedError](err)
	if !ok {
		return err
	}
	return errors.New(mixed.Advice(func(key filter.Key) string { return "--" + key.Flag + " " }))
}

// explainNoRoutes takes a table that is nil if a server has it.
func explainNoRoutes(c *cli.Context, q *query.Query, table *rib.Table) {
	switch {
	case explainNoVerdicts(c), explainBareAddress(c, "lookup"):
	case table != nil && !q.Needs().Around.IsValid() && len(new(query.Query).Peers(table)) == 0:
		hint("There are no peers, and so no routes.")
	case table != nil && q.Policy != query.AnyPolicy && !q.HasViews(table):
		hint("No route matched: no such peer is reported both before and after policy.")
	case q.Lookup.IsValid() && !q.Lookup.IsSingleIP() && q.Match != query.MoreSpecific:
		hint("No route matched. For the routes inside %s, use --match more_specific.", q.Lookup)
	case table != nil && q.LeavesOutInner(table):
		hint("No route matched. To look inside EVPN, FlowSpec and BGP-LS routes too, add --inner.")
	case c.IsSet("router") || c.IsSet("table") || c.IsSet("peer"):
		hint("No route matched. The peers command lists the routers, VRFs and peers that there are.")
	default:
		hint("No route matched.")
	}
}
