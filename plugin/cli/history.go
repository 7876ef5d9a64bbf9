package cli

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// historySubject gets its layout from a [storyTable].
var historySubject = subject{
	formats:    []string{formatTable, formatJSON, formatCSV},
	keys:       query.StoryKeys,
	csvColumns: query.StoryColumns,
	timePath:   "received_at",
}

func historyCommand() *cli.Command {
	return &cli.Command{
		Name:      "history",
		Usage:     "Print what happened to the routes for an address or a prefix",
		ArgsUsage: "SOURCE... --lookup ADDRESS_OR_PREFIX",
		Description: "It prints the routes at the start, and then each change with what was there before. " +
			"A gap is a time in which a router had no such route, or had no session.\n\n" + sourceHelp,
		Flags:  slices.Concat(queryFlags(query.AboutHistory), historySubject.flags(), serverFlags(), decodingFlags()),
		Action: runHistory,
	}
}

func runHistory(c *cli.Context) error {
	q, err := readQuery(c, query.AboutHistory)
	if err != nil {
		return err
	}
	table := &storyTable{lookup: q.Lookup.String(), lacksRows: c.IsSet("where")}
	if q.Lookup.IsSingleIP() {
		table.lookup = q.Lookup.Addr().String()
	}
	s := historySubject
	s.layout = table.layout()
	if c.IsSet("server") {
		return askServerForHistory(c, q, s, table)
	}
	past, out, err := openSourcesFor(c, q, s)
	if err != nil {
		return err
	}
	defer past.Close()
	story, err := past.History(context.Background(), q, q.Since, q.Until)
	if err != nil {
		return err
	}
	table.since, table.until = story.Since, story.Until
	printLine := linePrinter(filter.Filter{}, out)
	for _, line := range story.Records {
		if err := printLine(line); err != nil {
			return err
		}
	}
	err = finishHistory(c, q, out, table, story.Gaps)
	explainDescription(&q.Filter)
	return errors.Join(past.failures(), err)
}

func askServerForHistory(c *cli.Context, q *query.Query, s subject, table *storyTable) error {
	parameters, err := wholeParameters(c, q, query.AboutHistory)
	if err != nil {
		return err
	}
	r, status, out, err := connect(c, s)
	if err != nil {
		return err
	}
	defer status.warnOfNoVerdicts(c)
	var gaps query.Gaps
	err = r.printRecords("history", parameters, out, func(page remotePage[json.RawMessage]) {
		table.since, table.until, gaps = page.Since, page.Until, page.Gaps
	})
	if err != nil {
		return err
	}
	return finishHistory(c, q, out, table, gaps)
}

func finishHistory(c *cli.Context, q *query.Query, out *output, table *storyTable, gaps query.Gaps) error {
	err := out.finish(func() {
		switch {
		case explainNoVerdicts(c):
		case !q.Lookup.IsSingleIP() && q.Match != query.MoreSpecific:
			hint("Nothing matched for %s. For the routes inside it, use --match more_specific.", table.title())
		case c.IsSet("router") || c.IsSet("table") || c.IsSet("peer"):
			hint("Nothing matched for %s. The peers command lists the routers, VRFs and peers that there are.", table.title())
		default:
			hint("Nothing matched for %s.", table.title())
		}
	})
	warnOfGapsIn("history", gaps.Of(&q.Filter))
	return err
}
