package bulk

import (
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

// deleteByQuery deletes every stored document that matches. An index that does not exist has none.
func (c *client) deleteByQuery(ctx context.Context, index string, body []byte) error {
	for {
		deleted, err := c.deleteSome(ctx, "/"+url.PathEscape(index), body)
		r, answered := errors.AsType[*reply](err)
		switch {
		case answered && r.kind() == "index_not_found_exception":
			return nil
		case err != nil:
			return fmt.Errorf("deleting by query: %w", err)
		case deleted < deletionsPerRequest:
			return nil
		}
	}
}

// deleteSome deletes up to deletionsPerRequest documents, and returns their number.
func (c *client) deleteSome(ctx context.Context, indexPath string, body []byte) (int, error) {
	if err := c.refresh(ctx, indexPath); err != nil {
		return 0, err
	}
	path := fmt.Sprintf("%s/_delete_by_query?max_docs=%d", indexPath, deletionsPerRequest)
	answer, err := c.do(ctx, http.MethodPost, path, body)
	if err != nil {
		return 0, err
	}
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

// refresh makes all that has been written to an index visible to queries.
func (c *client) refresh(ctx context.Context, indexPath string) error {
	answer, err := c.do(ctx, http.MethodPost, indexPath+"/_refresh", nil)
	if err != nil {
		return err
	}
	failed := gjson.GetBytes(answer, "_shards.failed")
	if !failed.Exists() || failed.Int() > 0 {
		return fmt.Errorf("not every shard was refreshed: %s", excerpt(answer))
	}
	return nil
}
