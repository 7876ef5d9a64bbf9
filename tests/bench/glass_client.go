package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// glassClient makes the requests of the looking glass scenarios. One goroutine at a time may look up.
type glassClient struct {
	http *http.Client
	api  string
	// prefixes are spread over the table, and every peer has them.
	prefixes []gjson.Result
	lookups  int
	answer   bytes.Buffer
}

func clientOf(collector *process) (*glassClient, error) {
	found := glassListening.FindStringSubmatch(collector.startLog)
	if found == nil {
		return nil, errors.New("the looking glass did not listen")
	}
	return &glassClient{http: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 8}}, api: found[1] + "api/v1/"}, nil
}

// newGlassClient returns a client that has found prefixes to look up.
func newGlassClient(ctx context.Context, collector *process) (*glassClient, error) {
	c, err := clientOf(collector)
	if err != nil {
		return nil, err
	}
	var rare bytes.Buffer
	if err := c.get(ctx, "routes?format=jsonl&peers=192.0.2.1&communities="+tablegen.RareCommunity, &rare); err != nil {
		return nil, err
	}
	c.prefixes = gjson.Get(rare.String(), "..#.prefix").Array()
	if len(c.prefixes) == 0 {
		return nil, errors.New("found no prefixes to look up")
	}
	return c, nil
}

func (c *glassClient) get(ctx context.Context, path string, out io.Writer) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.api+path, http.NoBody)
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", path, response.Status)
	}
	_, err = io.Copy(out, response.Body)
	return err
}

func (c *glassClient) lookUp(ctx context.Context) error {
	const stride = 7919 // Steps of a prime keep one lookup far from the last.
	c.lookups++
	address, _, _ := strings.Cut(c.prefixes[c.lookups*stride%len(c.prefixes)].Str, "/")
	c.answer.Reset()
	if err := c.get(ctx, "routes?lookup="+address, &c.answer); err != nil {
		return err
	}
	if routes := bytes.Count(c.answer.Bytes(), routeRecord); routes < heldTables {
		return fmt.Errorf("got %d routes for %s, want at least %d", routes, address, heldTables)
	}
	return nil
}

// search asks for an AS that no route has, and so reads the table until its time is up.
func (c *glassClient) search(ctx context.Context) error {
	return c.get(ctx, "routes?q=AS4294967294", io.Discard)
}

func (c *glassClient) readOverview(ctx context.Context) error {
	for _, path := range []string{"status", "routers", "peers", "churn"} {
		if err := c.get(ctx, path, io.Discard); err != nil {
			return err
		}
	}
	return nil
}

func (c *glassClient) download(ctx context.Context, out io.Writer) error {
	return c.get(ctx, "routes?format=jsonl", out)
}

func (c *glassClient) discardDownload(ctx context.Context) error { return c.download(ctx, io.Discard) }
