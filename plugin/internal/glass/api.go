package glass

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const apiPrefix = "/api/v1/"

// endpoint is one path of the API.
type endpoint struct {
	path, summary string
	// topic gives the parameters that choose what to answer with, if there are any.
	topic query.Topic
	// own has the parameters that serve reads itself.
	own []query.Parameter
	// downloads has the formats that the parameter format offers beside a page.
	downloads []string
	serve     func(*Server, *request) error

	// The rest is for openapi.json. required names the parameter that a request must have, if there is one.
	required string
	// answer describes the JSON of the answer. It is nil if that is something else.
	answer        func() []record.Key
	isEventStream bool
	// recordSchema is a name for the records in the answer's first key. An event stream takes that of another endpoint.
	recordSchema string
	// refusals has the statuses beyond the [usualRefusals].
	refusals []int
}

// parameters returns all that the endpoint takes. The filter keys come last.
func (e *endpoint) parameters() []query.Parameter {
	all := e.topic.Parameters()
	firstKey := slices.IndexFunc(all, func(p query.Parameter) bool { return p.Kind == query.FilterKey })
	own := e.own
	if len(e.downloads) > 0 {
		format := query.Parameter{
			Name: "format", Words: e.formats(), Default: formatPage,
			Doc: "Any but json gives a download of all records, in place of a page.",
		}
		own = append([]query.Parameter{format}, own...)
	}
	return slices.Insert(all, max(firstKey, 0), own...)
}

func (e *endpoint) formats() []string { return append([]string{formatPage}, e.downloads...) }

func endpoints() []endpoint {
	var (
		limit   = query.Parameter{Name: "limit", Doc: fmt.Sprintf("The most items to give, up to %d.", MaxPageSize)}
		cursor  = query.Parameter{Name: "cursor", Doc: "The value of next in the answer before, to go on from there."}
		details = query.Parameter{Name: "details", Kind: query.Switch, Doc: "With false, peer_up, peer_down and stats are left out."}
		prefix  = query.Parameter{Name: "lookup", Doc: "An address or a prefix."}

		ofQuery = []int{http.StatusServiceUnavailable}
		ofPast  = []int{http.StatusServiceUnavailable, http.StatusUnprocessableEntity, http.StatusGatewayTimeout}
	)
	return []endpoint{
		{
			path: "status", summary: "Says whether the table is live and up to date, and gives the limits.",
			answer: record.KeysOf[statusAnswer], serve: (*Server).serveStatus,
		},
		{
			path: "routers", summary: "Lists the routers.",
			topic:  query.AboutRouters,
			answer: record.KeysOf[routersAnswer], serve: (*Server).serveRouters, refusals: ofPast,
		},
		{
			path: "peers", summary: "Lists the peers, with their views.",
			topic: query.AboutPeers, own: []query.Parameter{details, limit, cursor},
			answer: peersAnswerKeys, serve: (*Server).servePeers, refusals: ofPast,
		},
		{
			path: "routes", summary: "Gives routes as announcement records, in the order of their prefixes.",
			topic: query.AboutRoutes, own: []query.Parameter{limit, cursor}, downloads: []string{formatLines, formatCSV, formatMRT},
			answer: routesAnswerKeys, serve: (*Server).serveRoutes, recordSchema: "Route", refusals: ofPast,
		},
		{
			path:    "history",
			summary: "Gives the routes for a lookup at the start, and then each change and each gap. It needs lookup or q.",
			topic:   query.AboutHistory, own: []query.Parameter{limit, cursor}, downloads: []string{formatLines, formatCSV},
			answer: historyAnswerKeys, serve: (*Server).serveHistory, recordSchema: "HistoryRecord", refusals: ofPast,
		},
		{
			path:    "diff",
			summary: "Gives a record for each route that differs between two moments, two routers or two peers. It needs from or against.",
			topic:   query.AboutDiff, own: []query.Parameter{limit, cursor}, downloads: []string{formatLines, formatCSV},
			answer: diffAnswerKeys, serve: (*Server).serveDiff, recordSchema: "Change", refusals: ofPast,
		},
		{
			path: "roas", summary: "Gives the ROAs that cover a prefix, which decide the verdict on its routes.",
			own: []query.Parameter{prefix}, required: "lookup",
			answer: record.KeysOf[roasAnswer], serve: (*Server).serveROAs,
			refusals: []int{http.StatusNotFound, http.StatusServiceUnavailable},
		},
		{
			path: "churn", summary: "Gives the prefixes and peers that change most, and the rate of updates.",
			topic: query.AboutChurn, own: []query.Parameter{limit},
			answer: churnAnswerKeys, serve: (*Server).serveChurn, refusals: ofQuery,
		},
		{
			path:    "tail",
			summary: "Gives the live records since the last poll, or a count of those that do not fit. Without a cursor it starts a tail.",
			topic:   query.AboutEvents, own: []query.Parameter{cursor},
			answer: tailAnswerKeys, serve: (*Server).serveTail, recordSchema: "TailRecord",
			refusals: []int{http.StatusGone, http.StatusServiceUnavailable},
		},
		{
			path:    "events",
			summary: "Gives live records as server-sent events. The last event, named dropped or end, says why no more will come.",
			topic:   query.AboutEvents, serve: (*Server).serveEvents, isEventStream: true, recordSchema: "Change", refusals: ofQuery,
		},
		{path: "openapi.json", summary: "Gives this description.", serve: (*Server).serveDescription},
	}
}

// apiError is the answer to a request that fails.
type apiError struct {
	status    int
	Message   string `json:"error"`
	Parameter string `json:"parameter,omitempty" doc:"The parameter that is wrong"`
	// retrySeconds is zero for the usual wait.
	retrySeconds int
}

func (e *apiError) Error() string { return e.Message }

func badParameter(name string, err error) error {
	name = wire.Text(name).Printable()
	return &apiError{status: http.StatusBadRequest, Message: name + ": " + err.Error(), Parameter: name}
}

func isWorthRetrying(status int) bool {
	return status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests
}

func writeError(w http.ResponseWriter, err error) {
	answer, ok := errors.AsType[*apiError](err)
	if !ok {
		answer = &apiError{status: http.StatusInternalServerError, Message: err.Error()}
	}
	switch {
	case answer.status == http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Basic realm="connect-bmp", charset="UTF-8"`)
	case isWorthRetrying(answer.status):
		w.Header().Set("Retry-After", strconv.Itoa(max(answer.retrySeconds, 1)))
	}
	w.Header().Del("Content-Disposition")
	w.Header().Set("Content-Type", mediaJSON)
	w.WriteHeader(answer.status)
	_ = json.NewEncoder(w).Encode(answer) // The client may have gone.
}

// typedPlus matches a parameter with a plus that is meant as one, as in [0-9]+. A program would have escaped what is before it.
var typedPlus = regexp.MustCompile(`(?:^|&)(\w*(?:as_paths|prefixes))=[^&]*[\])^]\+`)

// serve checks a request's parameters, and answers it unless it returns an error.
func (s *Server) serve(e *endpoint, w http.ResponseWriter, r *http.Request) error {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return badParameter(unreadableParameter(r.URL.RawQuery), err)
	}
	if match := typedPlus.FindStringSubmatch(r.URL.RawQuery); match != nil {
		return badParameter(match[1], errors.New("a + in a URL stands for a space; write it as %2B"))
	}
	var known []string
	for _, p := range e.parameters() {
		known = append(known, p.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, name) {
			takes := cmp.Or(strings.Join(known, ", "), "none")
			return badParameter(name, fmt.Errorf("there is no such parameter; %s takes %s", e.path, takes))
		}
	}
	work := s.pacer.begin()
	q, err := s.readQuery(e.topic, values)
	if err != nil {
		return err
	}
	asked := &request{Request: r, server: s, endpoint: e, w: w, values: values, query: q, work: work}
	return asked.run()
}

func (s *Server) readQuery(topic query.Topic, values url.Values) (*query.Query, error) {
	if values.Has("as_paths") || values.Has("not_as_paths") || values.Has("q") { // Compiling an expression may take as long as a search.
		release, err := s.queries.take("queries")
		if err != nil {
			return nil, err
		}
		defer release()
	}
	q, fault := topic.ParseURL(values)
	if fault != nil {
		return nil, badParameter(fault.Name, fault.Err)
	}
	q.Tags = s.subject.Tags.Current()
	if err := q.Tags.Check(q.Filter.TagNames()); err != nil {
		return nil, badParameter("tags", err)
	}
	return q, nil
}

// unreadableParameter returns the name of the first parameter that is not properly escaped.
func unreadableParameter(rawQuery string) string {
	for pair := range strings.SplitSeq(rawQuery, "&") {
		if _, err := url.ParseQuery(pair); err != nil {
			name, _, _ := strings.Cut(pair, "=")
			return name
		}
	}
	return "query"
}
