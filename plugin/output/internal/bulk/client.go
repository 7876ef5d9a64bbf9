package bulk

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/elastic/elastic-transport-go/v8/elastictransport"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

// requestTimeout outlasts the minute for which a server waits for a shard.
const requestTimeout = 90 * time.Second

// maxErrorBytes is far more than the servers write about a failed request.
const maxErrorBytes = 1 << 20

// A client talks to the nodes of one cluster. It calls only a few endpoints, so it
// uses Elastic's transport and not the full client, which has 860 packages.
type client struct {
	nodes    *elastictransport.Client
	http     *http.Transport
	versions versionClock
	// warnOfNoTemplate is called whenever an index turns out to have been made without our template.
	warnOfNoTemplate func()
	// warnOfNoSearch is called whenever a deletion has to go without a look at the index.
	warnOfNoSearch func()
}

// A clientConfig says how to reach a cluster.
type clientConfig struct {
	urls               []*url.URL
	tls                *tls.Config
	username, password string
	access             Access
	maxInFlight        int
}

func readClientConfig(r *configreader.Reader, readAccess AccessReader) clientConfig {
	config := clientConfig{
		urls:        nodeURLs(r),
		access:      readAccess(r),
		maxInFlight: configreader.Positive(r, r.Int, fieldMaxInFlight),
	}
	if config.access.IsServerless && r.Text(fieldAction) == actionDeleteByQuery {
		r.Check(configcheck.ErrServerlessDeletion, fieldAction)
	}
	tlsConfig, tlsEnabled, err := r.FieldTLSToggled(fieldTLS)
	r.Check(err, fieldTLS)
	if tlsEnabled {
		config.tls = tlsConfig
	}
	if r.Bool(fieldBasicAuth, fieldEnabled) {
		config.username = r.Text(fieldBasicAuth, fieldUsername)
		config.password = r.Text(fieldBasicAuth, fieldPassword)
	}
	return config
}

func newClient(config clientConfig, log *service.Logger) (*client, error) {
	transport := &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		TLSClientConfig:     config.tls,
		MaxIdleConnsPerHost: config.maxInFlight,
		IdleConnTimeout:     time.Minute,
	}
	var sender http.RoundTripper = transport
	if config.access.Sign != nil {
		sender = signingTransport{sign: config.access.Sign, next: transport}
	}
	nodes, err := elastictransport.NewClient(
		elastictransport.WithURLs(config.urls...),
		elastictransport.WithBasicAuth(config.username, config.password),
		elastictransport.WithAPIKey(config.access.APIKey),
		elastictransport.WithTransport(sender),
		elastictransport.WithUserAgent("connect-bmp"),
		elastictransport.WithDisableRetry(),
	)
	warnOnce := func(text string) func() { return sync.OnceFunc(func() { log.Warn(text) }) }
	return &client{
		nodes: nodes, http: transport,
		warnOfNoTemplate: warnOnce("The index was made without config/index-template.json. It holds the right routes, " +
			"but a search by address or by exact text may miss them: see docs/store/search.md"),
		warnOfNoSearch: warnOnce("The server does not allow _search or _field_caps, so a delete_by_query may miss its router, " +
			"or arrive late and delete newer routes: see docs/store/search.md"),
	}, err
}

// A signingTransport signs each request once its node has been chosen.
type signingTransport struct {
	sign func(*http.Request) error
	next http.RoundTripper
}

func (t signingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	signed := request.Clone(request.Context())
	if err := t.sign(signed); err != nil {
		return nil, fmt.Errorf("signing the request: %w", err)
	}
	return t.next.RoundTrip(signed)
}

// nodeURLs splits the entries of urls only at commas, since a path may hold a space.
func nodeURLs(r *configreader.Reader) []*url.URL {
	list := configreader.Read(r, r.FieldStringList, fieldURLs)
	var urls []*url.URL
	for text := range strings.SplitSeq(strings.Join(list, ","), ",") {
		u, err := url.Parse(strings.TrimRight(strings.TrimSpace(text), "/"))
		if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			// The text is not quoted, as it may hold a password.
			r.Check(fmt.Errorf("URL %d is not of the form http://HOST:PORT or https://HOST:PORT", len(urls)+1), fieldURLs)
			return nil
		}
		urls = append(urls, u)
	}
	return urls
}

// ping checks that a node answers and knows the credentials. The credentials may
// allow nothing but writing, so a refusal such as 403 counts as an answer.
func (c *client) ping(ctx context.Context) error {
	_, err := c.do(ctx, http.MethodGet, "/", nil)
	r, answered := errors.AsType[*reply](err)
	if answered && r.status != http.StatusUnauthorized && r.status < http.StatusInternalServerError {
		return nil
	}
	return err
}

// send makes one bulk request. It returns, in the order of items, nil for each
// that was applied and the reply to each that was not.
func (c *client) send(ctx context.Context, items []*item) ([]*reply, error) {
	var request []byte
	version := c.versions.next()
	for _, it := range items {
		request = it.appendTo(request, version)
	}
	body, err := c.do(ctx, http.MethodPost, "/_bulk?filter_path=items.*.status,items.*.error", request)
	if err != nil {
		return nil, err
	}
	var response struct {
		Items []map[string]json.RawMessage `json:"items"` // Each map has one key, which is the item's action.
	}
	if err := json.Unmarshal(body, &response); err != nil {
		return nil, fmt.Errorf("reading the bulk response: %w: %s", err, excerpt(body))
	}
	if len(response.Items) != len(items) {
		return nil, fmt.Errorf("the bulk response has %d results for %d items: %s", len(response.Items), len(items), excerpt(body))
	}
	replies := make([]*reply, len(items))
	for i, results := range response.Items {
		if len(results) != 1 {
			return nil, fmt.Errorf("the bulk response has no result for item %d", i+1)
		}
		for action, result := range results {
			replies[i] = itemReply(action, result)
		}
	}
	return replies, nil
}

// itemReply returns nil for the result of an item that was applied.
func itemReply(action string, result []byte) *reply {
	status := int(gjson.GetBytes(result, "status").Int())
	succeeded := status >= http.StatusOK && status < http.StatusMultipleChoices
	nothingToDelete := action == "delete" && status == http.StatusNotFound
	if (succeeded || nothingToDelete) && gjson.GetBytes(result, "error").Type == gjson.Null {
		return nil
	}
	return newReply(status, result)
}

// do returns the body of a successful response. For any other response, the
// error is a [*reply].
func (c *client) do(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json") // Both servers take this for lines of JSON too.
	response, err := c.nodes.Perform(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		answer, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorBytes)) // If it breaks off, the status still counts.
		return nil, newReply(response.StatusCode, answer)
	}
	return io.ReadAll(response.Body)
}

func (c *client) close(ctx context.Context) error {
	c.http.CloseIdleConnections()
	return c.nodes.Close(ctx)
}
