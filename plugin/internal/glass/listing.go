package glass

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// The formats of a list. All but the first are downloads.
const (
	formatPage  = "json"
	formatLines = "jsonl"
	formatCSV   = "csv"
	formatMRT   = "mrt"
)

var mediaTypes = map[string]string{formatLines: "application/x-ndjson", formatCSV: "text/csv; charset=utf-8", formatMRT: "application/mrt"}

// listing is how a request wants its records.
type listing struct {
	*request
	format string
	// limit is zero for none.
	limit int
}

func (r *request) readListing() listing {
	formats := r.endpoint.formats()
	l := listing{request: r}
	l.format = read(r, "format", formatPage, func(name string) (string, error) {
		i, err := userinput.Choose(name, formats)
		return formats[i], err
	})
	if l.format == formatPage {
		l.limit = r.limit(defaultPageSize)
	} else {
		l.limit = r.limit(0)
	}
	if l.limit > 0 && l.format == formatMRT {
		r.check("limit", errors.New("an MRT dump has all routes"))
	}
	r.query.After = r.position()
	return l
}

// records is the records of an answer, one at a time.
type records interface {
	Next(context.Context) bool
	Cursor() []byte
	Err() error
	appendJSON(dst []byte) []byte
	record() *record.Record
}

// routeRecords writes routes, each of which is a section of its own.
type routeRecords struct {
	query.Routes
	encoder record.Encoder
	row     record.Record
}

func idOf(route event.Route) string {
	var id [event.RouteIDLen]byte
	return string(route.AppendID(id[:0]))
}

func (r *routeRecords) appendJSON(dst []byte) []byte { return r.appendRoute(dst, r.Route()) }

func (r *routeRecords) appendRoute(dst []byte, route event.Route) []byte {
	r.encoder.BeginSection(route.Section)
	return r.encoder.AppendRoute(dst, route, idOf(route))
}

func (r *routeRecords) record() *record.Record { return r.row.SetRoute(r.Route(), idOf(r.Route())) }

// pageEnd says whether more follows a page.
type pageEnd struct {
	Next    string `json:"next,omitempty" doc:"The cursor for the next page, if there may be one"`
	Partial bool   `json:"partial,omitempty" doc:"The time for the query ran out before the page was full. Go on with next."`
}

// pageKeys describes a page that has a list, and the keys of About.
func pageKeys[About any](list string, keys []record.Key) []record.Key {
	first := []record.Key{{Name: list, Kind: record.Object, List: true, Keys: keys}}
	return slices.Concat(first, record.KeysOf[pageEnd](), record.KeysOf[About]())
}

// maxPageBytes ends a page early if its routes are unusually long.
const maxPageBytes = 8 << 20

// sendPage answers with an object that has a list of records, and the keys of about.
func sendPage[About any](l listing, list string, all records, about About) error {
	ctx, cancel := context.WithTimeout(l.Context(), maxQueryTime)
	defer cancel()
	l.query.Rest = func() { l.work.rest(ctx) }
	body := []byte(`{"` + list + `":[`)
	count := 0
	for ; count < l.limit && len(body) < maxPageBytes && all.Next(ctx); count++ {
		if count > 0 {
			body = append(body, ',')
		}
		body = all.appendJSON(body)
	}
	position := all.Cursor()
	isFull := count == l.limit || len(body) >= maxPageBytes
	end := pageEnd{Partial: all.Err() != nil}
	if end.Partial || isFull && mayHaveMore(ctx, all) {
		end.Next = l.cursorTo(position)
	}
	body, errEnd := appendMembers(append(body, ']'), end)
	body, errAbout := appendMembers(body, about)
	if err := cmp.Or(errEnd, errAbout); err != nil {
		return err
	}
	l.send(append(body, '}'))
	return nil
}

// mayHaveMore reports false if it finds, within a moment, that no record is left. It may move on.
func mayHaveMore(ctx context.Context, all records) bool {
	const moment = 20 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, moment)
	defer cancel()
	return all.Next(ctx) || all.Err() != nil
}

// appendMembers appends those of a struct to an object that has some already.
func appendMembers[T any](object []byte, value T) ([]byte, error) {
	more, err := json.Marshal(value)
	if len(more) <= len("{}") {
		return object, err
	}
	return append(append(object, ','), more[1:len(more)-1]...), nil
}
