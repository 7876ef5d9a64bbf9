package glass

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const apiPrefix = "/api/v1/"

// endpoint is one path of the API. Its description also says which parameters it takes.
type endpoint struct {
	path, summary string
	parameters    []parameter
	filterKeys    []filter.Key
	// answer describes the JSON of the answer. It is nil if that is something else.
	answer func() []record.Key
	serve  func(*Server, *request) error
}

type parameter struct{ name, doc string }

var (
	limitParameter   = parameter{"limit", fmt.Sprintf("The most items to give, up to %d.", maxPageSize)}
	cursorParameter  = parameter{"cursor", "The value of next in the answer before, to go on from there."}
	lookupParameters = []parameter{
		{"q", "An address, a prefix, an AS number or a community, as people paste them. An AS is looked for anywhere in the path or, with match=exact, as the origin."},
		{"lookup", "An address or a prefix to look up in each view of each peer."},
		{"match", "What a lookup finds: " + strings.Join(query.MatchNames, ", ") + ". The default is longest."},
	}
)

func endpoints() []endpoint {
	peerKeys := filter.KeysNamed(query.PeerKeyNames...)
	return []endpoint{
		{
			path: "status", summary: "Says whether the table is live and up to date, and gives the limits.",
			answer: record.KeysOf[statusAnswer], serve: (*Server).serveStatus,
		},
		{
			path: "routers", summary: "Lists the routers.",
			filterKeys: filter.KeysNamed("routers", "router_names"),
			answer:     record.KeysOf[routersAnswer], serve: (*Server).serveRouters,
		},
		{
			path: "peers", summary: "Lists the peers, with their views.",
			parameters: []parameter{
				{"state", "Only peers in these states: " + strings.Join(query.PeerStates, ", ") + "."},
				{"details", "With false, peer_up, peer_down and stats are left out."},
				limitParameter, cursorParameter,
			},
			filterKeys: peerKeys, answer: record.KeysOf[peersAnswer], serve: (*Server).servePeers,
		},
		{
			path: "routes", summary: "Gives routes as announcement records, in the order of their prefixes.",
			parameters: slices.Concat(lookupParameters, []parameter{
				{"rejected", "With true, only the pre-policy routes that have no post-policy twin."},
				{"modified", "With true, only the routes that policy has changed, before and after."},
				{"format", "jsonl, csv or mrt gives a download of all routes, in place of a page."},
				limitParameter, cursorParameter,
			}),
			filterKeys: query.RouteKeys, answer: routesAnswerKeys, serve: (*Server).serveRoutes,
		},
		{
			path: "roas", summary: "Gives the ROAs that cover a prefix, which decide the verdict on its routes.",
			parameters: []parameter{{"lookup", "An address or a prefix."}}, answer: record.KeysOf[roasAnswer], serve: (*Server).serveROAs,
		},
		{
			path: "churn", summary: "Gives the prefixes and peers that change most, and the rate of updates.",
			parameters: []parameter{limitParameter}, answer: record.KeysOf[churnAnswer], serve: (*Server).serveChurn,
		},
		{
			path: "events", summary: "Gives live records as server-sent events. The last event, named dropped or end, says why no more will come.",
			parameters: lookupParameters, filterKeys: filter.Keys, serve: (*Server).serveEvents,
		},
		{path: "openapi.json", summary: "Gives this description.", serve: (*Server).serveDescription},
	}
}

// apiError is the answer to a request that fails.
type apiError struct {
	status    int
	Message   string `json:"error"`
	Parameter string `json:"parameter,omitempty" doc:"The parameter that is wrong"`
}

func (e *apiError) Error() string { return e.Message }

func badParameter(name string, err error) error {
	name = wire.Text(name).Printable()
	return &apiError{status: http.StatusBadRequest, Message: name + ": " + err.Error(), Parameter: name}
}

func writeError(w http.ResponseWriter, err error) {
	answer, ok := errors.AsType[*apiError](err)
	if !ok {
		answer = &apiError{status: http.StatusInternalServerError, Message: err.Error()}
	}
	if answer.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Del("Content-Disposition")
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(answer.status)
	_ = json.NewEncoder(w).Encode(answer) // The client may have gone.
}

// serve checks a request's parameters, and answers it unless it returns an error.
func (s *Server) serve(e *endpoint, w http.ResponseWriter, r *http.Request) error {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return badParameter(unreadableParameter(r.URL.RawQuery), err)
	}
	var known []string
	for _, p := range e.parameters {
		known = append(known, p.name)
	}
	req := &request{Request: r, w: w, values: values, stint: s.pacer.begin()}
	for _, key := range e.filterKeys {
		known = append(known, key.Name)
		req.check(key.Name, key.AddFromStranger(&req.filter, values[key.Name]...))
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, name) {
			return badParameter(name, fmt.Errorf("there is no such parameter; %s takes %s", e.path, cmp.Or(strings.Join(known, ", "), "none")))
		}
	}
	if req.err != nil {
		return req.err
	}
	return e.serve(s, req)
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
