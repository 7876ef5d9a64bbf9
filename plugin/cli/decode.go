package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

var recordSubject = subject{
	formats:  []string{formatTable, formatJSON, formatCSV},
	keys:     record.Schema,
	layout:   recordLayout,
	timePath: "received_at",
	csvColumns: slices.Concat(
		[]string{"received_at", "type", "action"},
		slices.DeleteFunc(slices.Clone(record.RouteColumns), func(path string) bool { return path == "changed_at" || path == "stale" }),
		[]string{"change", "cause", "reason", "error", "warnings"},
	),
}

func decodeCommand() *cli.Command {
	return &cli.Command{
		Name:        "decode",
		Usage:       "Print the records in some sources",
		ArgsUsage:   "[SOURCE...]",
		Description: sourceHelp,
		Flags: slices.Concat(recordSubject.flags(), queryFlags(query.AboutRecords), serverFlags(), decodingFlags(), []cli.Flag{
			explainFlag(),
			&cli.BoolFlag{
				Name: "follow", DisableDefaultText: true,
				Usage: "Go on with the records that are yet to come, from a journal or from --server, until Ctrl-C",
			},
			&cli.BoolFlag{Name: "include-raw", Category: decodingCategory, Usage: "Add the frame to each record", DisableDefaultText: true},
			&cli.BoolFlag{
				Name: "routing-table", Category: decodingCategory, DisableDefaultText: true,
				Usage: "Keep a routing table, to mark each route with its change and add implied withdrawals. --change turns it on too.",
			},
		}),
		Action: runDecode,
	}
}

func runDecode(c *cli.Context) error {
	q, err := readQuery(c, query.AboutRecords)
	if err := cmp.Or(err, checkExplainFlags(c)); err != nil {
		return err
	}
	ctx := context.Background()
	if c.Bool("follow") {
		// An interrupt is the usual end, and what --count-by has counted is yet to be printed.
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
		defer stop()
		context.AfterFunc(ctx, stop) // A second interrupt ends even a write that is stuck.
	}
	if c.IsSet("server") {
		return followServer(ctx, c, q)
	}
	settings, err := readDecodingFlags(c)
	if err != nil {
		return err
	}
	settings.Default.IncludeRaw = c.Bool("include-raw")
	settings.Default.Filter = q.Filter
	if c.Bool("routing-table") || settings.Default.Filter.TestsChanges() {
		keepTable(settings)
	}
	source, err := loadTags(c)
	if err != nil {
		return err
	}
	settings.Default.Tags = source
	out, err := newOutput(c, recordSubject.withTags(source.Current().Names()))
	if err != nil {
		return err
	}
	out.configure(&settings.Default.Config)
	add := out.add
	if c.Bool("explain") {
		add = newExplainer(out, settings).add
	}
	past := openSources(sourceNames(c), history.Config{Settings: settings}, out.progress)
	defer past.Close()
	window := history.Window{Since: q.Since, Until: q.Until, Follow: c.Bool("follow")}
	outcome, err := past.Records(ctx, settings, window, add, func(mayBlock bool) bool {
		if mayBlock {
			out.printer.flush()
		}
		return out.flush()
	})
	failures := cmp.Or(past.finish(err), past.failures())
	err = out.finish(func() {
		if failures == nil && !explainNoVerdicts(c) && !explainBareAddress(c, "covering") && out.format == formatTable {
			hint("No record matched.")
		}
	})
	explainRecords(c, q, outcome)
	explainDescription(&q.Filter)
	// Stored records may have tags of their own, so this is no reason to refuse the flag.
	if errTags := checkTags(source.Current(), q.Filter.TagNames()); errTags != nil && (out.printed == 0 || c.IsSet("not-tag")) {
		hint("%v. Stored records may have others, but those count only without the routing table.", errTags)
	}
	return errors.Join(failures, err)
}

// explainRecords says what the records may lack, or have twice.
func explainRecords(c *cli.Context, q *query.Query, outcome history.Outcome) {
	warnOfGapsIn("answer", outcome.Gaps.Of(&q.Filter))
	if !outcome.Last.IsZero() && q.Since.After(outcome.Last) && !c.Bool("follow") {
		hint("The files end at %s, before --since.", userinput.SpellTime(outcome.Last))
	}
	if outcome.IsOfSeveral && c.IsSet("count-by") && !c.IsSet("where") && !slices.Contains(c.StringSlice("count-by"), "collector") {
		hint("This counts the records of several collectors or journals, also where they have the same. To tell collectors apart, " +
			"add collector to --count-by.")
	}
}
