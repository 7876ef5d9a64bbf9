package glass

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// takeSlot counts the download of a lookup as a query, so that long downloads do not keep out "routes --server".
func (l listing) takeSlot() error {
	if q := l.query; l.format == formatPage || q.Lookup.IsValid() && q.Match != query.MoreSpecific {
		return l.takeQuerySlot()
	}
	return l.beginStreaming()
}

// beginStreaming trades the request's slots for those of a download, which it may hold while it waits for its client.
func (r *request) beginStreaming() error {
	r.releaseSlots()
	if r.usesPast {
		if err := r.take(r.server.past.downloads, "long downloads of the past"); err != nil {
			return err
		}
	}
	r.isStreamed = true
	return r.take(r.server.downloads, "downloads")
}

// downloadWriter collects a download that has the slot of a query or the turn of the past, and streams one that outgrows a page.
type downloadWriter struct {
	r    *request
	fail context.CancelCauseFunc
}

func (w downloadWriter) Write(b []byte) (int, error) {
	if err := w.write(b); err != nil {
		w.fail(err)
		return 0, err
	}
	return len(b), nil
}

func (w downloadWriter) write(b []byte) error {
	r := w.r
	if !r.isStreamed {
		r.body = append(r.body, b...)
		if len(r.body) <= maxPageBytes {
			return nil
		}
		b = r.body
		r.body = nil
		if err := r.beginStreaming(); err != nil {
			return err
		}
	}
	_, err := deadlineWriter{r}.Write(b)
	return err
}

// download answers with a file of a name. If that fails half way, it breaks the connection, so that the client does not take what
// it has for the whole. An [apiError] must come before anything is written. Once a write fails, the request's context ends.
func (l listing) download(name string, note gapNote, write func(*bufio.Writer) error) error {
	l.w.Header().Set("Content-Type", mediaTypes[l.format])
	l.w.Header().Set("Content-Disposition", `attachment; filename="`+name+"."+l.format+`"`)
	note.setHeader(l.w.Header())
	if l.Method == http.MethodHead {
		return nil
	}
	ctx, fail := context.WithCancelCause(l.Context())
	defer fail(nil)
	l.Request = l.WithContext(ctx)
	l.query.Rest = func() { l.work.rest(ctx) }
	out := bufio.NewWriterSize(downloadWriter{l.request, fail}, writeBytes)
	err := write(out)
	if err == nil {
		err = out.Flush()
	}
	if refusal, ok := errors.AsType[*apiError](cmp.Or(context.Cause(ctx), err)); ok {
		return refusal
	}
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	return nil
}

// downloadRecords is for JSON lines, and for CSV with some columns.
func (l listing) downloadRecords(name string, note gapNote, all records, columns []string) error {
	return l.download(name, note, func(out *bufio.Writer) error {
		var rows *record.CSV
		if l.format == formatCSV {
			rows = record.NewCSV(out, slices.Concat(columns, record.TagColumns(l.query.Tags.Names())))
		}
		var line []byte
		for count := 0; (l.limit == 0 || count < l.limit) && all.Next(l.Context()); count++ {
			if rows != nil {
				rows.Write(all.record())
				continue
			}
			line = append(all.appendJSON(line[:0]), '\n')
			if _, err := out.Write(line); err != nil {
				return err
			}
		}
		if rows != nil {
			return cmp.Or(all.Err(), rows.Flush())
		}
		return all.Err()
	})
}
