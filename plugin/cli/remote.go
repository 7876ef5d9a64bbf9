package cli

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

func serverFlags() []cli.Flag {
	flags := append([]cli.Flag{
		&cli.StringFlag{Name: "server", Usage: "Ask a running collector's looking glass, such as http://" + glass.DefaultAddress +
			", in place of reading a SOURCE. A secret may be in " + passwordVariable + " or " + tokenVariable + "."},
	}, clientTLSFlags()...)
	for _, flag := range flags {
		flag.(*cli.StringFlag).Category = "A running collector"
	}
	return flags
}

// remote is the looking glass that --server names.
type remote struct {
	base   *url.URL // It has no secret.
	user   *url.Userinfo
	client *http.Client
}

func newRemote(c *cli.Context) (*remote, error) {
	if c.NArg() > 0 {
		return nil, errors.New("--server takes the place of a SOURCE, so it takes no file")
	}
	if name := rpkiFlagInUse(c); name != "" {
		return nil, fmt.Errorf("--server gives the collector's own verdicts, so it takes no --%s", name)
	}
	if c.IsSet("tags") {
		return nil, errors.New("--server gives the collector's own tags, so it takes no --tags")
	}
	text := strings.TrimSpace(c.String("server"))
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	base, err := url.Parse(text)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" || hasStrayAt(base) {
		return nil, errors.New("--server is not like http://" + glass.DefaultAddress) // It may have a password in it.
	}
	r := &remote{base: base, user: base.User}
	base.User = nil
	base.RawQuery = ""
	base.Fragment = ""
	if password := os.Getenv(passwordVariable); password != "" {
		r.user = url.UserPassword(r.user.Username(), password)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = 5 * time.Minute
	transport.TLSClientConfig, err = clientTLS(c)
	r.client = &http.Client{Transport: transport}
	return r, err
}

// hasStrayAt finds a password with a / ? or # in it, part of which would pass for the host.
func hasStrayAt(u *url.URL) bool { return strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") }

// get returns the body of a good answer. The caller must close it.
func (r *remote) get(ctx context.Context, path string, parameters url.Values) (io.ReadCloser, error) {
	target := r.base.JoinPath("api/v1", path)
	target.RawQuery = parameters.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), http.NoBody)
	if err != nil {
		return nil, err
	}
	if password, ok := r.user.Password(); ok {
		request.SetBasicAuth(r.user.Username(), password)
	} else if token := os.Getenv(tokenVariable); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := r.client.Do(request)
	if errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s closed the connection without an answer: is that a looking glass?", r.base)
	} else if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("%s: %w", r.base, failure.Err)
	} else if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	var refusal struct {
		Error string `json:"error"`
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&refusal) // Another server may have answered.
	reason := wire.Text(cmp.Or(refusal.Error, "is that a looking glass?"))
	return nil, fmt.Errorf("%s: %s: %s", r.base, response.Status, reason.Printable())
}

func getJSON[T any](r *remote, path string, parameters url.Values) (answer T, _ error) {
	body, err := r.get(context.Background(), path, parameters)
	if err != nil {
		return answer, err
	}
	defer body.Close()
	if err := json.NewDecoder(body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("%s does not answer as a looking glass does: %w", r.base, err)
	}
	return answer, nil
}

// remoteStatus is the part of a server's status that says what its answers may lack.
type remoteStatus struct {
	Live     bool       `json:"live"`
	Behind   bool       `json:"behind"`
	Seconds  float64    `json:"behind_seconds"`
	Gaps     query.Gaps `json:"incomplete"`
	TagNames []string   `json:"tag_names"`
	RPKI     struct {
		HasData bool `json:"has_data"`
		ASPAs   int  `json:"aspas"`
	} `json:"rpki"`

	// time is that of the table, once an answer for --at has come.
	time time.Time
}

// adopt takes what a page says of its table, which for --at is not the one that the status is of.
func (status *remoteStatus) adopt(page remotePage[json.RawMessage]) {
	status.Gaps = page.Gaps
	status.time = page.Time
}

// warn says what the answer to a query may lack.
func (status *remoteStatus) warn(c *cli.Context, q *query.Query) {
	warnOfGaps(status.Gaps.Of(&q.Filter))
	if !status.time.IsZero() && status.time.Before(q.At.Truncate(time.Second)) {
		hint("What the server has ends at %s, so this is the table of that time.", status.time.Format(time.RFC3339))
	}
	if status.Behind && q.At.IsZero() {
		hint("The collector has held routers up, or been behind its journal, for %.0f s, so the table lacks their latest messages.",
			status.Seconds)
	}
	status.warnOfNoVerdicts(c)
}

func (status *remoteStatus) warnOfNoVerdicts(c *cli.Context) {
	switch {
	case !asksForVerdicts(c):
	case !status.RPKI.HasData && status.Live:
		hint("No route has a verdict: the collector has no rpki field, or its data is missing or has expired.")
	case !status.RPKI.HasData:
		hint("The server has no RPKI data, so routes have only the verdicts that were in its files.")
	case (c.IsSet("aspa-status") || c.IsSet("not-aspa-status")) && status.RPKI.ASPAs == 0:
		hint("No path has a verdict: the server's RPKI data has no ASPAs.")
	}
}

// warnOfUnfinishedViews asks a collector whether the views that were searched are whole. That takes
// the state of all their peers, so it is only for an answer that would otherwise say nothing.
func (r *remote) warnOfUnfinishedViews(c *cli.Context, q *query.Query) {
	parameters, _, _ := requestParameters(c, q, query.AboutPeers) // The search has used them already.
	parameters.Set("details", "false")
	parameters.Del("tags") // A peer lacks those of its routes.
	var peers []query.Peer
	for page, err := range remotePages[query.Peer](r, "peers", parameters) {
		if err != nil {
			hint("The state of the peers is not known: %v", err)
			return
		}
		peers = append(peers, page.Peers...)
	}
	warnOfGaps(append(query.ViewGaps(peers, rib.Incomplete), query.ViewGaps(peers, rib.Syncing)...))
}

// remotePage has the keys that a page of any list may have.
type remotePage[Peer query.Peer | json.RawMessage] struct {
	Peers   []Peer            `json:"peers"`
	Records []json.RawMessage `json:"records"`
	Next    string            `json:"next"`
	Gaps    query.Gaps        `json:"incomplete"`

	Time  time.Time `json:"time"`
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
	query.DiffSummary
}

// remotePages yields every page of an answer. An error ends the sequence.
func remotePages[Peer query.Peer | json.RawMessage](r *remote, path string, parameters url.Values) iter.Seq2[remotePage[Peer], error] {
	return func(yield func(remotePage[Peer], error) bool) {
		for {
			page, err := getJSON[remotePage[Peer]](r, path, parameters)
			if !yield(page, err) || err != nil || page.Next == "" {
				return
			}
			parameters.Set("cursor", page.Next)
		}
	}
}

// requestParameters returns the flags of a topic as parameters, with the values of any @FILE in
// place. The lists that are too long for a URL are in unsent. Times are those of the query, so that 2h means the same in each request.
func requestParameters(c *cli.Context, q *query.Query, topic query.Topic) (parameters, unsent url.Values, _ error) {
	given := queryValues(c, topic)
	parameters, unsent = url.Values{}, url.Values{}
	for _, p := range topic.Parameters() {
		values := given[p.Name]
		if p.Kind == query.Instant && values != nil {
			values = []string{p.TimeIn(q).UTC().Format(time.RFC3339Nano)}
		}
		if p.Kind != query.FilterKey {
			parameters[p.Name] = values
			continue
		}
		values, err := p.Key.Inline(values...)
		if err != nil {
			return nil, nil, err
		}
		parameters[p.Name] = values
		if len(parameters.Encode()) > glass.MaxQueryBytes {
			parameters.Del(p.Name)
			unsent[p.Name] = values
		}
	}
	return parameters, unsent, nil
}

var errListTooLong = errors.New("a list is too long to send to the server")

// wholeParameters is [requestParameters] for a request to which we cannot apply a list ourselves.
func wholeParameters(c *cli.Context, q *query.Query, topic query.Topic) (url.Values, error) {
	parameters, unsent, err := requestParameters(c, q, topic)
	if len(unsent) > 0 {
		return nil, errListTooLong
	}
	return parameters, err
}

// connect asks for the server's status, and prepares to print objects that have its tags.
func connect(c *cli.Context, s subject) (r *remote, status remoteStatus, out *output, err error) {
	r, err = newRemote(c)
	if err != nil {
		return nil, status, nil, err
	}
	status, err = getJSON[remoteStatus](r, "status", nil)
	if err != nil {
		return nil, status, nil, err
	}
	out, err = newOutput(c, s.withTags(status.TagNames))
	return r, status, out, err
}

func askServerForRoutes(c *cli.Context, q *query.Query) error {
	parameters, unsent, err := requestParameters(c, q, query.AboutRoutes)
	if err != nil {
		return err
	}
	local, fault := query.AboutRoutes.ParseURL(unsent)
	if fault != nil {
		return fault
	}
	r, status, out, err := connect(c, routeSubject)
	if err != nil {
		return err
	}
	if out.format == formatMRT && len(unsent) > 0 || local.Filter.TestsDescriptions() {
		return errListTooLong
	}
	if !q.At.IsZero() {
		// A download has no place for what the table lacks, so a short page comes first. The server keeps the table for the download.
		parameters.Set("limit", "1")
		page, err := getJSON[remotePage[json.RawMessage]](r, "routes", parameters)
		if err != nil {
			return withFlagsForParameters(err)
		}
		status.adopt(page)
		parameters.Del("limit")
	}
	parameters.Set("format", "jsonl")
	if out.format == formatMRT {
		parameters.Set("format", formatMRT)
	}
	defer status.warn(c, q)
	body, err := r.get(context.Background(), "routes", parameters)
	if err != nil {
		return withFlagsForParameters(err)
	}
	defer body.Close()
	if out.format == formatMRT {
		out.printed = 1
		_, err = io.Copy(out.out, body)
	} else {
		err = printRemoteRoutes(body, local, out)
	}
	if err != nil && out.flush() {
		return fmt.Errorf("the answer of %s is cut off: %w", r.base, err)
	}
	return out.finish(func() {
		explainNoRoutes(c, q, nil)
		if status.Live && q.At.IsZero() {
			r.warnOfUnfinishedViews(c, q)
		}
	})
}

// withFlagsForParameters rewords advice from the server, which names parameters.
func withFlagsForParameters(err error) error {
	text := err.Error()
	for _, key := range filter.Keys {
		text = strings.ReplaceAll(text, " "+key.Name+"=", " --"+key.Flag+" ")
	}
	return errors.New(text)
}

// printRemoteRoutes applies a filter of the lists that the server did not get.
func printRemoteRoutes(body io.Reader, q *query.Query, out *output) error {
	printLine := linePrinter(q.Filter, out)
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, archive.MaxLineBytes)
	for count := 1; out.wantsMore() && lines.Scan(); count++ {
		if err := printLine(lines.Bytes()); err != nil {
			return cmp.Or(lines.Err(), err)
		}
		if count%routesBetweenFlushes == 0 {
			out.flush()
		}
	}
	return lines.Err()
}

// linePrinter returns a function that prints a record in JSON if it passes a filter. It reads the record as an event,
// so that --where has its metadata.
func linePrinter(f filter.Filter, out *output) func(line []byte) error {
	var reader archive.Reader
	writer := render.NewWriter(out.configure(&render.Config{Filter: f}), func(item render.Item) { out.add(item) })
	return func(line []byte) error {
		if userinput.IsTooDeep(line) || !gjson.ValidBytes(line) {
			return errors.New("a line is not JSON")
		}
		if gjson.GetBytes(line, "type").Str == gapType {
			out.add(render.Item{Body: line})
			return nil
		}
		e, err := reader.Read(line)
		if err == nil {
			writer.Handle(e)
		}
		return err
	}
}

func askServerForPeers(c *cli.Context, q *query.Query) error {
	parameters, err := wholeParameters(c, q, query.AboutPeers)
	if err != nil {
		return err
	}
	r, status, out, err := connect(c, peerSubject)
	if err != nil {
		return err
	}
	defer status.warn(c, q)
	for page, err := range remotePages[json.RawMessage](r, "peers", parameters) {
		if err != nil {
			return err
		}
		status.adopt(page)
		for _, peer := range page.Peers {
			out.add(render.Item{Body: peer})
		}
		if !out.wantsMore() {
			break
		}
	}
	return out.finish(func() { hint("No peer matched.") })
}

// printRecords prints all pages of a history or a diff. It shows each page to see, before it prints that.
func (r *remote) printRecords(path string, parameters url.Values, out *output, see func(remotePage[json.RawMessage])) error {
	parameters.Set("limit", strconv.Itoa(glass.MaxPageSize))
	printLine := linePrinter(filter.Filter{}, out)
	for page, err := range remotePages[json.RawMessage](r, path, parameters) {
		if err != nil {
			out.printer.flush()
			out.flush()
			return withFlagsForParameters(err)
		}
		see(page)
		for _, line := range page.Records {
			if err := printLine(line); err != nil {
				return fmt.Errorf("%s does not answer as a looking glass does: %w", r.base, err)
			}
		}
		if !out.flush() {
			break
		}
	}
	return nil
}
