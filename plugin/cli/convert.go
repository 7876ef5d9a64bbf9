package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

func convertCommand() *cli.Command {
	choosesSession := func(flag cli.Flag) bool { return slices.Contains([]string{"router", "peer"}, flag.Names()[0]) }
	return &cli.Command{
		Name:      "convert",
		Usage:     "Write one router's session as a BMP stream in some dialect",
		ArgsUsage: "[SOURCE...] --to DIALECT",
		Description: "Writes the stream to standard output, and says on standard error what the dialect has no place for. " +
			sourceHelp + " The sources are read twice, so a pipe is first saved to its end.",
		Flags: slices.Concat(
			[]cli.Flag{&cli.StringFlag{Name: "to", Usage: "The `DIALECT` to write: " + strings.Join(export.Dialects(), ", ")}},
			asOnlyFilters(slices.DeleteFunc(queryFlags(query.AboutRecords), func(flag cli.Flag) bool { return !choosesSession(flag) })),
			parsingFlags(),
		),
		Action: runConvert,
	}
}

// conversion is one run of the command.
type conversion struct {
	dialect  string
	settings *decode.Config
	peers    filter.Filter
	sources  *sources

	out      *bufio.Writer
	writeErr error
	omitted  [bmp.OmissionCount]int
}

func runConvert(c *cli.Context) error {
	job, err := newConversion(c)
	if err != nil {
		return err
	}
	if isTerminal(os.Stdout) {
		return errors.New("BMP is not text: send it to a file with > out.bmp, or pipe it to another command")
	}
	job.sources = openSources(sourceNames(c), history.Config{Settings: job.settings}, newProgress(os.Stderr))
	defer job.sources.Close()

	exporter, series, err := job.rehearse()
	if err == nil && series.NeedsTable {
		keepTable(job.settings)
		job.settings.Table.Keep = job.peers
		exporter, series, err = job.rehearse()
	}
	if err := cmp.Or(err, job.checkOneRouter(c, &series.Survey)); err != nil {
		return err
	}
	outcome, err := job.play(event.HandlerFunc(func(e *event.Event) {
		job.warnOfFault(e)
		series.Handle(e)
	}))
	if errWrite := cmp.Or(job.writeErr, job.out.Flush()); errWrite != nil {
		return fmt.Errorf("writing the stream: %w", errWrite)
	}
	warnOfGapsIn("stream", outcome.Gaps.Of(&job.settings.Default.Filter))
	job.explain(&series.Survey, exporter.Additions())
	return errors.Join(err, job.sources.failures(), job.lostRoutes(&series.Survey))
}

func newConversion(c *cli.Context) (*conversion, error) {
	job := &conversion{dialect: strings.ToLower(c.String("to")), out: bufio.NewWriterSize(os.Stdout, 64<<10)}
	if !slices.Contains(export.Dialects(), job.dialect) {
		choice := "--to with one of " + strings.Join(export.Dialects(), ", ")
		if job.dialect == "" {
			return nil, errors.New("name the dialect to write: use " + choice)
		}
		return nil, fmt.Errorf("unknown dialect %q; use %s", c.String("to"), choice)
	}
	var err error
	if job.settings, err = readParsingFlags(c); err != nil {
		return nil, err
	}
	// The peers have a filter of their own, since the messages about no peer are to be kept.
	filters := map[string]*filter.Filter{"router": &job.settings.Default.Filter, "peer": &job.peers}
	given := queryValues(c, query.AboutRecords)
	for _, p := range query.AboutRecords.Parameters() {
		if f := filters[p.Flag]; f != nil && given.Has(p.Name) {
			q, err := query.AboutRecords.ParseFlags(url.Values{p.Name: given[p.Name]})
			if err != nil {
				return nil, err
			}
			*f = q.Filter
		}
	}
	return job, nil
}

// rehearse reads the sources without writing, and says nothing of their faults, which the next reading meets again.
func (job *conversion) rehearse() (*export.Exporter, *export.Series, error) {
	exporter, _ := export.New(export.Config{ // The dialect has been checked.
		Dialect: job.dialect,
		Write:   func(frame []byte) { _, job.writeErr = job.out.Write(frame) },
		Omit:    func(what export.Omission, n int) { job.omitted[what] += n },
	})
	job.sources.isQuiet = true
	defer func() { job.sources.isQuiet = false }()
	var err error
	series := export.NewSeries(exporter, func(handler event.Handler) { _, err = job.play(handler) })
	return exporter, series, err
}

// play gives a handler the events of the chosen router and peers.
func (job *conversion) play(handler event.Handler) (history.Outcome, error) {
	job.settings.Default.Events = event.HandlerFunc(func(e *event.Event) {
		if !e.HasPeer || job.peers.Event(e) {
			handler.Handle(e)
		}
	})
	noItems := func(render.Item) bool { return true }
	canWrite := func(bool) bool { return job.writeErr == nil }
	outcome, err := job.sources.Records(context.Background(), job.settings, history.Window{IsRepeated: true}, noItems, canWrite)
	return outcome, job.sources.finish(err)
}

func (job *conversion) warnOfFault(e *event.Event) {
	warn := func(fault string) { job.sources.warn("router "+e.Session.Router.String(), fault) }
	switch {
	case e.Type == event.Error:
		warn(fmt.Sprintf("message %d: %v", e.Seq, e.Err))
	case e.Type == event.End && e.Details.Reason == capture.FramingLost:
		warn("no further message can be found, so the rest of that stream is lost")
	}
}

// maxRoutersShown keeps the list of routers in an error readable.
const maxRoutersShown = 10

func (job *conversion) checkOneRouter(c *cli.Context, survey *export.Survey) error {
	switch routers := survey.Routers; {
	case len(routers) > 1:
		var names []string
		for _, router := range routers[:min(len(routers), maxRoutersShown)] {
			names = append(names, router.String())
		}
		return fmt.Errorf("a BMP stream is of one router, and the sources have %d, such as %s; choose one with --router",
			len(routers), strings.Join(names, ", "))
	case len(survey.Collectors) > 1:
		return fmt.Errorf("the sources have the router as %d collectors heard it; name the files of only one", len(survey.Collectors))
	case len(routers) == 1 && (survey.HasPeers || !c.IsSet("peer")):
		return nil
	case c.IsSet("router") || c.IsSet("peer"):
		return cmp.Or(job.sources.failures(), errors.New("no message matches --router and --peer; the peers command lists those"))
	default:
		return cmp.Or(job.sources.failures(), errors.New("the sources have no message that can be converted; decode shows what they have"))
	}
}

// explain says how the stream differs from its sources.
func (job *conversion) explain(survey *export.Survey, added export.Additions) {
	tell := func(n int, format string) {
		if n > 0 {
			hint(format, n)
		}
	}
	for i, n := range job.omitted {
		if what := export.Omission(i); what.DependsOnDialect() {
			tell(n, job.dialect+" has no place for "+what.String()+": left out %d.")
		} else {
			tell(n, "Cannot write "+what.String()+": left out %d.")
		}
	}
	tell(added.Initiations, "The sources do not begin with an Initiation: made up %d.")
	tell(added.PeerUps, "The sources lack Peer Ups, or their OPENs: made up %d.")
	tell(added.Amended, "The OPENs of a Peer Up must declare its path IDs and label stacks: changed %d.")
	tell(added.Timestamps, job.dialect+" needs a timestamp in each peer's header: gave %d the time of arrival.")
	tell(added.Corrected, "Some UPDATEs go against their sender's word on path IDs or labels, and are declared as decode reads them: %d.")
	tell(added.Repeated, "A peer has routes of one family both with and without path IDs or label stacks, so its Peer Up is repeated "+
		"at each change (%d in all). A collector that heeds only the first, such as pmbmpd, misreads those routes.")
	if survey.HasRecords {
		hint("Records do not have their messages, so each route gets an UPDATE of its own, with only its table name and Path Marking.")
	}
	if survey.Initiations > 1 {
		hint("The router has %d sessions, which are joined. Where one follows another, the peers go down in between.", survey.Initiations)
	}
}

func (job *conversion) lostRoutes(survey *export.Survey) error {
	if !survey.HasRoutes && survey.HasFaultyRoutes && job.omitted[bmp.OmittedUndecodable] > 0 {
		return errors.New("no route could be decoded; decode --explain shows why")
	}
	if job.omitted[bmp.OmittedRoute]+job.omitted[bmp.OmittedAttributes] > 0 {
		return errors.New("not every route could be written whole; convert a capture, a raw archive or a journal in place of records")
	}
	return nil
}
