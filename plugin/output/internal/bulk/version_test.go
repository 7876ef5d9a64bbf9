package bulk

import (
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

func TestALateBulkRequestUndoesNothing(t *testing.T) {
	const red, blue = `{"colour":"red"}`, `{"colour":"blue"}`
	ix := newIndex(t, `{"settings":{"number_of_shards":3}}`, "")
	sent := recorder{endpoint: "/_bulk"}
	ix.out.client.http.RegisterProtocol("http", &sent)
	assert.Empty(t, write(t, ix.out, service.MessageBatch{
		act("index", "changed", blue),
		act("index", "deleted", blue),
		act("index", "deleted by query", red),
		act("index", "written after the query", red),
		act("delete", "added", ""),
	}))
	assert.Empty(t, write(t, ix.out, service.MessageBatch{
		act("delete_by_query", "", matchRed),
		act("index", "changed", red),
		act("delete", "deleted", ""),
		act("index", "written after the query", blue),
		act("index", "added", red),
	}))
	require.Len(t, sent.bodies, 2)

	ix.call(http.MethodPost, sent.paths[0], sent.bodies[0])
	assert.Equal(t, map[string]string{"changed": red, "written after the query": blue, "added": red}, ix.sources())
}

func TestALateBulkRequestOfAnEarlierProcessUndoesNothing(t *testing.T) {
	ix := newIndex(t, `{}`, "")
	sent := recorder{endpoint: "/_bulk"}
	ix.out.client.http.RegisterProtocol("http", &sent)
	for range 3 {
		assert.Empty(t, write(t, ix.out, service.MessageBatch{act("index", "a", `{"run":1}`)}))
	}
	ix.out.client.versions = versionClock{}
	assert.Empty(t, write(t, ix.out, service.MessageBatch{act("index", "a", `{"run":2}`)}))

	ix.call(http.MethodPost, sent.paths[2], sent.bodies[2])
	assert.Equal(t, map[string]string{"a": `{"run":2}`}, ix.sources())
}

func TestAClockThatIsBehindCostsNoWrite(t *testing.T) {
	ix := newIndex(t, `{}`, "")
	tomorrow := time.Now().Add(24 * time.Hour).UnixMicro()
	for _, id := range []string{"changed", "deleted", "merged"} {
		action := fmt.Sprintf(`{"index":{"_id":%q,"version":%d,"version_type":"external"}}`, id, tomorrow)
		ix.call(http.MethodPost, "/"+ix.name+"/_bulk", action+"\n{}\n")
	}
	require.Len(t, ix.sources(), 3)
	d := delivery{client: ix.out.client, batch: service.MessageBatch{
		act("index", "changed", `{"n":1}`),
		act("index", "merged", `{"n":1}`),
		act("delete", "deleted", ""),
		act("index", "changed", `{"n":2}`),
		act("update", "merged", `{"m":2}`),
		act("index", "new", `{"n":1}`),
	}}
	assert.Empty(t, d.attempt(t.Context(), ix.out.encoder.encode(d.batch, d.refuse)), "nothing waits for a second attempt")
	assert.NoError(t, d.result())
	assert.Equal(t, map[string]string{"changed": `{"n":2}`, "merged": `{"n":1,"m":2}`, "new": `{"n":1}`}, ix.sources())
}

func TestVersionsRiseWhileTheClockStands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var clock versionClock
		first := clock.next()
		assert.Greater(t, clock.next(), first)
	})
}

func TestOnlyAnOutputThatMixesActionsSendsVersions(t *testing.T) {
	for name, tc := range map[string]struct {
		action string
		access Access
		want   string
	}{
		"interpolated": {action: "${! @action }", want: `{"index":{"_index":"i","_id":"}}\n","version":7,"version_type":"external_gte"}}`},
		"fixed":        {action: "index", want: `{"index":{"_index":"i","_id":"}}\n"}}`},
		"serverless":   {action: "${! @action }", access: Access{IsServerless: true}, want: `{"index":{"_index":"i","_id":"}}\n"}}`},
	} {
		conf, err := Spec().ParseYAML(fmt.Sprintf(`{urls: [http://127.0.0.1:1], index: i, action: %q, id: "${! @id }"}`, tc.action), nil)
		require.NoError(t, err)
		items := newEncoder(configreader.New(conf), tc.access).encode(service.MessageBatch{act("index", "}}\n", `{"a":{}}`)}, nil)
		assert.Equal(t, tc.want+"\n"+`{"a":{}}`+"\n", string(items[0].appendTo(nil, 7)), name)
	}
}
