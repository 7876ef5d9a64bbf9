package bulk

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// failed returns a bulk response for one item that has an error.
func failed(status int, kind, reason string) string {
	return results(fmt.Sprintf(`{"index":{"status":%d,"error":{"type":%q,"reason":%q}}}`, status, kind, reason))
}

// unparsed returns Elasticsearch's bulk response for a document that it stopped parsing.
func unparsed(reason string) string {
	return results(fmt.Sprintf(`{"index":{"status":400,"error":{"type":"document_parsing_exception","reason":"[1:9] failed to parse",
		"caused_by":{"type":"illegal_argument_exception","reason":%q}}}}`, reason))
}

func TestWhatIsNotTheDocumentsFaultIsHeldAndShown(t *testing.T) {
	const shardLimit = "Validation Failed: 1: this action would add [2] shards, " +
		"but this cluster currently has [1000]/[1000] maximum normal shards open;"
	for name, tc := range map[string]struct {
		status       int
		body, logged string
	}{
		"missing privilege": {200, failed(403, "security_exception", "action [indices:data/write/bulk[s]] is unauthorized"),
			"is unauthorized"},
		"shard limit":             {200, failed(400, "validation_exception", shardLimit), "shards open"},
		"shard limit, other name": {200, failed(400, "illegal_argument_exception", shardLimit), "shards open"},
		"no automatic index":      {200, failed(404, "index_not_found_exception", "no such index [i]"), "no such index"},
		"full disk": {200, failed(429, "cluster_block_exception", "disk usage exceeded flood-stage watermark"),
			"flood-stage"},
		"broken template": {200,
			failed(400, "mapper_parsing_exception", "Failed to parse mapping: analyzer [x] has not been configured"), "analyzer"},
		"field limit": {200, unparsed("Limit of total fields [1000] has been exceeded while adding new fields [1]"),
			"total fields"},
		"no timestamp":            {200, unparsed("data stream timestamp field [@timestamp] is missing"), "@timestamp"},
		"another writer":          {200, failed(409, "version_conflict_engine_exception", "required seqNo [1]"), "seqNo"},
		"unknown error":           {200, failed(400, "novel_exception", "why"), "novel_exception: why"},
		"internal error":          {200, failed(500, "i_o_exception", "No space left on device"), "No space"},
		"item with no result":     {200, results(`{}`), "no result"},
		"item with a bare 404":    {200, results(`{"index":{"status":404}}`), "status 404"},
		"item with a plain error": {200, results(`{"index":{"status":400,"error":"try later"}}`), "try later"},
		"unknown request error": {400, `{"error":{"type":"illegal_argument_exception","reason":"explicit index in bulk is not allowed"}}`,
			"explicit index"},
		"AWS's error":          {403, `{"Message":"User: anonymous is not authorized to perform: es:ESHttpPost"}`, "es:ESHttpPost"},
		"a proxy's error page": {502, "<html>\n<h1>no upstream</h1>" + strings.Repeat("x", 1<<20), "<html> <h1>no upstream"},
		"a proxy's login page": {200, "<html>Sign in", "Sign in"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				log := testenv.NewLines(t)
				out := (&double{answer: func([]string) (int, string) { return tc.status, tc.body }}).output(t, logTo(log))
				require.ErrorIs(t, out.WriteBatch(t.Context(), named("a")), service.ErrNotConnected)
				line := log.All()[0]
				assert.Contains(t, line, "level=ERROR")
				assert.Contains(t, line, tc.logged)
				assert.Less(t, len(line), 1000)
			})
		})
	}
}

func TestElasticsearchsNameForABadDocument(t *testing.T) {
	server := &double{answer: func([]string) (int, string) { return http.StatusOK, unparsed(`For input string: "x"`) }}
	assert.Contains(t, write(t, server.output(t), named("a"))[0], "document_parsing_exception")
}

func TestManyHeldBatchesDoNotFloodTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := testenv.NewLines(t)
		server := &double{}
		server.answer = func(names []string) (int, string) {
			if len(server.requests)%2 == 1 {
				return http.StatusOK, results(blocked)
			}
			return allStored(names)
		}
		out := server.output(t, logTo(log))
		start := time.Now()
		for range 1000 {
			assert.Empty(t, write(t, out, named("a")))
		}
		const burst = 30
		assert.LessOrEqual(t, len(log.All()), burst+1+int(time.Since(start).Seconds()))
	})
}
