package glass

import (
	"bufio"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"net/http"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// pageEnd is what follows the routes of a page.
type pageEnd struct {
	Next    string       `json:"next,omitempty" doc:"The cursor for the next page, if there may be one"`
	Partial bool         `json:"partial,omitempty" doc:"The time for the query ran out before the page was full. Go on with next."`
	Search  query.Search `json:"search,omitzero" doc:"What q was taken for"`
	gapNote
}

func routesAnswerKeys() []record.Key {
	return append([]record.Key{{Name: "routes", Kind: record.Object, List: true, Keys: record.Schema()}}, record.KeysOf[pageEnd]()...)
}

// downloadTypes has the media type of each format that is a download.
var downloadTypes = map[string]string{"jsonl": "application/x-ndjson", "csv": "text/csv; charset=utf-8", "mrt": "application/mrt"}

func parseFormat(name string) (string, error) {
	formats := []string{"json", "jsonl", "csv", "mrt"}
	i, err := userinput.Choose(name, formats)
	return formats[i], err
}

// A cursor has a checksum, so that one which is mistyped is refused and does not skip routes.
func encodeCursor(cursor []byte) string {
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(cursor, ^crc32.ChecksumIEEE(cursor)))
}

func decodeCursor(text string) ([]byte, error) {
	b, err := base64.RawURLEncoding.DecodeString(text)
	cursor := b[:max(len(b)-crc32.Size, 0)]
	if text != "" && (err != nil || encodeCursor(slices.Clone(cursor)) != text) {
		return nil, errCursor
	}
	return cursor, nil
}

func (s *Server) serveRoutes(r *request) error {
	q := r.query
	q.After = read(r, "cursor", nil, decodeCursor)
	format := read(r, "format", "json", parseFormat)
	if downloadTypes[format] != "" {
		return s.download(r, q, format)
	}
	limit := r.limit(defaultPageSize)
	if r.err != nil {
		return r.err
	}
	release, err := s.queries.take("queries")
	if err != nil {
		return err
	}
	defer release()
	return s.page(r, q, limit, pageEnd{Search: q.Search, gapNote: s.gapsOf(&q.Filter)})
}

// routeEncoder writes the routes of an answer, each of which is a section of its own.
type routeEncoder struct{ record.Encoder }

func (enc *routeEncoder) append(dst []byte, route event.Route) []byte {
	var id [event.RouteIDLen]byte
	enc.BeginSection(route.Section)
	return enc.AppendRoute(dst, route, string(route.AppendID(id[:0])))
}

// maxPageBytes ends a page early if its routes are unusually long.
const maxPageBytes = 8 << 20

func (s *Server) page(r *request, q *query.Query, limit int, end pageEnd) error {
	ctx, cancel := context.WithTimeout(r.Context(), maxQueryTime)
	defer cancel()
	q.Rest = func() { r.work.rest(ctx) }
	var encoder routeEncoder
	body := []byte(`{"routes":[`)
	routes := q.Ask(s.subject.Table)
	count := 0
	for ; count < limit && len(body) < maxPageBytes && routes.Next(ctx); count++ {
		if count > 0 {
			body = append(body, ',')
		}
		body = encoder.append(body, routes.Route())
	}
	cursor := routes.Cursor()
	isFull := count == limit || len(body) >= maxPageBytes
	end.Partial = routes.Err() != nil
	if end.Partial || isFull && routes.MayHaveMore(ctx) {
		end.Next = encodeCursor(cursor)
	}
	rest, err := json.Marshal(end)
	if err != nil {
		return err
	}
	body = append(body, ']')
	if len(rest) > len("{}") {
		body = append(body, ',')
	}
	r.send(append(body, rest[1:]...))
	return nil
}

// download streams all routes. If it fails half way, it breaks the connection, so that the client
// does not take what it has for the whole.
func (s *Server) download(r *request, q *query.Query, format string) error {
	limit := r.limit(0)
	if limit > 0 && format == "mrt" {
		r.check("limit", errors.New("an MRT dump has all routes"))
	}
	if r.err != nil {
		return r.err
	}
	release, err := s.takeDownloadSlot(q)
	if err != nil {
		return err
	}
	defer release()
	r.w.Header().Set("Content-Type", downloadTypes[format])
	r.w.Header().Set("Content-Disposition", `attachment; filename="routes.`+format+`"`)
	s.gapsOf(&q.Filter).setHeader(r.w.Header())
	if r.Method == http.MethodHead {
		return nil
	}
	q.Rest = func() { r.work.rest(r.Context()) }
	out := bufio.NewWriterSize(deadlineWriter{r}, 64<<10)

	if format == "mrt" {
		_, err = q.WriteMRT(r.Context(), out, s.subject.Table, s.subject.now(), func(string, ...any) {})
	} else {
		err = writeRoutes(r.Context(), out, q, s.subject.Table, format, limit)
	}
	// A long search may have written nothing, and the end of the answer is yet to be sent.
	err = cmp.Or(err, r.extendDeadline())
	if mixed, ok := errors.AsType[*query.MixedError](err); ok {
		return badParameter("format", mixed)
	}
	if err != nil || out.Flush() != nil {
		panic(http.ErrAbortHandler)
	}
	return nil
}

// takeDownloadSlot counts a lookup as a query, so that long downloads do not keep out "routes --server".
func (s *Server) takeDownloadSlot(q *query.Query) (release func(), _ error) {
	if q.Lookup.IsValid() && q.Match != query.MoreSpecific {
		return s.queries.take("queries")
	}
	return s.downloads.take("downloads")
}

// writeRoutes takes a limit of zero for none. Once a write fails, the request's context ends.
func writeRoutes(ctx context.Context, out *bufio.Writer, q *query.Query, table *rib.Table, format string, limit int) error {
	routes := q.Ask(table)
	var (
		encoder routeEncoder
		line    []byte
		row     record.Record
		rows    *record.CSV
	)
	if format == "csv" {
		rows = record.NewCSV(out, slices.Concat(record.RouteColumns, record.TagColumns(q.Tags.Names())))
	}
	for count := 0; (limit == 0 || count < limit) && routes.Next(ctx); count++ {
		route := routes.Route()
		if rows != nil {
			rows.Write(row.SetRoute(route, string(route.AppendID(line[:0]))))
			continue
		}
		line = append(encoder.append(line[:0], route), '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	if rows != nil {
		return cmp.Or(routes.Err(), rows.Flush())
	}
	return routes.Err()
}
