package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// diffSubject gets its layout from a [diffTable].
var diffSubject = subject{
	formats:    []string{formatTable, formatJSON, formatCSV},
	keys:       record.ChangeSchema,
	csvColumns: record.ChangeColumns,
	timePath:   "received_at",
}

const diffHelp = `It prints one record for each route that differs between two moments, or for each prefix that differs
between two routers or two peers:

  diff SOURCE... --from TIME [--to TIME]
  diff SOURCE... --router OLD --against NEW [--at TIME]
  diff SOURCE... --peer OLD --against NEW [--at TIME]

Routers and peers are compared in the first view that both have of loc_rib, in_post, in_pre, out_post and out_pre, or in that of --rib.
Routers are compared without their VRFs, unless --vrf names one.

`

func diffCommand() *cli.Command {
	return &cli.Command{
		Name:        "diff",
		Usage:       "Print how the routes differ between two moments, two routers or two peers",
		ArgsUsage:   "SOURCE...",
		Description: diffHelp + sourceHelp,
		Flags:       slices.Concat(queryFlags(query.AboutDiff), diffSubject.flags(), serverFlags(), decodingFlags()),
		Action:      runDiff,
	}
}

func runDiff(c *cli.Context) error {
	q, err := readQuery(c, query.AboutDiff)
	if err != nil {
		return err
	}
	table := new(diffTable)
	s := diffSubject
	s.layout = table.layout()
	if c.IsSet("server") {
		return askServerForDiff(c, q, s, table)
	}
	past, out, err := openSourcesFor(c, q, s)
	if err != nil {
		return err
	}
	defer past.Close()
	diff, err := readDiff(past, q)
	if err != nil {
		return errors.Join(past.failures(), err)
	}
	table.summary = diff.DiffSummary
	printRoutes(diff, out)
	err = finishDiff(c, q, out, table, diff.Gaps)
	explainDescription(&q.Filter)
	return errors.Join(past.failures(), err)
}

func readDiff(past query.Past, q *query.Query) (*query.Diff, error) {
	first := q.Since
	if q.HasSides() {
		first = q.At
	}
	from, err := past.TableAt(context.Background(), first, q.DiffNeeds())
	to := from
	if err == nil && !q.HasSides() {
		to, err = past.TableAt(context.Background(), q.Until, q.DiffNeeds())
	}
	if err != nil {
		return nil, err
	}
	diff, err := q.Diff(from, to)
	if fault, ok := errors.AsType[*query.ParameterError](err); ok {
		return nil, withFlagsForParameters(fault.InFlags())
	}
	return diff, err
}

func askServerForDiff(c *cli.Context, q *query.Query, s subject, table *diffTable) error {
	parameters, err := wholeParameters(c, q, query.AboutDiff)
	if err != nil {
		return err
	}
	r, status, out, err := connect(c, s)
	if err != nil {
		return err
	}
	var gaps query.Gaps
	err = r.printRecords("diff", parameters, out, func(page remotePage[json.RawMessage]) {
		table.summary, gaps = page.DiffSummary, page.Gaps
	})
	if err != nil {
		return err
	}
	status.Gaps = nil // The diff has those that concern it.
	status.Behind = status.Behind && q.HasSides()
	defer status.warn(c, q)
	return finishDiff(c, q, out, table, gaps)
}

func finishDiff(c *cli.Context, q *query.Query, out *output, table *diffTable, gaps query.Gaps) error {
	summary := table.summary
	sides := fmt.Sprintf("%s with %s", spellTime(summary.From.Time), spellTime(summary.To.Time))
	if q.HasSides() {
		sides = fmt.Sprintf("the old side (%s) with the new (%s) at %s", summary.Old, summary.New, spellTime(summary.To.Time))
	}
	err := out.finish(func() {
		if !explainNoVerdicts(c) && !explainBareAddress(c, "lookup") {
			hint("No route that matched differs. This compares %s.", sides)
		}
		if !q.HasSides() && (c.IsSet("router") || c.IsSet("table") || c.IsSet("peer")) {
			hint("The peers command lists the routers, VRFs and peers that there are.")
		}
	})
	// Only the usual table has a heading that says so.
	isMoved := q.HasSides() || summary.To.Before(q.Until)
	if isMoved && out.printed > 0 && len(table.counts) == 0 {
		hint("This compares %s.", sides)
	}
	warnOfGapsIn("diff", gaps)
	return err
}
