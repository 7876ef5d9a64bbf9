package cli

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/explain"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

func explainFlag() cli.Flag {
	return &cli.BoolFlag{
		Name: "explain", Category: "Output", DisableDefaultText: true,
		Usage: "Print each message's bytes beside its fields, in place of its records, and the likely cause of a fault",
	}
}

// checkExplainFlags refuses the flags that --explain has no use for.
func checkExplainFlags(c *cli.Context) error {
	if !c.Bool("explain") {
		return nil
	}
	if c.IsSet("server") {
		return errors.New("--explain needs BMP frames, and --server gives only records; read the collector's journal or a capture")
	}
	for _, flag := range []string{"output", "fields", "count-by", "wide", "include-raw"} {
		if c.IsSet(flag) {
			return fmt.Errorf("--explain prints bytes and not records, so leave out --%s", flag)
		}
	}
	return nil
}

const needsFrames = "--explain needs BMP frames, which MRT, JSON records and Parquet do not have"

// explainer prints each message of which a record passes the filters. --limit counts those messages.
type explainer struct {
	out *output
	// hasTable is true if a routing table may make records that belong to no message.
	hasTable bool

	isInStep, hasPassed bool
	hasSteps, hasWarned bool
}

// newExplainer takes the place of an output's printer.
func newExplainer(out *output, settings *decode.Config) *explainer {
	x := &explainer{out: out, hasTable: settings.Table != nil}
	settings.Default.Typed = true
	settings.Default.Inspector = x
	out.format = formatTable // It is for people, who are told if nothing has matched.
	out.printer = jsonPrinter{}
	return x
}

// add takes a record, and reports whether more are wanted.
func (x *explainer) add(item render.Item) bool {
	switch {
	case x.isInStep && !x.hasPassed:
		passes, err := x.out.where.holds(item)
		x.hasPassed = passes
		x.out.err = cmp.Or(x.out.err, err)
	case x.isInStep:
	case !x.hasSteps:
		x.out.err = cmp.Or(x.out.err, errors.New(needsFrames))
	case !x.hasTable && !x.hasWarned:
		x.hasWarned = true
		hint("Some records are left out: %s.", needsFrames)
	}
	return x.out.wantsMore()
}

// BeginStep implements [decode.Inspector].
func (x *explainer) BeginStep() {
	x.hasSteps = true
	x.hasPassed = false
	x.isInStep = true
}

// EndStep implements [decode.Inspector].
func (x *explainer) EndStep(step session.Step) {
	x.isInStep = false
	if x.hasPassed && x.out.wantsMore() {
		_, _ = x.out.out.Write(explain.Append(x.out.out.AvailableBuffer(), &step)) // The error shows when the output is flushed.
		x.out.printed++
	}
}
