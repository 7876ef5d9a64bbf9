package glass

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// request reads parameters without an error check at each. It keeps the first error.
type request struct {
	*http.Request
	w      http.ResponseWriter
	values url.Values
	filter filter.Filter
	stint  *stint
	err    error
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
		r.check(name, errors.New("it is given more than once"))
		return fallback
	}
}

// flag is true for a parameter without a value too.
func (r *request) flag(name string, fallback bool) bool {
	return read(r, name, fallback, func(text string) (bool, error) {
		value, err := strconv.ParseBool(cmp.Or(text, "true"))
		if err != nil {
			return false, fmt.Errorf("%q is not true or false", text)
		}
		return value, nil
	})
}

func (r *request) limit(fallback int) int {
	return read(r, "limit", fallback, func(text string) (int, error) {
		limit, err := strconv.Atoi(text)
		if err != nil || limit < 1 || limit > maxPageSize {
			return 0, fmt.Errorf("%q is not a number from 1 to %d", text, maxPageSize)
		}
		return limit, nil
	})
}

// query reads what a request says of the routes that it wants.
func (r *request) query() (*query.Query, search) {
	q := &query.Query{Filter: r.filter}
	q.Lookup = read(r, "lookup", q.Lookup, userinput.Prefix)
	q.Match = read(r, "match", query.Longest, query.ParseMatch)
	found := read(r, "q", search{}, func(text string) (search, error) { return interpret(text, q.Match) })
	switch {
	case found.Key == "":
	case r.values.Has(found.Key):
		r.check("q", fmt.Errorf("it stands for %s, which is given too", found.Key))
	case found.Key == "lookup":
		q.Lookup, _ = userinput.Prefix(found.Value)
	default:
		r.check("q", filter.KeyNamed(found.Key).AddFromStranger(&q.Filter, found.Value))
	}
	if r.values.Has("match") && !r.values.Has("lookup") && !r.values.Has("q") {
		r.check("match", errors.New("it needs lookup"))
	}
	return q, found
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
	r.stint.end(r.Context())
	r.w.Header().Set("Content-Type", "application/json")
	_, _ = r.w.Write(append(json, '\n')) // The client may have gone.
}

// extendDeadline gives the client its full time for the next write.
func (r *request) extendDeadline() error {
	return http.NewResponseController(r.w).SetWriteDeadline(time.Now().Add(writePatience))
}

// patientWriter gives a client some time for each write, in place of a limit on the whole answer.
type patientWriter struct{ r *request }

func (w patientWriter) Write(b []byte) (int, error) {
	began := time.Now()
	if err := w.r.extendDeadline(); err != nil {
		return 0, err
	}
	n, err := w.r.w.Write(b)
	// Time spent waiting for the client is no work.
	const longestUnblockedWrite = time.Millisecond
	w.r.stint.start = w.r.stint.start.Add(max(time.Since(began)-longestUnblockedWrite, 0))
	return n, err
}
