package glass

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// keepReadingFor is long enough for a person to ask for the next page.
const keepReadingFor = time.Minute

// pastReader lets one request at a time use the past, and keeps what the last one read. One long download
// may go on with an earlier reading. So the past takes no more memory than two requests need, which is two tables each for a diff.
type pastReader struct {
	admitted, turn, downloads slots

	last   atomic.Pointer[reading]
	expiry *time.Timer
}

// reading is what a request has read of the past. Which fields it has depends on the endpoint.
type reading struct {
	moment, earlier *query.Moment
	story           *query.Story

	// question is the same for all pages and formats of one answer.
	question string
	// isFinal is false if the answer goes up to the present, and so would differ if it were read again.
	isFinal bool
}

func newPastReader() *pastReader {
	p := &pastReader{admitted: make(slots, maxPastQueries), turn: make(slots, 1), downloads: make(slots, 1)}
	p.expiry = time.AfterFunc(keepReadingFor, func() { p.last.Store(nil) })
	p.expiry.Stop()
	return p
}

func (p *pastReader) forget() {
	p.expiry.Stop()
	p.last.Store(nil)
}

var errNoPast = &apiError{
	status:  http.StatusBadRequest,
	Message: "this collector keeps no past, since it has no journal; set journal.directory, or ask the commands about its archive",
}

var errNoPastVerdicts = &apiError{
	status:  http.StatusBadRequest,
	Message: "a journal does not have the RPKI data of its time, so routes of the past have no verdicts to filter by",
}

// readPast returns what load reads, or has just read for the same question. The request then holds the turn.
func (s *Server) readPast(r *request, load func(context.Context, *reading) error) (*reading, error) {
	if s.subject.Past == nil {
		return nil, errNoPast
	}
	if s.subject.isLive() && r.query.Filter.TestsVerdicts() {
		return nil, errNoPastVerdicts
	}
	p := s.past
	if err := r.take(p.admitted, "questions about the past"); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), maxPastTime)
	defer cancel()
	select {
	case p.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, pastError(ctx.Err())
	}
	r.releases = append(r.releases, func() {
		p.expiry.Reset(keepReadingFor)
		<-p.turn
	})
	r.usesPast = true
	r.work.start = time.Now() // Waiting is no work.
	found, err := p.read(ctx, r, load)
	if err != nil {
		return nil, pastError(err)
	}
	return found, nil
}

// read needs the turn.
func (p *pastReader) read(ctx context.Context, r *request, load func(context.Context, *reading) error) (*reading, error) {
	p.expiry.Stop()
	question := r.question()
	if last := p.last.Load(); last != nil && last.question == question && (last.isFinal || r.values.Get("cursor") != "") {
		return last, nil
	}
	p.last.Store(nil)
	end := r.query.At
	if end.IsZero() {
		end = r.query.Until
	}
	fresh := &reading{question: question, isFinal: !end.IsZero() && end.Before(time.Now())}
	r.query.Rest = func() { r.work.rest(ctx) }
	if err := load(ctx, fresh); err != nil {
		return nil, err
	}
	p.last.Store(fresh)
	return fresh, nil
}

func (r *request) question() string {
	q := r.query
	if r.isAboutPeers {
		return fmt.Sprint("peers ", q.At.UnixMicro(), q.Filter.Fingerprint())
	}
	values := maps.Clone(r.values)
	for _, name := range []string{"cursor", "limit", "format", "details", "sort", "at", "since", "until", "from", "to"} {
		values.Del(name)
	}
	return fmt.Sprint(r.URL.Path, q.At.UnixMicro(), q.Since.UnixMicro(), q.Until.UnixMicro(), " ", values.Encode())
}

func pastError(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		message := fmt.Sprintf("the past was not read within %v; narrow the question, or ask the commands about the files", maxPastTime)
		return &apiError{status: http.StatusGatewayTimeout, Message: message}
	}
	return &apiError{status: http.StatusUnprocessableEntity, Message: err.Error()}
}

// present returns the table that the looking glass shows unless it is given a time.
func (s *Subject) present() *query.Moment {
	return &query.Moment{Table: s.Table, Time: s.now(), Gaps: s.Gaps}
}

// momentFor returns the table of the request's at, or else takes a slot for the present one.
func (s *Server) momentFor(r *request, need query.Need, takeSlot func() error) (*query.Moment, error) {
	if r.query.At.IsZero() {
		return s.subject.present(), takeSlot()
	}
	found, err := s.readPast(r, func(ctx context.Context, into *reading) (err error) {
		into.moment, err = s.tableAt(ctx, r.query, r.query.At, need)
		return err
	})
	if err != nil {
		return nil, err
	}
	return found.moment, nil
}

// momentOfPeers is momentFor for routers and peers. All their pages and orders share a reading, if time and filter are the same.
func (s *Server) momentOfPeers(r *request) (*query.Moment, error) {
	r.isAboutPeers = true
	return s.momentFor(r, r.query.PeerNeeds(), r.takeQuerySlot)
}

// tableAt reads at the pace that the routers leave room for.
func (s *Server) tableAt(ctx context.Context, q *query.Query, at time.Time, need query.Need) (*query.Moment, error) {
	need.Rest = q.Rest
	return s.subject.Past.TableAt(ctx, at, need)
}
