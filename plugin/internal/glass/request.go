package glass

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// request reads an endpoint's own parameters without an error check at each. It keeps the first error.
type request struct {
	*http.Request
	w      http.ResponseWriter
	values url.Values
	query  *query.Query
	work   *workTimer
	err    error
	// isAboutPeers is true if the request needs routers and peers, and no routes.
	isAboutPeers bool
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

func (r *request) send(json []byte) {
	r.work.end(r.Context())
	r.w.Header().Set("Content-Type", "application/json")
	_, _ = r.w.Write(append(json, '\n')) // The client may have gone.
}

// extendDeadline gives the client its full time for the next write.
func (r *request) extendDeadline() error {
	return http.NewResponseController(r.w).SetWriteDeadline(time.Now().Add(writeTimeout))
}

// deadlineWriter gives a client some time for each write, in place of a limit on the whole answer.
type deadlineWriter struct{ r *request }

func (w deadlineWriter) Write(b []byte) (int, error) {
	began := time.Now()
	if err := w.r.extendDeadline(); err != nil {
		return 0, err
	}
	n, err := w.r.w.Write(b)
	// Time spent waiting for the client is no work.
	const longestUnblockedWrite = time.Millisecond
	w.r.work.start = w.r.work.start.Add(max(time.Since(began)-longestUnblockedWrite, 0))
	return n, err
}
