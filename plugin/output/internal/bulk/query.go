package bulk

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"
)

// actionDeleteByQuery is the one action that the Bulk API lacks, so it takes requests of its own.
const actionDeleteByQuery = "delete_by_query"

// deletionsPerRequest keeps a request well within requestTimeout, however many documents match.
const deletionsPerRequest = 50_000

func (it *item) deletesByQuery() bool { return it.action == actionDeleteByQuery }

// checkDeleteByQuery refuses a body without a query, and a name that could reach
// more indices than the other actions can.
func checkDeleteByQuery(index string, body []byte) error {
	namesNone := strings.Trim(index, ".") == ""
	namesSeveral := index == "_all" || strings.ContainsAny(index, "*,/")
	if namesNone || namesSeveral {
		return fmt.Errorf("%s needs the name of one index, not %q", actionDeleteByQuery, index)
	}
	// Unlike gjson, the standard library limits how deep a value may be nested.
	if !json.Valid(body) || !gjson.GetBytes(body, "query").IsObject() {
		return fmt.Errorf("%s needs a message that is JSON with a query", actionDeleteByQuery)
	}
	return nil
}

// An object is a part of a request in JSON.
type object = map[string]any

// deleteByQuery deletes every stored document that matches. An index that does not exist has none.
func (c *client) deleteByQuery(ctx context.Context, index string, body []byte) error {
	err := c.deleteMatches(ctx, "/"+url.PathEscape(index), body)
	r, answered := errors.AsType[*reply](err)
	switch {
	case err == nil, answered && r.kind() == "index_not_found_exception":
		return nil
	case answered && r.lacksEndpoint():
		return fmt.Errorf("the server, or a proxy before it, lacks an endpoint that %s needs (_refresh and _delete_by_query), "+
			"as OpenSearch Serverless does; waiting will not help, so use another server or another action: %w", actionDeleteByQuery, err)
	}
	return fmt.Errorf("deleting by query: %w", err)
}

// deleteMatches sends only requests that cannot touch a later write, since one that timed out may
// still be carried out at any time. A shard numbers its writes in _seq_no, so each request is for
// one shard, and is limited to the numbers that the shard has already given. No clock is involved.
func (c *client) deleteMatches(ctx context.Context, indexPath string, body []byte) error {
	var request object
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	if err := decoder.Decode(&request); err != nil {
		return err
	}
	query, _ := request["query"].(object) // checkDeleteByQuery has seen it.

	shardCopies, err := c.refresh(ctx, indexPath)
	if err != nil {
		return err
	}
	if err := c.matchRouterExactly(ctx, indexPath, query); err != nil && !c.skipsRefused(err) {
		return err
	}
	// The copies include replicas, so the last numbers may be those of no shard. They have no matches.
	for shard := range shardCopies {
		switch written, err := c.clausesUpToLastWrite(ctx, indexPath, shard, query); {
		case c.skipsRefused(err):
			request["query"] = query
		case err != nil:
			return err
		case len(written) == 0:
			continue
		default:
			request["query"] = object{"bool": object{"filter": query, "should": written, "minimum_should_match": 1}}
		}
		if err := c.deleteInShard(ctx, indexPath, shard, request); err != nil {
			return err
		}
	}
	return nil
}

// skipsRefused reports whether a request that only makes a deletion safer is not allowed, and warns of that.
func (c *client) skipsRefused(err error) bool {
	r, answered := errors.AsType[*reply](err)
	isBarred := answered && (r.status == http.StatusForbidden || r.lacksEndpoint())
	if isBarred {
		c.warnOfNoSearch()
	}
	return isBarred
}

// mostIndices is more than an alias or a data stream can sensibly have.
const mostIndices = 10_000

// clausesUpToLastWrite returns a clause for each index in which a shard has matches. The clause holds
// for all of those, and for no document that is written or replaced later.
func (c *client) clausesUpToLastWrite(ctx context.Context, indexPath string, shard int, query object) (clauses []object, _ error) {
	newestOfEachIndex := object{
		"terms": object{"field": "_index", "size": mostIndices},
		"aggs":  object{"newest": object{"max": object{"field": "_seq_no"}}},
	}
	path := fmt.Sprintf("%s/_search?preference=_shards:%d&allow_partial_search_results=false&request_cache=false", indexPath, shard)
	answer, err := c.post(ctx, path, object{"size": 0, "query": query, "aggs": object{"indices": newestOfEachIndex}})
	if err != nil {
		return nil, err
	}
	if gjson.GetBytes(answer, "timed_out").Type != gjson.False {
		return nil, fmt.Errorf("the search was not finished: %s", excerpt(answer))
	}
	for _, index := range gjson.GetBytes(answer, "aggregations.indices.buckets").Array() {
		clauses = append(clauses, object{"bool": object{"filter": []object{
			{"term": object{"_index": index.Get("key").Str}},
			{"range": object{"_seq_no": object{"lte": index.Get("newest.value").Int()}}},
		}}})
	}
	return clauses, nil
}

func (c *client) deleteInShard(ctx context.Context, indexPath string, shard int, request object) error {
	path := fmt.Sprintf("%s/_delete_by_query?preference=_shards:%d&max_docs=%d", indexPath, shard, deletionsPerRequest)
	for {
		answer, err := c.post(ctx, path, request)
		if err != nil {
			return err
		}
		deleted, err := countDeletions(answer)
		if err != nil || deleted < deletionsPerRequest {
			return err
		}
		if _, err := c.refresh(ctx, indexPath); err != nil {
			return err
		}
	}
}

func countDeletions(answer []byte) (int, error) {
	var result struct {
		Deleted   *int              `json:"deleted"`
		TimedOut  bool              `json:"timed_out"`
		Conflicts int               `json:"version_conflicts"`
		Failures  []json.RawMessage `json:"failures"`
	}
	if err := json.Unmarshal(answer, &result); err != nil || result.Deleted == nil {
		return 0, fmt.Errorf("the response has no count of deletions: %s", excerpt(answer))
	}
	if result.TimedOut || result.Conflicts > 0 || len(result.Failures) > 0 {
		return 0, fmt.Errorf("some documents may be left: %s", excerpt(answer))
	}
	return *result.Deleted, nil
}

// refresh makes all that has been written to an index visible to queries. It returns the number of shards and their replicas.
func (c *client) refresh(ctx context.Context, indexPath string) (int, error) {
	answer, err := c.do(ctx, http.MethodPost, indexPath+"/_refresh", nil)
	if err != nil {
		return 0, err
	}
	shards := gjson.GetBytes(answer, "_shards")
	if shards.Get("total").Int() == 0 || shards.Get("failed").Int() > 0 {
		return 0, fmt.Errorf("not every shard was refreshed: %s", excerpt(answer))
	}
	return int(shards.Get("total").Int()), nil
}

func (c *client) post(ctx context.Context, path string, request object) ([]byte, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	return c.do(ctx, http.MethodPost, path, body)
}
