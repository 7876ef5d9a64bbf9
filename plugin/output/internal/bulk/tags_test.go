package bulk

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/Jeffail/gabs/v2"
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

func shippedTemplate(t *testing.T) string {
	template, err := os.ReadFile(templateFile(t))
	require.NoError(t, err)
	return string(template)
}

// templateWith returns the shipped settings and mappings with another mapping for tags, or with none.
func templateWith(t *testing.T, tags string) string {
	template, err := gabs.ParseJSON([]byte(shippedTemplate(t)))
	require.NoError(t, err)
	const path = "template.mappings.properties.tags"
	require.NoError(t, template.DeleteP(path))
	if tags != "" {
		_, err = template.SetP(json.RawMessage(tags), path)
		require.NoError(t, err)
	}
	return template.Search("template").String()
}

func TestTheDocsListTheTagsThatAreIndexed(t *testing.T) {
	listed := regexp.MustCompile(`[a-z_]+`).FindAllString(strings.Replace(documented(t, `as keywords:(.*?)\.`)[0], " and ", " ", 1), -1)
	assert.Equal(t, usualTags, listed)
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

// writeManyTags requires that no tag changes the mapping, and that the usual ones are found.
func (ix index) writeManyTags() {
	t := ix.t
	mappingBefore := ix.call(http.MethodGet, "/"+ix.name+"/_mapping", "").Raw
	long := strings.Repeat("𝄞", 256)
	batch := service.MessageBatch{
		act("index", "date", `{"tags":{"site":"2026-01-01","role":"7"}}`),
		act("index", "ams", `{"tags":{"site":"ams","role":"top","größe":"a=b, c.d"}}`),
		act("index", "long", `{"tags":{"site":"ams","role":"`+long+`"}}`),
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
	assert.Equal(t, []string{"long"}, ix.findTagged("role", long))
}

func TestOneFieldIndexesTagsOfAnyName(t *testing.T) {
	ix := newIndex(t, templateWith(t, documented(t, `properties.tags = (.*?)'`)[0]), "")
	ix.writeManyTags()
	assert.Equal(t, []string{"ams"}, ix.findTagged("größe", "a=b, c.d"))
	assert.Equal(t, []string{"2999"}, ix.findTagged("name_2999", "x"))
}

func TestTheShippedTemplateIndexesTheUsualTags(t *testing.T) {
	ix := newIndex(t, gjson.Get(shippedTemplate(t), "template").Raw, "")
	ix.writeManyTags()
	counts := ix.call(http.MethodPost, "/"+ix.name+"/_search", documented(t, "### Counts by a tag.*?```json(.*?)```")[0])
	assert.JSONEq(t, `[["ams",2],["2026-01-01",1],["AMS",1]]`, counts.Get("aggregations.sites.buckets.#.[key,doc_count]").Raw)
}

// The templates of earlier releases have no mapping for tags.
func TestAnIndexThatExistsCanGainATag(t *testing.T) {
	const tagged = `{"tags":{"rack":"7"}}`
	templates := map[string]string{"earlier": templateWith(t, ""), "shipped": gjson.Get(shippedTemplate(t), "template").Raw}
	for name, template := range templates {
		t.Run(name, func(t *testing.T) {
			ix := newIndex(t, template, "")
			require.Empty(t, write(t, ix.out, service.MessageBatch{act("index", "earlier", tagged)}))
			assert.Equal(t, map[string]string{"earlier": tagged}, ix.sources())
			assert.Empty(t, ix.findTagged("rack", "7"))

			ix.call(http.MethodPut, "/"+ix.name+"/_mapping", documented(t, "_mapping` and\\s`(.*?)`")[0])
			require.Empty(t, write(t, ix.out, service.MessageBatch{act("index", "later", tagged)}))
			assert.Equal(t, []string{"later"}, ix.findTagged("rack", "7"))
			ix.call(http.MethodPost, "/"+ix.name+"/_update_by_query", "")
			assert.ElementsMatch(t, []string{"earlier", "later"}, ix.findTagged("rack", "7"))
		})
	}
}
