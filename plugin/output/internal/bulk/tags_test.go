package bulk

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// documented returns the groups of a pattern, as it matches the section on tags in docs/store/search.md.
func documented(t *testing.T, pattern string) []string {
	t.Helper()
	page, err := os.ReadFile(testenv.Path(t, "docs", "store", "search.md"))
	require.NoError(t, err)
	match := regexp.MustCompile(`(?s)\n## Tags\n.*?` + pattern).FindStringSubmatch(string(page))
	require.NotNil(t, match, pattern)
	return match[1:]
}

func shippedTemplate(t *testing.T, name string) string {
	template, err := os.ReadFile(testenv.Path(t, "config", name))
	require.NoError(t, err)
	return string(template)
}

// templateWithTags does to a template what the documented sed command does.
func templateWithTags(t *testing.T, name string) string {
	command := documented(t, `sed 's/(.*?)/(.*?)&/'`)
	anchor, addition := command[0], command[1]
	return strings.ReplaceAll(shippedTemplate(t, name), anchor, addition+anchor)
}

func TestTheDocumentedCommandGivesEitherTemplateTags(t *testing.T) {
	for _, name := range []string{"index-template.json", "data-stream-template.json"} {
		template := templateWithTags(t, name)
		assert.True(t, gjson.Valid(template), name)
		assert.Equal(t, "flat_object", gjson.Get(template, "template.mappings.properties.tags.type").String(), name)
	}
}

// findTagged returns the IDs that the documented query finds.
func (ix index) findTagged(name, value string) (ids []string) {
	ix.t.Helper()
	query := gjson.Get(documented(ix.t, "### Records with a tag.*?```json(.*?)```")[0], "query").Raw
	for _, hit := range ix.search(strings.NewReplacer("site", name, "ams", value).Replace(query)) {
		ids = append(ids, hit.Get("_id").String())
	}
	return ids
}

func TestTagsOfAnyNameAndValueAreFound(t *testing.T) {
	ix := newIndex(t, gjson.Get(templateWithTags(t, "index-template.json"), "template").Raw, "")
	mappingBefore := ix.call(http.MethodGet, "/"+ix.name+"/_mapping", "").Raw
	long := strings.Repeat("𝄞", 256)
	batch := service.MessageBatch{
		act("index", "date", `{"tags":{"site":"2026-01-01","rack":"7"}}`),
		act("index", "ams", `{"tags":{"site":"ams","rack":"top","größe":"a=b, c.d"}}`),
		act("index", "long", `{"tags":{"site":"ams","rack":"`+long+`"}}`),
		act("index", "elsewhere", `{"tags":{"site":"AMS","uplink":"ams"}}`),
		act("index", "untagged", `{"seq":1}`),
	}
	for i := range 3000 {
		batch = append(batch, act("index", fmt.Sprint(i), fmt.Sprintf(`{"tags":{"name_%d":"x"}}`, i)))
	}
	require.Empty(t, write(t, ix.out, batch))
	assert.Equal(t, mappingBefore, ix.call(http.MethodGet, "/"+ix.name+"/_mapping", "").Raw)

	assert.ElementsMatch(t, []string{"ams", "long"}, ix.findTagged("site", "ams"))
	assert.Equal(t, []string{"date"}, ix.findTagged("site", "2026-01-01"))
	assert.Equal(t, []string{"ams"}, ix.findTagged("größe", "a=b, c.d"))
	assert.Equal(t, []string{"long"}, ix.findTagged("rack", long))
	assert.Equal(t, []string{"2999"}, ix.findTagged("name_2999", "x"))

	counts := ix.call(http.MethodPost, "/"+ix.name+"/_search", documented(t, "### Counts by a tag.*?```json(.*?)```")[0])
	assert.JSONEq(t, `[["ams",2],["2026-01-01",1],["AMS",1]]`, counts.Get("aggregations.sites.buckets.#.[key,doc_count]").Raw)
}

func TestAnIndexWithoutTheTypeStoresTagsAndCanGainIt(t *testing.T) {
	const tagged = `{"tags":{"site":"ams"}}`
	ix := newIndex(t, gjson.Get(shippedTemplate(t, "index-template.json"), "template").Raw, "")
	require.Empty(t, write(t, ix.out, service.MessageBatch{act("index", "earlier", tagged)}))
	assert.Equal(t, map[string]string{"earlier": tagged}, ix.sources())
	assert.Empty(t, ix.findTagged("site", "ams"))

	ix.call(http.MethodPut, "/"+ix.name+"/_mapping", documented(t, "_mapping` and `(.*?)`")[0])
	require.Empty(t, write(t, ix.out, service.MessageBatch{act("index", "later", tagged)}))
	assert.Equal(t, []string{"later"}, ix.findTagged("site", "ams"))
	ix.call(http.MethodPost, "/"+ix.name+"/_update_by_query", "")
	assert.ElementsMatch(t, []string{"earlier", "later"}, ix.findTagged("site", "ams"))
}
