package glass

import (
	"context"
	"maps"
	"strconv"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// maxReadingTime bounds the search for which reading of a text is in use. The usual one stands if that takes longer.
const maxReadingTime = time.Second

// markOfReading is what a cursor starts with if its search got one of the other readings.
// So all pages have one reading, however the table changes.
func markOfReading(index int) string { return strconv.Itoa(index) + "~" }

// chooseReading settles what the request's q means, if it can be read in several ways. The present table decides, also for the past.
func (r *request) chooseReading() error {
	usual, table := r.query.Search, r.server.subject.Table
	// A program that waits for a community on a stream must get that, whatever the table has so far.
	if len(usual.Others) == 0 || r.endpoint.isEventStream {
		return nil
	}
	if err := r.takeQuerySlot(); err != nil {
		return err
	}
	defer r.releaseSlots()
	taken := -1
	if cursor := r.values.Get("cursor"); cursor == "" {
		ctx, cancel := context.WithTimeout(r.Context(), maxReadingTime)
		defer cancel()
		taken = usual.BetterReading(ctx, table, func() { r.work.rest(ctx) })
	} else {
		for i := range usual.Others {
			if rest, isMarked := strings.CutPrefix(cursor, markOfReading(i)); isMarked {
				taken = i
				r.values["cursor"][0] = rest
			}
		}
	}
	if taken >= 0 && !r.takeReading(taken) {
		taken = -1
	}
	r.query.Search.Others = usual.OthersBeside(taken, table)
	return nil
}

// takeReading reports false if the reading does not go with the endpoint or with the other parameters.
func (r *request) takeReading(index int) bool {
	values := maps.Clone(r.values)
	values.Set("q", r.query.Search.Others[index].Q)
	q, fault := r.endpoint.topic.ParseURL(values)
	if fault != nil {
		return false
	}
	q.Tags = r.query.Tags
	r.query = q
	r.values = values
	r.readingMark = markOfReading(index)
	return true
}

// searchNote is part of each answer that takes q.
type searchNote struct {
	Search query.Search `json:"search,omitzero" doc:"What q was taken for"`
}
