package cli

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"os"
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
			", in place of reading files. A secret may be in " + passwordVariable + " or " + tokenVariable + "."},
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
	if c.NArg() > 0 || c.IsSet("at") {
		return nil, errors.New("--server gives the table as it is now, so it takes no file and no --at")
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
func (r *remote) get(path string, parameters url.Values) (io.ReadCloser, error) {
	target := r.base.JoinPath("api/v1", path)
	target.RawQuery = parameters.Encode()
	request, err := http.NewRequest(http.MethodGet, target.String(), http.NoBody)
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
	body, err := r.get(path, parameters)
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
}

// warn says what an answer about the routers that pass a filter may lack.
func (status *remoteStatus) warn(c *cli.Context, f *filter.Filter) {
	warnOfGaps(status.Gaps.Of(f))
	if status.Behind {
		hint("The collector has held routers up, or been behind its journal, for %.0f s, so the table lacks their latest messages.",
			status.Seconds)
	}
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
func (r *remote) warnOfUnfinishedViews(c *cli.Context) {
	parameters, _, _ := requestParameters(c, query.AboutPeers) // The search has used them already.
	parameters.Set("details", "false")
	parameters.Del("tags") // A peer lacks those of its routes.
	var peers []query.Peer
	for peer, err := range remotePeers[query.Peer](r, parameters) {
		if err != nil {
			hint("The state of the peers is not known: %v", err)
			return
		}
		peers = append(peers, peer)
	}
	warnOfGaps(append(query.ViewGaps(peers, rib.Incomplete), query.ViewGaps(peers, rib.Syncing)...))
}

// remotePeers yields the peers of every page. An error ends the sequence.
func remotePeers[T query.Peer | json.RawMessage](r *remote, parameters url.Values) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for {
			page, err := getJSON[struct {
				Peers []T    `json:"peers"`
				Next  string `json:"next"`
			}](r, "peers", parameters)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, peer := range page.Peers {
				if !yield(peer, nil) {
					return
				}
			}
			if page.Next == "" {
				return
			}
			parameters.Set("cursor", page.Next)
		}
	}
}

// requestParameters returns the flags of a topic as parameters, with the values of any @FILE in
// place. The lists that are too long for a URL are in unsent.
func requestParameters(c *cli.Context, topic query.Topic) (parameters, unsent url.Values, _ error) {
	given := queryValues(c, topic)
	parameters, unsent = url.Values{}, url.Values{}
	for _, p := range topic.Parameters() {
		values := given[p.Name]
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
	parameters, unsent, err := requestParameters(c, query.AboutRoutes)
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
	parameters.Set("format", "jsonl")
	if out.format == formatMRT {
		parameters.Set("format", formatMRT)
	}
	if out.format == formatMRT && len(unsent) > 0 || local.Filter.TestsDescriptions() {
		return errListTooLong
	}
	defer status.warn(c, &q.Filter)
	body, err := r.get("routes", parameters)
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
		if status.Live {
			r.warnOfUnfinishedViews(c)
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
	var reader archive.Reader
	writer := render.NewWriter(out.configure(&render.Config{Filter: q.Filter}), func(item render.Item) { out.add(item) })
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, archive.MaxLineBytes)
	for count := 1; out.wantsMore() && lines.Scan(); count++ {
		if userinput.IsTooDeep(lines.Bytes()) || !gjson.ValidBytes(lines.Bytes()) {
			return cmp.Or(lines.Err(), errors.New("a line is not JSON"))
		}
		e, err := reader.Read(lines.Bytes())
		if err != nil {
			return err
		}
		writer.Handle(e)
		if count%routesBetweenFlushes == 0 {
			out.flush()
		}
	}
	return lines.Err()
}

func askServerForPeers(c *cli.Context, f *filter.Filter) error {
	parameters, unsent, err := requestParameters(c, query.AboutPeers)
	if err != nil {
		return err
	}
	if len(unsent) > 0 {
		return errListTooLong
	}
	r, status, out, err := connect(c, peerSubject)
	if err != nil {
		return err
	}
	defer status.warn(c, f)
	for peer, err := range remotePeers[json.RawMessage](r, parameters) {
		if err != nil {
			return err
		}
		if !out.add(render.Item{Body: peer}) {
			break
		}
	}
	return out.finish(func() { hint("No peer matched.") })
}
