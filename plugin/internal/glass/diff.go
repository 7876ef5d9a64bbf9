package glass

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// aboutDiff is what follows the records of a page.
type aboutDiff struct {
	query.DiffSummary
	searchNote
	gapNote
}

func diffAnswerKeys() []record.Key { return pageKeys[aboutDiff]("records", record.ChangeSchema()) }

func (s *Server) serveDiff(r *request) error {
	l := r.readListing()
	if r.err != nil {
		return r.err
	}
	from, to, err := s.momentsToCompare(l)
	if err != nil {
		return err
	}
	diff, err := r.query.Diff(from, to)
	if fault, ok := errors.AsType[*query.ParameterError](err); ok {
		return badParameter(fault.Name, fault.Err)
	} else if err != nil {
		return err
	}
	all, note := &routeRecords{Routes: diff}, gapNote{diff.Gaps}
	if l.format == formatPage {
		return sendPage(l, "records", all, aboutDiff{diff.DiffSummary, searchNote{r.query.Search}, note})
	}
	return l.downloadRecords("diff", note, all, record.ChangeColumns)
}

// gapsOfLiveTable returns what would pass for a difference between routers or peers.
func gapsOfLiveTable(table *rib.Table) query.Gaps {
	peers := new(query.Query).Peers(table)
	gaps := slices.Concat(query.ViewGaps(peers, rib.Incomplete), query.ViewGaps(peers, rib.Syncing))
	for status := range table.Routers(event.Router{}, nil) {
		if !status.Connected {
			reason := fmt.Sprintf("Router %s has no session, so its routes are stale or have expired.", status.Router)
			gaps = append(gaps, query.Gap{Router: &status.Router, Reason: reason})
		}
	}
	return gaps
}

func (s *Server) momentsToCompare(l listing) (from, to *query.Moment, _ error) {
	q := l.query
	if q.HasSides() {
		moment, err := s.momentFor(l.request, q.DiffNeeds(), l.takeSlot)
		if err == nil && q.At.IsZero() && s.subject.isLive() {
			moment.Gaps = gapsOfLiveTable(moment.Table)
		}
		return moment, moment, err
	}
	found, err := s.readPast(l.request, func(ctx context.Context, into *reading) (err error) {
		into.earlier, err = s.tableAt(ctx, q, q.Since, q.DiffNeeds())
		switch {
		case err != nil:
		case q.Until.IsZero() && !s.subject.isLive():
			into.moment = s.subject.present()
		default: // A live table will not do, since it may be behind its journal.
			into.moment, err = s.tableAt(ctx, q, q.Until, q.DiffNeeds())
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	return found.earlier, found.moment, nil
}
