// Package elasticsearch registers the outputs elasticsearch_v8 and
// elasticsearch_v9. Import it for that effect.
package elasticsearch

import (
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/output/internal/bulk"
)

const fieldAPIKey = "api_key"

func spec(name string) *service.ConfigSpec {
	return bulk.Spec().
		Summary("Stores messages as documents in Elasticsearch. "+
			"`elasticsearch_v8` and `elasticsearch_v9` are the same output, as both versions have the same Bulk API.").
		Field(service.NewStringField(fieldAPIKey).
			Description("An API key in its encoded form. It overrides `basic_auth`.").
			Default("").Secret().Advanced()).
		Example("A daily index", "The ID identifies the record, so a record that is sent twice is stored once.", `
output:
  `+name+`:
    urls: [https://localhost:9200]
    api_key: ${ELASTICSEARCH_API_KEY:}
    index: bmp-${! @bmp_received_date }
    action: index
    id: ${! this.session }-${! this.seq }-${! this.part }
`)
}

func init() {
	for _, name := range []string{"elasticsearch_v8", "elasticsearch_v9"} {
		bulk.Register(name, func() *service.ConfigSpec { return spec(name) }, readAccess)
	}
}

func readAccess(r *configreader.Reader) bulk.Access {
	return bulk.Access{APIKey: r.Text(fieldAPIKey)}
}
