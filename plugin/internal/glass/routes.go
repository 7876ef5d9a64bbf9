package glass

import (
	"bufio"
	"errors"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// aboutRoutes is what follows the routes of a page.
type aboutRoutes struct {
	searchNote
	momentNote
}

func routesAnswerKeys() []record.Key {
	return pageKeys[aboutRoutes]("routes", slices.Concat(record.Schema(), twinKeys()))
}

func (s *Server) serveRoutes(r *request) error {
	q, l := r.query, r.readListing()
	if r.err != nil {
		return r.err
	}
	moment, err := s.momentFor(r, q.Needs(), l.takeSlot)
	if err != nil {
		return err
	}
	note := noteOn(q, moment)
	switch l.format {
	case formatPage:
		return sendPage(l, "routes", withTwins(q.Ask(moment.Table)), aboutRoutes{searchNote{q.Search}, note})
	case formatMRT:
		return l.download("routes", note.gapNote, func(out *bufio.Writer) error {
			_, err := q.WriteMRT(r.Context(), out, moment.Table, moment.Time, func(string, ...any) {})
			if mixed, ok := errors.AsType[*query.MixedError](err); ok {
				return badParameter("format", mixed)
			}
			return err
		})
	default:
		return l.downloadRecords("routes", note.gapNote, &routeRecords{Routes: q.Ask(moment.Table)}, record.RouteColumns)
	}
}
