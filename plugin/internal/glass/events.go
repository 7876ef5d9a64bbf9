package glass

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// heartbeat keeps proxies from closing a quiet stream, and shows when a client has gone.
const heartbeat = 15 * time.Second

// maxPathPasses bounds what a follower's AS path expressions cost, since routers wait while they are tested.
const maxPathPasses = 16

// ofFiles says why there is nothing to follow.
const ofFiles = "the table was read from files, so nothing will change"

func (s *Server) serveEvents(r *request) error {
	prepareLiveFilter(r)
	if r.err != nil {
		return r.err
	}
	if err := r.take(s.eventStreams, "event streams"); err != nil {
		return err
	}
	tail := s.subject.Activity.Follow(r.query.Filter, s.subject.Tags)
	defer tail.Close()

	r.w.Header().Set("Content-Type", mediaEvents)
	if r.Method == http.MethodHead {
		return nil
	}
	stream := eventStream{bufio.NewWriter(deadlineWriter{r})}
	if s.subject.isLive() {
		stream.follow(r.Context(), tail)
	} else {
		stream.end("end", ofFiles)
	}
	return nil
}

// prepareLiveFilter makes the request's filter one that routes can be tested with as they come.
func prepareLiveFilter(r *request) {
	q := r.query
	if q.Lookup.IsValid() {
		addLookupToFilter(r, q)
	}
	if q.Filter.PathPasses() > maxPathPasses {
		r.check("as_paths", errors.New("there are too many unlike expressions to test on live routes; use fewer"))
	}
}

// addLookupToFilter turns a lookup into filter keys. Any route that contains the prefix may
// become its longest match, so all of those pass.
func addLookupToFilter(r *request, q *query.Query) {
	if q.Inner {
		q.Filter.RequireAny([]filter.Filter{q.LookupFilter()})
		return
	}
	keys := map[query.Match][]string{
		query.Longest:      {"covering"},
		query.Covering:     {"covering"},
		query.MoreSpecific: {"prefixes"},
		query.Exact:        {"covering", "prefixes"},
	}[q.Match]
	for _, key := range filter.KeysNamed(keys...) {
		if r.values.Has(key.Name) {
			r.check(key.Name, errors.New("it cannot be used beside this lookup"))
		}
		r.check("lookup", key.Add(&q.Filter, q.Lookup.String()))
	}
}

type eventStream struct{ out *bufio.Writer }

func (s eventStream) follow(ctx context.Context, tail *activity.StreamedTail) {
	fmt.Fprint(s.out, ": following\n\n")
	for s.flush() && ctx.Err() == nil {
		quiet, cancel := context.WithTimeout(ctx, heartbeat)
		records, err := tail.Next(quiet)
		if quiet.Err() != nil {
			fmt.Fprint(s.out, ":\n\n")
		}
		cancel()
		for _, record := range records {
			fmt.Fprintf(s.out, "data: %s\n\n", record)
		}
		if err != nil {
			s.end("dropped", err.Error())
			return
		}
	}
}

// end sends the last event.
func (s eventStream) end(name, reason string) {
	quoted, _ := json.Marshal(reason) // A string cannot fail.
	fmt.Fprintf(s.out, "event: %s\ndata: {\"reason\":%s}\n\n", name, quoted)
	s.flush()
}

// flush reports whether the client is still there.
func (s eventStream) flush() bool { return s.out.Flush() == nil }
