package cli

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// The output formats. Only routes has the last.
const (
	formatTable = "table"
	formatJSON  = "json"
	formatCSV   = "csv"
	formatMRT   = "mrt"
)

// subject describes the objects that a command prints.
type subject struct {
	formats    []string
	keys       func() []record.Key
	layout     layout
	csvColumns []string
	// timePath is the key by which --count-by puts an object into a minute, an hour or a day.
	timePath string
}

func (s subject) flags() []cli.Flag {
	const category = "Output"
	return []cli.Flag{
		&cli.StringFlag{
			Name: "output", Aliases: []string{"o"}, Category: category,
			Usage: strings.Join(s.formats, ", "), DefaultText: "table on a terminal, else json",
		},
		&cli.StringSliceFlag{Name: "fields", Category: category, Usage: "Keep only these keys, such as peer.address,peer.asn"},
		&cli.StringSliceFlag{
			Name: "count-by", Category: category,
			Usage: "Print only how many there are for each value of these keys, the most frequent first. " +
				"It also takes " + strings.Join(s.derivedNames(), ", ") + ", and prints times in their order.",
		},
		&cli.IntFlag{Name: "limit", Category: category, Usage: "Print at most this many", DefaultText: "all"},
		&cli.BoolFlag{Name: "wide", Category: category, Usage: "Do not fit the table to the terminal", DisableDefaultText: true},
		&cli.StringFlag{
			Name: "where", Category: filterCategory,
			Usage: "Keep only those for which this Bloblang is true, such as 'this.peer.asn > 64500'",
		},
	}
}

// printer writes objects in one of the output formats. Its errors show when standard
// output is flushed.
type printer interface {
	print(object *record.Record)
	// flush prints what it can while more objects may follow.
	flush()
	finish()
	// explain writes any hints to standard error.
	explain()
}

type jsonPrinter struct {
	out    *bufio.Writer
	fields *record.Fields
}

func (p jsonPrinter) print(object *record.Record) {
	_, _ = p.out.Write(object.AppendJSON(p.out.AvailableBuffer(), p.fields))
	_ = p.out.WriteByte('\n')
}

func (jsonPrinter) flush()   {}
func (jsonPrinter) finish()  {}
func (jsonPrinter) explain() {}

type csvPrinter struct {
	*record.CSV
	// lacksTags is true if the columns are the usual ones, and none is of a tag. Stored records may have some even so.
	lacksTags, hasDroppedTags bool
}

func (p *csvPrinter) print(object *record.Record) {
	p.hasDroppedTags = p.hasDroppedTags || p.lacksTags && object.Values("tags") != nil
	p.Write(object)
}

func (p *csvPrinter) flush()  { _ = p.Flush() }
func (p *csvPrinter) finish() { _ = p.Flush() }

func (p *csvPrinter) explain() {
	if p.hasDroppedTags {
		hint("The records were stored with tags. For columns of those, name them in --fields, as in prefix,tags.site.")
	}
}

// output takes what a command has found, and prints what --where and --limit let through.
type output struct {
	format   string
	where    *condition
	printer  printer
	out      *bufio.Writer
	progress *progress

	// copiesJSON is true if objects go out whole, as JSON, without a look at their keys.
	copiesJSON bool
	fromJSON   record.Record

	limit, printed int
	err            error // It ends the whole run.
}

func newOutput(c *cli.Context, s subject) (*output, error) {
	signal.Ignore(syscall.SIGPIPE) // A reader that has seen enough is no failure.
	o := &output{progress: newProgress(os.Stderr), limit: c.Int("limit")}
	o.out = bufio.NewWriterSize(o.progress.clearing(os.Stdout), 256<<10)
	paths, fields, errFields := readPaths(c, "fields", s.keys())
	countBy, _, errCount := readPaths(c, "count-by", s.countKeys())
	format, errFormat := readFormat(c, s.formats)
	where, errWhere := newCondition(c, s.keys())
	if err := cmp.Or(errFields, errCount, errFormat, errWhere); err != nil {
		return nil, err
	}
	o.format, o.where = format, where
	switch {
	case o.limit < 0:
		return nil, errors.New("--limit is below zero")
	case format == formatMRT && (paths != nil || countBy != nil || where != nil || o.limit > 0):
		return nil, errors.New("--output mrt writes whole routes, and cannot be used with --fields, --count-by, --where or --limit")
	case paths != nil && countBy != nil:
		return nil, errors.New("--count-by prints only its own keys, so leave out --fields")
	case countBy != nil:
		paths = append(slices.Clone(countBy), "count")
	}
	o.copiesJSON = format == formatJSON && paths == nil && where == nil
	if paths != nil {
		s.layout, s.csvColumns = layoutOfPaths(paths), paths
	}
	switch format {
	case formatTable:
		o.printer = newTablePrinter(o.out, s.layout, c.Bool("wide"), func() bool { return !o.wantsMore() })
	case formatCSV:
		hasTags := slices.ContainsFunc(s.csvColumns, func(path string) bool { return strings.HasPrefix(path, "tags.") })
		o.printer = &csvPrinter{CSV: record.NewCSV(o.out, s.csvColumns), lacksTags: paths == nil && !hasTags}
	default:
		o.printer = jsonPrinter{o.out, fields}
	}
	if countBy != nil {
		o.printer = &counter{printer: o.printer, paths: countBy, timePath: s.timePath, limit: o.limit, counts: map[string]int{}}
		o.limit = 0
	}
	return o, nil
}

func readFormat(c *cli.Context, formats []string) (string, error) {
	switch name := userinput.Name(c.String("output")); {
	case name == "" && isTerminal(os.Stdout):
		return formatTable, nil
	case name == "" || name == "jsonl":
		return formatJSON, nil
	case name == formatMRT && isTerminal(os.Stdout) && slices.Contains(formats, name):
		return "", errors.New("--output mrt is binary: redirect it to a file")
	case slices.Contains(formats, name):
		return name, nil
	default:
		return "", fmt.Errorf("--output: %q is not one of %s", name, strings.Join(formats, ", "))
	}
}

func readPaths(c *cli.Context, flag string, keys []record.Key) ([]string, *record.Fields, error) {
	paths, errList := userinput.Lists(c.StringSlice(flag))
	for i := range paths {
		paths[i] = userinput.Name(paths[i])
	}
	fields, err := record.NewFieldsOf(keys, paths)
	if err := cmp.Or(errList, err); err != nil {
		return nil, nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return paths, fields, nil
}

// configure asks a writer for the kind of item that is quickest to print.
func (o *output) configure(config *render.Config) *render.Config {
	config.Transient = true // No printer keeps what it is given.
	config.Typed = !o.copiesJSON
	return config
}

// add takes an object, and reports whether more are wanted.
func (o *output) add(item render.Item) bool {
	if item.Record == nil {
		item.Record = o.fromJSON.SetJSON(item.Body)
	}
	keep, err := o.where.holds(item)
	if keep && o.wantsMore() {
		o.printer.print(item.Record)
		o.printed++
	}
	o.err = cmp.Or(o.err, err)
	return o.wantsMore()
}

func (o *output) wantsMore() bool { return o.err == nil && (o.limit == 0 || o.printed < o.limit) }

// flush reports whether more objects are wanted.
func (o *output) flush() bool {
	o.err = cmp.Or(o.err, o.out.Flush())
	return o.wantsMore()
}

// finish prints the rest. It calls explainNothing if nothing was found.
func (o *output) finish(explainNothing func()) error {
	o.printer.finish()
	o.flush()
	o.where.explain()
	if errors.Is(o.err, syscall.EPIPE) {
		return nil
	}
	o.printer.explain()
	if o.printed == 0 && o.err == nil {
		explainNothing()
	}
	return o.err
}

// hint writes a line to standard error.
func hint(format string, args ...any) {
	fmt.Fprintln(os.Stderr, wire.Text(fmt.Sprintf(format, args...)).Printable())
}
