package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/texttable"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/conformance"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/audit"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
)

var findingSubject = subject{
	formats: []string{formatTable, formatJSON, formatCSV},
	keys:    record.KeysOf[conformance.Finding],
	layout:  findingLayout,
	csvColumns: []string{
		"level", "rule", "source", "seq", "offset", "text", "count", "router.address", "router.name", "file", "connection",
	},
}

// findingLayout is the table that check prints.
var findingLayout = layout{
	columns:      []texttable.Column{{Title: "LEVEL"}, {Title: "RULE"}, {Title: "SEQ"}, {Title: "OFFSET"}, {Title: "COUNT"}},
	detailsTitle: "FINDING",
	rows: func(f *record.Record) []texttable.Row {
		row := texttable.Row{Section: f.Cell("file") + ", connection " + f.Cell("connection")}
		if router := routerOf(f); router != "" {
			row.Section += ", router " + router
		}
		row.Cells = cells(f.Cell("level"), f.Cell("rule"), f.Cell("seq"), f.Cell("offset"), f.Cell("count"))
		for word := range strings.FieldsSeq(f.Cell("text") + " (" + f.Cell("source") + ")") {
			row.Details = append(row.Details, texttable.Detail{Cell: texttable.Cell{Text: word}})
		}
		return []texttable.Row{row}
	},
}

func checkedDialects() []string { return append([]string{"auto"}, conformance.DialectNames()...) }

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "List what a BMP sender does against the RFCs and drafts",
		ArgsUsage: "[FILE...]",
		Description: "A FILE is a BMP byte stream, pcap, pcapng or raw archive. Without one, or for -, it reads standard input. " +
			"The exit code is 1 if a sender breaks a MUST, or a file cannot be read.",
		Flags: append(asOnlyFilters(findingSubject.flags()), &cli.StringFlag{
			Name: "dialect", Category: decodingCategory, Value: "auto",
			Usage: "What to hold the sender to: " + strings.Join(checkedDialects(), ", "),
		}),
		Action: runCheck,
	}
}

var errBreaksMust = errors.New("a sender breaks a MUST")

func runCheck(c *cli.Context) (err error) {
	var dialect *conformance.Dialect
	if name := strings.ToLower(c.String("dialect")); name != "auto" {
		if dialect, err = conformance.DialectNamed(name); err != nil {
			return err
		}
	}
	out, err := newOutput(c, findingSubject)
	if err != nil {
		return err
	}
	past := openSources(sourceNames(c), history.Config{Settings: decode.NewConfig()}, out.progress)
	defer past.Close()
	var verdict error
	err = past.EachFileToReread(context.Background(), func(name string, open func() (io.ReadCloser, error)) error {
		return audit.File(open, dialect, func(report audit.Report) {
			out.progress.clear()
			explainSession(name, report)
			for _, finding := range report.Findings {
				if finding.Level == conformance.Must {
					verdict = errBreaksMust
				}
				finding.File = name
				finding.Connection = report.Connection
				body, _ := json.Marshal(finding) // None of its types can fail.
				out.add(render.Item{Body: body})
			}
		})
	})
	failures := errors.Join(past.finish(err), past.failures())
	err = out.finish(func() {
		if failures == nil && out.format == formatTable {
			hint("No findings.")
		}
	})
	return errors.Join(failures, err, verdict)
}

// explainSession says what a session was held to, and what the file lacks of it.
func explainSession(file string, report audit.Report) {
	session := fmt.Sprintf("%s, connection %d, router %s", file, report.Connection, report.Router)
	hint("%s: %s.", session, report.Explanation)
	if report.Hole != nil {
		hint("%s: not all of it could be checked: %v.", session, report.Hole)
	}
}
