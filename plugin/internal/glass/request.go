package glass

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// request is one call of an endpoint. It reads the endpoint's own parameters without an error check at each, and keeps the first error.
type request struct {
	*http.Request
	server   *Server
	endpoint *endpoint
	w        http.ResponseWriter
	values   url.Values
	query    *query.Query
	work     *workTimer
	err      error
	// readingMark is what the request's cursors start with. See [markOfReading].
	readingMark string

	// releases give back the slots that the request holds.
	releases []func()
	// body is sent once the request holds no slot, so that a client which does not read keeps nobody waiting.
	body []byte
	// isStreamed is true for a download that is sent while it is made, and usesPast once the request has a reading of the past.
	isStreamed, usesPast bool
	// isAboutPeers is true if the request needs routers and peers, and no routes.
	isAboutPeers bool
}

// run answers the request, unless it returns an error.
func (r *request) run() error {
	// HTTP/2 ends a request at its write deadline, even one that is not writing.
	r.setWriteDeadline(time.Time{})
	defer func() { r.setWriteDeadline(time.Now().Add(writeTimeout)) }()
	if err := r.makeAnswer(); err != nil || r.body == nil {
		return err
	}
	r.query = nil // Its filter may be large, and is not counted.
	defer connectionOf(r.Context()).holdUnsent(cap(r.body))()
	r.w.Header().Set("Content-Length", strconv.Itoa(len(r.body)))
	_, _ = deadlineWriter{r}.Write(r.body) // The client may have gone.
	return nil
}

func (r *request) makeAnswer() error {
	defer connectionOf(r.Context()).keepOpen()()
	defer r.releaseSlots()
	if err := r.chooseReading(); err != nil {
		return err
	}
	return r.endpoint.serve(r.server, r)
}

// take holds a slot until the answer is made.
func (r *request) take(from slots, what string) error {
	release, err := from.take(what)
	if err == nil {
		r.releases = append(r.releases, release)
	}
	return err
}

func (r *request) takeQuerySlot() error { return r.take(r.server.queries, "queries") }

func (r *request) releaseSlots() {
	for _, release := range slices.Backward(r.releases) {
		release()
	}
	r.releases = nil
}

func (r *request) check(name string, err error) {
	if err != nil && r.err == nil {
		r.err = badParameter(name, err)
	}
}

// read returns a parameter that takes one value, or else fallback.
func read[T any](r *request, name string, fallback T, parse func(string) (T, error)) T {
	switch values := r.values[name]; len(values) {
	case 0:
		return fallback
	case 1:
		value, err := parse(values[0])
		r.check(name, err)
		return value
	default:
		r.check(name, query.ErrRepeated)
		return fallback
	}
}

func (r *request) limit(fallback int) int {
	return read(r, "limit", fallback, func(text string) (int, error) {
		limit, err := strconv.Atoi(text)
		if err != nil || limit < 1 || limit > MaxPageSize {
			return 0, fmt.Errorf("%q is not a number from 1 to %d", text, MaxPageSize)
		}
		return limit, nil
	})
}

// answer sends a short answer.
func answer[T any](r *request, value T) error {
	body, err := json.Marshal(value)
	if err == nil {
		r.send(body)
	}
	return err
}

// send makes some JSON the answer.
func (r *request) send(body []byte) {
	r.work.end(r.Context())
	r.w.Header().Set("Content-Type", mediaJSON)
	body = append(body, '\n')
	r.body = body
}

func (r *request) setWriteDeadline(at time.Time) {
	_ = http.NewResponseController(r.w).SetWriteDeadline(at) // If the client has gone, the next write says so.
}

// writeBytes is the most that a client must take within writeTimeout.
const writeBytes = 64 << 10

// deadlineWriter sends at once. It gives a client some time for each write, in place of a limit on the whole answer.
type deadlineWriter struct{ r *request }

func (w deadlineWriter) Write(b []byte) (written int, _ error) {
	began := time.Now()
	for part := range slices.Chunk(b, writeBytes) {
		w.r.setWriteDeadline(time.Now().Add(writeTimeout))
		n, err := w.r.w.Write(part)
		written += n
		if err != nil {
			return written, err
		}
	}
	if err := http.NewResponseController(w.r.w).Flush(); err != nil {
		return written, err
	}
	w.r.setWriteDeadline(time.Time{})
	// Time spent waiting for the client is no work.
	const longestUnblockedWrite = time.Millisecond
	w.r.work.start = w.r.work.start.Add(max(time.Since(began)-longestUnblockedWrite, 0))
	return written, nil
}
