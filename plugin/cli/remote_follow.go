package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/tidwall/gjson"
	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// followServer prints a collector's records as they come, until ctx ends.
func followServer(ctx context.Context, c *cli.Context, q *query.Query) error {
	switch {
	case !c.Bool("follow"):
		return errors.New("--server gives only the records that are yet to come, so add --follow; for the past, use history or diff")
	case !q.Since.IsZero() || !q.Until.IsZero():
		return errors.New("--server gives records from now on, so it takes no --since or --until; use history, or decode the journal")
	case c.Bool("include-raw"):
		return errors.New("--server gives no frames, so it takes no --include-raw")
	}
	parameters, err := wholeParameters(c, q, query.AboutRecords)
	if err != nil {
		return err
	}
	r, status, out, err := connect(c, recordSubject)
	if err != nil {
		return err
	}
	status.warnOfNoVerdicts(c)
	body, err := r.get(ctx, "events", parameters)
	if err != nil {
		return withFlagsForParameters(err)
	}
	defer body.Close()
	if isTerminal(os.Stderr) {
		hint("Following %s; Ctrl-C stops.", r.base)
	}
	err = printEvents(body, out)
	if err == nil || ctx.Err() != nil {
		return out.finish(func() {})
	}
	return errors.Join(out.finish(func() {}), fmt.Errorf("%s ended the stream, so later records are missing: %w", r.base, err))
}

// printEvents reads server-sent events. It returns why they have ended, unless the output wants no more.
func printEvents(body io.Reader, out *output) error {
	printLine := linePrinter(filter.Filter{}, out)
	lines := bufio.NewScanner(flushingReader{body, out})
	lines.Buffer(nil, archive.MaxLineBytes)
	isLast := false // Only the last event has a name.
	for out.wantsMore() && lines.Scan() {
		isLast = isLast || bytes.HasPrefix(lines.Bytes(), []byte("event:"))
		data, isData := bytes.CutPrefix(lines.Bytes(), []byte("data: "))
		switch {
		case !isData:
		case isLast:
			return errors.New(wire.Text(gjson.GetBytes(data, "reason").Str).Printable())
		default:
			if err := printLine(data); err != nil {
				return cmp.Or(lines.Err(), err)
			}
		}
	}
	if !out.wantsMore() {
		return nil
	}
	return cmp.Or(lines.Err(), errors.New("the connection was closed"))
}

// flushingReader prints what is waiting before each read, since that may take long.
type flushingReader struct {
	io.Reader
	out *output
}

func (r flushingReader) Read(p []byte) (int, error) {
	r.out.printer.flush()
	if !r.out.flush() {
		return 0, io.EOF
	}
	return r.Reader.Read(p)
}
